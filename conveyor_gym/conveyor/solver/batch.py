"""What the two solvers of a batch share. A batch is a window and, in each lane, a scenario.

Each solver has an inside pass, which fills the cells of the recurrence, and an outside pass, which
marks the cells that some optimal plan goes through. A move is optimal if a marked cell starts
with it and costs one move less without it.

Any position may hold a partner in some lane, so both passes must try nearly all of them. They
try them in pairs, m and m + 1: a box right behind one of its own color offers nothing new, so no
lane needs both.

Indices are cast to `np.uint64` in inner loops, which spares Numba's test for a negative index.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.recurrence import NEVER
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array, scratch
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.simd import (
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

#: Costs are plain bytes here, and must stay below NEVER.
MOST_BOXES = NEVER - 1

# The fields of a waiting group, in `Batch.waiting`, and of a listed end, in `Batch.notes`.
COST = 0  #: The moves paid outside the group's cell, the group's own move among them.
MEMBERS = 1  #: The boxes that the group has so far.
HEIGHT = 2  #: The boxes that wait in front of the group. Only the relaxed solver needs it.

# The fields of a listed pair, in `Batch.notes`.
IS_FIRST = 0  #: All ones in the lanes whose partner is the pair's first box, and otherwise zero.
POCKET = 1  #: The cost of the pocket in front of the partner.
LIMIT = 2  #: The pocket's room, or in the relaxed solver its need.

_FIELDS = 3
_TOP_BIT = 128


class Batch(NamedTuple):
    """A solver's memory. Cell (i, k) is at `[layer, row[i] + k]`. The last axis is the lane.

    A layer is a height in the exact solver, and a number of waiting boxes in the relaxed one.
    Rows are filled by tiles from their ends, so each has TILE empty cells: k = i and those before.
    """

    moves: UInt8Array
    spare: UInt8Array  #: The spare, or in the relaxed solver the need.
    marks: UInt8Array  #: For the cells that start in the accessible area; NEVER if unmarked.
    waiting: UInt8Array  #: The best group that waits for such a cell's first box.
    notes: UInt8Array  #: Scratch: the fields of each listed pair or end.
    pockets: (
        UInt8Array  #: Scratch: each pocket's room, or in the relaxed solver a tile for each pair.
    )
    colors: UInt8Array  #: A tile of zeros follows the last box.
    row: Int64Array
    listed: Int64Array  #: Scratch: the partners that a row tries.
    ends: Int64Array  #: Scratch: the ends of the cells in which a group may go on.


def batch_shapes(boxes: int, reach: int, layers: int) -> list[tuple[int, ...]]:
    """Lists the shapes of a batch's byte arrays, for moves that start in front of `reach`."""
    cells = (boxes + 1) * (boxes + 2 * TILE) // 2 + TILE
    front_cells = (reach + 1) * (boxes + TILE)
    most_pairs = boxes // 2 + 1
    return [
        (layers, cells, LANES),  # moves
        (layers, cells, LANES),  # spare
        (layers, front_cells, LANES),  # marks
        (_FIELDS, front_cells, LANES),  # waiting
        (_FIELDS, boxes + TILE, LANES),  # notes
        (most_pairs * TILE, LANES),  # pockets
        (boxes + TILE, LANES),  # colors
    ]


def scratch_batch(boxes: int, reach: int, layers: int) -> Batch:
    """Makes an unfilled batch, valid until this thread asks for scratch memory again."""
    byte_arrays = scratch(*batch_shapes(boxes, reach, layers))
    moves, spare, marks, waiting, notes, pockets, colors = byte_arrays
    row, listed, ends = np.empty((3, boxes + 1), np.int64)
    return Batch(moves, spare, marks, waiting, notes, pockets, colors, row, listed, ends)


@inline
def count_boxes(batch: Batch) -> int:
    """Counts the boxes of the window and one scenario."""
    return len(batch.row) - 1


@inline
def start_batches(batch: Batch, window: UInt8Array) -> None:
    """Lays out the rows, and puts the window in every lane."""
    boxes = count_boxes(batch)
    for i in range(boxes + 1):
        batch.row[i] = i * (boxes + TILE - 1) - i * (i - 1) // 2 + TILE - 1
    for position in range(len(window)):
        store(batch.colors, position, window[position])
    for position in range(len(window), len(batch.colors)):
        store(batch.colors, position, 0)


@inline
def load_scenarios(batch: Batch, scenarios: UInt8Array, first: int) -> None:
    """Puts scenarios `first:first + LANES` behind the window. Spare lanes repeat the last one."""
    count, length = scenarios.shape
    behind = batch.colors[count_boxes(batch) - length :]
    for lane in range(LANES):
        scenario = scenarios[min(first + lane, count - 1)]
        for position in range(length):
            behind[position, lane] = scenario[position]


