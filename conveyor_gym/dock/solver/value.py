"""The learned value: what a dock will cost beyond its hand-made score, in rounds.

own(spur) = relu(the sum of the rows of `embed` for its facts)
value     = Σ over spurs of relu(own · mix + mean(own) · context + bias) · head / forklifts
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.dock.rules import Layout
from conveyor_gym.dock.solver.value_inputs import INPUTS, common_facts, most_facts, spur_facts
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.reals import ROW, Row, full, load_row, positive, store_row, total


class ValueLayers(NamedTuple):
    """The network's weights as [row, input, lane]. The outputs are cut into rows of 16 lanes."""

    embed: Float64Array
    mix: Float64Array
    context: Float64Array
    bias: Float64Array
    head: Float64Array


def layer_shapes(width: int, second_width: int) -> dict[str, tuple[int, ...]]:
    """Gives the shape of each array of weights, as a policy's file stores it."""
    return {
        "embed": (INPUTS, width),
        "mix": (width, second_width),
        "context": (width, second_width),
        "bias": (1, second_width),
        "head": (1, second_width),
    }


def to_layers(arrays: Mapping[str, ArrayLike]) -> ValueLayers:
    """Rearranges stored weights for the kernels."""
    layers = {}
    for name in ValueLayers._fields:
        weights = np.asarray(arrays[name])
        by_input = weights.reshape(len(weights), -1, ROW)
        layers[name] = np.array(by_input.swapaxes(0, 1), np.float64, order="C")
    return ValueLayers(**layers)


#: Stands in for the weights in a search that does not use them.
NO_LAYERS = to_layers({name: np.zeros((1, ROW)) for name in ValueLayers._fields})


class Valuer(NamedTuple):
    """The network, what it knows of the lines, and its memory."""

    layers: ValueLayers
    setting: Int64Array  #: The facts about the setting.
    shares: UInt8Array  #: For each color, the class of its share of the line.
    facts: Int64Array  #: Scratch: the facts that hold for one spur.
    starts: Int64Array  #: Scratch: the edges of its blocks.
    own: Float64Array  #: A row for each spur, then for their mean, then for the common facts.


def new_valuer(
    layout: Layout, layers: ValueLayers, setting: Int64Array, shares: UInt8Array
) -> Valuer:
    """Allocates a valuer. `describe_lines` gives the `setting` and the `shares`."""
    return Valuer(
        layers=layers,
        setting=setting,
        shares=shares,
        facts=np.zeros(most_facts(layout), np.int64),
        starts=np.zeros(layout.accessible + 1, np.int64),
        own=np.zeros((layout.spurs + 2, len(layers.embed), ROW)),
    )


@inline
def show_feeder(valuer: Valuer, feeder: UInt8Array) -> None:
    """Embeds the facts that all docks with this feeder share. It must come before `value`."""
    count = common_facts(valuer.setting, feeder, valuer.facts)
    common = len(valuer.own) - 1
    for row in range(valuer.own.shape[1]):
        sums = full(0.0)
        for fact in valuer.facts[:count]:
            sums = sums + load_row(valuer.layers.embed, (row, fact))
        store_row(valuer.own, (common, row), sums)


@inline
def value(layout: Layout, docks: UInt8Array, at: int, feeder: UInt8Array, valuer: Valuer) -> float:
    """Runs the network on one dock, and gives the rounds to add to its hand-made score."""
    layers, _, shares, facts, starts, own = valuer
    mean = layout.spurs
    common = layout.spurs + 1
    rows = own.shape[1]
    for row in range(rows):
        store_row(own, (mean, row), full(0.0))
    for spur in range(layout.spurs):
        count = spur_facts(layout, docks, at, spur, feeder, shares, starts, facts)
        for row in range(rows):
            sums = load_row(own, (common, row))
            for index in range(count):
                sums = sums + load_row(layers.embed, (row, facts[index]))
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
def _product(own: Float64Array, spur: int, weights: Float64Array, row: int) -> Row:
    """Multiplies `own[spur]` by the weights of one row of outputs."""
    # Even and odd inputs are summed apart, so that no addition waits for the one before.
    even = full(0.0)
    odd = full(0.0)
    for part in range(own.shape[1]):
        for lane in range(0, ROW, 2):
            first = part * ROW + lane
            even = even + load_row(weights, (row, first)) * own[np.uint64(spur), part, lane]
            odd = odd + load_row(weights, (row, first + 1)) * own[np.uint64(spur), part, lane + 1]
    return even + odd
