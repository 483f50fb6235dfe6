"""Reads an optimal plan off a filled table: first its groups, and then its moves."""

import functools

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable, group_capacity, run_length
from conveyor_gym.conveyor.solver.runs import link_run
from conveyor_gym.core.rules import Move, block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

# A long plan has few different moves.
_shared_move = functools.cache(Move)

# The columns of the stack, which has a row for each pocket that a box is in.
_END = 0  # The end of the cell to go back to when the pocket is cleared.
_HEIGHT = 1  # The height of that cell.
_MEMBERS = 2  # The boxes of the group that waits in front of the pocket.
_STACK_COLUMNS = 3


def find_groups(table: LineTable, runs: int, fork: int) -> Int64Array:
    """Finds, for each box of so many runs, the last box of its group in one optimal plan."""
    leaves_with = np.empty(table.ahead[runs], np.int64)
    stack = np.empty((len(table.moves) + 1, _STACK_COLUMNS), np.int64)
    _find_groups(table, runs, fork, leaves_with, stack)
    return leaves_with


def play_groups(
    colors: UInt8Array, leaves_with: Int64Array, accessible: int, fork: int
) -> list[Move]:
    """Turns groups into moves, each of which is a block's move when its turn comes.

    Args:
        colors: The line.
        leaves_with: For each box, the last box of its group. It is overwritten.
        accessible: How many boxes at the front the forklift can reach.
        fork: The most boxes that one move takes.
    """
    line = np.concatenate([colors, np.zeros(STRIP, colors.dtype)])
    starts = np.empty(accessible + 1, np.int64)
    positions = np.empty(len(colors), np.int64)
    lengths = np.empty(len(colors), np.int64)
    fork = min(fork, accessible)
    count = _play_groups(line, leaves_with, fork, starts, positions, lengths)
    return list(map(_shared_move, positions[:count].tolist(), lengths[:count].tolist()))


@kernel
def first_to_leave(table: LineTable, head: int, end: int) -> int:
    """Finds the position of a box in the first move of the plan that `find_groups` leads to.

    The table must hold the line box by box.
    """
    i = head
    h = 0
    members = 0
    while True:
        if table.moves[h, table.row[i] + end] != table.moves[h, table.row[i + 1] + end]:
            return i - head
        members += 1
        partner = _find_partner(table, i, end, h, members)
        i += 1
        if partner > i:  # The pocket leaves before the group does.
            end = partner
            h += members
            members = 0


@kernel
def _find_groups(
    table: LineTable, runs: int, fork: int, leaves_with: Int64Array, stack: Int64Array
) -> None:
    """Links the boxes of each group, from the front, and then follows the links to their last."""
    ahead = table.ahead
    depth = 0
    end = runs
    h = 0
    members = 0
    for i in range(runs):
        if i == end:
            depth -= 1
            end = stack[depth, _END]
            h = stack[depth, _HEIGHT]
            members = stack[depth, _MEMBERS]
        length = run_length(table, i)
        capacity = group_capacity(table, h, fork)
        seats = (table.spare[h, table.row[i] + end] + length) % capacity
        if length <= seats:
            members += length
        else:
            members = seats
        partner = i
        if members:
            partner = _find_partner(table, i, end, h, members)
        link_run(leaves_with, ahead[i], ahead[i + 1], seats, capacity, ahead[partner])
        if partner > i + 1:
            stack[depth, _END] = end
            stack[depth, _HEIGHT] = h
            stack[depth, _MEMBERS] = members
            depth += 1
            end = partner
            h += members
            members = 0
    for box in range(len(leaves_with) - 1, -1, -1):
        leaves_with[box] = leaves_with[leaves_with[box]]


@inline
def _find_partner(table: LineTable, i: int, end: int, h: int, members: int) -> int:
    """Finds the nearest box that takes box i's group of `members` for free. There must be one."""
    moves, spare, row, line, _, _, _ = table
    after = moves[h, row[i + 1] + end]
    for m in range(i + 1, end):
        if line[m] == line[i] and spare[h, row[m] + end] >= members:
            pocket = moves[h + members, row[i + 1] + m]
            splits = np.uint8(pocket + moves[h, row[m] + end]) == after
            if splits and pocket == moves[h, row[i + 1] + m]:
                return m
    return i


@kernel
def _play_groups(
    line: UInt8Array,
    leaves_with: Int64Array,
    fork: int,
    starts: Int64Array,
    positions: Int64Array,
    lengths: Int64Array,
) -> int:
    """Plays the groups in the order of their last boxes, and returns how many there are.

    Each group grows to its block's move. The boxes that this adds drop out of their later
    groups, which stay valid: with fewer boxes on the line, nothing moves out of reach.
    """
    accessible = len(starts) - 1
    head = 0
    count = 0
    while head < len(leaves_with):
        groups = leaves_with[head : head + accessible]
        first = 0  # The first box of the group that ends soonest.
        for box in range(len(groups)):
            if groups[box] < groups[first]:
                first = box
        find_blocks(line, head, len(groups), starts)
        block = 0
        while starts[block + 1] <= first:
            block += 1
        position, length = block_move(starts, block, fork)

        # Boxes of a block are alike, so those that stay take over the later groups, in order.
        stay = starts[block + 1] - 1
        group = groups[first]
        for box in range(starts[block + 1] - 1, position - 1, -1):
            if groups[box] != group:
                groups[stay] = groups[box]
                stay -= 1
        for box in range(position - 1, -1, -1):
            groups[box + length] = groups[box]
        take(line, head, position, length)
        positions[count] = position
        lengths[count] = length
        head += length
        count += 1
    return count
