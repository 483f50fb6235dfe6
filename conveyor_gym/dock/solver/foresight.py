"""How the oracle ranks docks: by what is on the spurs, and by when each color comes again.

A *group* is the boxes that leave in one take. One that is not full may wait for more of its color.
That saves part of a take, and costs a *rent* for the room that it holds meanwhile. With rents in
place of the spurs' limits, each color can be planned alone, and that tells what a wait gains.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.dock.rules import FRONT, SIZE, Layout, byte, idle_forklifts, joins_round
from conveyor_gym.dock.solver.scores import (
    count_takes,
    link_colors,
    most_in_take,
    most_in_take_inline,
)
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel

# What each part of the score counts, in takes. These and the rents were fitted by an evolution
# strategy to the rounds of narrow beams, on random docks of 2 to 8 spurs with 2 to 16 places.
_FORKFUL = 0.25  # As many boxes as one take can have.
_LOAD = 0.42
_GROUP = 0.34
_SPLIT = 0.06  # A block beyond a spur's loads.
_GAIN = -0.36  # A take that waiting saves.
_UNEVEN = 0.125  # The spread of the loads over the spurs.
_READY = 0.07  # A spur that has a full group.
_LATE = 0.5  # This one is in rounds, for each that the slowest spur is behind.
_BASE_RENT = 0.036
_RENT_OF_LOAD = 0.105

#: Only so many groups at the back of a spur are thought to wait.
_WAITING = 6

# The rows of `Foresight.groups`.
_COLOR = 0
_BOXES = 1
# The rows of `Foresight.chains`.
_DUE = 0
_TOTAL_GAIN = 1


class Foresight(NamedTuple):
    """What is known of one line. The tables serve one search, from its first box to its last."""

    later: Int64Array  #: For each box, the next of its color, or the line's length.
    rents: Float64Array  #: For a group of each size, while one box is sent.
    rests: Float64Array  #: For each box, the takes and rents of its color from there on.
    coming: Int64Array  #: For each color, its next box that is not sent.
    gains: Float64Array  #: `[boxes sent % 2, color, size]`: what a group gains by its best wait.
    dues: Int64Array  #: The same for the box that ends that wait.
    groups: Int64Array  #: Scratch: the colors and sizes of a spur's groups, from 1 on.
    chains: Float64Array  #: Scratch: the dues and gains of nested waits.


def new_foresight(layout: Layout, line: UInt8Array) -> Foresight:
    """Plans each color of a line alone, and allocates the tables for one search."""
    load = most_in_take(layout)
    places = layout.spurs * layout.accessible
    rents = np.sqrt(load / places) * (_BASE_RENT + _RENT_OF_LOAD * np.arange(load + 1) / load)
    later, firsts = link_colors(line)
    rests = np.zeros(len(line) + 1)
    if len(line):  # The agents' tasks have an empty one, which must not wait for the compiler.
        _plan_colors(later, rents, rests)
    return Foresight(
        later=later,
        rents=rents,
        rests=rests,
        coming=firsts,
        gains=np.zeros((2, len(firsts), load)),
        dues=np.zeros((2, len(firsts), load), np.int64),
        groups=np.zeros((2, layout.accessible + 1), np.int64),
        chains=np.zeros((2, _WAITING)),
    )


@kernel
def _plan_colors(later: Int64Array, rents: Float64Array, rests: Float64Array) -> None:
    for box in range(len(later) - 1, -1, -1):
        cost, _ = _best_wait(later, rents, rests, later[box], box, 1)
        rests[box] = cost


@inline
def _best_wait(
    later: Int64Array, rents: Float64Array, rests: Float64Array, box: int, now: int, size: int
) -> tuple[float, int]:
    """Decides how long a group of this `size` waits from `now`, if its color comes next at `box`.

    Returns the least cost of the group and the rest of its color, and the last box that the group
    waits for, which is 0 if it does not wait.
    """
    best = 1 + rests[box]
    due = 0
    paid = 0.0
    while size < len(rents) - 1 and box < len(later):
        paid += rents[size] * (box - now)
        now = box
        box = later[box]
        size += 1
        if 1 + paid + rests[box] < best:
            best = 1 + paid + rests[box]
            due = now
    return best, due


@inline
def show_box(known: Foresight, line: UInt8Array, box: int) -> None:
    """Fills the tables for docks that have had this box. Those for the box before it stay."""
    known.coming[line[box]] = known.later[box]
    side = (box + 1) % 2
    for color in range(1, len(known.coming)):
        coming = known.coming[color]
        for size in range(1, known.gains.shape[2]):
            cost, due = _best_wait(known.later, known.rents, known.rests, coming, box, size)
            known.gains[side, color, size] = 1 + known.rests[coming] - cost
            known.dues[side, color, size] = due


@inline
def foreseen_score(
    layout: Layout, docks: UInt8Array, at: int, known: Foresight, sent: int, tally: Int64Array
) -> float:
    """Estimates the rounds that a dock will cost once `sent` boxes are sent, up to a constant."""
    load = most_in_take_inline(layout)
    takes = 0.0
    all_loads = 0
    squared_loads = 0
    slowest_spur = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        blocks, loads = count_takes(layout, docks, spur_at, tally)
        waiting, full = _stack_groups(docks, spur_at, load, known.groups)
        takes += _FORKFUL / load * byte(docks, spur_at + SIZE) + _LOAD * loads
        takes += _GROUP * (waiting + full) + _SPLIT * (blocks - loads) + _READY * (full > 0)
        takes += _GAIN * _nested_gain(known, sent % 2, waiting, tally)
        all_loads += loads
        squared_loads += loads * loads
        slowest_spur = max(slowest_spur, loads - joins_round(layout, docks, at, spur_at))

    # Forklifts stand idle when the loads are uneven, and at the end when one spur is far behind.
    spread = squared_loads - all_loads**2 / layout.spurs
    takes += _UNEVEN * spread * load / layout.accessible
    idle = idle_forklifts(layout, docks, at)
    unsent_loads = (len(known.later) - sent) / load
    late = max(slowest_spur - (unsent_loads + all_loads - idle) / layout.forklifts, 0.0)
    return (takes - idle) / layout.forklifts + _LATE * late


@inline
def _stack_groups(
    docks: UInt8Array, spur_at: int, load: int, groups: Int64Array
) -> tuple[int, int]:
    """Lists the groups that are left when full ones leave. Returns how many of each there are."""
    waiting = 0
    full = 0
    for box in range(spur_at + FRONT, spur_at + FRONT + byte(docks, spur_at + SIZE)):
        # Sums and products, since branches on these conditions could not be predicted.
        color = byte(docks, box)
        joins = groups[_COLOR, np.uint64(waiting)] == color
        waiting += not joins
        size = groups[_BOXES, np.uint64(waiting)] * joins + 1
        groups[_COLOR, np.uint64(waiting)] = color
        groups[_BOXES, np.uint64(waiting)] = size
        waiting -= size == load
        full += size == load
    return waiting, full


@inline
def _nested_gain(known: Foresight, side: int, waiting: int, tally: Int64Array) -> float:
    """Finds the most that a spur gains by waits. A group grows only once those behind it have left.

    It clears the `tally` that `count_takes` left.
    """
    load = known.gains.shape[2]
    chains = known.chains
    count = 0
    best = 0.0
    for group in range(waiting, 0, -1):
        color = known.groups[_COLOR, group]
        room = tally[color]
        tally[color] = 0
        if room and count < _WAITING:
            due = known.dues[side, color, load - room]
            gain = 0.0
            for behind in range(count):
                leaves_in_time = chains[_DUE, behind] < due
                gain = max(gain, chains[_TOTAL_GAIN, behind] * leaves_in_time)
            gain += known.gains[side, color, load - room]
            chains[_DUE, count] = due
            chains[_TOTAL_GAIN, count] = gain
            count += 1
            best = max(best, gain)
    return best
