"""The usual model of `Learned`. It judges a move by the soft value of the window that it leaves.

The *soft value* is a soft minimum of the cost over all plans for the window, in which boxes may
also wait for hidden ones, at a price. The network in `soft_network.py` sets the prices once for
each view.
"""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.policies.model import Arrays, ValueModel, check_shapes
from conveyor_gym.agents.policies.soft_network import (
    ACTIVATION_ROWS,
    FIRST_TRAIT,
    OUTPUT_ROW,
    TRAIT_RANGE,
    TRAITS,
    VIEW_OUTPUTS,
    Inputs,
    PriceLayers,
    draw_curves,
    layer_shapes,
    new_inputs,
    write_inputs,
    write_prices,
    write_traits,
)
from conveyor_gym.conveyor.rules import find_forced
from conveyor_gym.conveyor.solver.soft_value import (
    Prices,
    Sums,
    boxes_judged,
    make_move,
    new_sums,
    plain_prices,
    set_prices,
    start_window,
    undo_move,
)
from conveyor_gym.conveyor.view import View, hidden_array, window_array
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import (
    Float32Array,
    Float64Array,
    Int32Array,
    Int64Array,
    OwnsArrays,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline, subroutine

#: Two moves that leave the same window differ by less than this.
_ROUNDING_ERROR = 1e-12


class Workspace(NamedTuple):
    """All the memory that judging needs, for one reach and fork, and windows up to one size.

    Attributes:
        sums: The tables of the soft value.
        prices: The prices for the latest view.
        inputs: What the network was shown.
        curves: The curves that the network's outputs scale.
        activations: The values of the network's units.
        starts: Where each block within reach starts.
        values: The value of each move of the latest view. Its length is the reach.
        fork: The most boxes in a move.
    """

    sums: Sums
    prices: Prices
    inputs: Inputs
    curves: Float64Array
    activations: Float32Array
    starts: Int64Array
    values: Float64Array
    fork: int


class SoftModel(OwnsArrays, ValueModel):
    """Plays any conveyor by the soft value, with the prices that its network sets."""

    is_general = True
    votes = 3

    def __init__(self, arrays: Arrays, setting: Setting | None = None) -> None:
        self.width = arrays["context"].shape[-1]
        check_shapes(arrays, layer_shapes(self.width))
        copies = {name: np.array(array, order="C") for name, array in arrays.items()}
        self.layers = PriceLayers(**copies)

    def workspace(self, boxes: int, accessible: int, fork: int) -> Workspace:
        """Returns this thread's memory for windows of so many `boxes`."""
        judged = boxes_judged(boxes, accessible)
        return _cached_workspace(judged, accessible, fork, self.width, threading.get_ident())

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of one conveyor."""
        return isinstance(view, View)

    def is_ending(self, view: View) -> bool:
        """Tells whether the counts say that no box is hidden."""
        return view.hidden is not None and not any(view.hidden)

    def judge(self, view: View) -> tuple[Float64Array, Float64Array]:
        """Estimates the moves left after each move, up to a constant, as score and as regret."""
        space = self.workspace(len(view.window), view.accessible, view.fork)
        _choose(self.layers, space, window_array(view), hidden_array(view), view.exact, False)
        values = space.values[: len(view.moves)].copy()
        return values, values

    def act(self, view: View) -> int:
        """Takes a forced move, or else the one that leaves the least soft value."""
        if not view.window or self.is_ending(view):
            return super().act(view)
        # One kernel does both, since a second call would cost more than the judging.
        space = self.workspace(len(view.window), view.accessible, view.fork)
        return _choose(self.layers, space, window_array(view), hidden_array(view), view.exact, True)


@functools.lru_cache(maxsize=256)
def _cached_workspace(boxes: int, accessible: int, fork: int, width: int, thread: int) -> Workspace:
    prices = plain_prices(boxes, accessible, fork)
    largest_group = prices.credits.shape[1]
    return Workspace(
        sums=new_sums(boxes, accessible, fork),
        prices=prices,
        inputs=new_inputs(groups=boxes * largest_group),
        curves=draw_curves(boxes),
        activations=np.zeros((ACTIVATION_ROWS, max(width, VIEW_OUTPUTS)), np.float32),
        starts=np.zeros(accessible + 1, np.int64),
        values=np.zeros(accessible),
        fork=fork,
    )


@hot_kernel
def _choose(
    layers: PriceLayers,
    space: Workspace,
    window: UInt8Array,
    hidden: Int32Array,
    exact: bool,
    takes_forced: bool,
) -> int:
    """Chooses the move for a window of any length.

    The boxes that are too far back to be judged are added to `hidden`, unless that is unknown.
    """
    judged = len(space.sums.fewest) - 1
    has_counts = exact
    for count in hidden:
        has_counts |= count > 0
    if has_counts:
        for color in window[judged:]:
            hidden[color - 1] += 1
    action, _ = choose_move(layers, space, window[:judged], hidden, exact, takes_forced)
    return action


@subroutine
def choose_move(
    layers: PriceLayers,
    space: Workspace,
    window: UInt8Array,
    hidden: Int32Array,
    exact: bool,
    takes_forced: bool,
) -> tuple[int, int]:
    """Judges each move, and leaves the results in `space.values`.

    Returns:
        The best action, and how many were judged. With `takes_forced`, a forced move is returned at
        once, and none is judged.
    """
    if takes_forced:
        forced = find_forced(window, hidden, exact, space.fork, space.starts)
        if forced >= 0:
            return forced, 0
    price_window(layers, space, window, hidden, exact)
    start_window(space.sums, window, space.fork)
    reach = min(len(space.values), len(window))
    moves = find_blocks(window, 0, reach, space.starts)
    best = 0
    for action in range(moves):
        position, length = block_move(space.starts, action, space.fork)
        space.values[action] = judge_move(space, window, position, length)
        undo_move(space.sums, window, position, length)
        if space.values[action] < space.values[best] - _ROUNDING_ERROR:
            best = action
    return best, moves


@subroutine
def price_window(
    layers: PriceLayers, space: Workspace, window: UInt8Array, hidden: Int32Array, exact: bool
) -> int:
    """Sets the prices for a view, and returns how many kinds of group may be left open."""
    prices = space.prices
    accessible = len(space.values)
    largest_group = prices.credits.shape[1]
    for color in window:
        prices.credits[color] = -math.inf  # A group that gets no price cannot be left open.
    groups = write_inputs(
        window, hidden, exact, accessible, space.fork, largest_group, space.inputs
    )
    write_prices(layers, space.inputs, groups, space.curves, space.activations, prices)
    set_prices(space.sums, window, prices)
    return groups


@inline
def judge_move(space: Workspace, window: UInt8Array, position: int, length: int) -> float:
    """Makes a move in `space.sums`, and returns its value. Its traits stay in `space.inputs`."""
    traits = space.inputs.traits
    value = make_move(space.sums, len(window), position, length, space.fork)
    write_traits(window, position, length, len(space.values), space.fork, traits)
    for trait in range(TRAITS):
        value += TRAIT_RANGE * space.activations[OUTPUT_ROW, FIRST_TRAIT + trait] * traits[trait]
    return value
