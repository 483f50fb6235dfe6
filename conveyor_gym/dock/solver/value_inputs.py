"""What the learned value is shown of a spur: the numbers of the facts that hold for it.

No fact names a color, a spur or a size outright, so one network serves every dock.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.dock.rules import FRONT, SERVED, SIZE, Layout, byte, idle_forklifts, spur_blocks
from conveyor_gym.support.compiled.arrays import Bytes, Integers
from conveyor_gym.support.compiled.jit import inline

#: The boxes of the feeder that count, and the blocks at the back of a spur that are told apart.
AHEAD, _RANKS = 6, 6

# The borders between the classes of: spurs, forklifts, spurs without one, A, F, V and variety.
_BORDERS = (
    (2, 3, 4, 6),
    (2, 3, 4),
    (1, 2),
    (3, 4, 5, 6, 7, 9, 13),
    (2, 3, 4, 5, 7),
    (2, 3, 5, 7),
    (2.5, 3.4, 4.3, 5.5, 7.5, 11, 18),
)
_SHARE_BORDERS = 0.25, 0.6, 1.5
_USUAL_SHARE = 2
_SETTING_FIRSTS = [0, *itertools.accumulate(len(borders) + 1 for borders in _BORDERS)]

# Where each group of facts starts.
_KNOWN, _IDLE, _REPEAT, _ROOM, _BLOCK, _PARTNER, _COMING, _ELSEWHERE, _SHARE, INPUTS = (
    itertools.accumulate(
        [
            _SETTING_FIRSTS[-1],
            AHEAD + 1,
            3,
            AHEAD * (AHEAD - 1) // 2,
            8 * 3,
            _RANKS * 4 * 3,
            _RANKS * 4 * 2,
            _RANKS * AHEAD * 2,
            _RANKS * 2,
            4 * 2,
        ]
    )
)


def most_facts(layout: Layout) -> int:
    return _ROOM + 1 + layout.accessible * (AHEAD + 4)


def describe_lines(layout: Layout, visible: int, counts: ArrayLike) -> tuple[Integers, Bytes]:
    """The facts about the setting, and the class of each color's share, from its `counts`."""
    shares = np.asarray(counts) / np.sum(counts)
    variety = 1 / (shares @ shares)  # So many even colors would repeat as often.
    sizes = layout.spurs, layout.forklifts, layout.spurs - layout.forklifts
    values = *sizes, layout.accessible, layout.fork, visible, variety
    facts = [
        first + sum(value >= border for border in borders)
        for first, borders, value in zip(_SETTING_FIRSTS, _BORDERS, values, strict=False)
    ]
    classes = np.zeros(MAX_COLORS + 1, np.uint8)
    classes[1 : len(shares) + 1] = np.searchsorted(_SHARE_BORDERS, shares * variety)
    return np.array(facts, np.int64), classes


@inline
def common_facts(setting: Integers, feeder: Bytes, facts: Integers) -> int:
    """Writes those that hold for every spur of every dock with this feeder, and counts them."""
    count = len(setting) + 1
    for row in range(len(setting)):
        facts[row] = setting[row]
    facts[count - 1] = _KNOWN + len(feeder)
    for later in range(len(feeder)):
        for earlier in range(later):
            facts[count] = _REPEAT + later * (later - 1) // 2 + earlier
            count += feeder[earlier] == feeder[later]
    return count


@inline
def spur_facts(
    layout: Layout,
    docks: Bytes,
    at: int,
    spur: int,
    feeder: Bytes,
    shares: Bytes,
    starts: Integers,
    facts: Integers,
) -> int:
    """Writes the spur's own, and counts them. A fact is written, and counted only if it holds."""
    spur_at, fork = at + spur * layout.stride, min(layout.fork, layout.accessible)
    idle, room = idle_forklifts(layout, docks, at), layout.accessible - byte(docks, spur_at + SIZE)
    facts[0] = _IDLE + min(idle, 2)
    facts[1] = _ROOM + 3 * min(room, 7) + (idle > 0) + byte(docks, spur_at + SERVED)
    count, blocks = 2, spur_blocks(docks, spur_at, starts)
    for block in range(blocks):
        color = byte(docks, spur_at + FRONT + starts[block])
        size = starts[block + 1] - starts[block]
        rank = min(blocks - 1 - block, _RANKS - 1)
        facts[count] = _BLOCK + 12 * rank + 3 * min(max(fork - size, 0), 3) + min(size - 1, 2)
        count += 1

        distance = total = 0
        for other in range(blocks - 1, -1, -1):
            same = byte(docks, spur_at + FRONT + starts[other]) == color
            total += same * (starts[other + 1] - starts[other])
            distance = other - block if same & (other > block) else distance
        facts[count] = _PARTNER + 8 * rank + 2 * min(distance - 2, 3) + (total >= fork)
        count += distance > 0
        for ahead in range(len(feeder)):
            facts[count] = _COMING + 2 * (AHEAD * rank + ahead) + (total + 1 == fork)
            count += feeder[ahead] == color

        elsewhere = find_elsewhere(layout, docks, at, spur, color)
        facts[count] = _ELSEWHERE + 2 * rank + elsewhere - 1
        count += elsewhere > 0
        facts[count] = _SHARE + 2 * shares[color] + (rank == 0)
        count += shares[color] != _USUAL_SHARE
    return count


@inline
def find_elsewhere(layout: Layout, docks: Bytes, at: int, spur: int, color: int) -> int:
    """2 if another spur ends with the color, 1 if one holds it, and else 0."""
    found = 0
    for other in range(layout.spurs):
        spur_at = at + other * layout.stride
        size = byte(docks, spur_at + SIZE) if other != spur else 0
        for position in range(size):
            same = byte(docks, spur_at + FRONT + position) == color
            found = max(found, same * (1 + (position == size - 1)))
    return found
