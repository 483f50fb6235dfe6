"""The exact table of one line. A lane is an end k, so a vector holds 64 cells of a row."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.jit import inline, kernel
from conveyor_gym.compiled.simd import (
    LANES,
    Mask,
    bits,
    lane_numbers,
    load,
    lowest_bit,
    splat,
    store,
    where,
)
from conveyor_gym.compiled.workspace import scratch
from conveyor_gym.problem.limits import MAX_ACCESSIBLE
from conveyor_gym.problem.rules import take
from conveyor_gym.solver.recurrence import offer, settle


class LineTable(NamedTuple):
    """Cell (i, k, h) is at `[h, row[i] + k]`. Moves are kept modulo 256.

    That is enough because the recurrence only asks whether two costs are equal, and never of
    costs that are more than `accessible` apart.
    """

    moves: Bytes
    spare: Bytes
    row: Integers
    line: Bytes  #: The colors, then zeros: whole vectors, and one more.
    room: Bytes  #: Scratch: the room of the gap that ends at each position.
    partners: Integers  #: Scratch: the partners worth hearing.


def padded(boxes: int) -> int:
    """The lanes that the ends 0..boxes take up."""
    return (boxes // LANES + 1) * LANES


def count_cells(boxes: int) -> int:
    """The cells at one height: row i starts with the vector that holds the end k = i."""
    whole, rest = divmod(boxes + 1, LANES)
    skipped = LANES * (LANES * whole * (whole - 1) // 2 + rest * whole)
    return (boxes + 1) * padded(boxes) - skipped


def table_bytes(boxes: int, accessible: int) -> int:
    return 2 * min(accessible, boxes + 1) * count_cells(boxes)


@kernel
def lay_rows(row: Integers, boxes: int) -> None:
    """Packs the rows one after another, each without the vectors left of its diagonal."""
    cells = 0
    for i in range(boxes + 1):
        skipped = i // LANES * LANES
        row[i] = cells - skipped
        cells += (boxes // LANES + 1) * LANES - skipped


def scratch_table(line: Bytes, heights: int) -> LineTable:
    """An unfilled table for the line, valid until this thread asks for scratch memory again."""
    boxes = len(line)
    cells, width = (heights, count_cells(boxes)), (padded(boxes) + LANES,)
    moves, spare, colors, room = scratch(cells, cells, width, width)
    colors[:boxes], colors[boxes:] = line, 0
    row, partners = np.empty((2, boxes + 2), np.int64)
    lay_rows(row, boxes)
    return LineTable(moves, spare, row, colors, room, partners)


@kernel
def fill_rows(table: LineTable, head: int, stop: int, end: int, fork: int) -> None:
    """Fills rows `head:stop` for the line `head:end`. The rows from `stop` on must be filled."""
    heights = len(table.moves)
    # One height at a time, so that the rows being read stay in the cache.
    for h in range(min(stop - head, heights) - 1, -1, -1):
        # Only the boxes in front of box i can wait for it: row i has the heights up to i - head.
        for i in range(stop - 1, head + h - 1, -1):
            empty_cell = table.row[i] + i // LANES * LANES
            store(table.moves, (h, empty_cell), 0)
            store(table.spare, (h, empty_cell), 0)
            if i < end:
                most_room = min(fork - 1, heights - 1 - h, i + 1 - head - h)
                _fill_row(table, i, h, most_room, end, fork)


@inline
def _fill_row(table: LineTable, i: int, h: int, most_room: int, end: int, fork: int) -> None:
    moves, spare, row, line, room, partners = table
    this, following = row[i], row[i + 1]
    heard = 0
    for first in range((i + 1) // LANES * LANES, end + 1, LANES):
        after = load(moves, (h, following + first))
        inside = behind(i, first)

        gap_room = splat(room, 0)
        for waiting in range(1, most_room + 1):
            toll = load(moves, (h + waiting, following + first)) - after
            gap_room = where(toll == 0, waiting, gap_room)
            if bits(toll > MAX_ACCESSIBLE):
                most_room = min(most_room, waiting - 1)  # Only wrapping could bring it back to 0.
        store(room, first, gap_room)
        fresh = inside & (gap_room != 0) & (load(line, first) == line[i])

        seats = splat(spare, 0)
        for index in range(list_partners(partners, heard, first, fresh)):
            m = np.uint64(partners[index])
            gap, cell = moves[h, np.uint64(following) + m], row[m] + first
            splits = load(moves, (h, cell)) + gap == after
            seats = offer(seats, splits, load(spare, (h, cell)), splat(room, room[m]))
        cell_moves, cell_spare = settle(seats, after, fork)
        store(moves, (h, this + first), where(inside, cell_moves, 0))
        store(spare, (h, this + first), where(inside, cell_spare, 0))

        # If a box inside the gap offers all the seats that m could, m adds nothing for any end.
        heard = list_partners(partners, heard, first, fresh & (seats < gap_room))


@inline
def behind(i: int, first: int) -> Mask:
    """Which of the positions `first:first + 64` are behind position i."""
    return lane_numbers() >= min(max(i + 1 - first, 0), LANES)


@inline
def list_partners(partners: Integers, count: int, first: int, found: Mask) -> int:
    """Appends the positions of the true lanes, and returns the new count."""
    lanes = bits(found)
    while lanes:
        partners[np.uint64(count)] = first + lowest_bit(lanes)
        count += 1
        lanes &= lanes - 1
    return count


@kernel
def count_moves(table: LineTable, head: int, end: int) -> int:
    """The optimum of the line `head:end` in full: each box adds a move or it does not."""
    moves, row = table.moves, table.row
    total = 0
    for i in range(head, end):
        total += moves[0, row[i] + end] != moves[0, row[i + 1] + end]
    return total


@inline
def try_move(table: LineTable, head: int, end: int, position: int, length: int, fork: int) -> None:
    """Refills the rows in front of a move as if it were made. The line stays as it is.

    Row `head + length` then stands for the line without the move's boxes. The rows behind the
    move are untouched, so moves can be tried one after another from left to right.
    """
    line, stop = table.line, head + position + length
    color = line[head + position]
    take(line, head, position, length)
    fill_rows(table, head + length, stop, end, fork)
    for box in range(head, stop):
        line[box] = line[box + length] if box < head + position else color
