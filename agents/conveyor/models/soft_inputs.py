"""What the network of the soft value is shown. Stored policies depend on every number here.

It gets a few numbers about the whole view, and a row for each color and size of open group. It also
puts a price on each trait of a move.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.soft_prices import plain_credit
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers, Singles
from conveyor_gym.support.compiled.jit import inline

VIEW_INPUTS, GROUP_INPUTS, TRAITS = 12, 11, 12
#: The column of a group's row that has the plain credit.
PLAIN_CREDIT = 0


class Inputs(NamedTuple):
    overall: Singles  #: About the whole view.
    groups: Singles  #: A row for each group that may be left open.
    owners: Integers  #: The color, and the members less one, of each such row.
    traits: Singles  #: Of one move.
    shown: Integers  #: Scratch: the boxes of each color in the window.


def new_inputs(groups: int) -> Inputs:
    return Inputs(
        np.zeros(VIEW_INPUTS, np.float32),
        np.zeros((groups, GROUP_INPUTS), np.float32),
        np.zeros((groups, 2), np.int64),
        np.zeros(TRAITS, np.float32),
        np.zeros(MAX_COLORS + 1, np.int64),
    )


@inline
def write_inputs(
    window: Bytes,
    hidden: Counts,
    exact: bool,
    accessible: int,
    fork: int,
    members: int,
    inputs: Inputs,
) -> int:
    """Returns the number of groups. Estimated counts that are all 0 stand for unknown ones."""
    shown, boxes, all_hidden, repeats = inputs.shown, len(window), 0, 0.0
    for color in range(len(hidden)):
        shown[color + 1], all_hidden = 0, all_hidden + hidden[color]
    recent = min(boxes - 1, max(boxes - accessible // 2, 1), 40)
    for position in range(boxes):
        shown[window[position]] += 1
        repeats += position >= boxes - recent and window[position] == window[position - 1]
    unknown = not (exact or all_hidden)
    left = 400 if unknown else all_hidden
    squares = 0.0
    for color in range(len(hidden)):
        squares += float(shown[color + 1] if unknown else hidden[color]) ** 2
    # The chance that two hidden boxes are alike, and how much more often neighbors have been.
    alike = (squares + 1) / ((boxes if unknown else left) ** 2 + 5)
    runs = (repeats - alike * recent) / (recent + 6)

    view, visible = inputs.overall, max(boxes - accessible, 0)
    view[0], view[1] = math.log(accessible / 16), 10 / (accessible + 4)
    view[2], view[3] = visible / (visible + 4), visible / (visible + 20)
    view[4], view[5], view[6] = 3 / fork - 1, math.log(fork / 3), fork == 2
    view[7], view[8] = 8 / (left + 8), 40 / (left + 40)
    view[9], view[10], view[11] = math.log(5 * alike) / 2, 3 * runs, not exact

    count = 0
    for color in window:
        seen, shown[color] = shown[color], 0
        if not seen or (exact and not hidden[color - 1]):
            continue
        counted = hidden[color - 1] + 0.5 * (not exact)
        coming = left * (seen + 1) / (boxes + 5) if unknown else counted
        share, is_last = math.log(5 * coming / (left + 5)), color == window[boxes - 1]
        for t in range(members):
            row, seats = inputs.groups[count], fork - 1 - t
            row[PLAIN_CREDIT] = plain_credit(t, coming, left)
            row[1], row[2], row[3], row[4] = share / 2, t == 0, seats == 1, (t + 1) / fork
            row[5], row[6], row[7] = is_last, 3 * runs * is_last, 2 / (coming + 1)
            # Near the end it counts whether the group fits into the last fork of its color.
            fits = 0 < hidden[color - 1] % fork <= seats
            row[8] = exact * (2 * fits - 1) * 6 / (coming + 6)
            row[9], row[10] = min(coming, seats) / seats, math.log(coming / (left + 5) / alike) / 2
            inputs.owners[count, 0], inputs.owners[count, 1] = color, t
            count += 1
    return count


@inline
def write_traits(
    window: Bytes, position: int, length: int, accessible: int, fork: int, traits: Singles
) -> None:
    """What a move reveals, where it is, what it joins, and where the rest of its color is."""
    color, stop, boxes = window[position], position + length, len(window)
    first, last = position, stop
    if position and stop < boxes and window[position - 1] == window[stop]:
        while first and window[first - 1] == window[stop]:
            first -= 1
        while last < boxes and window[last] == window[stop]:
            last += 1
    joined, alike, before, after = last - first - length, 0, 0.0, 0.0
    for box in range(boxes):
        alike += window[box] == color
    for box in range(position):
        before = 1 / (position - box) if window[box] == color else before
    for box in range(boxes - 1, stop - 1, -1):
        after = 1 / (box + 1 - stop) if window[box] == color else after

    place = position / accessible
    traits[0], traits[1], traits[2], traits[3] = length, place, place**2, stop == accessible
    traits[4], traits[5], traits[6] = joined > 0, joined >= fork, joined > fork
    traits[7], traits[8] = min(joined, fork) / fork, position == 0
    traits[9], traits[10], traits[11] = before, after, 5 * alike / boxes
