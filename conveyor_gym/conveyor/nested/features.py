"""What the nested network is shown of a batch of default observations.

Colors are only compared, so renaming them changes nothing. Most features are shifted and scaled to
lie near 0 on `Conveyor-v0`.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.nested.matchings import HEIGHTS, Blocks
from conveyor_gym.core.graphs import Observations, whole_numbers
from conveyor_gym.core.limits import MAX_ACCESSIBLE, MAX_BOXES, MAX_FORK
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline

#: The block of an action that the window does not have.
NO_BLOCK = -1

# A window's features. A box that is hidden or out of sight is *coming*.
CONSTANT = 0
FEW_COMING = 1
NONE_COMING = 2
LOG_MATCH_CHANCE = 3  # The chance that two coming boxes have one color.
EXTRA_REPEATS = 4  # How much more often than by that chance a box in sight repeats its neighbor.
LOG_REACH = 5
BEYOND_REACH = 6  # The boxes in sight that cannot be taken yet.
FEW_BEYOND_REACH = 7
SMALL_FORK = 8
FORK_IS = 9  # A flag for each fork. The last stands for all larger ones too.
_FORKS = 9
WINDOW_FEATURES = FORK_IS + _FORKS

# A block has its window's features, and then these.
SHARE_OF_FORK = WINDOW_FEATURES
FILLS_FORK = WINDOW_FEATURES + 1
COMING_PAST_FULL_FORKS = WINDOW_FEATURES + 2
SIZE = WINDOW_FEATURES + 3
IN_REACH = WINDOW_FEATURES + 4
CUT_BY_REACH = WINDOW_FEATURES + 5
POSITION = WINDOW_FEATURES + 6
NEAR_FRONT = WINDOW_FEATURES + 7
BOXES_BEHIND = WINDOW_FEATURES + 8
NEAR_BACK = WINDOW_FEATURES + 9
IS_LAST = WINDOW_FEATURES + 10
HAS_NO_TWIN = WINDOW_FEATURES + 11
NEAR_TWIN = WINDOW_FEATURES + 12
COMING_SHARE = WINDOW_FEATURES + 13
LOG_COMING_SHARE = WINDOW_FEATURES + 14
FEW_OF_COLOR_COMING = WINDOW_FEATURES + 15
COMING_IS = WINDOW_FEATURES + 16  # A flag for each of the lowest counts of its color, from 0.
_LOW_COUNTS = 3
SIZE_IS = COMING_IS + _LOW_COUNTS  # A flag for each size. The last stands for all larger ones too.
_SIZES = 5
BLOCK_FEATURES = SIZE_IS + _SIZES

#: These features are 0 unless the observation shows the fork, as only a mix's does.
FORK_FEATURES = slice(SMALL_FORK, COMING_PAST_FULL_FORKS + 1)


def _describe_heights(reach: int) -> Float32Array:
    """Gives the features of the step up to each height. There is no step up to height 0."""
    heights = np.arange(HEIGHTS)
    columns = [
        np.ones(HEIGHTS),
        heights / 8,
        np.minimum(heights / reach, 1.5),
        heights > reach,
        *(heights == reach + offset for offset in (1, 0, -1, -2, -3)),
        *(heights == height for height in (1, 2, HEIGHTS - 1)),
    ]
    features = np.array(columns, np.float32)
    features[:, 0] = 0
    return features


_HEIGHTS_BY_REACH = np.array([_describe_heights(reach + 1) for reach in range(MAX_ACCESSIBLE)])
HEIGHT_FEATURES = _HEIGHTS_BY_REACH.shape[1]

#: No more lengths of a chain can be told apart.
MAX_LENGTHS = MAX_FORK + 1


def _describe_lengths(fork: int) -> Float32Array:
    """Gives the features of a chain of each length. They are 0 if the fork is not shown."""
    boxes = np.arange(1, MAX_LENGTHS + 1)
    forkfuls = boxes / max(fork, 1)
    columns = [
        forkfuls == 1,
        boxes == fork - 1,
        forkfuls > 1,
        forkfuls > 2,
        forkfuls % 1 == 0,
        forkfuls.clip(0, 2),
    ]
    features = np.array(columns, np.float32)
    if not fork:
        features[:] = 0
    return features


_LENGTHS_BY_FORK = np.array([_describe_lengths(fork) for fork in range(MAX_FORK + 1)])
LENGTH_FEATURES = _LENGTHS_BY_FORK.shape[1]


class NestedFeatures(NamedTuple):
    """A batch of observations, cut into blocks.

    Attributes:
        blocks: The sizes and twins of the blocks of all windows, end to end.
        of_blocks: A row of features for each block.
        of_windows: A row of features for each window.
        of_heights: For each window, a column of features for each height.
        of_lengths: The same for each length of a chain.
        window_of_block: The window that each block is in.
        block_of_action: For each window, the block that each action takes, or `NO_BLOCK`.
    """

    blocks: Blocks
    of_blocks: Float32Array
    of_windows: Float32Array
    of_heights: Float32Array
    of_lengths: Float32Array
    window_of_block: Int64Array
    block_of_action: Int64Array


# The rows of the kernel's scratch memory.
_STARTS = 0
_COMING = 1
_NEXT_OF_COLOR = 2
_SCRATCH_ROWS = 3

#: In place of a color, in `_Window.coming`.
_ALL_COLORS = 0


class _Window(NamedTuple):
    """The window that is being described. The arrays are used again for the next."""

    boxes: UInt8Array
    reach: int
    fork: int
    starts: Int64Array  #: Of each block, and then the end of the last.
    coming: Int64Array  #: By color, and for `_ALL_COLORS` together.


def describe(observations: Observations, actions: int, sight: int) -> NestedFeatures:
    """Cuts a batch of default observations into blocks, and gives their features.

    Args:
        observations: Arrays by name, with a row for each observation.
        actions: The number of actions. It is also the reach, unless the observations show one.
        sight: How many boxes beyond reach are looked at. Those behind them count as hidden.

    Raises:
        InputError: The observations are not default ones.
    """
    hidden = whole_numbers(observations, "hidden", MAX_BOXES, np.int64)
    colors = hidden.shape[1]
    windows = whole_numbers(observations, "window", colors, np.uint8)
    count = len(windows)
    reaches = np.full(count, actions, np.int64)
    forks = np.zeros(count, np.int64)
    if "sizes" in observations:
        sizes = whole_numbers(observations, "sizes", MAX_BOXES + MAX_ACCESSIBLE, np.int64)
        reaches = sizes[:, Setting.sizes.index("accessible")].clip(1, actions)
        forks = sizes[:, Setting.sizes.index("fork")].clip(0, MAX_FORK)
    if not count == len(hidden) == len(forks):
        raise InputError("The parts of a batch of observations must have as many rows.")

    most_blocks = min(windows.shape[1], actions + sight)
    room = count * most_blocks
    features = NestedFeatures(
        blocks=Blocks(
            sizes=np.empty(room, np.int64),
            twins=np.empty(room, np.int64),
            offsets=np.zeros(count + 1, np.int64),
        ),
        of_blocks=np.empty((room, BLOCK_FEATURES), np.float32),
        of_windows=np.zeros((count, WINDOW_FEATURES), np.float32),
        of_heights=_HEIGHTS_BY_REACH[reaches - 1],
        of_lengths=_LENGTHS_BY_FORK[forks],
        window_of_block=np.empty(room, np.int64),
        block_of_action=np.full((count, actions), NO_BLOCK, np.int64),
    )
    scratch = np.empty((_SCRATCH_ROWS, max(most_blocks, colors) + 1), np.int64)
    _describe_each_window(windows, hidden, reaches, forks, sight, scratch, features)

    block_sizes, twins, offsets = features.blocks
    used = offsets[-1]
    return features._replace(
        blocks=Blocks(block_sizes[:used], twins[:used], offsets),
        of_blocks=features.of_blocks[:used],
        window_of_block=features.window_of_block[:used],
    )


@hot_kernel
def _describe_each_window(
    windows: UInt8Array,
    hidden: Int64Array,
    reaches: Int64Array,
    forks: Int64Array,
    sight: int,
    scratch: Int64Array,
    features: NestedFeatures,
) -> None:
    sizes, twins, offsets = features.blocks
    colors = hidden.shape[1]
    next_of_color = scratch[_NEXT_OF_COLOR]
    for row in range(len(windows)):
        window = _Window(windows[row], reaches[row], forks[row], scratch[_STARTS], scratch[_COMING])
        seen = _count_coming(window, hidden[row], sight)
        blocks = find_blocks(window.boxes, 0, seen, window.starts)
        _describe_window(window, seen, blocks, colors, features.of_windows[row])

        offsets[row + 1] = offsets[row] + blocks
        for color in range(1, colors + 1):
            next_of_color[color] = blocks
        for block in range(blocks - 1, -1, -1):
            index = offsets[row] + block
            start = window.starts[block]
            color = window.boxes[start]
            sizes[index] = window.starts[block + 1] - start
            twins[index] = next_of_color[color]
            next_of_color[color] = block
            features.window_of_block[index] = row
            if start < window.reach:
                features.block_of_action[row, block] = index

            own = features.of_blocks[index]
            for column in range(WINDOW_FEATURES):
                own[column] = features.of_windows[row, column]
            _describe_block(window, block, twins[index], blocks, own)


@inline
def _count_coming(window: _Window, hidden: Int64Array, sight: int) -> int:
    """Fills `window.coming`, and returns the number of boxes in sight."""
    coming = window.coming
    coming[_ALL_COLORS] = 0
    for color in range(1, len(hidden) + 1):
        coming[color] = hidden[color - 1]
        coming[_ALL_COLORS] += hidden[color - 1]
    seen = 0
    for color in window.boxes:
        if color == 0:
            break
        if seen < window.reach + sight:
            seen += 1
        else:
            coming[color] += 1
            coming[_ALL_COLORS] += 1
    return seen


@inline
def _describe_window(
    window: _Window, seen: int, blocks: int, colors: int, features: Float32Array
) -> None:
    all_coming = window.coming[_ALL_COLORS]
    matches = 0
    for color in range(1, colors + 1):
        matches += window.coming[color] * (window.coming[color] - 1)
    match_chance = (matches + 1) / (all_coming * (all_coming - 1) + 5)
    repeat_chance = (seen - blocks + 2 * match_chance) / (seen + 1)
    beyond_reach = max(seen - window.reach, 0)

    features[CONSTANT] = 1
    features[FEW_COMING] = 10 / (10 + all_coming)
    features[NONE_COMING] = all_coming == 0
    features[LOG_MATCH_CHANCE] = math.log(5 * match_chance) / 2
    features[EXTRA_REPEATS] = 2 * (repeat_chance - match_chance)
    features[LOG_REACH] = math.log(window.reach / 10)
    features[BEYOND_REACH] = beyond_reach / 10 - 1
    features[FEW_BEYOND_REACH] = 1 / (1 + beyond_reach)
    if window.fork:
        features[SMALL_FORK] = 3 / window.fork - 1
        features[FORK_IS + min(window.fork, _FORKS) - 1] = 1


@inline
def _describe_block(
    window: _Window, block: int, twin: int, blocks: int, features: Float32Array
) -> None:
    _, reach, fork, starts, _ = window
    start = starts[block]
    end = starts[block + 1]
    size = end - start
    coming = window.coming[window.boxes[start]]
    all_coming = window.coming[_ALL_COLORS]

    for column in range(WINDOW_FEATURES, BLOCK_FEATURES):
        features[column] = 0
    features[SIZE] = min(size, 12) / 4
    features[SIZE_IS + min(size, _SIZES) - 1] = 1
    features[IN_REACH] = start < reach
    features[CUT_BY_REACH] = start < reach < end
    features[POSITION] = min(start / reach, 3) - 1
    features[NEAR_FRONT] = 1 / (1 + block)
    features[BOXES_BEHIND] = min((starts[blocks] - end) / 10, 4) - 1
    features[NEAR_BACK] = 1 / (blocks - block)
    features[IS_LAST] = block == blocks - 1
    features[COMING_SHARE] = min(5 * coming / (all_coming + 5) - 1, 2)
    features[LOG_COMING_SHARE] = math.log((5 * coming + 1) / (all_coming + 1)) / 2
    features[FEW_OF_COLOR_COMING] = 1 / (1 + coming)
    if coming < _LOW_COUNTS:
        features[COMING_IS + coming] = 1
    if twin == blocks:
        features[HAS_NO_TWIN] = 1
    else:
        features[NEAR_TWIN] = 1 / (twin - block - 1)
    if fork:
        features[SHARE_OF_FORK] = min(size / fork, 2)
        features[FILLS_FORK] = min(end, reach) - start >= fork
        features[COMING_PAST_FULL_FORKS] = coming % fork / fork / (1 + coming / 4)
