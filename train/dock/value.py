"""`train learned` on a dock: relative value iteration, with a network in place of a table.

The policy plays stretches of lines. A dock is judged just after a send, before the next box comes
into sight, and its target is the best score one box later. Targets are only meant up to a constant
for each stretch. The policy is a Polyak average of the network, which has less noise.
"""

import copy
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.rules import empty_docks, lay_out
from conveyor_gym.dock.setting import MAX_SPURS, DockSetting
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
from conveyor_gym.dock.solver.value import ValueLayers, new_valuer, to_layers
from conveyor_gym.dock.solver.value_inputs import (
    AHEAD,
    INPUTS,
    common_facts,
    describe_lines,
    spur_facts,
)
from conveyor_gym.support.compiled.arrays import Float32Array, Float64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below
from conveyor_gym.support.compiled.reals import ROW
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config, Learner, to_arrays

if TYPE_CHECKING:
    from torch import Tensor

#: The compiled value needs layers of whole vector rows.
_WIDTHS = tuple(ROW * rows for rows in (1, 2, 3, 4, 6, 8, 12, 16))
# Only differences of values matter. This much of their mean is a loss too, so that it stays near 0.
_ANCHOR = 0.002

_BEAM_WIDTH = 12
#: Each dock is shown twice: with all that was seen of the feeder, and with less, as in a beam.
_FULL_SIGHT = 0
_SHORT_SIGHT = 1
#: Each box has this many random draws, one for each slot of the beam.
_DRAWS_A_BOX = 1024
#: A uniform number is made from a random whole number below this.
_RESOLUTION = 2**20


class DockValueLearner(Learner):
    """Learns what a dock's state is worth, beyond its hand-made score. A step is a box."""

    usual_steps = 8_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the sizes of the network and of an update, and how the policy explores."""
        return {
            # The share of the stretches that are played on random docks, not on the run's own.
            "mix": Hyperparameter(0.0, 0, 1),
            "width": Hyperparameter(96, choices=_WIDTHS),  # The units of the first layer.
            "second_width": Hyperparameter(32, choices=_WIDTHS),  # The units of the second layer.
            "learning_rate": Hyperparameter(3e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "weight_decay": Hyperparameter(0.01),  # That of AdamW.
            "stretches": Hyperparameter(6, 1, 1024),  # Pieces of lines, played for each update.
            "boxes": Hyperparameter(128, 8, 4096),  # The length of a stretch.
            # A step that is worse by so many rounds is tried 1 / e as often.
            "noise": Hyperparameter(0.08),
            "trailing_step": Hyperparameter(0.02, 0, 1),  # The step of the Polyak average.
        }

    def __init__(self, config: Config, seed: int) -> None:
        import torch

        from conveyor_gym.train.dock.networks import ValueNetwork

        super().__init__(config, seed)
        tuning = config.tuning
        self._random = np.random.default_rng(seed)
        self._network = ValueNetwork(tuning["width"], tuning["second_width"])
        self._average = copy.deepcopy(self._network).requires_grad_(False)
        self.module = torch.nn.ModuleDict({"network": self._network, "average": self._average})
        self.module.to(config.device)
        self.optimizer: torch.optim.AdamW = torch.optim.AdamW(
            self._network.parameters(), weight_decay=tuning["weight_decay"]
        )

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Plays a few stretches, and makes one update from them."""
        import torch

        tuning = self.config.tuning
        policy = to_layers(self.policy_arrays())
        # Only stretches with as many spurs can be stacked into one tensor.
        by_spurs: dict[int, list[Stretch]] = {}
        for _ in range(tuning["stretches"]):
            setting = self._draw_setting()
            stretch = play_stretch(policy, setting, self._random, tuning["boxes"], tuning["noise"])
            by_spurs.setdefault(setting.spurs, []).append(stretch)

        loss = torch.cat([self._losses(stretches) for stretches in by_spurs.values()]).mean()
        self.set_learning_rate(tuning["learning_rate"] * (1 - progress))
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()

        pairs = zip(self._average.parameters(), self._network.parameters(), strict=True)
        for average, latest in pairs:
            average.lerp_(latest.detach(), tuning["trailing_step"])
        return tuning["stretches"] * tuning["boxes"], {"squared_error": loss.item()}

    def policy_arrays(self) -> Arrays:
        """Copies the weights of the average."""
        return to_arrays(dict(self._average.layers))

    def _draw_setting(self) -> DockSetting:
        if self._random.random() < self.config.tuning["mix"]:
            return random_setting(self._random)
        assert isinstance(self.config.setting, DockSetting)
        return self.config.setting

    def _losses(self, stretches: list["Stretch"]) -> "Tensor":
        """Gives the variance of the errors in each showing of each stretch, plus the anchor."""
        import torch

        def tensor(rows: ArrayLike) -> torch.Tensor:
            return torch.as_tensor(np.array(rows, np.float32), device=self.config.device)

        inputs = tensor([stretch.inputs for stretch in stretches])
        targets = tensor([stretch.targets for stretch in stretches])
        forklifts = tensor([stretch.forklifts for stretch in stretches])
        values = self._network(inputs) / forklifts[:, None, None]
        errors = values - targets[:, None]
        losses: Tensor = errors.var(-1) + _ANCHOR * values.mean(-1).square()
        return losses


