"""What the boxes on the spurs will cost, in rounds: a guess made by hand, and a proven bound.

A spur's *loads* are the takes that it would need if its colors were sorted. A `tally` is scratch
memory with a number for each color. It is all zeros between calls, unless a function says so.
"""

import numpy as np

from conveyor_gym.dock.rules import FRONT, SIZE, Layout, byte, idle_forklifts, joins_round
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel

#: What each part of the hand-made score counts, in takes.
WEIGHTS = np.array([0.79, 0.25, 0.08, -0.8])
_FORKFUL = 0  # As many boxes as one take can have.
_BLOCK = 1
_LOAD = 2
_IDLE_FORKLIFT = 3


def most_in_take(layout: Layout) -> int:
    """Counts the boxes of a full load, which both the fork and the spur must hold."""
    return min(layout.fork, layout.accessible)


most_in_take_inline = inline(most_in_take)


@inline
def hand_score(
    layout: Layout, docks: UInt8Array, at: int, weights: Float64Array, tally: Int64Array
) -> float:
    """Estimates the rounds that the boxes on a dock's spurs will cost."""
    boxes = 0
    blocks = 0
    loads = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        own_blocks, own_loads = _count_takes_and_clear(layout, docks, spur_at, tally)
        boxes += byte(docks, spur_at + SIZE)
        blocks += own_blocks
        loads += own_loads
    takes = weights[_FORKFUL] * boxes / most_in_take_inline(layout)
    takes += weights[_BLOCK] * blocks
    takes += weights[_LOAD] * loads
    takes += weights[_IDLE_FORKLIFT] * idle_forklifts(layout, docks, at)
    return float(takes) / layout.forklifts


@kernel
def least_rounds(
    layout: Layout, docks: UInt8Array, at: int, feeder: Int64Array, tally: Int64Array
) -> int:
    """Bounds the rounds that any plan opens, if `feeder[c]` boxes of color c are still to be sent.

    Each color needs its loads, and the forklifts share them. Also, a spur gives one load a round.
    """
    slowest_spur = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        _, own_loads = _count_takes_and_clear(layout, docks, spur_at, tally)
        slowest_spur = max(slowest_spur, own_loads - joins_round(layout, docks, at, spur_at))

    for spur in range(layout.spurs):
        for position in range(layout.accessible):
            tally[byte(docks, at + spur * layout.stride + FRONT + position)] += 1
    tally[0] = 0  # The empty places.
    loads = 0
    for color in range(1, len(feeder)):
        loads += _divide_up(tally[color] + feeder[color], most_in_take_inline(layout))
        tally[color] = 0
    in_new_rounds = loads - idle_forklifts(layout, docks, at)
    return max(slowest_spur, _divide_up(in_new_rounds, layout.forklifts))


@inline
def count_takes(
    layout: Layout, docks: UInt8Array, spur_at: int, tally: Int64Array
) -> tuple[int, int]:
    """Counts a spur's blocks and loads. It leaves in `tally` the room in each color's last load."""
    front = spur_at + FRONT
    blocks = 0
    loads = 0
    previous = 0
    for box in range(front, front + byte(docks, spur_at + SIZE)):
        color = byte(docks, box)
        room = tally[np.uint64(color)]
        # A product, since a branch on `starts_load` could not be predicted.
        starts_load = room == 0
        tally[np.uint64(color)] = room - 1 + most_in_take_inline(layout) * starts_load
        loads += starts_load
        blocks += color != previous
        previous = color
    return blocks, loads


@inline
def _count_takes_and_clear(
    layout: Layout, docks: UInt8Array, spur_at: int, tally: Int64Array
) -> tuple[int, int]:
    counts = count_takes(layout, docks, spur_at, tally)
    for box in range(spur_at + FRONT, spur_at + FRONT + byte(docks, spur_at + SIZE)):
        tally[np.uint64(byte(docks, box))] = 0
    return counts


@inline
def _divide_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor


def link_colors(line: UInt8Array) -> tuple[Int64Array, Int64Array]:
    """Finds each box's next box of its color, and each color's first box.

    Where there is no such box, the answer is the line's length.
    """
    later = np.full(len(line), len(line), np.int64)
    firsts = np.full(int(line.max(initial=0)) + 1, len(line), np.int64)
    by_color = np.argsort(line, kind="stable")
    repeats_color = np.diff(line[by_color], prepend=0) == 0
    later[by_color[:-1][repeats_color[1:]]] = by_color[repeats_color]
    first_boxes = by_color[~repeats_color]
    firsts[line[first_boxes]] = first_boxes
    return later, firsts
