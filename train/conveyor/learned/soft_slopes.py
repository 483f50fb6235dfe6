"""What the soft value predicts for each duel, and the slopes of that by the network's outputs."""

import functools
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.models import soft_model, soft_network
from conveyor_gym.agents.conveyor.models.soft_inputs import GROUP_INPUTS, TRAITS, VIEW_INPUTS
from conveyor_gym.conveyor.solver import soft_value
from conveyor_gym.conveyor.solver.soft_prices import Prices, zeros_like
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled.arrays import Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel
from conveyor_gym.train.conveyor.learned.duels import Duels


class Slopes(NamedTuple):
    """The first four have a row a duel. The others have a row for each group of each duel."""

    predicted: Singles  #: The rival's value less that of the policy's move.
    views: Singles  #: The network's inputs.
    by_view: Singles
    sizes: Integers  #: The duel's groups.
    groups: Singles
    by_group: Singles


def measure(model: soft_model.SoftModel, duels: Duels) -> Slopes:
    (count, boxes), sizes = duels.windows.shape, (duels.accessible, duels.fork)
    space = model.workspace(boxes, *sizes)
    most = count * min(boxes, duels.hidden.shape[1]) * space.prices.credits.shape[1]
    slopes = Slopes(
        np.zeros(count, np.float32),
        np.zeros((count, VIEW_INPUTS), np.float32),
        np.zeros((count, soft_network.VIEW_OUTPUTS), np.float32),
        np.zeros(count, np.int64),
        np.empty((most, GROUP_INPUTS), np.float32),
        np.empty(most, np.float32),
    )
    groups = _measure(model.layers, space, *_scratch(boxes, *sizes), duels, slopes)
    return slopes._replace(groups=slopes.groups[:groups], by_group=slopes.by_group[:groups])


@functools.lru_cache(maxsize=256)
def _scratch(boxes: int, accessible: int, fork: int) -> tuple[soft_value.Sums, Prices]:
    adjoints = soft_value.new_sums(boxes, accessible, fork)
    return adjoints, zeros_like(adjoints.weights)


@hot_kernel
def _measure(
    layers: soft_network.PriceLayers,
    space: soft_model.Workspace,
    adjoints: soft_value.Sums,
    gradient: Prices,
    duels: Duels,
    slopes: Slopes,
) -> int:
    inputs, end, first = space.inputs, duels.windows.shape[1], 0
    for duel in range(len(duels.windows)):
        window, by_view = duels.windows[duel], slopes.by_view[duel]
        groups = soft_model.price_window(layers, space, window, duels.hidden[duel], duels.exact)
        soft_value.start_window(space.sums, window, space.fork)
        find_blocks(window, 0, duels.accessible, space.starts)
        gradient.charges[:], gradient.temperature[:] = 0, 0
        for color in window:
            gradient.credits[color] = 0
        own, rival = duels.actions[duel]
        for action in min(own, rival), max(own, rival):
            sign = 1.0 if action == rival else -1.0
            position, length = block_move(space.starts, action, space.fork)
            slopes.predicted[duel] += sign * soft_model.judge_move(space, window, position, length)
            soft_value.add_gradient(space.sums, space.prices, length, end, sign, adjoints, gradient)
            soft_value.undo_move(space.sums, window, position, length)
            for trait in range(TRAITS):
                by_view[soft_network.TEMPERATURE + 1 + trait] += (
                    sign * soft_network.TRAIT_RANGE * inputs.traits[trait]
                )

        by_group = slopes.by_group[first : first + groups]
        soft_network.write_slopes(gradient, space.prices, inputs, space.curves, by_view, by_group)
        for column in range(VIEW_INPUTS):
            slopes.views[duel, column] = inputs.overall[column]
        for group in range(groups):
            for column in range(GROUP_INPUTS):
                slopes.groups[first + group, column] = inputs.groups[group, column]
        slopes.sizes[duel], first = groups, first + groups
    return first
