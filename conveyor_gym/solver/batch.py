"""A batch: one window followed by 64 scenarios, one a lane. What its two solvers share.

Each solver has an inside pass, which fills the cells of the recurrence, and an outside pass, which
marks the cells that some optimal plan goes through. A move is optimal if a marked cell starts
with it and costs one move less without it.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.jit import inline
from conveyor_gym.compiled.simd import LANES, Mask, Vector, store, where
from conveyor_gym.compiled.workspace import scratch
from conveyor_gym.solver.recurrence import NEVER

#: Costs are plain bytes here, and must stay below NEVER.
MOST_BOXES = NEVER - 1


class Batch(NamedTuple):
    """Cell (i, k) is at `[layer, row[i] + k]`. The last axis of every byte array is the lane.

    A layer is a height in the exact solver, and a number of waiting boxes in the relaxed one.
    """

    moves: Bytes
    spare: Bytes  #: The spare, or in the relaxed solver the need.
    marks: Bytes  #: For the cells that start in the accessible area; NEVER if unmarked.
    waiting: Bytes  #: The best group that waits for such a cell's first box: three fields.
    notes: Bytes  #: Scratch: three vectors a position.
    colors: Bytes
    row: Integers
    ends: Integers  #: Scratch: the ends of a row that an optimal plan may reach.


def batch_shapes(boxes: int, reach: int, layers: int) -> list[tuple[int, ...]]:
    """The shapes of a batch's byte arrays, for moves that start in front of `reach`."""
    cells = (boxes + 1) * (boxes + 2) // 2
    front = (reach + 1) * (boxes + 1)
    return [
        (layers, cells, LANES),
        (layers, cells, LANES),
        (layers, front, LANES),
        (3, front, LANES),
        (3, boxes + 1, LANES),
        (boxes, LANES),
    ]


def scratch_batch(boxes: int, reach: int, layers: int) -> Batch:
    """An unfilled batch, valid until this thread asks for scratch memory again."""
    moves, spare, marks, waiting, notes, colors = scratch(*batch_shapes(boxes, reach, layers))
    row, ends = np.empty((2, boxes + 1), np.int64)
    return Batch(moves, spare, marks, waiting, notes, colors, row, ends)


@inline
def start_batches(batch: Batch, window: Bytes) -> None:
    boxes = len(batch.colors)
    for i in range(boxes + 1):
        batch.row[i] = i * boxes - i * (i - 1) // 2
    for position in range(len(window)):
        store(batch.colors, position, window[position])


@inline
def load_scenarios(batch: Batch, scenarios: Bytes, first: int) -> None:
    """Puts scenarios `first:first + 64` behind the window. Spare lanes repeat the last one."""
    count, length = scenarios.shape
    behind = batch.colors[len(batch.colors) - length :]
    for lane in range(LANES):
        scenario = scenarios[min(first + lane, count - 1)]
        for position in range(length):
            behind[position, lane] = scenario[position]


@inline
def clear(batch: Batch, cells: Bytes, first_row: int, last_row: int) -> None:
    for cell in range(batch.row[first_row] + first_row, batch.row[last_row] + len(batch.row)):
        store(cells, cell, NEVER)


@inline
def is_ahead(cost: Vector, members: Vector, other_cost: Vector, other_members: Vector) -> Mask:
    """The order of waiting groups: fewer moves paid so far, then fewer members.

    A group that is behind can be dropped. Closing the better one and opening a new one costs one
    move, and leaves that plan no worse in either respect.
    """
    return (cost < other_cost) | ((cost == other_cost) & (members < other_members))


@inline
def moves_left(optimal: Mask, optimum: Vector) -> Vector:
    """Taking boxes away never hurts, so a move that is not optimal just leaves the optimum."""
    return where(optimal, optimum - 1, optimum)
