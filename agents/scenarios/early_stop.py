"""When more scenarios are unlikely to change a decision. docs/agents.md gives the rule."""

import math

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.support.compiled.arrays import Floats, Integers
from conveyor_gym.support.compiled.jit import kernel

#: The scenarios between two looks at the scores. It is the same on every CPU.
ROUND = 32
#: The least gain, in moves, that is worth another round.
THRESHOLD = 0.004


class Totals:
    """Each move's sum over the scenarios of one decision."""

    def __init__(self, moves: int) -> None:
        self.totals, self.scenarios = np.zeros(moves, np.int64), 0

    def add(self, left: NDArray[np.integer]) -> bool:
        """Takes in the next scenarios, a column each. Returns whether no more are needed."""
        self.totals += left.sum(axis=1, dtype=np.int64)
        self.scenarios += left.shape[1]
        return False


class Contest(Totals):
    """Totals that end with the round after which no rival of the best move is worth another.

    `handicaps` are added to the moves' mean scores before they are compared.
    """

    def __init__(self, handicaps: Floats) -> None:
        super().__init__(len(handicaps))
        self._handicaps = np.array(handicaps, np.float64)
        self._squares = np.zeros((len(handicaps), len(handicaps)), np.int64)

    def add(self, left: NDArray[np.integer]) -> bool:
        for first in range(0, left.shape[1], ROUND):
            columns = np.array(left[:, first : first + ROUND], np.int64, order="C")
            _tally(columns, self.totals, self._squares)
            self.scenarios += columns.shape[1]
            if _most_worth(self.totals, self._squares, self._handicaps, self.scenarios) < THRESHOLD:
                return True
        return False


@kernel
def _tally(left: Integers, totals: Integers, squares: Integers) -> None:
    """Adds up each move's counts, and each pair's squared differences."""
    for move in range(len(left)):
        for scenario in range(left.shape[1]):
            totals[move] += left[move, scenario]
        for rival in range(move):
            square = squares[move, rival]
            for scenario in range(left.shape[1]):
                square += (left[move, scenario] - left[rival, scenario]) ** 2
            squares[move, rival] = squares[rival, move] = square


@kernel
def _most_worth(totals: Integers, squares: Integers, handicaps: Floats, scenarios: int) -> float:
    """About the most moves to be gained, on average, by finding out that a rival is better."""
    leader, lead = 0, totals[0] / scenarios + handicaps[0]
    for move in range(len(totals)):
        score = totals[move] / scenarios + handicaps[move]
        if score < lead:
            leader, lead = move, score
    most = 0.0
    for rival in range(len(totals)):
        if rival != leader:
            spread = math.sqrt(squares[leader, rival] + 1) / scenarios
            z = (totals[rival] / scenarios + handicaps[rival] - lead) / spread
            most = max(most, spread * math.exp(-z * z / 2) / (1 + z * z) / 2.5)
    return most
