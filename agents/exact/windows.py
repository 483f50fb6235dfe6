"""Every window up to a renaming of colors, and the two steps of expectimax over all of them.

A window is *canonical* if its colors first appear in the order 1, 2, 3... The canonical windows of
one length are numbered in dictionary order, so a number is all the key that a table needs.

A table of values has a row for each window, and a column for each possibility of the hidden counts.
`average_over_arrivals` is the step in which a box comes into sight, and `minimize_over_moves` is
the step in which the agent moves.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import Float64Array, Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

#: With two colors or more, no table could hold the windows that are longer than this.
LONGEST_WINDOW = 31
_LONGEST_WINDOW_OF_ONE_COLOR = 4096
#: An array of this size has an entry for each color.
_COLOR_ENTRIES = 256
# The last axis of `Level.renaming`.
_OLD_NAME = 0
_NEW_NAME = 1


class Level(NamedTuple):
    """The canonical windows of one length, and where arrivals and moves lead from each.

    Each array has a row for each window. The last three have a column for each action.

    Attributes:
        colors: How many colors the window shows.
        longer: The window's number once color 1 has arrived. Those of colors 2, 3... follow it.
        length: The move's length, or 0 if the action is masked.
        after: The number of the shorter window that the move leaves.
        renaming: The name of the taken color before the move and after it, counted from 0.
    """

    colors: UInt8Array
    longer: Int32Array
    length: UInt8Array
    after: Int32Array
    renaming: UInt8Array


class HiddenCounts(NamedTuple):
    """The ways in which one number of hidden boxes can be shared among the colors, a column each.

    Attributes:
        chance: At `[color, column]`, the chance that the color arrives next.
        fewer: At `[color, column]`, the column among the ways for one box fewer, once it has.
        renamed: At `[old, new, column]`, the column once color `old` has moved to place `new`.
    """

    chance: Float64Array
    fewer: Int32Array
    renamed: Int32Array


def count_windows(longest: int, colors: int) -> list[list[int]]:
    """Counts, at `[more][shown]`, the ways to add `more` boxes to a window of `shown` colors.

    So `[length][0]` is the number of canonical windows of a length. The functions below call this
    table `ways`.
    """
    ways = [[1] * (colors + 1) + [0]]
    for _ in range(longest):
        fewer = ways[-1]
        # The first added box has one of the colors that are shown, or else the next new one.
        row = [shown * fewer[shown] + fewer[shown + 1] for shown in range(colors + 1)]
        ways.append([*row, 0])
    return ways


def is_countless(longest: int, colors: int) -> bool:
    """Tells whether no table could hold the windows. Counting them could itself take long."""
    if colors > 1:
        return longest > LONGEST_WINDOW
    return longest > _LONGEST_WINDOW_OF_ONE_COLOR


def window_number(window: tuple[int, ...], ways: Int64Array) -> int:
    """Finds the number of a window's canonical form, among the windows of its length."""
    names = np.zeros(_COLOR_ENTRIES, np.uint8)
    return number_window(np.array(window, np.uint8), 0, len(window), ways, names)


def build_level(length: int, ways: Int64Array, accessible: int, fork: int) -> Level:
    """Lists the canonical windows of one length, with their arrivals and moves."""
    windows = ways[length, 0]
    actions = min(accessible, length)
    level = Level(
        colors=np.empty(windows, np.uint8),
        longer=np.empty(windows, np.int32),
        length=np.zeros((windows, actions), np.uint8),
        after=np.zeros((windows, actions), np.int32),
        renaming=np.zeros((windows, actions, 2), np.uint8),
    )
    scratch = np.zeros((3, max(length + STRIP + 1, _COLOR_ENTRIES)), np.uint8)
    starts = np.empty(actions + 1, np.int64)
    _fill_level(level, length, ways, fork, scratch, starts)
    return level


def endless_counts(colors: int) -> HiddenCounts:
    """Makes one column that never changes, and from which all colors arrive equally often."""
    return HiddenCounts(
        chance=np.full((colors, 1), 1 / colors),
        fewer=np.zeros((colors, 1), np.int32),
        renamed=np.zeros((colors, colors, 1), np.int32),
    )


