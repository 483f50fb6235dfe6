"""Many lines at once, one a lane, for agents that play scenarios out. The rules are `rules.py`'s.

A lane cannot shift its boxes by a length of its own, so a line is held as its runs of one color.
`blocks[field, b]` is a vector with one line a lane, and all zeros behind a line's last block.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.limits import MAX_COLORS, MAX_FORK
from conveyor_gym.core.rules import ends_color, fills_fork, find_blocks, move_length
from conveyor_gym.support.compiled import simd
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array, UInt8Array, scratch
from conveyor_gym.support.compiled.jit import inline

# The fields of a block. TOTAL counts the boxes of its color on the whole line. WHOLE is the length
# of its move, or 0 if the block goes on beyond the accessible area.
_FIELDS = 4
COLOR, SIZE, TOTAL, WHOLE = range(_FIELDS)
#: A lane is one byte wide, or four on a long line.
Blocks = NDArray[Any]
# A move's rank is its length, unless it takes a color's last boxes or fills the fork.
_ENDS_COLOR = MAX_FORK + 1
_FILLS_FORK = MAX_FORK + 2
# A lane holds sizes and distances, which can reach the line's length plus two.
_BOXES_IN_A_BYTE = 250


def scratch_blocks(boxes: int) -> tuple[Blocks, Blocks, Int64Array]:
    """Makes room for two sets of lines of so many boxes, and for the work of `cut_blocks`."""
    dtype: type = np.uint32
    if boxes < _BOXES_IN_A_BYTE:
        dtype = np.uint8
    shape = (_FIELDS, boxes + 2, simd.LANES * np.dtype(dtype).itemsize)
    blocks, work = scratch(shape, shape)
    edges = np.empty((2, max(boxes, MAX_COLORS) + 1), np.int64)
    return blocks.view(dtype), work.view(dtype), edges


@inline
def clear_blocks(blocks: Blocks) -> None:
    """Empties every lane."""
    for field in (COLOR, SIZE, TOTAL):
        for block in range(blocks.shape[1]):
            simd.store(blocks, (field, block), 0)


@inline
def cut_blocks(line: UInt8Array, lane: int, blocks: Blocks, edges: Int64Array) -> int:
    """Writes a line's blocks into a lane, and counts them."""
    starts = edges[0]
    totals = edges[1]
    for color in line:
        totals[color] = 0
    for color in line:
        totals[color] += 1
    count = find_blocks(line, 0, len(line), starts)
    for block in range(count):
        blocks[COLOR, block, lane] = line[starts[block]]
        blocks[SIZE, block, lane] = starts[block + 1] - starts[block]
        blocks[TOTAL, block, lane] = totals[line[starts[block]]]
    return count


@inline
def list_lane_moves(
    blocks: Blocks, count: int, allowed: BoolArray, fork: int, complete: bool
) -> tuple[int, simd.Vector, simd.Vector, simd.Mask]:
    """Fills in WHOLE, with 0 for an action that is not `allowed`, and chooses a move in each lane.

    The move is that of `View.forced_action`, or else the first longest one.

    Returns:
        The most blocks within reach in any lane. Then, for each lane, the block and the length of
        its move, and whether that move is forced.
    """
    chosen = chosen_length = best = simd.splat(blocks, 0)
    free = simd.splat(blocks, len(allowed))  # The accessible places behind the blocks so far.
    reach = 0
    while reach < min(count, len(allowed)) and simd.bits(free != 0):
        size = simd.load(blocks, (SIZE, reach))
        most_taken = fork
        if not allowed[reach]:
            most_taken = 0
        length = move_length(simd.minimum(size, free), most_taken)
        rank = length
        simd.store(blocks, (WHOLE, reach), simd.where(size <= free, length, 0))
        if complete:
            total = simd.load(blocks, (TOTAL, reach))
            rank = simd.where(ends_color(length, total) & (size != 0), _ENDS_COLOR, rank)
        rank = simd.where(fills_fork(length, fork), _FILLS_FORK, rank)
        chosen = simd.where(rank > best, reach, chosen)
        chosen_length = simd.where(rank > best, length, chosen_length)
        best = simd.maximum(best, rank)
        free = simd.saturating_sub(free, size)
        reach += 1
    return reach, chosen, chosen_length, best >= _ENDS_COLOR


@inline
def take_blocks(blocks: Blocks, count: int, chosen: simd.Vector, length: simd.Vector) -> int:
    """Makes each lane's move. Returns the most blocks left in any lane."""
    # First find each lane's chosen block, and the colors before and after it.
    color = before = after = size = after_size = simd.splat(blocks, 0)
    for block in range(count):
        here = chosen == block
        color = simd.where(here, simd.load(blocks, (COLOR, block)), color)
        size = simd.where(here, simd.load(blocks, (SIZE, block)), size)
        after = simd.where(here, simd.load(blocks, (COLOR, block + 1)), after)
        after_size = simd.where(here, simd.load(blocks, (SIZE, block + 1)), after_size)
        before = simd.where(chosen == block + 1, simd.load(blocks, (COLOR, block)), before)
        if not simd.bits(chosen > block):
            break
    gone = size == length
    merges = gone & (before == after)

    # The blocks behind move up by one if the block is gone, and by two if its neighbors merge.
    for block in range(count):
        behind = chosen <= block
        for field in (COLOR, SIZE, TOTAL):
            value = simd.where(
                behind & gone,
                simd.load(blocks, (field, block + 1)),
                simd.load(blocks, (field, block)),
            )
            value = simd.where(behind & merges, simd.load(blocks, (field, block + 2)), value)
            if field == SIZE:
                value = simd.where((chosen == block) & ~gone, value - length, value)
                value = simd.where((chosen == block + 1) & merges, value + after_size, value)
            elif field == TOTAL:
                alike = simd.load(blocks, (COLOR, block)) == color
                value = simd.where(alike, value - length, value)
            simd.store(blocks, (field, block), value)
    while count and not simd.bits(simd.load(blocks, (COLOR, count - 1)) != 0):
        count -= 1
    return count
