"""A proven bound on the rounds of a whole line.

Forget the order of boxes on the spurs, and keep only that they have so many places. Then charge a
price for each box that waits while another is sent, and pay back the price of all places. No real
plan pays more than it gets back, so the cheapest plan under any prices is a lower bound on the
takes. It is found for each color alone. This is a Lagrangian relaxation.
"""

import math

import numpy as np

from conveyor_gym.dock.rules import Layout
from conveyor_gym.dock.solver.scores import link_colors, most_in_take
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import kernel

# The subgradient search: its steps, and how much of its direction and length a step passes on.
_STEPS = 150
_MOMENTUM = 0.7
_NEW_DIRECTION = 0.3
_STEP_DECAY = 0.96
#: The most that rounding may add to the bound, for each box.
_ROUNDING = 1e-6


def least_rounds_of_line(layout: Layout, line: UInt8Array) -> int:
    """Gives the best lower bound on a line's rounds that a subgradient search for prices finds."""
    boxes = len(line)
    later, firsts = link_colors(line)
    load = most_in_take(layout)
    places = layout.spurs * layout.accessible
    room = places - 1  # The box that is being sent needs a place too.
    prices = np.zeros(boxes)
    direction = np.zeros(boxes)
    rests = np.zeros(boxes + 1)
    lasts = np.zeros(boxes, np.int64)
    best = 0.0
    for step in range(_STEPS):
        changes = np.zeros(boxes + 1, np.int64)
        _cheapest_takes(later, firsts, load, prices.cumsum(), rests, lasts, changes)
        best = max(best, rests[firsts].sum() - room * prices.sum())
        excess = changes[:-1].cumsum() - room
        if step == 0 and excess.max() <= 0:
            break  # Even the fullest takes fit, so room is worth nothing.
        direction = _MOMENTUM * direction + _NEW_DIRECTION * excess / places
        prices = np.maximum(prices + direction * _STEP_DECAY**step / places / load, 0)
    takes = math.ceil(best - _ROUNDING * boxes)
    return math.ceil(takes / layout.forklifts)


@kernel
def _cheapest_takes(
    later: Int64Array,
    firsts: Int64Array,
    load: int,
    paid: Float64Array,
    rests: Float64Array,
    lasts: Int64Array,
    changes: Int64Array,
) -> None:
    """Plans each color alone. Some best plan takes a color's boxes in their order.

    Args:
        later: For each box, the next of its color.
        firsts: For each color, its first box.
        load: The most boxes in a take.
        paid: The running sums of the prices.
        rests: Gets each box's least cost for the boxes of its color from there on.
        lasts: Gets the last box of the take that starts with each box, in that plan.
        changes: Gets how the number of waiting boxes changes at each box. It starts as zeros.
    """
    end = len(later)
    for first in range(end - 1, -1, -1):
        rests[first] = 1 + rests[later[first]]
        lasts[first] = first
        box = first
        cost = 1.0
        for size in range(1, load):
            if later[box] == end:
                break
            cost += size * (paid[later[box]] - paid[box])
            box = later[box]
            if cost + rests[later[box]] < rests[first]:
                rests[first] = cost + rests[later[box]]
                lasts[first] = box

    for box in firsts:
        last = -1
        while box < end:
            if box > last:  # The box starts a new take.
                last = lasts[box]
            changes[box + 1] += 1
            changes[last + 1] -= 1
            box = later[box]
