"""A batch: one window followed by a scenario in each lane. What its two solvers share.

Each solver has an inside pass, which fills the cells of the recurrence, and an outside pass, which
marks the cells that some optimal plan goes through. A move is optimal if a marked cell starts
with it and costs one move less without it.

Any position may hold a partner in some lane, so both passes must try nearly all of them. They
try them in pairs, m and m + 1: a box right behind one of its own color offers nothing new, so no
lane needs both.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.jit import inline
from conveyor_gym.compiled.simd import (
    LANES,
    TILE,
    Mask,
    Vector,
    bits,
    load,
    load_tile,
    splat,
    store,
    where,
)
from conveyor_gym.compiled.workspace import scratch
from conveyor_gym.conveyor.solver.recurrence import NEVER

#: Costs are plain bytes here, and must stay below NEVER.
MOST_BOXES = NEVER - 1

#: The fields of a waiting group. The cost is the moves paid outside its cell, its own among them.
COST, MEMBERS, HEIGHT = range(3)


class Batch(NamedTuple):
    """Cell (i, k) is at `[layer, row[i] + k]`. The last axis of every byte array is the lane.

    A layer is a height in the exact solver, and a number of waiting boxes in the relaxed one.
    Rows are filled by tiles from their ends, so each has TILE empty cells: k = i and those before.
    """

    moves: Bytes
    spare: Bytes  #: The spare, or in the relaxed solver the need.
    marks: Bytes  #: For the cells that start in the accessible area; NEVER if unmarked.
    waiting: Bytes  #: The best group that waits for such a cell's first box: three fields.
    notes: Bytes  #: Scratch: three vectors a position.
    colors: Bytes  #: A tile of zeros follows the last box.
    row: Integers
    listed: Integers  #: Scratch: the partners that a row tries.
    ends: Integers  #: Scratch: the ends of the cells in which a group may go on.


def batch_shapes(boxes: int, reach: int, layers: int) -> list[tuple[int, ...]]:
    """The shapes of a batch's byte arrays, for moves that start in front of `reach`."""
    cells = (boxes + 1) * (boxes + 2 * TILE) // 2 + TILE
    front = (reach + 1) * (boxes + TILE)
    return [
        (layers, cells, LANES),
        (layers, cells, LANES),
        (layers, front, LANES),
        (3, front, LANES),
        (3, boxes + TILE, LANES),
        (boxes + TILE, LANES),
    ]


def scratch_batch(boxes: int, reach: int, layers: int) -> Batch:
    """An unfilled batch, valid until this thread asks for scratch memory again."""
    moves, spare, marks, waiting, notes, colors = scratch(*batch_shapes(boxes, reach, layers))
    row, listed, ends = np.empty((3, boxes + 1), np.int64)
    return Batch(moves, spare, marks, waiting, notes, colors, row, listed, ends)


@inline
def count_boxes(batch: Batch) -> int:
    return len(batch.row) - 1


@inline
def start_batches(batch: Batch, window: Bytes) -> None:
    boxes = count_boxes(batch)
    for i in range(boxes + 1):
        batch.row[i] = i * (boxes + TILE - 1) - i * (i - 1) // 2 + TILE - 1
    for position in range(len(batch.colors)):
        store(batch.colors, position, window[position] if position < len(window) else 0)


@inline
def store_empty(batch: Batch, cells: Bytes, i: int, value: int) -> None:
    """Writes the empty cells of row i, which its first tile may have run over."""
    first = batch.row[i] + i + 1 - TILE
    store(cells, first, splat(load_tile(cells, first), value))


@inline
def last_partner(batch: Batch, i: int) -> int:
    """The last position worth trying. If the next box is a partner, no later one offers more."""
    differs = load(batch.colors, i + 1) != load(batch.colors, i)
    return count_boxes(batch) - 1 if bits(differs) else i + 1


@inline
def pairs_before(batch: Batch, pairs: int, k: int) -> int:
    """How many of the listed pairs lie in a cell of the tile that starts with the end k."""
    while pairs and batch.listed[np.uint64(pairs - 1)] >= k + TILE - 1:
        pairs -= 1
    return pairs


@inline
def either_row(batch: Batch, cells: Bytes, m: int, k: int, first: Mask) -> Vector:
    """The tile from the end k on: of row m in the lanes `first`, and of row m + 1 in the others."""
    row = batch.row
    return where(
        first, load_tile(cells, row[np.uint64(m)] + k), load_tile(cells, row[np.uint64(m + 1)] + k)
    )


@inline
def load_scenarios(batch: Batch, scenarios: Bytes, first: int) -> None:
    """Puts scenarios `first:first + LANES` behind the window. Spare lanes repeat the last one."""
    count, length = scenarios.shape
    behind = batch.colors[count_boxes(batch) - length :]
    for lane in range(LANES):
        scenario = scenarios[min(first + lane, count - 1)]
        for position in range(length):
            behind[position, lane] = scenario[position]


@inline
def clear(batch: Batch, cells: Bytes, first_row: int, last_row: int) -> None:
    for cell in range(batch.row[first_row] + first_row, batch.row[last_row] + len(batch.row)):
        store(cells, cell, NEVER)


@inline
def list_partners(batch: Batch, i: int, known: int) -> int:
    """Lists box i's partners for the outside pass: in pairs, but singly among the `known` boxes.

    There the box in front of a partner may belong to a move, and that plan must be met as it is.
    """
    color, count, m = load(batch.colors, i), 0, i + 1
    while m < count_boxes(batch):
        last = m + (m >= known)
        batch.listed[np.uint64(count)] = m
        count += bits((load(batch.colors, m) == color) | (load(batch.colors, last) == color)) != 0
        m = last + 1
    return count


@inline
def list_ends(batch: Batch, i: int, members: int, shortest: int) -> int:
    """Lists, longest first, the ends at which box i's group has so many members and may go on.

    The first row of notes gets its cost for each, which is NEVER in the lanes where it does not.
    """
    live, here = 0, batch.row[i]
    for k in range(count_boxes(batch), shortest - 1, -1):
        cost = load(batch.waiting, (COST, here + k))
        cost = where(load(batch.waiting, (MEMBERS, here + k)) == members, cost, NEVER)
        store(batch.notes, (0, live), cost)
        batch.ends[np.uint64(live)] = k
        live += bits(cost != NEVER) != 0
    return live


@inline
def ends_after(batch: Batch, live: int, m: int) -> int:
    """How many of the listed ends lie behind the box m."""
    while live and batch.ends[np.uint64(live - 1)] <= m:
        live -= 1
    return live


@inline
def is_ahead(cost: Vector, members: int, other_cost: Vector, other_members: Vector) -> Mask:
    """The order of waiting groups: fewer moves paid so far, then fewer members.

    A group that is behind can be dropped. Closing the better one and opening a new one costs one
    move, and leaves that plan no worse in either respect.
    """
    return (cost < other_cost) | ((cost == other_cost) & (other_members > members))


@inline
def moves_left(optimal: Mask, optimum: Vector) -> Vector:
    """Taking boxes away never hurts, so a move that is not optimal just leaves the optimum."""
    return where(optimal, optimum - 1, optimum)
