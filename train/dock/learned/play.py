"""The dock's value plays a stretch of a line, and notes what each dock turned out to be worth.

A dock is judged just after a send, before the next box comes into sight. Its target is the best
score one box later. Targets are only meant up to a constant for each stretch.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.dock.rules import empty_docks, lay_out
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver import value_inputs
from conveyor_gym.dock.solver.beam import (
    BOX,
    SOURCE,
    BeamSearch,
    Task,
    new_beam,
    new_task,
    start,
    sweep,
)
from conveyor_gym.dock.solver.pools import best_slot
from conveyor_gym.dock.solver.scores import hand_score
from conveyor_gym.dock.solver.value import ValueLayers, new_valuer
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below

_WIDTH = 12


class Stretch(NamedTuple):
    """Each dock is shown twice: with all that was seen of the feeder, and with less, for beams."""

    inputs: Singles  #: [showing, box, spur, fact]
    targets: Floats  #: Beyond the hand-made score.
    forklifts: int


def play_stretch(
    layers: ValueLayers, setting: DockSetting, random: np.random.Generator, boxes: int, noise: float
) -> Stretch:
    """A step that looks worse by `noise` rounds is tried 1 / e times as often."""
    layout = lay_out(setting.spurs, setting.forklifts, setting.accessible, setting.fork)
    known = min(max(setting.visible - 1, 0), value_inputs.AHEAD)
    whole = setting.evaluation_line(int(random.integers(2**62)), 0).astype(np.uint8)
    line = np.resize(whole, boxes + known + 1)
    lines = value_inputs.describe_lines(layout, setting.visible, setting.counts)
    valuer = new_valuer(layout, layers, *lines)
    inputs = np.zeros((2, boxes, layout.spurs, value_inputs.INPUTS), np.float32)
    stretch = Stretch(inputs, np.zeros(boxes), layout.forklifts)
    beam, task = new_beam(layout, _WIDTH), new_task(line, 1, False, valuer)
    chance = int(random.integers(max(known, 1))), int(random.integers(2**62)), float(noise)
    _play(beam, task, empty_docks(layout, 1), stretch, known, *chance)
    return stretch


@hot_kernel
def _play(
    beam: BeamSearch,
    task: Task,
    dock: Bytes,
    stretch: Stretch,
    known: int,
    fewer: int,
    key: int,
    noise: float,
) -> None:
    layout, pools = beam.layout, beam.pools
    for box in range(len(stretch.targets)):
        for showing in range(2):
            feeder = task.line[box : box + (fewer if showing else known)]
            _show(beam, task, dock, feeder, stretch.inputs[showing, box])
        others = task.ranking, task.valuer, task.foresight, task.left, task.ceiling, task.trail
        step = Task(task.line[box : box + known + 1], task.sends, task.ends, *others)
        start(beam, dock, math.inf)
        while not beam.cursor[BOX]:
            sweep(beam, step)
        pool = beam.cursor[SOURCE]
        by_hand = hand_score(layout, dock, 0, beam.weights, beam.tally)
        stretch.targets[box] = pools.scores[best_slot(pools, pool)] - by_hand
        for slot in range(pool * pools.capacity, pools.ends[pool]):
            uniform = (below(key, 1024 * box + slot, 2**20) + 0.5) / 2**20
            pools.scores[slot] += noise * math.log(-math.log(uniform))
        at = best_slot(pools, pool) * layout.span
        for offset in range(layout.span):
            dock[offset] = pools.docks[at + offset]


@inline
def _show(beam: BeamSearch, task: Task, dock: Bytes, feeder: Bytes, inputs: Singles) -> None:
    valuer, facts = task.valuer, task.valuer.facts
    for spur in range(beam.layout.spurs):
        for fact in facts[: value_inputs.common_facts(valuer.setting, feeder, facts)]:
            inputs[spur, fact] += 1
        known = feeder, valuer.shares, valuer.starts
        for fact in facts[: value_inputs.spur_facts(beam.layout, dock, 0, spur, *known, facts)]:
            inputs[spur, fact] += 1
