"""The network that sets the prices of the soft value, compiled. `PriceNetwork` is its torch twin.

It is shown a few numbers about the whole view, and a row for each *group*: some boxes of one color
that may be left open, to wait for hidden boxes. It puts a price on each group, and on each *trait*
of a move.

Its outputs are between -1 and 1, and correct the plain prices. So it plays well before it has
learned anything, and a view unlike those of its training cannot get wild prices.

Stored policies depend on every number here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.soft_value import (
    FIRST,
    HEIGHT,
    LAST,
    OPENING,
    PLAIN_TEMPERATURE,
    Prices,
    plain_credit,
    plain_prices,
)
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.support.compiled.arrays import (
    Float32Array,
    Float64Array,
    Int32Array,
    Int64Array,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import inline

# The inputs about the whole view.
VIEW_INPUTS = 12
(
    _LOG_REACH,
    _SHORT_REACH,
    _SOME_SIGHT,
    _LONG_SIGHT,
    _SMALL_FORK,
    _LOG_FORK,
    _FORK_IS_TWO,
    _VERY_NEAR_END,
    _NEAR_END,
    _LOG_ALIKE,
    _RUNS,
    _IS_ESTIMATE,
) = range(VIEW_INPUTS)

# The inputs about a group.
GROUP_INPUTS = 11
(
    _PLAIN_CREDIT,
    _LOG_SHARE,
    _IS_ONE_BOX,
    _HAS_ONE_SEAT,
    _FILL,
    _IS_LAST_COLOR,
    _RUN_GOES_ON,
    _SCARCITY,
    _FITS_LAST_FORK,
    _FILLABLE_SEATS,
    _LOG_RELATIVE_SHARE,
) = range(GROUP_INPUTS)

# The traits of a move.
TRAITS = 12
(
    _LENGTH,
    _PLACE,
    _PLACE_SQUARED,
    _ENDS_AT_REACH,
    _JOINS,
    _JOIN_FILLS_FORK,
    _JOIN_OVERFILLS_FORK,
    _JOIN_FILL,
    _IS_FRONT,
    _NEARNESS_BEFORE,
    _NEARNESS_AFTER,
    _COLOR_SHARE,
) = range(TRAITS)

# The columns of `Inputs.owners`.
_OWNER_COLOR = 0
_OWNER_SIZE = 1

#: The boxes that are taken to be hidden when the counts are unknown.
_UNKNOWN_HIDDEN = 400
#: The most boxes at the window's end that tell whether colors come in runs.
_MOST_RECENT = 40

#: Each of the first outputs adds a multiple of one curve to one row of the charges.
_CURVES: tuple[tuple[int, Callable[..., Float64Array]], ...] = (
    (HEIGHT, lambda height: 0.1 * height),
    (HEIGHT, lambda height: 0.008 * height**2),
    (HEIGHT, lambda height: 0.5 * np.exp(-height / 2)),
    (OPENING, lambda height: 0.3 * np.exp(-height / 2)),
    (OPENING, lambda height: 0.3 * np.exp(-height / 6)),
    (FIRST, lambda depth: 0.3 * np.exp(-depth / 0.7)),
    (FIRST, lambda depth: 0.3 * np.exp(-depth / 3)),
    (FIRST, lambda depth: 0.3 * np.exp(-depth / 9)),
    (FIRST, lambda depth: 0.3 * np.exp(-depth / 27)),
    (LAST, lambda depth: 0.3 * np.exp(-depth / 0.7)),
    (LAST, lambda depth: 0.3 * np.exp(-depth / 3)),
    (LAST, lambda depth: 0.3 * np.exp(-depth / 9)),
    (LAST, lambda depth: 0.3 * np.exp(-depth / 27)),
)
_CURVE_COUNT = len(_CURVES)
_CHARGE_ROWS = tuple(row for row, _ in _CURVES)
#: The row of `draw_curves` that has the plain charge for the height.
_PLAIN_CURVE = _CURVE_COUNT

#: The output after those of the curves sets the temperature. The rest price the move's traits.
TEMPERATURE = _CURVE_COUNT
FIRST_TRAIT = TEMPERATURE + 1
VIEW_OUTPUTS = FIRST_TRAIT + TRAITS

# How far an output of 1 moves a price.
_TEMPERATURE_RANGE = 0.7
_CREDIT_RANGE = 0.4
TRAIT_RANGE = 0.1

# The rows of the array in which `write_prices` keeps the values of the network's units.
ACTIVATION_ROWS = 5
OUTPUT_ROW, _FIRST_ROW, _CONTEXT_ROW, _GROUP_ROW, _CREDIT_ROW = range(ACTIVATION_ROWS)


class Inputs(NamedTuple):
    """What the network is shown.

    Attributes:
        overall: The inputs about the whole view.
        groups: A row of inputs for each group that may be left open.
        owners: The color of each such group, and its number of boxes less one.
        traits: The traits of one move.
        shown: Scratch memory, for the boxes of each color in the window.
    """

    overall: Float32Array
    groups: Float32Array
    owners: Int64Array
    traits: Float32Array
    shown: Int64Array


class PriceLayers(NamedTuple):
    """The network's weights. Each layer has a row for each input, and a last row of biases."""

    first: Float32Array
    context: Float32Array
    view_head: Float32Array
    group: Float32Array
    group_head: Float32Array


