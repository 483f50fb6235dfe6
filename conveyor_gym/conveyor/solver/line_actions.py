"""Which moves are optimal, from a line's filled table.

The walk follows every optimal plan through the cells that start in the accessible area. A move is
optimal if it is a group of one of them. `marks[h, i - head, k]` says how plans reach a cell:

    OPENS     with no group waiting for box i;
    the rest  with a group waiting that box i joins, as `_rank` codes the best such group.
"""

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable, behind, padded
from conveyor_gym.core.limits import MAX_ACCESSIBLE
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled import simd
from conveyor_gym.support.compiled.arrays import Bytes, Integers, Masks
from conveyor_gym.support.compiled.jit import inline, kernel

OPENS = 128


def new_marks(boxes: int, accessible: int) -> Bytes:
    """Cleared marks. Each walk leaves them cleared."""
    reach = min(accessible, boxes)
    return np.zeros((reach, reach, padded(boxes)), np.uint8)


@kernel
def mark_optimal(
    table: LineTable, head: int, end: int, fork: int, marks: Bytes, starts: Integers, optimal: Masks
) -> None:
    """Flags the optimal actions of the line `head:end`. There are `len(optimal)` actions."""
    moves, row = table.moves, table.row
    optimal[:] = 0
    blocks = find_blocks(table.line, head, min(len(optimal), end - head), starts)
    if not blocks:
        return
    stop, block = head + starts[blocks - 1] + 1, 0
    marks[0, 0, end] = OPENS
    for i in range(head, stop):
        block += starts[block + 1] == i - head
        position, length = block_move(starts, block, fork)
        for h in range(i - head + 1):
            for first in range(i // simd.STRIP * simd.STRIP, end + 1, simd.STRIP):
                ends = simd.bits(simd.load_strip(marks, (h, i - head, first)) != 0)
                if not ends:
                    continue
                while ends:
                    k, ends = first + simd.lowest_bit(ends), ends & (ends - 1)
                    mark = marks[h, i - head, k]
                    if mark & OPENS and position == i - head and k >= i + length:
                        saving = np.uint8(moves[h, row[i] + k] - moves[h, row[i + length] + k])
                        optimal[block] |= saving == 1
                    if i + 1 < stop:
                        _follow(table, marks, head, stop, fork, (i, k, h), mark)
                simd.store(marks, (h, i - head, first), simd.splat(simd.strip_numbers(), 0))


@inline
def _rank(members: int, bonus: int) -> int:
    """Higher is better. A group has a bonus if its plan has paid one move less than it may."""
    return 64 * bonus + 64 - members


@inline
def _follow(
    table: LineTable,
    marks: Bytes,
    head: int,
    stop: int,
    fork: int,
    cell: tuple[int, int, int],
    mark: int,
) -> None:
    """Marks the cells that optimal plans go on to, after box i has found its group."""
    moves, spare, row, line = table.moves, table.spare, table.row, table.line
    i, k, h = cell
    rank = max(mark & (OPENS - 1), _rank(1, 0) if mark & OPENS else 0)
    members, budget = 64 - rank % 64, moves[h, row[i] + k] - 1 + rank // 64
    if k > i + 1 and moves[h, row[i + 1] + k] == np.uint8(budget):
        marks[h, i + 1 - head, k] |= OPENS
    if members == fork:
        return

    for first in range((i + 1) // simd.STRIP * simd.STRIP, k, simd.STRIP):
        pockets = row[i + 1] + first
        toll = simd.load_strip(moves, (h + members, pockets)) - simd.load_strip(moves, (h, pockets))
        # At a toll of 2, closing the group is as good, whichever move is made in the pocket.
        partners = simd.bits(
            (simd.load_strip(line, first) == line[i])
            & (toll < 2)
            & behind(i, first)
            & ~behind(k - 1, first)
        )
        while partners:
            m, partners = first + simd.lowest_bit(partners), partners & (partners - 1)
            pocket, rest = moves[h + members, row[i + 1] + m], row[m] + k
            bonus = np.uint8(budget - pocket - moves[h, rest] + 1)
            seated = bonus == 0 and spare[h, rest] >= members
            if seated and m > i + 1:
                marks[h + members, i + 1 - head, m] |= OPENS
            if m < stop and (seated or bonus == 1):
                old = marks[h, m - head, k]
                marks[h, m - head, k] = old & OPENS | max(
                    old & (OPENS - 1), _rank(members + 1, int(bonus))
                )
        if simd.bits(toll > MAX_ACCESSIBLE):
            break  # Only wrapping could bring it back down.