def average_over_arrivals(
    level: Level, hidden: HiddenCounts, smaller: HiddenCounts, longer_values: Float64Array
) -> Float64Array:
    """Computes the values of windows that await a box, from those of the windows one box longer.

    `hidden` has the counts before the box arrives, and `smaller` those after it.
    """
    values = np.zeros((len(level.colors), hidden.chance.shape[1]))
    _add_arrivals(level, hidden, smaller.renamed, longer_values, values)
    return values


def minimize_over_moves(
    level: Level, hidden: HiddenCounts, values_by_taken: dict[int, Float64Array]
) -> Float64Array:
    """Computes the values of windows that await a move, from those of the windows that it leaves.

    `values_by_taken[n]` has the values of the windows that are n boxes shorter.
    """
    values = np.full((len(level.colors), hidden.chance.shape[1]), np.inf)
    for taken, shorter_values in values_by_taken.items():
        _try_moves(level, taken, hidden.renamed, shorter_values, values)
    return values


@kernel
def number_window(
    line: UInt8Array, head: int, end: int, ways: Int64Array, names: UInt8Array
) -> int:
    """Numbers the window `head:end`, and writes each color's new name into cleared `names`."""
    number = 0
    shown = 0
    for position in range(head, end):
        color = line[position]
        if not names[color]:
            names[color] = shown + 1
        # Each smaller name is one that is already shown, so each skips as many windows.
        number += (names[color] - 1) * ways[end - position - 1, shown]
        shown = max(shown, names[color])
    return number


@inline
def _write_window(number: int, length: int, ways: Int64Array, window: UInt8Array) -> int:
    """Writes the window that has this number, and returns how many colors it shows."""
    shown = 0
    for position in range(length):
        windows_per_name = ways[length - position - 1, shown]
        name = min(number // windows_per_name, shown)
        window[position] = name + 1
        number -= name * windows_per_name
        shown = max(shown, name + 1)
    return shown


@kernel
def _fill_level(
    level: Level, length: int, ways: Int64Array, fork: int, scratch: UInt8Array, starts: Int64Array
) -> None:
    """Writes out each window in turn, makes each of its moves, and numbers what is left."""
    window = scratch[0]
    rest = scratch[1]
    names = scratch[2]
    colors = ways.shape[1] - 2
    longer = 0
    for number in range(len(level.colors)):
        shown = _write_window(number, length, ways, window)
        level.colors[number] = shown
        level.longer[number] = longer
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
            level.renaming[number, action, _OLD_NAME] = color - 1
            level.renaming[number, action, _NEW_NAME] = (names[color] or shown) - 1


@kernel
def _add_arrivals(
    level: Level,
    hidden: HiddenCounts,
    renamed: Int32Array,
    longer_values: Float64Array,
    values: Float64Array,
) -> None:
    """Adds each color's chance times the value after its arrival to `values`."""
    for window in range(len(values)):
        for color in range(len(hidden.chance)):
            name = min(color, level.colors[window])  # A new color takes the first free name.
            arrived = longer_values[level.longer[window] + name]
            for column in range(values.shape[1]):
                after = renamed[color, name, hidden.fewer[color, column]]
                values[window, column] += hidden.chance[color, column] * arrived[after]


@kernel
def _try_moves(
    level: Level,
    taken: int,
    renamed: Int32Array,
    shorter_values: Float64Array,
    values: Float64Array,
) -> None:
    """Lowers `values` wherever a move of `taken` boxes does better."""
    for window in range(len(values)):
        for action in range(level.length.shape[1]):
            if level.length[window, action] == taken:
                old = level.renaming[window, action, _OLD_NAME]
                new = level.renaming[window, action, _NEW_NAME]
                after = shorter_values[level.after[window, action]]
                columns = renamed[old, new]
                for column in range(values.shape[1]):
                    values[window, column] = min(values[window, column], 1 + after[columns[column]])
