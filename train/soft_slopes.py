"""What the soft value predicts for each duel, and the slopes of that by the network's outputs."""

import functools
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.policies.soft_inputs import GROUP_INPUTS, TRAITS, VIEW_INPUTS
from conveyor_gym.agents.policies.soft_model import Desk, SoftModel, judge_move, price_window
from conveyor_gym.agents.policies.soft_network import (
    TEMPERATURE,
    TRAIT_RANGE,
    VIEW_OUTPUTS,
    Layers,
    write_slopes,
)
from conveyor_gym.compiled.arrays import Integers, Singles
from conveyor_gym.compiled.jit import hot_kernel
from conveyor_gym.conveyor.solver.soft_prices import Prices, zeros_like
from conveyor_gym.conveyor.solver.soft_value import (
    Sums,
    add_gradient,
    new_sums,
    start_window,
    undo_move,
)
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.train.duels import Duels


class Slopes(NamedTuple):
    """The first four have a row a duel. The others have a row for each group of each duel."""

    predicted: Singles  #: The rival's value less that of the policy's move.
    views: Singles  #: The network's inputs.
    by_view: Singles
    sizes: Integers  #: The duel's groups.
    groups: Singles
    by_group: Singles


def measure(model: SoftModel, duels: Duels) -> Slopes:
    (count, boxes), sizes = duels.windows.shape, (duels.accessible, duels.fork)
    desk = model.desk(boxes, *sizes)
    most = count * min(boxes, duels.hidden.shape[1]) * desk.prices.credits.shape[1]
    slopes = Slopes(
        np.zeros(count, np.float32),
        np.zeros((count, VIEW_INPUTS), np.float32),
        np.zeros((count, VIEW_OUTPUTS), np.float32),
        np.zeros(count, np.int64),
        np.empty((most, GROUP_INPUTS), np.float32),
        np.empty(most, np.float32),
    )
    groups = _measure(model.layers, desk, *_scratch(boxes, *sizes), duels, slopes)
    return slopes._replace(groups=slopes.groups[:groups], by_group=slopes.by_group[:groups])


@functools.lru_cache(maxsize=256)
def _scratch(boxes: int, accessible: int, fork: int) -> tuple[Sums, Prices]:
    pulls = new_sums(boxes, accessible, fork)
    return pulls, zeros_like(pulls.weights)


@hot_kernel
def _measure(
    layers: Layers, desk: Desk, pulls: Sums, gradient: Prices, duels: Duels, slopes: Slopes
) -> int:
    inputs, end, first = desk.inputs, duels.windows.shape[1], 0
    for duel in range(len(duels.windows)):
        window, by_view = duels.windows[duel], slopes.by_view[duel]
        groups = price_window(layers, desk, window, duels.hidden[duel], duels.exact)
        start_window(desk.sums, window, desk.fork)
        find_blocks(window, 0, duels.accessible, desk.starts)
        gradient.charges[:], gradient.temperature[:] = 0, 0
        for color in window:
            gradient.credits[color] = 0
        own, rival = duels.actions[duel]
        for action in min(own, rival), max(own, rival):
            sign = 1.0 if action == rival else -1.0
            position, length = block_move(desk.starts, action, desk.fork)
            slopes.predicted[duel] += sign * judge_move(desk, window, position, length)
            add_gradient(desk.sums, desk.prices, length, end, sign, pulls, gradient)
            undo_move(desk.sums, window, position, length)
            for trait in range(TRAITS):
                by_view[TEMPERATURE + 1 + trait] += sign * TRAIT_RANGE * inputs.traits[trait]

        by_group = slopes.by_group[first : first + groups]
        write_slopes(gradient, desk.prices, inputs, desk.curves, by_view, by_group)
        for column in range(VIEW_INPUTS):
            slopes.views[duel, column] = inputs.overall[column]
        for group in range(groups):
            for column in range(GROUP_INPUTS):
                slopes.groups[first + group, column] = inputs.groups[group, column]
        slopes.sizes[duel], first = groups, first + groups
    return first
