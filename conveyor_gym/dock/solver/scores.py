"""What the boxes on the spurs will cost, in rounds: a guess by hand, and a proven bound."""

import numpy as np

from conveyor_gym.dock.rules import FRONT, SIZE, Layout, byte, idle_forklifts, joins_round
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.support.compiled.jit import inline, kernel

#: The hand-made score, in takes: for a fork's worth of boxes, a block, a load, and an idle
#: forklift. A spur's loads are the takes that it would need if its colors were sorted.
WEIGHTS = np.array([0.79, 0.25, 0.08, -0.8])


@inline
def hand_score(layout: Layout, docks: Bytes, at: int, weights: Floats, tally: Integers) -> float:
    """`tally` has a zero for each color, before and after."""
    boxes = blocks = loads = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        own_blocks, own_loads = _measure(layout, docks, spur_at, tally)
        boxes += byte(docks, spur_at + SIZE)
        blocks, loads = blocks + own_blocks, loads + own_loads
    takes = weights[0] * boxes / load_inline(layout) + weights[1] * blocks + weights[2] * loads
    return float(takes + weights[3] * idle_forklifts(layout, docks, at)) / layout.forklifts


@kernel
def least_rounds(layout: Layout, docks: Bytes, at: int, feeder: Integers, tally: Integers) -> int:
    """No plan opens fewer, if `feeder[c]` boxes of color c are still to be sent.

    Each color needs its loads, and the forklifts share them. Also, a spur gives one load a round.
    """
    slowest = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        own = _measure(layout, docks, spur_at, tally)[1] - joins_round(layout, docks, at, spur_at)
        slowest = max(slowest, own)
    for spur in range(layout.spurs):
        for position in range(layout.accessible):
            tally[byte(docks, at + spur * layout.stride + FRONT + position)] += 1
    tally[0], loads = 0, -idle_forklifts(layout, docks, at)
    for color in range(1, len(feeder)):
        loads += -(-(tally[color] + feeder[color]) // load_inline(layout))
        tally[color] = 0
    return max(slowest, -(-loads // layout.forklifts))


def most_in_take(layout: Layout) -> int:
    return min(layout.fork, layout.accessible)


load_inline = inline(most_in_take)


@inline
def _measure(layout: Layout, docks: Bytes, spur_at: int, tally: Integers) -> tuple[int, int]:
    """`count_takes`, with the `tally` cleared again."""
    counts = count_takes(layout, docks, spur_at, tally)
    for box in range(spur_at + FRONT, spur_at + FRONT + byte(docks, spur_at + SIZE)):
        tally[np.uint64(byte(docks, box))] = 0
    return counts


@inline
def count_takes(layout: Layout, docks: Bytes, spur_at: int, tally: Integers) -> tuple[int, int]:
    """A spur's blocks and loads. `tally` goes from zeros to the room in each color's last load."""
    front, size = spur_at + FRONT, byte(docks, spur_at + SIZE)
    blocks = loads = previous = 0
    for box in range(front, front + size):
        color = byte(docks, box)
        room = tally[np.uint64(color)]
        tally[np.uint64(color)] = room - 1 + load_inline(layout) * (room == 0)
        blocks, loads, previous = blocks + (color != previous), loads + (room == 0), color
    return blocks, loads


def link_colors(line: Bytes) -> tuple[Integers, Integers]:
    """For each box the next of its color, and for each color its first. None is `len(line)`."""
    later, firsts = (
        np.full(len(line), len(line), np.int64),
        np.full(int(line.max(initial=0)) + 1, len(line), np.int64),
    )
    order = np.argsort(line, kind="stable")
    follows = np.diff(line[order], prepend=0) == 0
    later[order[:-1][follows[1:]]] = order[follows]
    firsts[line[order[~follows]]] = order[~follows]
    return later, firsts
