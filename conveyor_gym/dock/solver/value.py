"""The learned value: what a dock will cost beyond its hand-made score, in rounds.

own(spur) = relu(the sum of the rows of `embed` for its facts)
value     = Σ over spurs of relu(own · mix + mean(own) · context + bias) · head / forklifts
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.dock.rules import Layout
from conveyor_gym.dock.solver.value_inputs import INPUTS, common_facts, most_facts, spur_facts
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.reals import ROW, Row, full, load_row, positive, store_row, total


class ValueLayers(NamedTuple):
    """Outputs are cut into rows of 16, which come first: [row, input, 16]."""

    embed: Floats
    mix: Floats
    context: Floats
    bias: Floats
    head: Floats


def layer_shapes(width: int, second_width: int) -> dict[str, tuple[int, ...]]:
    inputs = INPUTS, width, width, 1, 1
    outputs = width, *[second_width] * 4
    return dict(zip(ValueLayers._fields, zip(inputs, outputs, strict=True), strict=True))


def to_layers(arrays: Mapping[str, Any]) -> ValueLayers:
    rows = (np.reshape(arrays[name], (len(arrays[name]), -1, ROW)) for name in ValueLayers._fields)
    return ValueLayers(*(np.array(each.swapaxes(0, 1), np.float64, order="C") for each in rows))


NO_LAYERS = to_layers({name: np.zeros((1, ROW)) for name in ValueLayers._fields})


class Valuer(NamedTuple):
    """The network, what it knows of the lines, and its memory."""

    layers: ValueLayers
    setting: Integers
    shares: Bytes
    facts: Integers
    starts: Integers
    own: Floats  #: A row for each spur, then for their mean, then for the common facts.


def new_valuer(layout: Layout, layers: ValueLayers, setting: Integers, shares: Bytes) -> Valuer:
    return Valuer(
        layers,
        setting,
        shares,
        np.zeros(most_facts(layout), np.int64),
        np.zeros(layout.accessible + 1, np.int64),
        np.zeros((layout.spurs + 2, len(layers.embed), ROW)),
    )


@inline
def show_feeder(valuer: Valuer, feeder: Bytes) -> None:
    """Comes before `value`, once for all docks with this feeder."""
    count, common = common_facts(valuer.setting, feeder, valuer.facts), len(valuer.own) - 1
    for row in range(valuer.own.shape[1]):
        sums = full(0.0)
        for fact in valuer.facts[:count]:
            sums = sums + load_row(valuer.layers.embed, (row, fact))
        store_row(valuer.own, (common, row), sums)


@inline
def value(layout: Layout, docks: Bytes, at: int, feeder: Bytes, valuer: Valuer) -> float:
    layers, own, mean, rows = valuer.layers, valuer.own, layout.spurs, valuer.own.shape[1]
    for row in range(rows):
        store_row(own, (mean, row), full(0.0))
    for spur in range(layout.spurs):
        known = feeder, valuer.shares, valuer.starts
        count = spur_facts(layout, docks, at, spur, *known, valuer.facts)
        for row in range(rows):
            sums = load_row(own, (mean + 1, row))
            for fact in range(count):
                sums = sums + load_row(layers.embed, (row, valuer.facts[fact]))
            sums = positive(sums)
            store_row(own, (spur, row), sums)
            store_row(own, (mean, row), load_row(own, (mean, row)) + sums * (1 / layout.spurs))

    result = full(0.0)
    for row in range(len(layers.mix)):
        shared = _product(own, mean, layers.context, row) + load_row(layers.bias, (row, 0))
        for spur in range(layout.spurs):
            mixed = positive(shared + _product(own, spur, layers.mix, row))
            result = result + mixed * load_row(layers.head, (row, 0))
    return total(result) / layout.forklifts


@inline
def _product(own: Floats, spur: int, weights: Floats, row: int) -> Row:
    """Even and odd inputs are summed apart, so that no addition waits for the one before."""
    even = odd = full(0.0)
    for part in range(own.shape[1]):
        for lane in range(0, ROW, 2):
            first = part * ROW + lane
            even = even + load_row(weights, (row, first)) * own[np.uint64(spur), part, lane]
            odd = odd + load_row(weights, (row, first + 1)) * own[np.uint64(spur), part, lane + 1]
    return even + odd
