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
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.support.compiled.jit import kernel

_STEPS = 150


def least_rounds_of_line(layout: Layout, line: Bytes) -> int:
    """The best bound that a subgradient search for prices finds."""
    later, coming = link_colors(line)
    load, room = most_in_take(layout), layout.spurs * layout.accessible - 1
    prices, direction = np.zeros((2, len(line)))
    rests, lasts = np.zeros(len(line) + 1), np.zeros(len(line), np.int64)
    best = 0.0
    for step in range(_STEPS):
        changes = np.zeros(len(line) + 1, np.int64)
        _cheapest_takes(later, coming, load, prices.cumsum(), rests, lasts, changes)
        best = max(best, rests[coming].sum() - room * prices.sum())
        excess = changes[:-1].cumsum() - room
        if not step and excess.max() <= 0:
            break  # Even the fullest takes fit, so room is worth nothing.
        direction = 0.7 * direction + 0.3 * excess / (room + 1)
        prices = np.maximum(prices + direction * 0.96**step / (room + 1) / load, 0)
    # The margin is for rounding in the sums.
    return math.ceil(math.ceil(best - 1e-6 * len(line)) / layout.forklifts)


@kernel
def _cheapest_takes(
    later: Integers,
    coming: Integers,
    load: int,
    paid: Floats,
    rests: Floats,
    lasts: Integers,
    changes: Integers,
) -> None:
    """Writes each box's least cost for the rest of its color, and how the waiting boxes change.

    `paid` has the running sums of the prices. Some best plan takes a color's boxes in their order.
    """
    for first in range(len(later) - 1, -1, -1):
        rests[first], lasts[first] = 1 + rests[later[first]], first
        box, cost = first, 1.0
        for size in range(1, load):
            if later[box] == len(later):
                break
            cost, box = cost + size * (paid[later[box]] - paid[box]), later[box]
            if cost + rests[later[box]] < rests[first]:
                rests[first], lasts[first] = cost + rests[later[box]], box
    for box in coming:
        last = -1
        while box < len(later):
            last = lasts[box] if box > last else last
            changes[box + 1] += 1
            changes[last + 1] -= 1
            box = later[box]
