"""The rules of the problem, written once for environments, agents and solvers.

A line is an array of colors, front first, whose head moves back as boxes leave. A block is a
maximal run of one color inside the accessible area. The moves (the paper's Σᴿ) take the first
`min(size, fork)` boxes of a block.
"""

from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import (
    LANES,
    Mask,
    lane_numbers,
    load,
    minimum,
    store,
    where,
)

#: In a kernel, a whole number or a truth value, or else a vector with one of those in each lane.
Lanewise = Any


class Move(NamedTuple):
    """Takes neighboring boxes of one color.

    Attributes:
        position: The position of the first box, counted from 0.
        length: How many boxes.
    """

    position: int
    length: int


@kernel
def find_blocks(line: UInt8Array, head: int, reach: int, starts: Int64Array) -> int:
    """Counts the blocks of the `reach` boxes from `head` on, and writes their edges.

    Block b has the positions `starts[b]:starts[b + 1]`, counted from the head.
    """
    blocks = 0
    previous = 0
    for position in range(reach):
        # Every box writes and only a new color advances: a branch here would be a coin toss.
        starts[np.uint64(blocks)] = position
        color = line[np.uint64(head + position)]
        blocks += color != previous
        previous = color
    starts[np.uint64(blocks)] = reach
    return blocks


@inline
def move_length(size: Lanewise, fork: int) -> Lanewise:
    """Counts the boxes that a move takes from a block of this size."""
    return minimum(size, fork)


@inline
def fills_fork(length: Lanewise, fork: int) -> Lanewise:
    """Tells whether a move fills the fork.

    Such a move is optimal in every order of the hidden boxes, by the paper's Proposition 2.
    """
    return length == fork


@inline
def ends_color(length: Lanewise, boxes_of_color: Lanewise) -> Lanewise:
    """Tells whether a move takes the last boxes of its color.

    Such a move is optimal in every order of the hidden boxes, by the paper's Proposition 3.
    """
    return length == boxes_of_color


@inline
def block_move(starts: Int64Array, block: int, fork: int) -> tuple[int, int]:
    """Returns the position and length of a block's move."""
    return starts[block], move_length(starts[block + 1] - starts[block], fork)


@inline
def first_lanes(count: int) -> Mask:
    """Marks the first `count` lanes of a vector, be that none or all of them."""
    return lane_numbers() < min(max(count, 0), LANES)


@kernel
def take(line: UInt8Array, head: int, position: int, length: int) -> None:
    """Makes a move on the line that starts at `head`. It then starts at `head + length`.

    The boxes in front close up, not those behind, so a long line costs no more.
    They move as whole vectors, so the array must go on for one vector behind the move.
    """
    for first in range(position & -LANES, -1, -LANES):
        source = head + first
        target = source + length
        in_front = lane_numbers() < position - first
        store(line, target, where(in_front, load(line, source), load(line, target)))


@kernel
def _write_moves(line: UInt8Array, accessible: int, fork: int, moves: Int64Array) -> int:
    """Counts the moves, and writes their positions and lengths into the two rows of `moves`."""
    starts = moves[0]
    lengths = moves[1]
    blocks = find_blocks(line, 0, min(accessible, len(line)), starts)
    for block in range(blocks):
        lengths[block] = block_move(starts, block, fork)[1]
    return blocks


def list_moves(line: UInt8Array, accessible: int, fork: int) -> tuple[Move, ...]:
    """Lists the moves of a line from left to right, which is the order of actions."""
    moves = np.empty((2, accessible + 1), np.int64)
    blocks = _write_moves(line, accessible, fork, moves)
    return tuple(map(Move, *moves[:, :blocks].tolist()))
