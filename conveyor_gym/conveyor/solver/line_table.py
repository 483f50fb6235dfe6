"""The exact table of one line. A lane is an end k, so a strip holds 64 cells of a row.

A position holds one box, or a whole run as in `runs.py`. Then "box i" is the last box of its run.
*Row* i is the cells that start at position i, and is filled after the rows behind it. These
shortcuts keep it exact. The "nearer partner" is that of the proof in `recurrence.py`.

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
- Row i has no height above the number of boxes in front of box i.
- After a move, fewer than A rows are filled again. The rows behind the move do not change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from conveyor_gym.conveyor.solver.recurrence import count_groups, offer, settle
from conveyor_gym.conveyor.solver.runs import box_by_box
from conveyor_gym.core.rules import take
from conveyor_gym.support.compiled import simd
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array, aligned, scratch
from conveyor_gym.support.compiled.jit import inline, kernel

#: Partners are sifted once the rest of their row would try them on more cells than this.
_WORTH_SIFTING = 2**14
#: A box adds at most 1 to a toll, so over this many, a toll below 128 cannot wrap around to 0.
_SAFE_BOXES = 128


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
    ahead: Int64Array  #: The boxes in front of each position.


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
        ahead=box_by_box(boxes),
    )


def scratch_table(line: UInt8Array, heights: int, ahead: Int64Array | None = None) -> LineTable:
    """Makes an unfilled table for the line, valid until this thread next asks for scratch.

    With `ahead`, the line has the colors of runs.
    """
    boxes = len(line)
    if ahead is None:
        ahead = box_by_box(boxes)
    cells = (heights, count_cells(boxes))
    width = padded(boxes) + simd.STRIP
    moves, spare, colors, room = scratch(cells, cells, (width * line.itemsize,), (width,))
    colors = colors.view(line.dtype)
    colors[:boxes] = line
    colors[boxes:] = 0
    row, partners = np.empty((2, boxes + simd.STRIP), np.int64)
    lay_rows(row, boxes)
    return LineTable(moves, spare, row, colors, room, partners, ahead)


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
        for stop in range(end + 1, head, -rows):
            _fill_height(table, h, head, stop - rows, stop, end, fork)


@kernel
def fill_rows(table: LineTable, head: int, stop: int, end: int, fork: int) -> None:
    """Fills rows `head:stop` for the line `head:end`. The rows from `stop` on must be filled."""
    heights = min(table.ahead[stop] - table.ahead[head], len(table.moves))
    # One height at a time, so that the rows being read stay in the cache.
    for h in range(heights - 1, -1, -1):
        _fill_height(table, h, head, head, stop, end, fork)


@kernel
def _fill_height(
    table: LineTable, h: int, head: int, start: int, stop: int, end: int, fork: int
) -> None:
    """Fills rows `start:stop` of the line `head:end`, at height h."""
    gone = table.ahead[head]
    for i in range(stop - 1, max(start, head) - 1, -1):
        # Only the boxes in front of box i can wait for it.
        highest = table.ahead[np.uint64(i + 1)] - 1 - gone
        if highest < h:
            break
        fill_row(table, i, h, highest, end, fork)


@inline
def fill_row(table: LineTable, i: int, h: int, highest: int, end: int, fork: int) -> int:
    """Fills row i at height h, and returns how many partners it tried.

    The table's `partners` and their `room` stay as they are until the next row is filled.
    `highest` is the greatest height at which the row is filled.
    """
    line = table.line
    color = line[np.uint64(i)]
    capacity = group_capacity(table, h, fork)
    groups, smallest = count_groups(run_length(table, i), capacity)
    most_room = min(capacity - 1, highest + 1 - h)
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
            room, most_room = _find_room(table, i, h, highest, first, most_room)
            simd.store(table.room, first, room)
            alike = simd.bits(simd.load_strip(line, first) == color) & later
            starts_a_run = alike & ~(alike << 1 | ends_alike)
            known = count
            count = list_partners(table.partners, count, first, starts_a_run & simd.bits(room != 0))
            if known * (end - first) > _WORTH_SIFTING:
                count = _drop_outdone_partners(table, i, h, known, count)
            later = -1
            ends_alike = int(alike < 0)
        seats, after = _try_partners(table, i, h, first, count)
        moves, spare = settle(seats, after, groups, smallest, capacity)
        if first <= i:  # The cells up to the end k = i are empty.
            moves = simd.where(behind(i, first), moves, 0)
            spare = simd.where(behind(i, first), spare, 0)
        strip = (h, table.row[np.uint64(i)] + first)
        simd.store(table.moves, strip, moves)
        simd.store(table.spare, strip, spare)
        first += simd.STRIP

    starts_with_an_empty_strip = i == end or (i + 1) % simd.STRIP == 0
    if starts_with_an_empty_strip:
        strip = (h, table.row[np.uint64(i)] + i // simd.STRIP * simd.STRIP)
        for cells in table.moves, table.spare:
            simd.store(cells, strip, simd.splat(simd.strip_numbers(), 0))
    return count


@inline
def group_capacity(table: LineTable, h: int, fork: int) -> int:
    """Counts the boxes that can leave together while h boxes wait in front of them."""
    return min(fork, len(table.moves) - h)


@inline
def run_length(table: LineTable, i: int) -> int:
    """Counts the boxes at position i."""
    return int(table.ahead[np.uint64(i + 1)] - table.ahead[np.uint64(i)])


@inline
def _find_room(
    table: LineTable, i: int, h: int, highest: int, first: int, most_room: int
) -> tuple[simd.Vector, int]:
    """Finds the room of each pocket of box i that ends in a strip, or 0 if it adds nothing.

    Also gives the most room that a pocket can have if it ends behind the strip.
    """
    moves = table.moves
    spare = table.spare
    with_box = table.row[np.uint64(i)] + first
    run_alone = np.uint64(table.row[np.uint64(i)] + i + 1)
    without_box = table.row[np.uint64(i + 1)] + first
    pockets = simd.load_strip(moves, (h, without_box))
    room = simd.splat(pockets, 0)
    waiting = room
    lower = h + 1
    room_behind = 0
    may_wrap = _boxes_in_strip(table, first) > _SAFE_BOXES
    for height in range(h + 1, h + most_room + 1):
        waiting = waiting + 1
        offered = waiting
        if h < highest:
            # If a box in the pocket takes box i while the others wait, it offers as much.
            spare_with_no_seat = spare[np.uint64(lower), run_alone]
            rides_inside = simd.load_strip(spare, (lower, with_box)) != spare_with_no_seat
            offered = simd.where(rides_inside, 0, waiting)
        toll = simd.load_strip(moves, (height, without_box)) - pockets
        # A cut splits no more groups than can wait there, so a toll falls by no more than that.
        hopeless = simd.bits(toll >= len(moves) - height)
        room_behind += hopeless == 0
        if may_wrap:
            toll = simd.where(simd.strip_numbers() < simd.lowest_bit(hopeless), toll, 1)
        room = simd.where(toll == 0, offered, room)
        lower = height
    return room, room_behind


@inline
def _boxes_in_strip(table: LineTable, first: int) -> int:
    """Counts the boxes from the last end of the strip in front to the last end of this one."""
    ahead = table.ahead
    last = min(first + simd.STRIP, len(ahead)) - 1
    return int(ahead[np.uint64(last)] - ahead[np.uint64(max(first - 1, 0))])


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
def _try_partners(
    table: LineTable, i: int, h: int, first: int, count: int
) -> tuple[simd.Vector, simd.Vector]:
    """Gives the seats that the first `count` partners offer a strip, and the moves after box i."""
    moves, spare, row, _, room, partners, _ = table
    pockets = row[np.uint64(i + 1)]
    after = simd.load_strip(moves, (h, pockets + first))
    seats = simd.splat(after, 0)
    for index in range(count):
        m = np.uint64(partners[index])
        pocket = moves[np.uint64(h), np.uint64(pockets) + m]
        cell = (h, row[m] + first)
        splits = simd.load_strip(moves, cell) + pocket == after
        seats = offer(seats, simd.where(splits, simd.load_strip(spare, cell), 0), room[m])
    return seats, after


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
                groups, smallest = count_groups(1, fork)  # Each position holds one box.
                cell_moves, cell_spare = settle(seats, after, groups, smallest, fork)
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
    """Counts the optimum of the line `head:end` past 255, from what each position adds."""
    moves = table.moves
    row = table.row
    total = 0
    for i in range(head, end):
        total += int(np.uint8(moves[0, row[i] + end] - moves[0, row[i + 1] + end]))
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
