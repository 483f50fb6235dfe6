"""Many lines at once, one a lane, for agents that play scenarios out. The rules are `rules.py`'s.

A lane cannot shift its boxes by a length of its own, so a line is held as its runs of one color.
`blocks[field, b]` is a vector with one line a lane, and all zeros behind a line's last block.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.limits import MAX_FORK
from conveyor_gym.core.rules import ends_color, fills_fork, find_blocks, move_length
from conveyor_gym.support.compiled import simd
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.workspace import scratch

# The fields of a block. TOTAL counts the boxes of its color on the whole line. WHOLE is the length
# of its move, or 0 if the block goes on beyond the accessible area.
COLOR, SIZE, TOTAL, WHOLE = range(4)
Blocks = NDArray[Any]
# A move's rank is its length, unless it takes a color's last boxes or fills the fork.
_LAST, _FULL = MAX_FORK + 1, MAX_FORK + 2


def scratch_blocks(boxes: int) -> tuple[Blocks, Blocks, Integers]:
    """Room for two sets of lines, and the scratch of `cut_blocks`."""
    # A lane holds sizes and distances, which can reach the line's length plus two.
    dtype = np.dtype(np.uint8 if boxes < 250 else np.uint32)
    shape = 4, boxes + 2, simd.LANES * dtype.itemsize
    blocks, work = scratch(shape, shape)
    return blocks.view(dtype), work.view(dtype), np.empty((2, max(boxes + 1, 256)), np.int64)


@inline
def clear_blocks(blocks: Blocks) -> None:
    for field in (COLOR, SIZE, TOTAL):
        for block in range(blocks.shape[1]):
            simd.store(blocks, (field, block), 0)


@inline
def cut_blocks(line: Bytes, lane: int, blocks: Blocks, edges: Integers) -> int:
    """Writes a line's blocks into a lane, and counts them."""
    starts, totals = edges[0], edges[1]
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
    blocks: Blocks, count: int, allowed: Flags, fork: int, complete: bool
) -> tuple[int, simd.Vector, simd.Vector, simd.Mask]:
    """Fills in WHOLE, with 0 for an action that is not `allowed`.

    Returns the most blocks within reach in any lane. Then each lane's block and length of the move
    of `View.forced_action`, or else of the first longest move, and whether it is forced.
    """
    chosen = chosen_length = best = simd.splat(blocks, 0)
    free, reach = simd.splat(blocks, len(allowed)), 0
    while reach < min(count, len(allowed)) and simd.bits(free != 0):
        size = simd.load(blocks, (SIZE, reach))
        rank = length = move_length(simd.minimum(size, free), fork if allowed[reach] else 0)
        simd.store(blocks, (WHOLE, reach), simd.where(size <= free, length, 0))
        if complete:
            total = simd.load(blocks, (TOTAL, reach))
            rank = simd.where(ends_color(length, total) & (size != 0), _LAST, rank)
        rank = simd.where(fills_fork(length, fork), _FULL, rank)
        chosen = simd.where(rank > best, reach, chosen)
        chosen_length = simd.where(rank > best, length, chosen_length)
        best, free, reach = simd.maximum(best, rank), simd.saturating_sub(free, size), reach + 1
    return reach, chosen, chosen_length, best >= _LAST


@inline
def take_blocks(blocks: Blocks, count: int, chosen: simd.Vector, length: simd.Vector) -> int:
    """Makes each lane's move. Returns the most blocks left in any lane."""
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
