"""The conveyor's own rules: which actions are legal, and which need no guess.

Blocks and moves are those of `core/rules.py`.
"""

import itertools
import math
from collections.abc import Hashable, Iterable

import numpy as np

from conveyor_gym.core.rows import BLOCKS, Rows
from conveyor_gym.core.rules import block_move, ends_color, fills_fork, find_blocks
from conveyor_gym.support.compiled.arrays import Int8Array, Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.support.compiled.simd import LANES, lane_numbers, store


@kernel
def is_forced(
    window: UInt8Array, hidden: Int32Array, exact: bool, position: int, length: int, fork: int
) -> bool:
    """Tells whether a move is optimal whatever is hidden. Only exact counts show a color's end."""
    if fills_fork(length, fork):
        return True
    color = window[position]
    if not exact or hidden[color - 1] > 0:
        return False
    boxes = 0
    for box in window:
        boxes += box == color
    return bool(ends_color(length, boxes))


@kernel
def find_forced(
    window: UInt8Array, hidden: Int32Array, exact: bool, fork: int, starts: Int64Array
) -> int:
    """Finds the action of a forced move, or -1. It writes the `starts` of the blocks in reach.

    As in the paper's Figure 3, a full fork comes before the last boxes of a color.
    """
    found = -1
    reach = min(len(starts) - 1, len(window))
    for block in range(find_blocks(window, 0, reach, starts)):
        position, length = block_move(starts, block, fork)
        if fills_fork(length, fork):
            return block
        if found < 0 and is_forced(window, hidden, exact, position, length, fork):
            found = block
    return found


def mask_all(rows: Rows) -> Int8Array:
    """Marks the legal actions of each row."""
    actions = rows.starts.shape[1] - 1
    size = len(rows.state) * actions
    masks = np.empty(size + LANES, np.int8)
    _write_masks(rows, actions, masks)
    return masks[:size].reshape(-1, actions)


@hot_kernel
def _write_masks(rows: Rows, actions: int, masks: Int8Array) -> None:
    """Writes the masks as whole vectors. The next row overwrites each row's surplus."""
    for row in range(len(rows.state)):
        for first in range(0, actions, LANES):
            legal = lane_numbers() + first < count_actions(rows, row)
            store(masks, row * actions + first, legal)


@inline
def count_actions(rows: Rows, row: int) -> int:
    """Counts a row's legal actions. On an empty line action 0 is legal, and does nothing."""
    return max(int(rows.state[row, BLOCKS]), 1)


def front_moves(line: Iterable[Hashable], accessible: int, fork: int) -> int:
    """Counts the moves of always taking the front block, by which each run leaves alone."""
    runs = (len(list(run)) for _, run in itertools.groupby(line))
    return sum(math.ceil(boxes / min(accessible, fork)) for boxes in runs)
