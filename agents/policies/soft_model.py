"""The model that judges a move by the soft value of the window that it leaves."""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.policies.arrays import Arrays, check_shapes
from conveyor_gym.agents.policies.soft_inputs import (
    TRAITS,
    Inputs,
    new_inputs,
    write_inputs,
    write_traits,
)
from conveyor_gym.agents.policies.soft_network import (
    TEMPERATURE,
    TRAIT_RANGE,
    VIEW_OUTPUTS,
    Layers,
    draw_curves,
    layer_shapes,
    write_prices,
)
from conveyor_gym.compiled.arrays import Bytes, Counts, Floats, Integers, Singles
from conveyor_gym.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.compiled.workspace import OwnsArrays
from conveyor_gym.conveyor.rules import find_forced
from conveyor_gym.conveyor.solver.soft_prices import Prices, plain_prices
from conveyor_gym.conveyor.solver.soft_value import (
    Sums,
    boxes_judged,
    make_move,
    new_sums,
    set_prices,
    start_window,
    undo_move,
)
from conveyor_gym.conveyor.view import View, hidden_array, window_array
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.core.setting import Setting


class Desk(NamedTuple):
    """All the memory that judging needs, for one fork and windows up to one size."""

    sums: Sums
    prices: Prices
    inputs: Inputs
    curves: Floats
    work: Singles
    starts: Integers
    values: Floats  #: Of the latest window's moves.
    fork: int


@functools.lru_cache(maxsize=256)
def _desk(boxes: int, accessible: int, fork: int, width: int, thread: int) -> Desk:
    prices = plain_prices(boxes, accessible, fork)
    return Desk(
        new_sums(boxes, accessible, fork),
        prices,
        new_inputs(boxes * prices.credits.shape[1]),
        draw_curves(boxes),
        np.zeros((5, max(width, VIEW_OUTPUTS)), np.float32),
        np.zeros(accessible + 1, np.int64),
        np.zeros(accessible),
        fork,
    )


class SoftModel(OwnsArrays):
    def __init__(self, arrays: Arrays, setting: Setting | None = None) -> None:
        self.width = arrays["context"].shape[-1]
        check_shapes(arrays, layer_shapes(self.width))
        self.layers = Layers(*(np.array(arrays[name], order="C") for name in Layers._fields))

    def desk(self, boxes: int, accessible: int, fork: int) -> Desk:
        boxes = boxes_judged(boxes, accessible)
        return _desk(boxes, accessible, fork, self.width, threading.get_ident())

    def judge(self, view: View) -> tuple[Floats, Floats]:
        """The expected moves left after each move, up to a constant."""
        desk = self.desk(len(view.window), view.accessible, view.fork)
        _choose(self.layers, desk, window_array(view), hidden_array(view), view.exact, False)
        values = desk.values[: len(view.moves)].copy()
        return values, values

    def choose(self, view: View) -> int:
        """A forced move, or else the best, in one call: more would cost more than the judging."""
        desk = self.desk(len(view.window), view.accessible, view.fork)
        return _choose(self.layers, desk, window_array(view), hidden_array(view), view.exact, True)


@hot_kernel
def _choose(
    layers: Layers, desk: Desk, window: Bytes, hidden: Counts, exact: bool, forces: bool
) -> int:
    """It adds the boxes that are too far back to `hidden`, unless those counts are unknown."""
    boxes, counted = len(desk.sums.fewest) - 1, exact
    for count in hidden:
        counted |= count > 0
    for color in window[boxes:]:
        hidden[color - 1] += counted
    return choose_move(layers, desk, window[:boxes], hidden, exact, forces)[0]


@kernel
def choose_move(
    layers: Layers, desk: Desk, window: Bytes, hidden: Counts, exact: bool, forces: bool
) -> tuple[int, int]:
    """The action, and how many were judged: none, if `forces` and one is forced."""
    forced = find_forced(window, hidden, exact, desk.fork, desk.starts) if forces else -1
    if forced >= 0:
        return forced, 0
    price_window(layers, desk, window, hidden, exact)
    start_window(desk.sums, window, desk.fork)
    best, moves = 0, find_blocks(window, 0, min(len(desk.values), len(window)), desk.starts)
    for action in range(moves):
        position, length = block_move(desk.starts, action, desk.fork)
        desk.values[action] = judge_move(desk, window, position, length)
        undo_move(desk.sums, window, position, length)
        # Moves that leave the same window differ by rounding alone.
        best = action if desk.values[action] < desk.values[best] - 1e-12 else best
    return best, moves


@kernel
def price_window(layers: Layers, desk: Desk, window: Bytes, hidden: Counts, exact: bool) -> int:
    """Sets the prices for a view, and returns how many kinds of group may be left open."""
    prices, sizes = desk.prices, (len(desk.values), desk.fork, desk.prices.credits.shape[1])
    for color in window:
        prices.credits[color] = -math.inf
    groups = write_inputs(window, hidden, exact, *sizes, desk.inputs)
    write_prices(layers, desk.inputs, groups, desk.curves, desk.work, prices)
    set_prices(desk.sums, window, prices)
    return groups


@inline
def judge_move(desk: Desk, window: Bytes, position: int, length: int) -> float:
    """Makes the move. Its traits are left in `desk.inputs`."""
    traits = desk.inputs.traits
    value = make_move(desk.sums, len(window), position, length, desk.fork)
    write_traits(window, position, length, len(desk.values), desk.fork, traits)
    for trait in range(TRAITS):
        value += TRAIT_RANGE * desk.work[0, TEMPERATURE + 1 + trait] * traits[trait]
    return value
