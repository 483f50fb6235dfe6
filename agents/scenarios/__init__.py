"""How agents draw guesses at the hidden boxes, and how many."""