def random_setting(random: np.random.Generator) -> DockSetting:
    """Draws a dock, mostly a small one, with 2 to 40 colors that may be uneven or come in runs."""
    spurs = int(random.geometric(0.4))
    if random.random() < 0.85:
        spurs += 1
    spurs = min(spurs, MAX_SPURS)

    colors = round(2 * 20 ** random.beta(1.3, 2.2))
    zipf_exponent = random.choice([0, 0, 0.5, 1.0])
    shares = np.arange(1, colors + 1) ** -zipf_exponent

    forklifts = int(random.integers(1, spurs + 1))
    accessible = round(2 * 8 ** random.beta(2, 2.4))
    visible = int(random.choice([1, 2, 3, 5, 5, 5, 8]))
    fork = int(random.choice([2, 2, 3, 3, 3, 4, 4, 5, 6, 8]))
    run_length = 1.0
    if random.random() < 0.2:
        run_length = random.uniform(1, 3)

    return DockSetting.of(
        spurs=spurs,
        forklifts=forklifts,
        accessible=accessible,
        visible=visible,
        fork=fork,
        counts=np.ceil(400 * shares / shares.sum()).astype(int),
        run_length=run_length,
    )


class Stretch(NamedTuple):
    """The docks that the policy met on a piece of a line, and what each turned out to be worth."""

    inputs: Float32Array  #: Its axes are the showing, the box, the spur and the fact.
    targets: Float64Array  #: For each box, the value beyond the hand-made score.
    forklifts: int


def play_stretch(
    layers: ValueLayers, setting: DockSetting, random: np.random.Generator, boxes: int, noise: float
) -> Stretch:
    """Plays so many `boxes` of a random line, from an empty dock, by the value with these `layers`.

    A step that looks worse by `noise` rounds is tried 1 / e times as often.
    """
    layout = lay_out(setting.spurs, setting.forklifts, setting.accessible, setting.fork)
    sight = min(max(setting.visible - 1, 0), AHEAD)
    whole_line = setting.evaluation_line(int(random.integers(2**62)), 0).astype(np.uint8)
    line = np.resize(whole_line, boxes + sight + 1)
    short_sight = int(random.integers(max(sight, 1)))
    key = int(random.integers(2**62))

    setting_facts, shares = describe_lines(layout, setting.visible, setting.counts)
    valuer = new_valuer(layout, layers, setting_facts, shares)
    task = new_task(line, 1, False, valuer)
    stretch = Stretch(
        inputs=np.zeros((2, boxes, layout.spurs, INPUTS), np.float32),
        targets=np.zeros(boxes),
        forklifts=layout.forklifts,
    )
    beam = new_beam(layout, _BEAM_WIDTH)
    dock = empty_docks(layout, 1)
    _play(beam, task, dock, stretch, sight, short_sight, key, float(noise))
    return stretch


@hot_kernel
def _play(
    beam: BeamSearch,
    task: Task,
    dock: UInt8Array,
    stretch: Stretch,
    sight: int,
    short_sight: int,
    key: int,
    noise: float,
) -> None:
    """Fills in the `stretch`. The two sights are how many boxes of the feeder a showing has."""
    layout = beam.layout
    pools = beam.pools
    for box in range(len(stretch.targets)):
        feeder = task.line[box : box + sight + 1]
        _write_inputs(beam, task, dock, feeder[:sight], stretch.inputs[_FULL_SIGHT, box])
        _write_inputs(beam, task, dock, feeder[:short_sight], stretch.inputs[_SHORT_SIGHT, box])

        # Numba's named tuples have no `_replace`.
        next_send = Task(
            line=feeder,
            sends=task.sends,
            ends=task.ends,
            ranking=task.ranking,
            valuer=task.valuer,
            foresight=task.foresight,
            left=task.left,
            ceiling=task.ceiling,
            trail=task.trail,
        )
        start(beam, dock, math.inf)
        while not beam.cursor[BOX]:
            sweep(beam, next_send)
        pool = beam.cursor[SOURCE]
        by_hand = hand_score(layout, dock, 0, beam.weights, beam.tally)
        stretch.targets[box] = pools.scores[best_slot(pools, pool)] - by_hand

        # With Gumbel noise on the scores, the best one is a draw from their softmax.
        for slot in range(pool * pools.capacity, pools.ends[pool]):
            uniform = (below(key, _DRAWS_A_BOX * box + slot, _RESOLUTION) + 0.5) / _RESOLUTION
            pools.scores[slot] += noise * math.log(-math.log(uniform))
        chosen = best_slot(pools, pool) * layout.span
        for offset in range(layout.span):
            dock[offset] = pools.docks[chosen + offset]


@inline
def _write_inputs(
    beam: BeamSearch, task: Task, dock: UInt8Array, feeder: UInt8Array, inputs: Float32Array
) -> None:
    """Adds 1 to `inputs` for each fact that holds for each spur of the dock."""
    layout = beam.layout
    valuer = task.valuer
    facts = valuer.facts
    for spur in range(layout.spurs):
        count = common_facts(valuer.setting, feeder, facts)
        for fact in facts[:count]:
            inputs[spur, fact] += 1
        count = spur_facts(layout, dock, 0, spur, feeder, valuer.shares, valuer.starts, facts)
        for fact in facts[:count]:
            inputs[spur, fact] += 1
