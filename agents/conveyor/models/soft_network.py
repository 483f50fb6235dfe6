"""The network that sets the prices of the soft value, compiled. `PriceNetwork` is its twin.

Its outputs are between -1 and 1, and correct the plain prices. So it plays well before it has
learned anything, and a view unlike those of its training cannot get wild prices.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.models.soft_inputs import (
    GROUP_INPUTS,
    PLAIN_CREDIT,
    TRAITS,
    VIEW_INPUTS,
    Inputs,
)
from conveyor_gym.conveyor.solver.soft_prices import (
    FIRST,
    HEIGHT,
    LAST,
    OPENING,
    PLAIN_TEMPERATURE,
    Prices,
    plain_prices,
)
from conveyor_gym.support.compiled.arrays import Floats, Singles
from conveyor_gym.support.compiled.jit import inline

#: Each of the first outputs adds a multiple of one curve to one row of the charges.
CURVES: tuple[tuple[int, Callable[..., Floats]], ...] = (
    (HEIGHT, lambda h: 0.1 * h),
    (HEIGHT, lambda h: 0.008 * h**2),
    (HEIGHT, lambda h: 0.5 * np.exp(-h / 2)),
    (OPENING, lambda h: 0.3 * np.exp(-h / 2)),
    (OPENING, lambda h: 0.3 * np.exp(-h / 6)),
    *(
        (row, lambda depth, reach=reach: 0.3 * np.exp(-depth / reach))
        for row in (FIRST, LAST)
        for reach in (0.7, 3, 9, 27)
    ),
)
_ROWS = tuple(row for row, _ in CURVES)
#: The next output sets τ, and the others price the traits of the move itself.
TEMPERATURE = len(CURVES)
VIEW_OUTPUTS = TEMPERATURE + 1 + TRAITS
_TEMPERATURE_RANGE, _CREDIT_RANGE, TRAIT_RANGE = 0.7, 0.4, 0.1


class PriceLayers(NamedTuple):
    """Each has a row an input, and a last row of biases."""

    first: Singles
    context: Singles
    view_head: Singles
    group: Singles
    group_head: Singles


def layer_shapes(width: int) -> dict[str, tuple[int, ...]]:
    inputs = VIEW_INPUTS, width, width, GROUP_INPUTS, width
    outputs = width, width, VIEW_OUTPUTS, width, 1
    sizes = zip(PriceLayers._fields, inputs, outputs, strict=True)
    return {name: (rows + 1, columns) for name, rows, columns in sizes}


def draw_curves(boxes: int) -> Floats:
    """Each of CURVES, and then the plain charge for the height."""
    plain = plain_prices(boxes, 1, 1).charges[HEIGHT]
    return np.array([*(curve(np.arange(len(plain))) for _, curve in CURVES), plain])


@inline
def write_prices(
    layers: PriceLayers, inputs: Inputs, groups: int, curves: Floats, work: Singles, prices: Prices
) -> None:
    """Runs the network. It leaves its outputs about the view in `work[0]`."""
    outputs, first, context, own, credit = work[0], work[1], work[2], work[3], work[4]
    _apply(layers.first, inputs.overall, first)
    _apply_rectified(layers.view_head, first, outputs)
    for output in range(VIEW_OUTPUTS):
        outputs[output] = _squash(outputs[output])
    prices.temperature[0] = PLAIN_TEMPERATURE * math.exp(_TEMPERATURE_RANGE * outputs[TEMPERATURE])
    for row in range(len(prices.charges)):
        for index in range(curves.shape[1]):
            prices.charges[row, index] = curves[TEMPERATURE, index] * (row == HEIGHT)
    for output in range(TEMPERATURE):
        charges, size = prices.charges[_ROWS[output]], outputs[output]
        for index in range(len(charges)):
            charges[index] += size * curves[output, index]

    _apply_rectified(layers.context, first, context)
    head = layers.group_head
    for group in range(groups):
        _apply(layers.group, inputs.groups[group], own)
        for unit in range(len(head) - 1):
            own[unit] += context[unit]
        _apply_rectified(head, own, credit)
        plain, (color, t) = inputs.groups[group, PLAIN_CREDIT], inputs.owners[group]
        prices.credits[color, t] = plain + _CREDIT_RANGE * _squash(credit[0])


@inline
def write_slopes(
    gradient: Prices, prices: Prices, inputs: Inputs, curves: Floats, view: Singles, groups: Singles
) -> None:
    """Turns a gradient by the prices into one by the outputs of `write_prices`."""
    for output in range(TEMPERATURE):
        view[output] = 0
        for index in range(curves.shape[1]):
            view[output] += curves[output, index] * gradient.charges[_ROWS[output], index]
    view[TEMPERATURE] = _TEMPERATURE_RANGE * prices.temperature[0] * gradient.temperature[0]
    for group in range(len(groups)):
        color, t = inputs.owners[group]
        groups[group] = _CREDIT_RANGE * gradient.credits[color, t]


@inline
def _squash(value: float) -> float:
    return value / (1 + abs(value))


@inline
def _apply(layer: Singles, inputs: Singles, outputs: Singles) -> None:
    _combine(layer, inputs, np.float32(-np.inf), outputs)


@inline
def _apply_rectified(layer: Singles, inputs: Singles, outputs: Singles) -> None:
    _combine(layer, inputs, np.float32(0), outputs)


@inline
def _combine(layer: Singles, inputs: Singles, least: np.float32, outputs: Singles) -> None:
    size = layer.shape[1]
    if size == 1:
        total = layer[len(layer) - 1, 0]
        for index in range(len(layer) - 1):
            total += max(inputs[index], least) * layer[index, 0]
        outputs[0] = total
        return
    for unit in range(size):
        outputs[unit] = layer[len(layer) - 1, unit]
    for index in range(len(layer) - 1):
        value, weights = max(inputs[index], least), layer[index]
        for unit in range(size):
            outputs[unit] += value * weights[unit]
