"""The exact table of one line. A lane is an end k, so a strip holds 64 cells of a row.

*Row* i is the cells that start at box i, and is filled after the rows behind it. These shortcuts
keep it exact. The "nearer partner" is that of the proof in `recurrence.py`.

- Moves are kept modulo 256. A split cuts fewer than A groups, so the costs that are compared
  differ by less than 128.
- A row seeks no more partners once waiting adds more moves to a pocket than boxes can wait in it.
  A cut splits no more groups than that, so in a longer pocket the extra cost never returns to 0.
- A partner is skipped if, at a greater height, box i joins a box of its pocket for free. That
  nearer partner is then as good.
- In a long row, a partner is dropped if the one before it splits its pocket, with the boxes
  waiting. The earlier partner's group is then not nested, so that nearer partner is as good.
- Of a run of partners only the first is tried, and after a partner right behind box i, none. The
  other pockets end or start with their own color.
- Row i has only the heights up to i, since only i boxes are in front of it.
- After a move, fewer than A rows are filled again. The rows behind the move do not change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from conveyor_gym.conveyor.solver.recurrence import offer, settle
from conveyor_gym.core.rules import take
from conveyor_gym.support.compiled import simd
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array, aligned, scratch
from conveyor_gym.support.compiled.jit import inline, kernel

#: Partners are sifted once the rest of their row would try them on more cells than this.
_WORTH_SIFTING = 2**14


class LineTable(NamedTuple):
    """The cells of one line. Cell (i, k, h) is at `[h, row[i] + k]`.

    Moves are kept modulo 256. That is enough because the recurrence only asks whether two costs
    are equal, and never of costs that are more than `accessible` apart.
    """

    moves: UInt8Array
    spare: UInt8Array
    row: Int64Array
    line: UInt8Array  #: The colors, then zeros: whole strips, and one more. Over 255 take 4 bytes.
    room: UInt8Array  #: Scratch: the room of the pocket that ends at each position.
    partners: Int64Array  #: Scratch: the partners worth trying.


def padded(boxes: int) -> int:
    """Counts the lanes that the ends 0..boxes take up, in whole strips."""
    return (boxes // simd.STRIP + 1) * simd.STRIP


def count_cells(boxes: int) -> int:
    """Counts the cells at one height. Row i starts with the strip that holds the end k = i."""
    whole, rest = divmod(boxes + 1, simd.STRIP)
    skipped = simd.STRIP * (simd.STRIP * whole * (whole - 1) // 2 + rest * whole)
    return (boxes + 1) * padded(boxes) - skipped


def table_bytes(boxes: int, accessible: int) -> int:
    """Counts the bytes of a line's whole table."""
    return 2 * min(accessible, boxes + 1) * count_cells(boxes)


