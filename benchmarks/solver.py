"""Solves, against the plain compiled recurrence in tests/reference.py, and their growth."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.timing import Row, Workload, compare
from conveyor_gym import make_line, optimal_actions, optimum, solve
from tests.reference import plain_optimum
from tests.shapes import SHAPES

ACCESSIBLE = 10
FORK = 3


def solving_random_lines(
    solver: Callable[[np.ndarray, int, int], object],
    boxes: int,
    accessible: int = ACCESSIBLE,
    lines: int = 10,
) -> Workload:
    """Makes the workload of solving shuffled lines of five colors. A unit is a line."""
    cases = [make_line([boxes // 5] * 5, seed=0, episode=episode) for episode in range(lines)]
    return Workload(lambda: [solver(line, accessible, FORK) for line in cases], units=lines)


def planning(line: np.ndarray) -> Workload:
    """Makes the workload of finding a plan for one line."""
    return Workload(lambda: solve(line, ACCESSIBLE, FORK))


def rows() -> Iterator[Row]:
    """Times the solver against the plain recurrence, and against itself at other sizes."""
    for accessible in 10, 20, 30, 50:
        yield compare(
            f"`optimum`, 400 boxes, A={accessible}, against plain",
            solving_random_lines(optimum, boxes=400, accessible=accessible),
            solving_random_lines(plain_optimum, boxes=400, accessible=accessible, lines=1),
        )

    usual = solving_random_lines(optimum, boxes=400)
    for solver in solve, optimal_actions:
        ours = solving_random_lines(solver, boxes=400)
        yield compare(f"`{solver.__name__}`, against `optimum`", ours, usual, as_cost=True)

    yield compare(
        "`solve`, 200,000 boxes, against 20,000",
        solving_random_lines(solve, boxes=200_000, lines=1),
        solving_random_lines(solve, boxes=20_000, lines=1),
        as_cost=True,
        rounds=5,
    )

    mixed = make_line([600] * 5, seed=0)
    with_run = np.concatenate([mixed[:1500], [1] * 2500, mixed[1500:]])
    yield compare(
        "`solve`, a run of 2,500 among 3,000 boxes, against all shuffled",
        planning(with_run),
        planning(np.random.default_rng(0).permutation(with_run)),
        as_cost=True,
    )

    for boxes in 100, 1000, 4000:
        ours = solving_random_lines(optimum, boxes=boxes, lines=3)
        yield compare(f"`optimum`, {boxes:,} boxes, against 400", ours, usual, as_cost=True)


def shape_rows() -> Iterator[Row]:
    """Times long lines of each shape. The time should grow with the line, and no faster."""
    for shape, make_shaped_line in SHAPES.items():
        long = make_shaped_line(100_000, np.random.default_rng(0))
        short = make_shaped_line(10_000, np.random.default_rng(1))
        plan = solve(long, ACCESSIBLE, FORK)
        if plan.optimal:
            verdict = "proven"
        else:
            verdict = f"{len(plan) / plan.lower_bound - 1:.1%} above its bound"
        yield compare(
            f"`solve`, 100,000 boxes against 10,000: {shape} ({verdict})",
            planning(long),
            planning(short),
            as_cost=True,
            rounds=3,
        )
