"""The conveyor's own rules: which actions are legal, and which need no guess.

Blocks and moves are those of `core/rules.py`.
"""

import itertools
import math
from collections.abc import Hashable, Iterable

import numpy as np

from conveyor_gym.core.belts import BLOCKS, Belts
from conveyor_gym.core.rules import block_move, ends_color, fills_fork, find_blocks
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.support.compiled.simd import LANES, lane_numbers, store


@kernel
def is_forced(
    window: Bytes, hidden: Counts, exact: bool, position: int, length: int, fork: int
) -> bool:
    """Whether a move is optimal whatever is hidden. Only exact counts can show a color's end."""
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
def find_forced(window: Bytes, hidden: Counts, exact: bool, fork: int, starts: Integers) -> int:
    """The action of a forced move, or -1. It writes the `starts` of the blocks within reach.

    As in the paper's Figure 3, a full fork comes before the last boxes of a color.
    """
    found = -1
    for block in range(find_blocks(window, 0, min(len(starts) - 1, len(window)), starts)):
        position, length = block_move(starts, block, fork)
        if fills_fork(length, fork):
            return block
        if found < 0 and is_forced(window, hidden, exact, position, length, fork):
            found = block
    return found


def mask_all(belts: Belts) -> Masks:
    actions = belts.starts.shape[1] - 1
    size = len(belts.state) * actions
    masks = np.empty(size + LANES, np.int8)
    _write_masks(belts, actions, masks)
    return masks[:size].reshape(-1, actions)


@hot_kernel
def _write_masks(belts: Belts, actions: int, masks: Masks) -> None:
    """It writes whole vectors. Each belt's surplus is overwritten by the next belt's row."""
    for belt in range(len(belts.state)):
        for first in range(0, actions, LANES):
            legal = lane_numbers() + first < count_actions(belts, belt)
            store(masks, belt * actions + first, legal)


@inline
def count_actions(belts: Belts, belt: int) -> int:
    """No mask is empty: on an empty line action 0 is legal, and does nothing."""
    return max(int(belts.state[belt, BLOCKS]), 1)


def front_moves(line: Iterable[Hashable], accessible: int, fork: int) -> int:
    """The moves of always taking the front block. That closes no gap, so each run leaves alone."""
    runs = (len(list(run)) for _, run in itertools.groupby(line))
    return sum(math.ceil(boxes / min(accessible, fork)) for boxes in runs)