@inline
def store_empty(batch: Batch, cells: UInt8Array, i: int, value: int) -> None:
    """Writes the empty cells of row i, which its first tile may have run over."""
    first = batch.row[i] + i + 1 - TILE
    store(cells, first, splat(load_tile(cells, first), value))


@inline
def last_partner(batch: Batch, i: int, end: int) -> int:
    """Finds the last position in front of `end` that box i should try as a partner."""
    differs = load(batch.colors, i + 1) != load(batch.colors, i)
    if bits(differs):
        return end - 1
    # The next box is a partner in every lane, and no later one offers more.
    return min(i + 1, end - 1)


@inline
def pairs_before(batch: Batch, pairs: int, k: int) -> int:
    """Counts the listed pairs that lie in a cell of the tile that starts with the end k."""
    while pairs and batch.listed[np.uint64(pairs - 1)] >= k + TILE - 1:
        pairs -= 1
    return pairs


@inline
def either_cell(cells: UInt8Array, cell: int, is_first: Mask) -> Vector:
    """Loads `cell` in the lanes `is_first`, and the next cell in the others."""
    return where(is_first, load(cells, cell), load(cells, cell + 1))


@inline
def partner_tile(batch: Batch, cells: UInt8Array, pair: int, k: int) -> Vector:
    """Loads the tile from the end k on, in the row of each lane's partner in a listed pair."""
    m = batch.listed[np.uint64(pair)]
    # A blend instruction looks only at the top bit, so this comparison costs nothing.
    is_first = load(batch.notes, (IS_FIRST, pair)) >= _TOP_BIT
    first_tile = load_tile(cells, batch.row[np.uint64(m)] + k)
    second_tile = load_tile(cells, batch.row[np.uint64(m + 1)] + k)
    return where(is_first, first_tile, second_tile)


@inline
def clear(batch: Batch, cells: UInt8Array, first_row: int, last_row: int) -> None:
    """Writes NEVER to the cells of the rows from `first_row` to `last_row`, inclusive."""
    for cell in range(batch.row[first_row] + first_row, batch.row[last_row] + len(batch.row)):
        store(cells, cell, NEVER)


@inline
def list_partners(batch: Batch, i: int, known: int, end: int) -> int:
    """Lists box i's partners in front of `end` for the outside pass, and returns their number.

    They are listed in pairs, but singly among the `known` boxes. There the box in front of a
    partner may belong to a move, and that plan must be met as it is.
    """
    colors = batch.colors
    color = load(colors, i)
    count = 0
    for m in range(i + 1, min(known, end)):
        batch.listed[np.uint64(count)] = m
        count += colors[np.uint64(m), 0] == colors[np.uint64(i), 0]
    for m in range(known, end, 2):
        is_partner = (load(colors, m) == color) | (load(colors, m + 1) == color)
        batch.listed[np.uint64(count)] = m
        count += bits(is_partner) != 0
    return count


@inline
def list_ends(batch: Batch, i: int, members: int, shortest: int, longest: int) -> int:
    """Lists, longest first, the ends at which box i's group has so many members and may go on.

    Each end's note gets the group's COST, which is NEVER in the lanes where it does not go on.
    Returns the number of ends.
    """
    here = batch.row[i]
    count = 0
    for k in range(longest, shortest - 1, -1):
        has_members = load(batch.waiting, (MEMBERS, here + k)) == members
        cost = where(has_members, load(batch.waiting, (COST, here + k)), NEVER)
        store(batch.notes, (COST, count), cost)
        batch.ends[np.uint64(count)] = k
        count += bits(cost != NEVER) != 0
    return count


@inline
def ends_after(batch: Batch, count: int, m: int) -> int:
    """Counts the listed ends that lie behind the box m."""
    while count and batch.ends[np.uint64(count - 1)] <= m:
        count -= 1
    return count


@inline
def is_ahead(cost: Vector, members: int, other_cost: Vector, other_members: Vector) -> Mask:
    """Compares two waiting groups: fewer moves paid so far is ahead, and then fewer members.

    A group that is behind can be dropped. Closing the better one and opening a new one costs one
    move, and leaves that plan no worse in either respect.
    """
    return (cost < other_cost) | ((cost == other_cost) & (other_members > members))


@inline
def moves_left(optimal: Mask, optimum: Vector) -> Vector:
    """Counts the moves left after a move. Taking boxes never hurts, so the worst is the optimum."""
    return where(optimal, optimum - 1, optimum)
