"""How the oracle ranks docks: by what is on the spurs, and by when each color comes again.

A *group* is the boxes that leave in one take. One that is not full may wait for more of its color.
That saves part of a take, and costs a *rent* for the room that it holds meanwhile. With rents in
place of the spurs' limits, each color can be planned alone, and that tells what a wait gains.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.dock.rules import FRONT, SIZE, Layout, byte, idle_forklifts, joins_round
from conveyor_gym.dock.solver.scores import count_takes, link_colors, load_inline, most_in_take
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.support.compiled.jit import inline, kernel

# What each part of the score counts, in takes. These and the rents were fitted by an evolution
# strategy to the rounds of narrow beams, on random docks of 2 to 8 spurs with 2 to 16 places.
_FORKFUL, _LOAD, _GROUP, _SPLIT, _GAIN = 0.25, 0.42, 0.34, 0.06, -0.36
_UNEVEN, _READY, _LATE = 0.125, 0.07, 0.5
#: Only so many groups at the back of a spur are thought to wait.
_WAITING = 6


class Foresight(NamedTuple):
    """What is known of one line. The tables serve one search, from its first box to its last."""

    later: Integers  #: For each box, the next of its color, or the line's length.
    rents: Floats  #: For a group of each size, while one box is sent.
    rests: Floats  #: For each box, the takes and rents of its color from there on.
    coming: Integers  #: For each color, its next box that is not sent.
    gains: Floats  #: `[boxes sent % 2, color, size]`: what a group gains by its best wait.
    dues: Integers  #: The same for the box that ends that wait.
    groups: Integers  #: Scratch: the colors and sizes of a spur's groups, from 1 on.
    chains: Floats  #: Scratch: the dues and gains of nested waits.


def new_foresight(layout: Layout, line: Bytes) -> Foresight:
    load, places = most_in_take(layout), layout.spurs * layout.accessible
    rents = np.sqrt(load / places) * (0.036 + 0.105 * np.arange(load + 1) / load)
    later, coming = link_colors(line)
    rests, shape = np.zeros(len(line) + 1), (2, len(coming), load)
    if len(line):  # The agents' tasks have an empty one, which must not wait for the compiler.
        _plan_colors(later, rents, rests)
    tables = np.zeros(shape), np.zeros(shape, np.int64)
    scratch = np.zeros((2, layout.accessible + 1), np.int64), np.zeros((2, _WAITING))
    return Foresight(later, rents, rests, coming, *tables, *scratch)


@kernel
def _plan_colors(later: Integers, rents: Floats, rests: Floats) -> None:
    for box in range(len(later) - 1, -1, -1):
        rests[box] = _best_wait(later, rents, rests, later[box], box, 1)[0]


@inline
def _best_wait(
    later: Integers, rents: Floats, rests: Floats, box: int, now: int, size: int
) -> tuple[float, int]:
    """The least cost of a group and the rest of its color from `box` on, and when it leaves."""
    best, due, paid = 1 + rests[box], 0, 0.0
    while size < len(rents) - 1 and box < len(later):
        paid += rents[size] * (box - now)
        now, box, size = box, later[box], size + 1
        if 1 + paid + rests[box] < best:
            best, due = 1 + paid + rests[box], now
    return best, due


@inline
def show_box(known: Foresight, line: Bytes, box: int) -> None:
    """Fills the tables for docks that have had this box. Those for the box before it stay."""
    known.coming[line[box]], side = known.later[box], (box + 1) % 2
    for color in range(1, len(known.coming)):
        coming = known.coming[color]
        for size in range(1, known.gains.shape[2]):
            cost, due = _best_wait(known.later, known.rents, known.rests, coming, box, size)
            known.gains[side, color, size] = 1 + known.rests[coming] - cost
            known.dues[side, color, size] = due


@inline
def foreseen_score(
    layout: Layout, docks: Bytes, at: int, known: Foresight, sent: int, tally: Integers
) -> float:
    """The rounds that a dock will cost once `sent` boxes are sent, up to a constant."""
    load, takes = load_inline(layout), 0.0
    all_loads = squares = slowest = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        blocks, loads = count_takes(layout, docks, spur_at, tally)
        waiting, full = _stack_groups(docks, spur_at, load, known.groups)
        takes += _FORKFUL / load * byte(docks, spur_at + SIZE) + _LOAD * loads
        takes += _GROUP * (waiting + full) + _SPLIT * (blocks - loads) + _READY * (full > 0)
        takes += _GAIN * _nested_gain(known, sent % 2, waiting, tally)
        all_loads, squares = all_loads + loads, squares + loads * loads
        slowest = max(slowest, loads - joins_round(layout, docks, at, spur_at))
    # Forklifts stand idle when the loads are uneven, and at the end when one spur is far behind.
    takes += _UNEVEN * (squares - all_loads**2 / layout.spurs) * load / layout.accessible
    idle, unsent = idle_forklifts(layout, docks, at), (len(known.later) - sent) / load
    late = max(slowest - (unsent + all_loads - idle) / layout.forklifts, 0.0)
    return (takes - idle) / layout.forklifts + _LATE * late


@inline
def _stack_groups(docks: Bytes, spur_at: int, load: int, groups: Integers) -> tuple[int, int]:
    """Lists the groups that are left when full ones leave. Returns how many of each there are."""
    waiting = full = 0
    for box in range(spur_at + FRONT, spur_at + FRONT + byte(docks, spur_at + SIZE)):
        color = byte(docks, box)
        joins = groups[0, np.uint64(waiting)] == color
        waiting += not joins
        size = groups[1, np.uint64(waiting)] * joins + 1
        groups[0, np.uint64(waiting)], groups[1, np.uint64(waiting)] = color, size
        waiting, full = waiting - (size == load), full + (size == load)
    return waiting, full


@inline
def _nested_gain(known: Foresight, side: int, waiting: int, tally: Integers) -> float:
    """The most that a spur gains by waits. A group grows only once those behind it have left.

    It clears the `tally` that `count_takes` left.
    """
    load, chains, count, best = known.gains.shape[2], known.chains, 0, 0.0
    for group in range(waiting, 0, -1):
        color = known.groups[0, group]
        room, tally[color] = tally[color], 0
        if room and count < _WAITING:
            due, gain = known.dues[side, color, load - room], 0.0
            for behind in range(count):
                gain = max(gain, chains[1, behind] * (chains[0, behind] < due))
            gain += known.gains[side, color, load - room]
            chains[0, count], chains[1, count] = due, gain
            count, best = count + 1, max(best, gain)
    return best