@kernel
def lay_rows(row: Int64Array, boxes: int) -> None:
    """Packs the rows, each without the strips left of its diagonal.

    They lie in the order in which they are filled, which the CPU can foresee.
    """
    cells = 0
    for i in range(boxes, -1, -1):
        skipped = i // simd.STRIP * simd.STRIP
        row[i] = cells - skipped
        cells += (boxes // simd.STRIP + 1) * simd.STRIP - skipped


def new_table(boxes: int, heights: int, dtype: DTypeLike = np.uint8) -> LineTable:
    """Allocates an unfilled table for lines of up to so many boxes. Its rows are not yet laid."""
    moves, spare = aligned(2, heights, count_cells(boxes))
    width = padded(boxes) + simd.STRIP
    return LineTable(
        moves=moves,
        spare=spare,
        row=np.zeros(boxes + simd.STRIP, np.int64),
        line=np.zeros(width, dtype),
        room=np.zeros(width, np.uint8),
        partners=np.zeros(boxes + simd.STRIP, np.int64),
    )


def scratch_table(line: UInt8Array, heights: int) -> LineTable:
    """Makes an unfilled table for the line, valid until this thread next asks for scratch."""
    boxes = len(line)
    cells = (heights, count_cells(boxes))
    width = padded(boxes) + simd.STRIP
    moves, spare, colors, room = scratch(cells, cells, (width * line.itemsize,), (width,))
    colors = colors.view(line.dtype)
    colors[:boxes] = line
    colors[boxes:] = 0
    row, partners = np.empty((2, boxes + simd.STRIP), np.int64)
    lay_rows(row, boxes)
    return LineTable(moves, spare, row, colors, room, partners)


@inline
def load_line(table: LineTable, line: UInt8Array) -> None:
    """Puts another line in a table that has room for it, and lays the rows for that line."""
    for position in range(len(line)):
        table.line[position] = line[position]
    for position in range(len(line), len(table.line)):
        table.line[position] = 0
    lay_rows(table.row, len(line))


def rows_per_call(boxes: int) -> int:
    """Tells how many rows of one height take a fraction of a second at worst.

    Python sees Ctrl-C only between calls of a kernel, so long work is cut into such calls.
    """
    return max(2**34 // (boxes + simd.STRIP) ** 2, 1)


def fill_table(table: LineTable, head: int, end: int, fork: int) -> None:
    """Fills every row for the line `head:end`."""
    heights = len(table.moves)
    rows = rows_per_call(end)
    if heights * (end + 1) <= rows:
        fill_rows(table, head, end + 1, end, fork)
        return
    for h in reversed(range(heights)):
        for stop in range(end + 1, head + h, -rows):
            _fill_height(table, h, head, stop - rows, stop, end, fork)


@kernel
def fill_rows(table: LineTable, head: int, stop: int, end: int, fork: int) -> None:
    """Fills rows `head:stop` for the line `head:end`. The rows from `stop` on must be filled."""
    # One height at a time, so that the rows being read stay in the cache.
    for h in range(min(stop - head, len(table.moves)) - 1, -1, -1):
        _fill_height(table, h, head, head, stop, end, fork)


@kernel
def _fill_height(
    table: LineTable, h: int, head: int, start: int, stop: int, end: int, fork: int
) -> None:
    """Fills rows `start:stop` of the line `head:end`, at height h."""
    # Only the boxes in front of box i can wait for it: row i has the heights up to i - head.
    for i in range(stop - 1, max(start, head + h) - 1, -1):
        fill_row(table, i, h, i - head, end, fork)


@inline
def fill_row(table: LineTable, i: int, h: int, highest: int, end: int, fork: int) -> int:
    """Fills row i at height h, and returns how many partners it tried.

    The table's `partners` and their `room` stay as they are until the next row is filled.
    `highest` is the greatest height at which the row is filled.
    """
    line = table.line
    color = line[np.uint64(i)]
    most_room = min(fork - 1, len(table.moves) - 1 - h, highest + 1 - h)
    count = 0
    # Of boxes in a run, only the first is worth trying. If that is the next box, no other is.
    if line[np.uint64(i + 1)] == color and most_room:
        table.partners[0] = i + 1
        table.room[np.uint64(i + 1)] = most_room
        count = 1
        most_room = 0

    first = (i + 1) // simd.STRIP * simd.STRIP
    later = -1 << ((i + 1) % simd.STRIP)  # The lanes to try, as bits.
    ends_alike = 0
    while first <= end and i < end:
        if most_room:
            room = _find_room(table, i, h, highest, first, most_room)
            simd.store(table.room, first, room)
            alike = simd.bits(simd.load_strip(line, first) == color) & later
            starts_a_run = alike & ~(alike << 1 | ends_alike)
            known = count
            count = list_partners(table.partners, count, first, starts_a_run & simd.bits(room != 0))
            if known * (end - first) > _WORTH_SIFTING:
                count = _drop_outdone_partners(table, i, h, known, count)
            most_room = _most_room_behind(table, i, h, first + simd.STRIP - 1, most_room)
            later = -1
            ends_alike = int(alike < 0)
        _fill_strip(table, i, h, first, count, fork)
        first += simd.STRIP

    # The cells up to the end k = i are empty.
    first = i // simd.STRIP * simd.STRIP
    strip = (h, table.row[np.uint64(i)] + first)
    for cells in table.moves, table.spare:
        simd.store(cells, strip, simd.where(behind(i, first), simd.load_strip(cells, strip), 0))
    return count


@inline
def _find_room(
    table: LineTable, i: int, h: int, highest: int, first: int, most_room: int
) -> simd.Vector:
    """Finds the room of each pocket of box i that ends in a strip, or 0 if it adds nothing."""
    moves = table.moves
    with_box = table.row[np.uint64(i)] + first
    without_box = table.row[np.uint64(i + 1)] + first
    pockets = simd.load_strip(moves, (h, without_box))
    room = simd.splat(pockets, 0)
    waiting = room
    lower = h + 1
    for height in range(h + 1, h + most_room + 1):
        waiting = waiting + 1
        offered = waiting
        if h < highest:
            # If a box in the pocket takes box i while the others wait, it offers as much.
            rides_inside = simd.load_strip(moves, (lower, with_box)) == pockets
            offered = simd.where(rides_inside, 0, waiting)
        fits = simd.load_strip(moves, (height, without_box)) == pockets
        room = simd.where(fits, offered, room)
        lower = height
    return room


@inline
def _most_room_behind(table: LineTable, i: int, h: int, k: int, most_room: int) -> int:
    """Lowers `most_room` to what a pocket of box i can have if it ends behind position k.

    A cut at k splits no more groups than can wait there, so a toll falls by no more than that.
    """
    moves = table.moves
    pocket = np.uint64(table.row[np.uint64(i + 1)] + k)
    height = np.uint64(h + most_room)
    usual = moves[np.uint64(h), pocket]
    while np.uint8(moves[height, pocket] - usual) + np.int64(height) >= len(moves):
        height -= np.uint64(1)
    return int(np.int64(height)) - h


@inline
def _drop_outdone_partners(table: LineTable, i: int, h: int, known: int, count: int) -> int:
    """Sifts the partners from index `known` on, and returns how many partners are left.

    A partner is outdone if the one before it can stand outside all other groups of its pocket. The
    waiting boxes can then join that one, however full its group is. Without this, a line that
    repeats a pattern would try every repeat.
    """
    moves = table.moves
    partners = table.partners
    pockets = table.row[i + 1]
    kept = known
    for index in range(known, count):
        earlier = partners[np.uint64(kept - 1)]
        m = partners[np.uint64(index)]
        height = np.uint64(h + table.room[np.uint64(m)])
        up_to_earlier = moves[height, np.uint64(pockets + earlier)]
        from_earlier = moves[height, np.uint64(table.row[np.uint64(earlier)] + m)]
        if np.uint8(up_to_earlier + from_earlier) != moves[height, np.uint64(pockets + m)]:
            partners[np.uint64(kept)] = m
            kept += 1
    return kept


@inline
def _fill_strip(table: LineTable, i: int, h: int, first: int, count: int, fork: int) -> None:
    """Applies the recurrence to one strip of a row, with the first `count` partners."""
    moves, spare, row, _, room, partners = table
    pockets = row[np.uint64(i + 1)]
    after = simd.load_strip(moves, (h, pockets + first))
    seats = simd.splat(after, 0)
    for index in range(count):
        m = np.uint64(partners[index])
        pocket = moves[np.uint64(h), np.uint64(pockets) + m]
        cell = (h, row[m] + first)
        splits = simd.load_strip(moves, cell) + pocket == after
        seats = offer(seats, simd.where(splits, simd.load_strip(spare, cell), 0), room[m])
    cell_moves, cell_spare = settle(seats, after, fork)
    strip = (h, row[np.uint64(i)] + first)
    simd.store(moves, strip, cell_moves)
    simd.store(spare, strip, cell_spare)


@kernel
def fill_roomy_rows(table: LineTable, head: int, stop: int, end: int, fork: int) -> None:
    """Fills rows `head:stop` as if any number of boxes could wait, so one height stands for all."""
    moves = table.moves[0]
    spare = table.spare[0]
    row = table.row
    line = table.line
    zeros = simd.splat(simd.strip_numbers(), 0)
    for i in range(stop - 1, head - 1, -1):
        kept = 0
        for first in range(i // simd.STRIP * simd.STRIP, end + 1, simd.STRIP):
            cell_moves = zeros
            cell_spare = zeros
            if i < min(end, first + simd.STRIP - 1):
                alike = behind(i, first) & (simd.load_strip(line, first) == line[i])
                kept = list_partners(table.partners, kept, first, simd.bits(alike))
                after = simd.load_strip(moves, row[i + 1] + first)
                seats = zeros
                for m in table.partners[:kept]:
                    cell = row[np.uint64(m)] + first
                    pocket = moves[np.uint64(row[i + 1] + m)]
                    splits = simd.load_strip(moves, cell) + pocket == after
                    seats = offer(seats, simd.where(splits, simd.load_strip(spare, cell), 0), fork)
                cell_moves, cell_spare = settle(seats, after, fork)
            simd.store(moves, row[i] + first, simd.where(behind(i, first), cell_moves, 0))
            simd.store(spare, row[i] + first, simd.where(behind(i, first), cell_spare, 0))


@inline
def behind(i: int, first: int) -> simd.Mask:
    """Tells which of the positions `first:first + 64` are behind position i."""
    return simd.strip_numbers() >= min(max(i + 1 - first, 0), simd.STRIP)


@inline
def list_partners(partners: Int64Array, count: int, first: int, lanes: int) -> int:
    """Appends the positions of the lanes whose bits are set, and returns the new count."""
    total = count + simd.count_bits(lanes)
    while lanes:
        # Writing four, wanted or not, is quicker than a branch on how many there are.
        for _ in range(4):
            partners[np.uint64(count)] = first + simd.lowest_bit(lanes)
            count += 1
            lanes &= lanes - 1
    return total


@kernel
def count_moves(table: LineTable, head: int, end: int) -> int:
    """Counts the optimum of the line `head:end` past 255. Each box adds one move or none."""
    moves = table.moves
    row = table.row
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
    line = table.line
    stop = head + position + length
    color = line[head + position]
    take(line, head, position, length)
    fill_rows(table, head + length, stop, end, fork)
    for box in range(head, head + position):
        line[box] = line[box + length]
    for box in range(head + position, stop):
        line[box] = color
