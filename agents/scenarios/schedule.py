"""Shares the scenarios of one decision among threads, and tells when there are enough."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import run_on_threads
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.overhead import clock

Solved = TypeVar("Solved")

#: `stop_early` looks at the scores after this many scenarios. It is the same on every CPU.
SCENARIOS_PER_CHECK = 32
#: The least gain, in moves, that is worth more scenarios.
_LEAST_WORTH = 0.004


class Budget(NamedTuple):
    """What one decision may spend. The first of the two limits to run out ends it.

    Attributes:
        scenarios: The most scenarios, or `None` for no limit.
        deadline: The time by `clock` at which to stop, or infinity.
        threads: How many threads share the work.
        keeps_late: Whether scenarios count that were finished after the deadline. If so, at least
            one always counts.
    """

    scenarios: int | None
    deadline: float
    threads: int
    keeps_late: bool = False


class _Chunk(NamedTuple):
    """Scenarios that one thread solves in one call."""

    number: int
    first: int
    size: int


def run_scenarios(
    solve: Callable[[int, int], Solved],
    add: Callable[[Solved], bool | None],
    budget: Budget,
    batch: int,
    most_batches: int,
) -> None:
    """Solves scenarios in chunks, on the budget's threads, until the budget is spent.

    Args:
        solve: It is called as `solve(first, count)` for each chunk.
        add: It gets the results in the scenarios' order, so that no sum depends on the threads.
            It returns True if it needs no more.
        budget: The limits of the decision.
        batch: How many scenarios together take no longer than one does.
        most_batches: The most batches in a chunk.
    """
    # Under a time limit chunks are small, since the one that overruns it is wasted.
    if budget.deadline != math.inf or most_batches < 1:
        most_batches = 1
    chunks = _cut_chunks(budget, batch, most_batches)
    lock = threading.Lock()
    solved_by_number: dict[int, Solved] = {}
    next_to_add = 0
    has_enough = False

    def work(thread: int, canceled: threading.Event) -> None:
        nonlocal next_to_add, has_enough
        is_late = False
        while not (has_enough or is_late or canceled.is_set()):
            with lock:
                chunk = next(chunks, None)
            if chunk is None:
                return
            solved = solve(chunk.first, chunk.size)
            is_late = clock() > budget.deadline
            with lock:
                if budget.keeps_late or not is_late:
                    solved_by_number[chunk.number] = solved
                while next_to_add in solved_by_number and not has_enough:
                    has_enough = bool(add(solved_by_number.pop(next_to_add)))
                    next_to_add += 1

    run_on_threads(work, budget.threads)


def _cut_chunks(budget: Budget, batch: int, most_batches: int) -> Iterator[_Chunk]:
    """Cuts the scenarios into chunks. These shrink, so that the threads end together."""
    total = budget.scenarios or math.inf
    number = 0
    first = 0
    while first < total:
        rest = total - first
        share = rest
        if budget.threads > 1:
            share = rest / (budget.threads + 0.5)
        batches = math.ceil(min(max(share / batch, 2), most_batches))
        size = int(min(batches * batch, rest))
        yield _Chunk(number, first, size)
        number += 1
        first += size


class Totals:
    """The running sums of one decision.

    Attributes:
        sums: For each move, the moves left after it, summed over the scenarios so far.
        scenarios: How many scenarios that is.
    """

    def __init__(self, moves: int) -> None:
        self.sums = np.zeros(moves, np.int64)
        self.scenarios = 0

    def add(self, moves_left: NDArray[np.integer]) -> bool:
        """Takes in the next scenarios, a column each, and tells whether no more are needed."""
        self.sums += moves_left.sum(axis=1, dtype=np.int64)
        self.scenarios += moves_left.shape[1]
        return False


class EarlyStopTotals(Totals):
    """Sums that end once no rival of the best move is worth more scenarios.

    After every 32 scenarios, the best move so far is compared with each other move, its *rival*.
    In each of the n scenarios, let d be the moves left after the rival minus those after the best:

        spread = sqrt(sum of d² + 1) / n
        z      = (the rival's score - the best score) / spread
        worth  = spread * exp(-z² / 2) / (1 + z²) / 2.5

    `worth` estimates the moves that more scenarios could save. Drawing stops when it is below
    0.004 for every rival. The result depends on neither the CPU nor the threads.

    Args:
        handicaps: They are added to the moves' mean scores before those are compared.
    """

    def __init__(self, handicaps: Float64Array) -> None:
        moves = len(handicaps)
        super().__init__(moves)
        self._handicaps = np.array(handicaps, np.float64)
        self._squares = np.zeros((moves, moves), np.int64)

    def add(self, moves_left: NDArray[np.integer]) -> bool:
        """Takes in the next scenarios up to the check at which the best move is clear, if any."""
        for first in range(0, moves_left.shape[1], SCENARIOS_PER_CHECK):
            columns = moves_left[:, first : first + SCENARIOS_PER_CHECK]
            _tally(np.array(columns, np.int64, order="C"), self.sums, self._squares)
            self.scenarios += columns.shape[1]
            worth = _most_worth(self.sums, self._squares, self._handicaps, self.scenarios)
            if worth < _LEAST_WORTH:
                return True
        return False


@kernel
def _tally(moves_left: Int64Array, sums: Int64Array, squares: Int64Array) -> None:
    """Adds each move's counts to `sums`, and each pair's squared differences to `squares`."""
    for move in range(len(moves_left)):
        for scenario in range(moves_left.shape[1]):
            sums[move] += moves_left[move, scenario]
        for rival in range(move):
            square = squares[move, rival]
            for scenario in range(moves_left.shape[1]):
                square += (moves_left[move, scenario] - moves_left[rival, scenario]) ** 2
            squares[move, rival] = square
            squares[rival, move] = square


@kernel
def _most_worth(
    sums: Int64Array, squares: Int64Array, handicaps: Float64Array, scenarios: int
) -> float:
    """Estimates the most moves to be gained, on average, by finding out that a rival is better."""
    best = 0
    best_score = sums[0] / scenarios + handicaps[0]
    for move in range(len(sums)):
        score = sums[move] / scenarios + handicaps[move]
        if score < best_score:
            best = move
            best_score = score

    most_worth = 0.0
    for rival in range(len(sums)):
        if rival != best:
            spread = math.sqrt(squares[best, rival] + 1) / scenarios
            z = (sums[rival] / scenarios + handicaps[rival] - best_score) / spread
            worth = spread * math.exp(-z * z / 2) / (1 + z * z) / 2.5
            most_worth = max(most_worth, worth)
    return most_worth
