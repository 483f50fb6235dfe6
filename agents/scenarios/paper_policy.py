"""The numbers in the paper's policy for choosing a version and a scenario length (Section 5.1)."""

LENGTHS = [10, 20, 40, 80]
#: StocOpt needs a few scenarios, and gets the longest length that leaves enough.
FEW_SCENARIOS, ENOUGH_SCENARIOS = 10, 90
#: The length that StocNear gets.
USUAL_LENGTH = 40
