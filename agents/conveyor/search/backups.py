"""The two steps of expectimax, on tables with a row a window and a column for each hidden count."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.search.windows import Level
from conveyor_gym.support.compiled.arrays import Counts, Floats
from conveyor_gym.support.compiled.jit import kernel


class HiddenCounts(NamedTuple):
    """What may be hidden, when that is a given number of boxes. Each possibility is a column."""

    chance: Floats  #: `[color, column]`: that the color arrives next.
    fewer: Counts  #: `[color, column]`: the column of one hidden box fewer, once it has.
    renamed: Counts  #: `[old, new, column]`: the column once color `old` has moved to place `new`.


def endless_counts(colors: int) -> HiddenCounts:
    """One column that never changes, and from which all colors arrive equally often."""
    columns = np.zeros((colors, colors, 1), np.int32)
    return HiddenCounts(np.full((colors, 1), 1 / colors), columns[0], columns)


def await_box(level: Level, hidden: HiddenCounts, smaller: HiddenCounts, longer: Floats) -> Floats:
    """The values of a level's windows, from those of the windows one box longer."""
    values = np.zeros((len(level.colors), hidden.chance.shape[1]))
    _add_arrivals(level, hidden, smaller.renamed, longer, values)
    return values


def choose_move(level: Level, hidden: HiddenCounts, shorter: dict[int, Floats]) -> Floats:
    """The values of a level's windows, from those of the windows `shorter[boxes taken]`."""
    values = np.full((len(level.colors), hidden.chance.shape[1]), np.inf)
    for taken, after in shorter.items():
        _try_moves(level, taken, hidden.renamed, after, values)
    return values


@kernel
def _add_arrivals(
    level: Level, hidden: HiddenCounts, renamed: Counts, longer: Floats, values: Floats
) -> None:
    for window in range(len(values)):
        for color in range(len(hidden.chance)):
            name = min(color, level.colors[window])  # A new color takes the first free name.
            arrived = longer[level.longer[window] + name]
            for column in range(values.shape[1]):
                after = renamed[color, name, hidden.fewer[color, column]]
                values[window, column] += hidden.chance[color, column] * arrived[after]


@kernel
def _try_moves(level: Level, taken: int, renamed: Counts, after: Floats, values: Floats) -> None:
    for window in range(len(values)):
        for action in range(level.length.shape[1]):
            if level.length[window, action] == taken:
                old, new = level.renaming[window, action, 0], level.renaming[window, action, 1]
                left, columns = after[level.after[window, action]], renamed[old, new]
                for column in range(values.shape[1]):
                    values[window, column] = min(values[window, column], 1 + left[columns[column]])
