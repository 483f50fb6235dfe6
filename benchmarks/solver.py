"""Solves, against the plain compiled recurrence in tests/reference.py, and their growth."""

from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.timing import Job, Row, compare
from conveyor_gym import make_line, optimal_actions, optimum, solve
from tests.reference import plain_optimum


def solves(function: Callable[..., Any], boxes: int, accessible: int, lines: int = 10) -> Job:
    cases = [make_line([boxes // 5] * 5, 0, episode) for episode in range(lines)]
    return Job(lambda: [function(line, accessible, 3) for line in cases], lines)


def rows() -> Iterator[Row]:
    for accessible in 10, 20, 30, 50:
        ours, plain = solves(optimum, 400, accessible), solves(plain_optimum, 400, accessible, 1)
        yield compare(f"`optimum`, 400 boxes, A={accessible}, against plain", ours, plain)
    usual = solves(optimum, 400, 10)
    for function in solve, optimal_actions:
        what = f"`{function.__name__}`, against `optimum`"
        yield compare(what, solves(function, 400, 10), usual, as_cost=True)
    for boxes in 100, 1000, 4000:
        what = f"`optimum`, {boxes:,} boxes, against 400"
        yield compare(what, solves(optimum, boxes, 10, lines=3), usual, as_cost=True)
