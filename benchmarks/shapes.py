"""The solver's time should grow with the line, and no faster, whatever its shape."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import solve
from tests.shapes import SHAPES


def growth(shape: str) -> Row:
    """Times `solve` on 100,000 boxes against 10,000, and says how near its bound the plan is."""
    long = SHAPES[shape](100_000, np.random.default_rng(0))
    short = SHAPES[shape](10_000, np.random.default_rng(1))
    plan = solve(long, 10, 3)
    verdict = "proven"
    if not plan.optimal:
        verdict = f"{len(plan) / plan.lower_bound - 1:.1%} above its bound"
    return compare(
        f"`solve`, 100,000 boxes against 10,000: {shape} ({verdict})",
        Job(lambda: solve(long, 10, 3)),
        Job(lambda: solve(short, 10, 3)),
        as_cost=True,
        count=3,
    )


def rows() -> Iterator[Row]:
    """Yields a row for each shape."""
    return map(growth, SHAPES)
