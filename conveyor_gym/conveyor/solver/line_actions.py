"""Which moves are optimal, from a line's filled table.

The walk follows every optimal plan through the cells that start in the accessible area. A move is
optimal if it is a group of one of them. `marks[h, i - head, k]` says how plans reach a cell:

    the bit OPENS     with no group waiting for box i;
    the bits _RANK    with a group waiting that box i joins, as `_rank` codes the best such group.
"""

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable, behind, padded
from conveyor_gym.core.limits import MAX_ACCESSIBLE
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled.arrays import Int8Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import (
    STRIP,
    bits,
    load_strip,
    lowest_bit,
    splat,
    store,
    strip_numbers,
)

OPENS = 128
_RANK = OPENS - 1
#: What a bonus adds to a rank. No group has so many members.
_BONUS = 64


def new_marks(boxes: int, accessible: int) -> UInt8Array:
    """Makes cleared marks for `mark_optimal`, which leaves them cleared again."""
    reach = min(accessible, boxes)
    return np.zeros((reach, reach, padded(boxes)), np.uint8)


@kernel
def mark_optimal(
    table: LineTable,
    head: int,
    end: int,
    fork: int,
    marks: UInt8Array,
    starts: Int64Array,
    optimal: Int8Array,
) -> None:
    """Flags the optimal actions of the line `head:end`. There are `len(optimal)` actions."""
    moves = table.moves
    row = table.row
    optimal[:] = 0
    blocks = find_blocks(table.line, head, min(len(optimal), end - head), starts)
    if not blocks:
        return
    stop = head + starts[blocks - 1] + 1  # No move starts behind the first box of the last block.
    block = 0
    marks[0, 0, end] = OPENS
    for i in range(head, stop):
        block += starts[block + 1] == i - head
        position, length = block_move(starts, block, fork)
        for h in range(i - head + 1):
            for first in range(i // STRIP * STRIP, end + 1, STRIP):
                marked_ends = bits(load_strip(marks, (h, i - head, first)) != 0)
                if not marked_ends:
                    continue
                while marked_ends:
                    k = first + lowest_bit(marked_ends)
                    marked_ends &= marked_ends - 1
                    mark = marks[h, i - head, k]
                    if mark & OPENS and position == i - head and k >= i + length:
                        saving = np.uint8(moves[h, row[i] + k] - moves[h, row[i + length] + k])
                        optimal[block] |= saving == 1
                    if i + 1 < stop:
                        _follow(table, marks, head, stop, fork, (i, k, h), mark)
                store(marks, (h, i - head, first), splat(strip_numbers(), 0))


@inline
def _rank(members: int, bonus: int) -> int:
    """Codes a waiting group as a number that is higher for a better group.

    A group has a bonus of 1 if its plan has paid one move less than it may. That counts first, and
    then fewer members are better.
    """
    return _BONUS * bonus + _BONUS - members


@inline
def _follow(
    table: LineTable,
    marks: UInt8Array,
    head: int,
    stop: int,
    fork: int,
    cell: tuple[int, int, int],
    mark: int,
) -> None:
    """Marks the cells that optimal plans go on to, after box i has found its group."""
    moves, spare, row, line, _, _, _ = table
    i, k, h = cell
    rank = mark & _RANK
    if mark & OPENS:
        rank = max(rank, _rank(1, 0))
    members = _BONUS - rank % _BONUS
    budget = moves[h, row[i] + k] - 1 + rank // _BONUS  # The moves that the boxes after i may take.
    if k > i + 1 and moves[h, row[i + 1] + k] == np.uint8(budget):
        marks[h, i + 1 - head, k] |= OPENS
    if members == fork:
        return

    for first in range((i + 1) // STRIP * STRIP, k, STRIP):
        pockets = row[i + 1] + first
        toll = load_strip(moves, (h + members, pockets)) - load_strip(moves, (h, pockets))
        in_cell = behind(i, first) & ~behind(k - 1, first)
        # At a toll of 2, closing the group is as good, whichever move is made in the pocket.
        partners = bits((load_strip(line, first) == line[i]) & (toll < 2) & in_cell)
        while partners:
            m = first + lowest_bit(partners)
            partners &= partners - 1
            pocket = moves[h + members, row[i + 1] + m]
            rest = row[m] + k
            bonus = np.uint8(budget - pocket - moves[h, rest] + 1)
            seated = bonus == 0 and spare[h, rest] >= members
            if seated and m > i + 1:
                marks[h + members, i + 1 - head, m] |= OPENS
            if m < stop and (seated or bonus == 1):
                old = marks[h, m - head, k]
                best_rank = max(old & _RANK, _rank(members + 1, int(bonus)))
                marks[h, m - head, k] = (old & OPENS) | best_rank
        if bits(toll > MAX_ACCESSIBLE):
            break  # Only wrapping could bring it back down.
