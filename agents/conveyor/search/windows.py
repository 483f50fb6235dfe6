"""Every window up to a renaming of colors, numbered, and linked by arrivals and moves.

A window is *canonical* if its colors first appear in the order 1, 2, 3... The canonical windows of
one length are numbered in dictionary order, so a number is all the key that a table needs.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import STRIP


class Level(NamedTuple):
    """The canonical windows of one length. The last three arrays have a column an action."""

    colors: Bytes  #: How many colors each shows.
    longer: Counts  #: Its number once color 1 has arrived. Those of 2, 3... follow.
    length: Bytes  #: The move's length, or 0 if the action is masked.
    after: Counts  #: The number of the shorter window that the move leaves.
    renaming: Bytes  #: That window calls color `[..., 0] + 1` by the name `[..., 1] + 1`.


def count_windows(longest: int, colors: int) -> list[list[int]]:
    """`[more][shown]`: the ways to add `more` boxes to a canonical window of `shown` colors."""
    ways = [[1] * (colors + 1) + [0]]
    for _ in range(longest):
        last = ways[-1]
        ways.append([shown * last[shown] + last[shown + 1] for shown in range(colors + 1)] + [0])
    return ways


def is_countless(longest: int, colors: int) -> bool:
    """Whether no table could hold the windows. Counting them could itself take long."""
    return longest > (31 if colors > 1 else 4096)


def canonical_order(window: tuple[int, ...]) -> list[int]:
    """The colors of a window in the order of their canonical names."""
    return list(dict.fromkeys(window))


def window_number(window: tuple[int, ...], ways: Integers) -> int:
    names = np.zeros(256, np.uint8)
    return number_window(np.array(window, np.uint8), 0, len(window), ways, names)


def build_level(length: int, ways: Integers, accessible: int, fork: int) -> Level:
    count, actions = ways[length, 0], min(accessible, length)
    level = Level(
        np.empty(count, np.uint8),
        np.empty(count, np.int32),
        np.zeros((count, actions), np.uint8),
        np.zeros((count, actions), np.int32),
        np.zeros((count, actions, 2), np.uint8),
    )
    lines = np.zeros((3, max(length + STRIP + 1, 256)), np.uint8)
    _link(level, length, ways, fork, lines, np.empty(actions + 1, np.int64))
    return level


@kernel
def number_window(line: Bytes, head: int, end: int, ways: Integers, names: Bytes) -> int:
    """Numbers the window `head:end`, and writes each color's new name into cleared `names`."""
    number, shown = 0, 0
    for position in range(head, end):
        color = line[position]
        if not names[color]:
            names[color] = shown + 1
        # Each smaller name is one that is already shown, so each skips as many windows.
        number += (names[color] - 1) * ways[end - position - 1, shown]
        shown = max(shown, names[color])
    return number


@inline
def _spell(number: int, length: int, ways: Integers, window: Bytes) -> int:
    """Writes the window that has this number, and returns how many colors it shows."""
    shown = 0
    for position in range(length):
        each = ways[length - position - 1, shown]
        name = min(number // each, shown)
        window[position], number = name + 1, number - name * each
        shown = max(shown, name + 1)
    return shown


@kernel
def _link(
    level: Level, length: int, ways: Integers, fork: int, lines: Bytes, starts: Integers
) -> None:
    window, rest, names = lines[0], lines[1], lines[2]
    colors, longer = ways.shape[1] - 2, 0
    for number in range(len(level.colors)):
        shown = _spell(number, length, ways, window)
        level.colors[number], level.longer[number] = shown, longer
        longer += min(shown + 1, colors)
        for action in range(find_blocks(window, 0, len(starts) - 1, starts)):
            position, taken = block_move(starts, action, fork)
            for box in range(length):
                rest[box] = window[box]
            take(rest, 0, position, taken)
            names[: colors + 1] = 0
            level.length[number, action] = taken
            level.after[number, action] = number_window(rest, taken, length, ways, names)
            # Only the color taken can lose its place. If it is gone, it is the first not shown.
            color = window[position]
            level.renaming[number, action, 0] = color - 1
            level.renaming[number, action, 1] = (names[color] or shown) - 1