def new_inputs(groups: int) -> Inputs:
    """Allocates the inputs of a view that has at most this many groups."""
    return Inputs(
        overall=np.zeros(VIEW_INPUTS, np.float32),
        groups=np.zeros((groups, GROUP_INPUTS), np.float32),
        owners=np.zeros((groups, 2), np.int64),
        traits=np.zeros(TRAITS, np.float32),
        shown=np.zeros(MAX_COLORS + 1, np.int64),
    )


def layer_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """Gives the shape of each of the `PriceLayers`, for hidden layers of this width."""
    return {
        "first": (VIEW_INPUTS + 1, width),
        "context": (width + 1, width),
        "view_head": (width + 1, VIEW_OUTPUTS),
        "group": (GROUP_INPUTS + 1, width),
        "group_head": (width + 1, 1),
    }


def draw_curves(boxes: int) -> Float64Array:
    """Tabulates each curve in a row, and adds a row with the plain charge for the height."""
    plain = plain_prices(boxes, 1, 1).charges[HEIGHT]
    indices = np.arange(len(plain))
    rows = [curve(indices) for _, curve in _CURVES]
    return np.array([*rows, plain])


@inline
def write_inputs(
    window: UInt8Array,
    hidden: Int32Array,
    exact: bool,
    accessible: int,
    fork: int,
    largest_group: int,
    inputs: Inputs,
) -> int:
    """Writes the inputs about a view and its groups, and returns the number of groups.

    Estimated counts that are all 0 stand for unknown ones.
    """
    shown = inputs.shown
    boxes = len(window)
    to_come = 0
    for color in range(len(hidden)):
        shown[color + 1] = 0
        to_come += hidden[color]
    recent = min(boxes - 1, max(boxes - accessible // 2, 1), _MOST_RECENT)
    repeats = 0.0
    for position in range(boxes):
        shown[window[position]] += 1
        repeats += position >= boxes - recent and window[position] == window[position - 1]

    # Without counts, the window is the only sample of the colors.
    is_unknown = not exact and to_come == 0
    sample_size = to_come
    squares = 0.0
    if is_unknown:
        to_come = _UNKNOWN_HIDDEN
        sample_size = boxes
    for color in range(len(hidden)):
        if is_unknown:
            squares += float(shown[color + 1]) ** 2
        else:
            squares += float(hidden[color]) ** 2
    # The chance that two hidden boxes are alike, and how much more often neighbors have been.
    alike = (squares + 1) / (sample_size**2 + 5)
    runs = (repeats - alike * recent) / (recent + 6)

    visible = max(boxes - accessible, 0)
    overall = inputs.overall
    overall[_LOG_REACH] = math.log(accessible / 16)
    overall[_SHORT_REACH] = 10 / (accessible + 4)
    overall[_SOME_SIGHT] = visible / (visible + 4)
    overall[_LONG_SIGHT] = visible / (visible + 20)
    overall[_SMALL_FORK] = 3 / fork - 1
    overall[_LOG_FORK] = math.log(fork / 3)
    overall[_FORK_IS_TWO] = fork == 2
    overall[_VERY_NEAR_END] = 8 / (to_come + 8)
    overall[_NEAR_END] = 40 / (to_come + 40)
    overall[_LOG_ALIKE] = math.log(5 * alike) / 2
    overall[_RUNS] = 3 * runs
    overall[_IS_ESTIMATE] = not exact

    count = 0
    for color in window:
        seen = shown[color]
        shown[color] = 0  # So each color gets its rows only once.
        if not seen or (exact and not hidden[color - 1]):
            continue
        coming = float(hidden[color - 1])
        if is_unknown:
            coming = to_come * (seen + 1) / (boxes + 5)
        elif not exact:
            coming += 0.5
        log_share = math.log(5 * coming / (to_come + 5))
        is_last_color = color == window[boxes - 1]
        for others in range(largest_group):
            # The group is one box and `others` more. `seats` is the room left on their fork.
            seats = fork - 1 - others
            row = inputs.groups[count]
            row[_PLAIN_CREDIT] = plain_credit(others, coming, to_come)
            row[_LOG_SHARE] = log_share / 2
            row[_IS_ONE_BOX] = others == 0
            row[_HAS_ONE_SEAT] = seats == 1
            row[_FILL] = (others + 1) / fork
            row[_IS_LAST_COLOR] = is_last_color
            row[_RUN_GOES_ON] = 3 * runs * is_last_color
            row[_SCARCITY] = 2 / (coming + 1)
            # Near the end it counts whether the group fits into the last fork of its color.
            fits = 0 < hidden[color - 1] % fork <= seats
            row[_FITS_LAST_FORK] = exact * (2 * fits - 1) * 6 / (coming + 6)
            row[_FILLABLE_SEATS] = min(coming, seats) / seats
            row[_LOG_RELATIVE_SHARE] = math.log(coming / (to_come + 5) / alike) / 2
            inputs.owners[count, _OWNER_COLOR] = color
            inputs.owners[count, _OWNER_SIZE] = others
            count += 1
    return count


@inline
def write_traits(
    window: UInt8Array, position: int, length: int, accessible: int, fork: int, traits: Float32Array
) -> None:
    """Writes what a move reveals, where it is, what it joins, and where its color is besides."""
    color = window[position]
    stop = position + length
    boxes = len(window)

    # If the blocks on both sides have one color, the move joins them.
    first = position
    last = stop
    if position and stop < boxes and window[position - 1] == window[stop]:
        while first and window[first - 1] == window[stop]:
            first -= 1
        while last < boxes and window[last] == window[stop]:
            last += 1
    joined = last - first - length

    alike = 0
    for box in range(boxes):
        alike += window[box] == color
    nearness_before = 0.0
    for box in range(position):
        if window[box] == color:
            nearness_before = 1 / (position - box)
    nearness_after = 0.0
    for box in range(boxes - 1, stop - 1, -1):
        if window[box] == color:
            nearness_after = 1 / (box + 1 - stop)

    place = position / accessible
    traits[_LENGTH] = length
    traits[_PLACE] = place
    traits[_PLACE_SQUARED] = place**2
    traits[_ENDS_AT_REACH] = stop == accessible
    traits[_JOINS] = joined > 0
    traits[_JOIN_FILLS_FORK] = joined >= fork
    traits[_JOIN_OVERFILLS_FORK] = joined > fork
    traits[_JOIN_FILL] = min(joined, fork) / fork
    traits[_IS_FRONT] = position == 0
    traits[_NEARNESS_BEFORE] = nearness_before
    traits[_NEARNESS_AFTER] = nearness_after
    traits[_COLOR_SHARE] = 5 * alike / boxes


@inline
def write_prices(
    layers: PriceLayers,
    inputs: Inputs,
    groups: int,
    curves: Float64Array,
    activations: Float32Array,
    prices: Prices,
) -> None:
    """Runs the network, and sets the `prices`. Its outputs stay in `activations[OUTPUT_ROW]`."""
    outputs = activations[OUTPUT_ROW]
    first = activations[_FIRST_ROW]
    context = activations[_CONTEXT_ROW]
    group_units = activations[_GROUP_ROW]
    credit = activations[_CREDIT_ROW]

    _apply(layers.first, inputs.overall, first)
    _apply_after_relu(layers.view_head, first, outputs)
    for output in range(VIEW_OUTPUTS):
        outputs[output] = _softsign(outputs[output])
    prices.temperature[0] = PLAIN_TEMPERATURE * math.exp(_TEMPERATURE_RANGE * outputs[TEMPERATURE])
    for row in range(len(prices.charges)):
        # Only the height has a plain charge.
        for index in range(curves.shape[1]):
            prices.charges[row, index] = curves[_PLAIN_CURVE, index] * (row == HEIGHT)
    for curve in range(_CURVE_COUNT):
        charges = prices.charges[_CHARGE_ROWS[curve]]
        multiple = outputs[curve]
        for index in range(len(charges)):
            charges[index] += multiple * curves[curve, index]

    _apply_after_relu(layers.context, first, context)
    head = layers.group_head
    for group in range(groups):
        _apply(layers.group, inputs.groups[group], group_units)
        for unit in range(len(head) - 1):
            group_units[unit] += context[unit]
        _apply_after_relu(head, group_units, credit)
        color = inputs.owners[group, _OWNER_COLOR]
        others = inputs.owners[group, _OWNER_SIZE]
        plain = inputs.groups[group, _PLAIN_CREDIT]
        prices.credits[color, others] = plain + _CREDIT_RANGE * _softsign(credit[0])


@inline
def write_gradients(
    gradient: Prices,
    prices: Prices,
    inputs: Inputs,
    curves: Float64Array,
    view: Float32Array,
    groups: Float32Array,
) -> None:
    """Turns a `gradient` by the prices into those by the outputs for `view` and `groups`."""
    for curve in range(_CURVE_COUNT):
        view[curve] = 0
        for index in range(curves.shape[1]):
            view[curve] += curves[curve, index] * gradient.charges[_CHARGE_ROWS[curve], index]
    view[TEMPERATURE] = _TEMPERATURE_RANGE * prices.temperature[0] * gradient.temperature[0]
    for group in range(len(groups)):
        color = inputs.owners[group, _OWNER_COLOR]
        others = inputs.owners[group, _OWNER_SIZE]
        groups[group] = _CREDIT_RANGE * gradient.credits[color, others]


@inline
def _softsign(value: float) -> float:
    return value / (1 + abs(value))


@inline
def _apply(layer: Float32Array, inputs: Float32Array, outputs: Float32Array) -> None:
    _apply_clipped(layer, inputs, np.float32(-np.inf), outputs)


@inline
def _apply_after_relu(layer: Float32Array, inputs: Float32Array, outputs: Float32Array) -> None:
    _apply_clipped(layer, inputs, np.float32(0), outputs)


@inline
def _apply_clipped(
    layer: Float32Array, inputs: Float32Array, least: np.float32, outputs: Float32Array
) -> None:
    """Applies a linear layer to the inputs, each of which is first raised to `least`."""
    bias_row = len(layer) - 1
    units = layer.shape[1]
    if units == 1:
        # A single sum is quicker in a register.
        total = layer[bias_row, 0]
        for index in range(bias_row):
            total += max(inputs[index], least) * layer[index, 0]
        outputs[0] = total
        return
    for unit in range(units):
        outputs[unit] = layer[bias_row, unit]
    for index in range(bias_row):
        value = max(inputs[index], least)
        weights = layer[index]
        for unit in range(units):
            outputs[unit] += value * weights[unit]
