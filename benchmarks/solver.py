"""Solves, against the plain compiled recurrence in tests/reference.py, and their growth."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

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
    long, longer = (solves(solve, boxes, 10, lines=1) for boxes in (20_000, 200_000))
    yield compare("`solve`, 200,000 boxes, against 20,000", longer, long, True, count=5)
    mixed = make_line([600] * 5, 0)
    run = np.concatenate([mixed[:1500], [1] * 2500, mixed[1500:]])
    shuffled = np.random.default_rng(0).permutation(run)
    jobs = Job(lambda: solve(run, 10, 3)), Job(lambda: solve(shuffled, 10, 3))
    yield compare("`solve`, a run of 2,500 among 3,000 boxes, against all shuffled", *jobs, True)
    for boxes in 100, 1000, 4000:
        what = f"`optimum`, {boxes:,} boxes, against 400"
        yield compare(what, solves(optimum, boxes, 10, lines=3), usual, as_cost=True)
