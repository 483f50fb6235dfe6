"""Many lines at once, one a lane, for agents that play scenarios out. The rules are `rules.py`'s.

A lane cannot shift its boxes by a length of its own, so a line is held as its runs of one color.
`blocks[field, b]` is a vector with one line a lane, and all zeros behind a line's last block.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.compiled.jit import inline
from conveyor_gym.compiled.simd import (
    LANES,
    Vector,
    bits,
    load,
    minimum,
    saturating_sub,
    splat,
    store,
    where,
)
from conveyor_gym.compiled.workspace import scratch
from conveyor_gym.problem.rules import ends_color, fills_fork, find_blocks, move_length

# The fields of a block. TOTAL counts the boxes of its color on the whole line. LENGTH is that of
# its move, and WHOLE is the same, but 0 if the block goes on beyond the accessible area.
COLOR, SIZE, TOTAL, LENGTH, WHOLE = range(5)
Blocks = NDArray[Any]


def scratch_blocks(boxes: int) -> tuple[Blocks, Blocks, Integers]:
    """Room for two sets of lines, and the scratch of `cut_blocks`."""
    # A lane holds sizes and distances, which can reach the line's length plus two.
    dtype = np.dtype(np.uint8 if boxes < 250 else np.uint32)
    shape = 5, boxes + 2, LANES * dtype.itemsize
    blocks, work = scratch(shape, shape)
    return blocks.view(dtype), work.view(dtype), np.empty((2, max(boxes + 1, 256)), np.int64)


@inline
def clear_blocks(blocks: Blocks) -> None:
    for field in (COLOR, SIZE, TOTAL):
        for block in range(blocks.shape[1]):
            store(blocks, (field, block), 0)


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
def list_lane_moves(blocks: Blocks, count: int, allowed: Flags, fork: int) -> int:
    """Fills in the moves. Returns the most blocks that any lane has within reach.

    `allowed` has a flag for each action. One that is not allowed gets the length 0.
    """
    free, reach = splat(blocks, len(allowed)), 0
    while reach < min(count, len(allowed)) and bits(free != 0):
        size = load(blocks, (SIZE, reach))
        length = move_length(minimum(size, free), fork if allowed[reach] else 0)
        store(blocks, (LENGTH, reach), length)
        store(blocks, (WHOLE, reach), where(size <= free, length, 0))
        free, reach = saturating_sub(free, size), reach + 1
    return reach


@inline
def forced_lane_moves(
    blocks: Blocks, reach: int, fork: int, complete: bool
) -> tuple[Vector, Vector]:
    """The block and length of the move that `View.forced_action` takes. The length is 0 if none."""
    chosen = forced = splat(blocks, 0)
    for block in range(reach - 1, -1, -1):
        length = load(blocks, (LENGTH, block))
        wins = fills_fork(length, fork)
        if complete:
            last = ends_color(length, load(blocks, (TOTAL, block))) & (length != 0)
            wins = wins | (last & ~fills_fork(forced, fork))
        chosen, forced = where(wins, block, chosen), where(wins, length, forced)
    return chosen, forced


@inline
def take_blocks(blocks: Blocks, count: int, chosen: Vector, length: Vector) -> int:
    """Makes each lane's move. Returns the most blocks left in any lane."""
    color = before = after = size = after_size = splat(blocks, 0)
    for block in range(count):
        here = chosen == block
        color = where(here, load(blocks, (COLOR, block)), color)
        size = where(here, load(blocks, (SIZE, block)), size)
        after = where(here, load(blocks, (COLOR, block + 1)), after)
        after_size = where(here, load(blocks, (SIZE, block + 1)), after_size)
        before = where(chosen == block + 1, load(blocks, (COLOR, block)), before)
        if not bits(chosen > block):
            break
    gone = size == length
    merges = gone & (before == after)

    for block in range(count):
        behind = chosen <= block
        for field in (COLOR, SIZE, TOTAL):
            value = where(
                behind & gone, load(blocks, (field, block + 1)), load(blocks, (field, block))
            )
            value = where(behind & merges, load(blocks, (field, block + 2)), value)
            if field == SIZE:
                value = where((chosen == block) & ~gone, value - length, value)
                value = where((chosen == block + 1) & merges, value + after_size, value)
            elif field == TOTAL:
                value = where(load(blocks, (COLOR, block)) == color, value - length, value)
            store(blocks, (field, block), value)
    while count and not bits(load(blocks, (COLOR, count - 1)) != 0):
        count -= 1
    return count
