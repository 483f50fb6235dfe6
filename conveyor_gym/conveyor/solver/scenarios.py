"""The fewest moves left after each move of a window, in each of many scenarios.

After an optimal move the optimum drops by 1. After any other move it stays the same, because
removing boxes never hurts. So it is enough to know each scenario's optimum and its optimal moves.

The relaxed solver is tried where the reach is wide for the line, and a scenario that it cannot
prove is solved exactly. The exact solver of batches needs A times F, with F rounded up to a power
of two, to be at most 256. Lines that are too long or too large for both are solved one by one.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.conveyor.solver.batch import MOST_BOXES, batch_shapes, scratch_batch
from conveyor_gym.conveyor.solver.batch_exact import can_pack, solve_exact, spare_bits
from conveyor_gym.conveyor.solver.batch_relaxed import solve_relaxed
from conveyor_gym.conveyor.solver.line_table import count_moves
from conveyor_gym.conveyor.solver.recurrence import NEVER
from conveyor_gym.conveyor.solver.whole import check_fits, filled_table, judge_moves, kept_table
from conveyor_gym.core.rules import Move
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.simd import LANES

_MOST_BATCH_BYTES = 200 * 2**20

#: Takes a window, scenarios, moves, `accessible` and `fork`, and counts the moves left.
_Solver = Callable[[UInt8Array, UInt8Array, Sequence[Move], int, int], NDArray[np.integer]]


def optimal_moves_left(
    window: UInt8Array,
    scenarios: UInt8Array,
    moves: Sequence[Move],
    accessible: int,
    fork: int,
    usual_boxes: int = 0,
) -> NDArray[np.integer]:
    """Counts the fewest moves left, with a row for each of `moves` and a column for each scenario.

    Where the caller's `usual_boxes` need the exact solver, a few shorter lines are not worth
    compiling the relaxed one.
    """
    relaxed, exact = choose_solvers(len(window) + scenarios.shape[1], accessible, fork)
    usually_relaxed, _ = choose_solvers(usual_boxes, accessible, fork)
    fallback: _Solver = one_by_one
    if exact:
        fallback = exact_batches
    exact_is_enough = exact and not usually_relaxed
    if not relaxed or exact_is_enough:
        return fallback(window, scenarios, moves, accessible, fork)
    left = relaxed_batches(window, scenarios, moves, accessible, fork)
    unproven = (left.max(axis=0) == NEVER).nonzero()[0]
    if len(unproven):
        left[:, unproven] = fallback(window, scenarios[unproven], moves, accessible, fork)
    return left


@functools.lru_cache(maxsize=1024)
def choose_solvers(boxes: int, accessible: int, fork: int) -> tuple[bool, bool]:
    """Tells whether to try the relaxed solver of batches, and whether the exact one fits."""

    def fits(layers: int) -> bool:
        needed = sum(map(math.prod, batch_shapes(boxes, min(accessible, boxes), layers)))
        return boxes <= MOST_BOXES and needed <= _MOST_BATCH_BYTES

    # The relaxed plan of a random line needs a height of about the root of three times its length.
    relaxed = fork <= accessible and accessible**2 >= 3 * boxes and fits(fork)
    exact = can_pack(accessible, fork) and fits(min(accessible, boxes + 1))
    return relaxed, exact


def exact_batches(
    window: UInt8Array, scenarios: UInt8Array, moves: Sequence[Move], accessible: int, fork: int
) -> UInt8Array:
    """Counts the fewest moves left with the exact solver of batches."""
    boxes = len(window) + scenarios.shape[1]
    lengths, left = _by_position(moves, len(scenarios))
    batch = scratch_batch(boxes, len(lengths), layers=min(accessible, boxes + 1))
    solve_exact(batch, window, scenarios, lengths, fork, spare_bits(fork), left)
    return left[lengths > 0, : len(scenarios)]


def relaxed_batches(
    window: UInt8Array, scenarios: UInt8Array, moves: Sequence[Move], accessible: int, fork: int
) -> UInt8Array:
    """Counts the fewest moves left with the relaxed solver, or gives NEVER where unproven."""
    lengths, left = _by_position(moves, len(scenarios))
    batch = scratch_batch(len(window) + scenarios.shape[1], len(lengths), layers=fork)
    solve_relaxed(batch, window, scenarios, lengths, fork, accessible, left)
    return left[lengths > 0, : len(scenarios)]


def one_by_one(
    window: UInt8Array, scenarios: UInt8Array, moves: Sequence[Move], accessible: int, fork: int
) -> Int64Array:
    """Counts the fewest moves left with a table for each scenario, for sizes that fit no batch."""
    boxes = len(window) + scenarios.shape[1]
    check_fits(boxes, accessible)
    left = np.empty((len(moves), len(scenarios)), np.int64)
    for column, scenario in zip(left.T, scenarios, strict=True):
        line = np.concatenate([window, scenario])
        if len(scenario):
            table = filled_table(line, accessible, fork)
            head = 0
            end = boxes
        else:
            # With no scenario, the next call is likely to be for the same line, a move later.
            table, head, end = kept_table(line, accessible, fork)
        optimal = judge_moves(table, head, end, min(accessible, len(window)), fork)
        column[:] = count_moves(table, head, end) - optimal[: len(moves)].astype(np.int64)
    return left


def _by_position(moves: Sequence[Move], scenarios: int) -> tuple[Int64Array, UInt8Array]:
    """Lists the length of the move at each position, or 0, and allocates a kernel's answers."""
    lengths = [0] * (moves[-1].position + 1)
    for position, length in moves:
        lengths[position] = length
    return np.array(lengths, np.int64), np.empty((len(lengths), scenarios + LANES), np.uint8)
