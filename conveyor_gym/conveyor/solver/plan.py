"""Reads an optimal plan off a filled table: first its groups, and then its moves."""

import functools

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable
from conveyor_gym.core.rules import Move, block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

# A long plan has few different moves.
_shared_move = functools.cache(Move)


def find_groups(table: LineTable, boxes: int) -> Integers:
    """For each box, the last box of its group in one optimal plan."""
    leaves_with = np.empty(boxes, np.int64)
    _find_groups(table, boxes, leaves_with, np.empty((len(table.moves) + 1, 3), np.int64))
    return leaves_with


def play_groups(
    colors: Bytes, leaves_with: Integers, trimmed: Flags, accessible: int, fork: int
) -> list[Move]:
    """The groups as moves, each a block's move when its turn comes. It uses up `leaves_with`."""
    line, plan = (
        np.concatenate([colors, np.zeros(STRIP, colors.dtype)]),
        np.empty((2, len(colors)), np.int64),
    )
    starts = np.empty(accessible + 1, np.int64)
    count = _play_groups(line, leaves_with, trimmed, min(fork, accessible), starts, plan)
    positions, lengths = plan[:, :count].tolist()
    return list(map(_shared_move, positions, lengths))


@kernel
def first_to_leave(table: LineTable, head: int, end: int) -> int:
    """The position of a box in the first move of the plan that `find_groups` leads to."""
    i, h, members = head, 0, 0
    while True:
        partner = _find_partner(table, i, end, h, members + 1)
        if partner == i:
            return i - head
        i, members = i + 1, members + 1
        if partner > i:
            end, h, members = partner, h + members, 0


@kernel
def _find_groups(table: LineTable, boxes: int, leaves_with: Integers, stack: Integers) -> None:
    """Writes, for each box, the last box of its group.

    The stack has a row (end, height, members) for each pocket that box i is in: the cell to go back
    to when that pocket is cleared, and the members of the group that waits there.
    """
    depth, end, h, members = 0, boxes, 0, 0
    for i in range(boxes):
        if i == end:
            depth -= 1
            end, h, members = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        partner = _find_partner(table, i, end, h, members + 1)
        leaves_with[i] = partner
        if partner == i:
            members = 0
        elif partner == i + 1:
            members += 1
        else:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = end, h, members + 1
            depth, end, h, members = depth + 1, partner, h + members + 1, 0
    for i in range(boxes - 1, -1, -1):
        leaves_with[i] = leaves_with[leaves_with[i]]


@inline
def _find_partner(table: LineTable, i: int, end: int, h: int, members: int) -> int:
    """The nearest box that takes box i and the members before it for free, or else i itself."""
    moves, spare, row, line = table.moves, table.spare, table.row, table.line
    after = moves[h, row[i + 1] + end]
    if moves[h, row[i] + end] != after:
        return i
    for m in range(i + 1, end):
        if line[m] == line[i] and spare[h, row[m] + end] >= members:
            pocket = moves[h + members, row[i + 1] + m]
            splits = np.uint8(pocket + moves[h, row[m] + end]) == after
            if splits and pocket == moves[h, row[i + 1] + m]:
                return m
    return i


@kernel
def _play_groups(
    line: Bytes, leaves_with: Integers, trimmed: Flags, fork: int, starts: Integers, plan: Integers
) -> int:
    """Plays the groups in the order of their last boxes, and returns how many there are.

    Each group grows to its block's move. The boxes that this adds drop out of their later
    groups, which stay valid: with fewer boxes on the line, nothing moves out of reach.
    """
    head, count = 0, 0
    while head < len(leaves_with):
        groups = leaves_with[head : head + len(starts) - 1]
        first = 0
        for box in range(len(groups)):
            first = box if groups[box] < groups[first] else first
        find_blocks(line, head, len(groups), starts)
        block = 0
        while starts[block + 1] <= first:
            block += 1
        if trimmed[groups[first]] and starts[block] + fork >= len(starts):
            first = block = 0  # A trimmed run goes in full forks, and those need room.
        position, length = block_move(starts, block, fork)

        # Boxes of a block are alike, so those that stay take over the later groups, in order.
        stay, group = starts[block + 1] - 1, groups[first]
        for box in range(starts[block + 1] - 1, position - 1, -1):
            if groups[box] != group:
                groups[stay] = groups[box]
                stay -= 1
        for box in range(position - 1, -1, -1):
            groups[box + length] = groups[box]
        take(line, head, position, length)
        plan[0, count], plan[1, count] = position, length
        head, count = head + length, count + 1
    return count
