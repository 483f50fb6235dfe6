"""What the learned value is shown of a spur: the numbers of the facts that hold for it.

No fact names a color, a spur or a size outright, so one network serves every dock. Stored
networks have a row of weights for each number, so the numbers must not change.
"""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.dock.rules import FRONT, SERVED, SIZE, Layout, byte, idle_forklifts, spur_blocks
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline

#: The boxes of the feeder that count.
AHEAD = 6
#: The blocks at the back of a spur that are told apart. A block's *rank* counts those behind it.
_RANKS = 6

# The answers of `find_elsewhere`.
NOWHERE = 0
ON_ANOTHER_SPUR = 1
ENDS_ANOTHER_SPUR = 2

#: Each of these sizes falls into a class, and each class is a fact. These are their borders.
_BORDERS = {
    "spurs": (2, 3, 4, 6),
    "forklifts": (2, 3, 4),
    "spurs without a forklift": (1, 2),
    "accessible": (3, 4, 5, 6, 7, 9, 13),
    "fork": (2, 3, 4, 5, 7),
    "visible": (2, 3, 5, 7),
    "variety": (2.5, 3.4, 4.3, 5.5, 7.5, 11, 18),
}
#: The borders between the classes of a color's share, as a multiple of the usual share.
_SHARE_BORDERS = 0.25, 0.6, 1.5
_USUAL_SHARE = 2

# Where each table of facts starts, after those of the setting. A comment gives the table's axes.
# The boxes known of the feeder (AHEAD + 1).
_KNOWN = sum(len(borders) + 1 for borders in _BORDERS.values())
# The idle forklifts (3).
_IDLE = _KNOWN + AHEAD + 1
# Each pair of the feeder's boxes. It holds if they have one color.
_REPEAT = _IDLE + 3
# The spur's free places (8), and whether no round is open, the spur may join it, or has (3).
_ROOM = _REPEAT + AHEAD * (AHEAD - 1) // 2
# A block's rank, the boxes that it lacks for a full fork (4), and its size (3).
_BLOCK = _ROOM + 8 * 3
# Its rank, the distance to its color's next block (4), and whether the color fills a fork (2).
_PARTNER = _BLOCK + _RANKS * 4 * 3
# Its rank, a box of the feeder with its color (AHEAD), and whether that would fill a fork (2).
_COMING = _PARTNER + _RANKS * 4 * 2
# Its rank, and whether another spur only holds its color or ends with it (2).
_ELSEWHERE = _COMING + _RANKS * AHEAD * 2
# The class of its color's share (4), and whether it is the spur's last block (2).
_SHARE = _ELSEWHERE + _RANKS * 2
#: The number of different facts.
INPUTS = _SHARE + 4 * 2


def most_facts(layout: Layout) -> int:
    """Bounds how many facts `common_facts` or `spur_facts` writes."""
    return _ROOM + 1 + layout.accessible * (AHEAD + 4)


def describe_lines(
    layout: Layout, visible: int, counts: ArrayLike
) -> tuple[Int64Array, UInt8Array]:
    """Gives the facts about a setting, and the class of each color's share of the `counts`."""
    shares = np.asarray(counts) / np.sum(counts)
    variety = 1 / (shares @ shares)  # So many even colors would repeat as often.
    sizes = {
        "spurs": layout.spurs,
        "forklifts": layout.forklifts,
        "spurs without a forklift": layout.spurs - layout.forklifts,
        "accessible": layout.accessible,
        "fork": layout.fork,
        "visible": visible,
        "variety": variety,
    }
    facts = []
    first = 0
    for name, borders in _BORDERS.items():
        facts.append(first + bisect.bisect_right(borders, sizes[name]))
        first += len(borders) + 1
    classes = np.zeros(MAX_COLORS + 1, np.uint8)
    classes[1 : len(shares) + 1] = np.searchsorted(_SHARE_BORDERS, shares * variety)
    return np.array(facts, np.int64), classes


@inline
def common_facts(setting: Int64Array, feeder: UInt8Array, facts: Int64Array) -> int:
    """Writes the facts that hold for every spur of every dock with this feeder, and counts them."""
    for index in range(len(setting)):
        facts[index] = setting[index]
    facts[len(setting)] = _KNOWN + len(feeder)
    count = len(setting) + 1
    for later in range(len(feeder)):
        for earlier in range(later):
            facts[count] = _REPEAT + later * (later - 1) // 2 + earlier
            count += feeder[earlier] == feeder[later]
    return count


@inline
def spur_facts(
    layout: Layout,
    docks: UInt8Array,
    at: int,
    spur: int,
    feeder: UInt8Array,
    shares: UInt8Array,
    starts: Int64Array,
    facts: Int64Array,
) -> int:
    """Writes the facts that hold for one spur, and counts them."""
    spur_at = at + spur * layout.stride
    fork = min(layout.fork, layout.accessible)
    idle = idle_forklifts(layout, docks, at)
    room = layout.accessible - byte(docks, spur_at + SIZE)
    facts[0] = _IDLE + min(idle, 2)
    facts[1] = _ROOM + 3 * min(room, 7) + (idle > 0) + byte(docks, spur_at + SERVED)
    count = 2

    blocks = spur_blocks(docks, spur_at, starts)
    for block in range(blocks):
        color = byte(docks, spur_at + FRONT + starts[block])
        size = starts[block + 1] - starts[block]
        rank = min(blocks - 1 - block, _RANKS - 1)
        lacking = max(fork - size, 0)
        facts[count] = _BLOCK + 3 * (4 * rank + min(lacking, 3)) + min(size - 1, 2)
        count += 1

        distance = 0  # To the next block of the color, if there is one.
        boxes_of_color = 0
        for other in range(blocks - 1, -1, -1):
            same = byte(docks, spur_at + FRONT + starts[other]) == color
            boxes_of_color += same * (starts[other + 1] - starts[other])
            if same & (other > block):
                distance = other - block

        # To spare a branch, each fact is written, and then counted only if it holds.
        facts[count] = _PARTNER + 2 * (4 * rank + min(distance - 2, 3)) + (boxes_of_color >= fork)
        count += distance > 0
        for ahead in range(len(feeder)):
            facts[count] = _COMING + 2 * (AHEAD * rank + ahead) + (boxes_of_color + 1 == fork)
            count += feeder[ahead] == color
        elsewhere = find_elsewhere(layout, docks, at, spur, color)
        facts[count] = _ELSEWHERE + 2 * rank + (elsewhere == ENDS_ANOTHER_SPUR)
        count += elsewhere != NOWHERE
        facts[count] = _SHARE + 2 * shares[color] + (rank == 0)
        count += shares[color] != _USUAL_SHARE
    return count


@inline
def find_elsewhere(layout: Layout, docks: UInt8Array, at: int, spur: int, color: int) -> int:
    """Tells whether a color ENDS_ANOTHER_SPUR, is only ON_ANOTHER_SPUR, or is NOWHERE else."""
    found = NOWHERE
    for other in range(layout.spurs):
        if other == spur:
            continue
        spur_at = at + other * layout.stride
        size = byte(docks, spur_at + SIZE)
        for position in range(size):
            # A product, since a branch on `same` could not be predicted.
            same = byte(docks, spur_at + FRONT + position) == color
            is_last = position == size - 1
            found = max(found, same * (ON_ANOTHER_SPUR + is_last))
    return found
