"""Every fast path against the plain solver. A wrong pruning rule may fail one line in 10,000."""

import os

import numpy as np
import pytest

from conveyor_gym import View, optimal_actions, optimum, solve
from conveyor_gym.conveyor.solver import scenarios as batches
from conveyor_gym.conveyor.solver.line_relaxed import fill_relaxed
from conveyor_gym.conveyor.solver.line_table import count_moves, scratch_table
from conveyor_gym.conveyor.solver.recurrence import NEVER
from conveyor_gym.conveyor.solver.whole import filled_table
from tests.helpers import effort, random_line
from tests.reference import plain_moves_left, plain_optimum

pytestmark = pytest.mark.kernels

#: Each window gives SCENARIOS lines. After a change to the solver, set the variable to 1500.
WINDOWS = int(os.environ.get("CONVEYOR_TEST_WINDOWS", "100"))
SCENARIOS = 70


def check_line_paths(line, accessible, fork, left):
    """`left` is the plain solver's count after each move. Returns whether relaxing was proven."""
    best = left.min() + 1
    boxes = len(line)
    assert count_moves(filled_table(line, accessible, fork), 0, boxes) == best
    assert optimal_actions(line, accessible, fork) == np.flatnonzero(left < best).tolist()
    assert len(solve(line, accessible, fork)) == best
    table = scratch_table(line, fork)
    proven = fill_relaxed(table, boxes, fork) <= accessible
    relaxed = count_moves(table, 0, boxes)
    assert relaxed == best if proven else relaxed <= best
    return proven


def check_batch_paths(window, scenarios, accessible, fork, left):
    """Returns the number of scenarios for which relaxing was proven."""
    case = window, scenarios, View(window, None, accessible, fork).moves, accessible, fork
    np.testing.assert_array_equal(batches.optimal_moves_left(*case), left)
    if batches.choose_solvers(len(window) + scenarios.shape[1], accessible, fork)[1]:
        np.testing.assert_array_equal(batches.exact_batches(*case), left)
    relaxed = batches.relaxed_batches(*case)
    proven = relaxed.max(axis=0) != NEVER
    np.testing.assert_array_equal(relaxed[:, proven], left[:, proven])
    return proven.sum()


def test_every_path_matches_the_plain_solver():
    random = np.random.default_rng(0)
    proven = np.zeros(2)
    for _ in range(WINDOWS):
        accessible, fork, colors = random.integers([1, 1, 2], [13, 7, 7]).tolist()
        window = random_line(random, accessible + random.integers(6), colors)
        length = random.integers(6, 20)
        scenarios = np.array([random_line(random, length, colors) for _ in range(SCENARIOS)])
        left = plain_moves_left(window, scenarios, accessible, fork)
        proven[0] += check_batch_paths(window, scenarios, accessible, fork, left)
        for scenario, column in zip(scenarios, left.T, strict=True):
            line = np.concatenate([window, scenario])
            proven[1] += check_line_paths(line, accessible, fork, column)
    # Both outcomes of the certificate must be common, or this proves little.
    assert (abs(proven / (WINDOWS * SCENARIOS) - 0.5) < 0.35).all()


@pytest.mark.parametrize(
    ("accessible", "visible", "length", "fork", "colors"),
    [
        (2, 100, 150, 2, 2),  # The largest costs and tolls that a byte has to hold.
        (8, 60, 100, 32, 3),  # The fewest bits left for moves.
        (20, 20, 40, 5, 5),
        (40, 0, 30, 8, 3),  # Too wide to pack, so what is not proven goes one by one.
        (70, 0, 10, 3, 12),  # More than 64 moves.
        (4, 200, 60, 3, 4),  # Too long for a batch.
        (9, -4, 20, 3, 3),  # A window that does not fill the accessible area.
    ],
)
def test_scenarios_match_the_plain_solver_at_the_edges(accessible, visible, length, fork, colors):
    random = np.random.default_rng(1)
    window = random.integers(1, colors + 1, accessible + visible, np.uint8)
    scenarios = random.integers(1, colors + 1, (4, length), np.uint8)
    case = window, scenarios, View(window, None, accessible, fork).moves, accessible, fork
    left = plain_moves_left(window, scenarios, accessible, fork)
    np.testing.assert_array_equal(batches.optimal_moves_left(*case), left)
    np.testing.assert_array_equal(batches.one_by_one(*case), left)


def test_lines_of_several_vectors_match_the_plain_solver():
    random = np.random.default_rng(2)
    for boxes in [63, 64, 65, 127, 128, 129, *random.integers(60, 200, WINDOWS // 30)]:
        accessible, fork, colors = random.integers([1, 1, 2], [16, 9, 9]).tolist()
        line = random_line(random, boxes, colors)
        left = plain_moves_left(line, np.zeros((1, 0)), accessible, fork)
        check_line_paths(line, accessible, fork, left[:, 0])


@pytest.mark.parametrize(("accessible", "fork", "colors"), [(2, 2, 2), (3, 3, 3), (3, 32, 2)])
def test_costs_and_tolls_beyond_a_byte_do_not_wrap(accessible, fork, colors):
    line = np.random.default_rng(3).integers(1, colors + 1, effort(800, 1400), np.uint8)
    if fork == 32:
        line = np.tile(np.array([1, 2], np.uint8), 450)
    left = plain_moves_left(line, np.zeros((1, 0)), accessible, fork)
    check_line_paths(line, accessible, fork, left[:, 0])
    assert optimum(line, accessible, fork) == left.min() + 1 > 255


def test_a_relaxed_plan_too_high_for_a_byte_is_not_trusted():
    half = np.random.default_rng(4).integers(1, 200, 300, np.uint8)
    line = np.concatenate([half, half[::-1]])
    assert fill_relaxed(scratch_table(line, 2), len(line), 2) == NEVER
    assert optimum(line, 40, 2) == plain_optimum(line, 40, 2)
