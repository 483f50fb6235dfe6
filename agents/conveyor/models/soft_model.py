"""The model that judges a move by the soft value of the window that it leaves."""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.models import soft_inputs
from conveyor_gym.agents.conveyor.models.soft_network import (
    TEMPERATURE,
    TRAIT_RANGE,
    VIEW_OUTPUTS,
    PriceLayers,
    draw_curves,
    layer_shapes,
    write_prices,
)
from conveyor_gym.agents.conveyor.models.value import ValueModel
from conveyor_gym.agents.model import Arrays, check_shapes
from conveyor_gym.conveyor.rules import find_forced
from conveyor_gym.conveyor.solver import soft_value
from conveyor_gym.conveyor.solver.soft_prices import Prices, plain_prices
from conveyor_gym.conveyor.view import View, hidden_array, window_array
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Floats, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.support.compiled.workspace import OwnsArrays


class Workspace(NamedTuple):
    """All the memory that judging needs, for one fork and windows up to one size."""

    sums: soft_value.Sums
    prices: Prices
    inputs: soft_inputs.Inputs
    curves: Floats
    work: Singles
    starts: Integers
    values: Floats  #: Of the latest window's moves.
    fork: int


@functools.lru_cache(maxsize=256)
def _workspace(boxes: int, accessible: int, fork: int, width: int, thread: int) -> Workspace:
    prices = plain_prices(boxes, accessible, fork)
    return Workspace(
        soft_value.new_sums(boxes, accessible, fork),
        prices,
        soft_inputs.new_inputs(boxes * prices.credits.shape[1]),
        draw_curves(boxes),
        np.zeros((5, max(width, VIEW_OUTPUTS)), np.float32),
        np.zeros(accessible + 1, np.int64),
        np.zeros(accessible),
        fork,
    )


class SoftModel(OwnsArrays, ValueModel):
    is_general, votes = True, 3

    def __init__(self, arrays: Arrays, setting: Setting | None = None) -> None:
        self.width = arrays["context"].shape[-1]
        check_shapes(arrays, layer_shapes(self.width))
        copies = (np.array(arrays[name], order="C") for name in PriceLayers._fields)
        self.layers = PriceLayers(*copies)

    def workspace(self, boxes: int, accessible: int, fork: int) -> Workspace:
        boxes = soft_value.boxes_judged(boxes, accessible)
        return _workspace(boxes, accessible, fork, self.width, threading.get_ident())

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, View)

    def is_ending(self, view: View) -> bool:
        return view.hidden is not None and not any(view.hidden)

    def judge(self, view: View) -> tuple[Floats, Floats]:
        """The expected moves left after each move, up to a constant."""
        space = self.workspace(len(view.window), view.accessible, view.fork)
        _choose(self.layers, space, window_array(view), hidden_array(view), view.exact, False)
        values = space.values[: len(view.moves)].copy()
        return values, values

    def act(self, view: View) -> int:
        """A forced move, or else the best, in one call: more would cost more than the judging."""
        if not view.window or self.is_ending(view):
            return super().act(view)
        space = self.workspace(len(view.window), view.accessible, view.fork)
        return _choose(self.layers, space, window_array(view), hidden_array(view), view.exact, True)


@hot_kernel
def _choose(
    layers: PriceLayers, space: Workspace, window: Bytes, hidden: Counts, exact: bool, forces: bool
) -> int:
    """It adds the boxes that are too far back to `hidden`, unless those counts are unknown."""
    boxes, counted = len(space.sums.fewest) - 1, exact
    for count in hidden:
        counted |= count > 0
    for color in window[boxes:]:
        hidden[color - 1] += counted
    return choose_move(layers, space, window[:boxes], hidden, exact, forces)[0]


@kernel
def choose_move(
    layers: PriceLayers, space: Workspace, window: Bytes, hidden: Counts, exact: bool, forces: bool
) -> tuple[int, int]:
    """The action, and how many were judged: none, if `forces` and one is forced."""
    forced = find_forced(window, hidden, exact, space.fork, space.starts) if forces else -1
    if forced >= 0:
        return forced, 0
    price_window(layers, space, window, hidden, exact)
    soft_value.start_window(space.sums, window, space.fork)
    best, moves = 0, find_blocks(window, 0, min(len(space.values), len(window)), space.starts)
    for action in range(moves):
        position, length = block_move(space.starts, action, space.fork)
        space.values[action] = judge_move(space, window, position, length)
        soft_value.undo_move(space.sums, window, position, length)
        # Moves that leave the same window differ by rounding alone.
        best = action if space.values[action] < space.values[best] - 1e-12 else best
    return best, moves


@kernel
def price_window(
    layers: PriceLayers, space: Workspace, window: Bytes, hidden: Counts, exact: bool
) -> int:
    """Sets the prices for a view, and returns how many kinds of group may be left open."""
    prices, sizes = space.prices, (len(space.values), space.fork, space.prices.credits.shape[1])
    for color in window:
        prices.credits[color] = -math.inf
    groups = soft_inputs.write_inputs(window, hidden, exact, *sizes, space.inputs)
    write_prices(layers, space.inputs, groups, space.curves, space.work, prices)
    soft_value.set_prices(space.sums, window, prices)
    return groups


@inline
def judge_move(space: Workspace, window: Bytes, position: int, length: int) -> float:
    """Makes the move. Its traits are left in `space.inputs`."""
    traits = space.inputs.traits
    value = soft_value.make_move(space.sums, len(window), position, length, space.fork)
    soft_inputs.write_traits(window, position, length, len(space.values), space.fork, traits)
    for trait in range(soft_inputs.TRAITS):
        value += TRAIT_RANGE * space.work[0, TEMPERATURE + 1 + trait] * traits[trait]
    return value
