"""Shares the scenarios of one decision among threads, until its budget is spent."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from conveyor_gym.agents.threads import run_on_threads
from conveyor_gym.support.compiled.clock import clock

Solved = TypeVar("Solved")


class Budget(NamedTuple):
    """What one decision may spend. The first of the two limits to run out ends it."""

    scenarios: int | None
    deadline: float  #: By `clock`, or infinite.
    threads: int
    #: Whether scenarios count that were finished after the deadline. Then at least one always does.
    keeps_late: bool = False


def run_scenarios(
    solve: Callable[[int, int], Solved],
    add: Callable[[Solved], bool | None],
    budget: Budget,
    batch: int,
    most_batches: int,
) -> None:
    """Calls `solve(first, count)` on chunks of scenarios, each of up to `most_batches` batches.

    `add` gets the results in the scenarios' order, so that no sum depends on the threads. It
    returns True if it needs no more.
    """
    # Under a time limit chunks are small, since the one that overruns it is wasted.
    most_batches = max(most_batches, 1) if budget.deadline == math.inf else 1
    chunks = enumerate(_chunks(budget, batch, most_batches))
    lock = threading.Lock()
    waiting: dict[int, Solved] = {}
    added = 0
    enough = False

    def work(_: int, over: threading.Event) -> None:
        nonlocal added, enough
        is_late = False
        while not (enough or is_late or over.is_set()):
            with lock:
                number, chunk = next(chunks, (0, None))
            if chunk is None:
                return
            solved = solve(*chunk)
            is_late = clock() > budget.deadline
            with lock:
                if budget.keeps_late or not is_late:
                    waiting[number] = solved
                while added in waiting and not enough:
                    enough = bool(add(waiting.pop(added)))
                    added += 1

    run_on_threads(work, budget.threads)


def _chunks(budget: Budget, batch: int, most_batches: int) -> Iterator[tuple[int, int]]:
    """The first scenario and the size of each. They shrink, so that the threads end together."""
    first = 0
    while (rest := (budget.scenarios or math.inf) - first) > 0:
        share = rest if budget.threads == 1 else rest / (budget.threads + 0.5)
        size = batch * math.ceil(min(max(share / batch, 2), most_batches))
        yield first, int(min(size, rest))
        first += size
