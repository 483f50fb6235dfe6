"""`train learned` with a table: differential TD on afterstates, for windows that can be listed.

An afterstate is the window after a move, before new boxes arrive. Its score is the moves still to
come, less the usual moves for each hidden box. Its later regret is the part of that score which
the teacher's scenarios do not see.
"""

import numpy as np

from conveyor_gym.agents.conveyor.models.afterstates import Afterstates
from conveyor_gym.agents.conveyor.search.windows import count_windows, is_countless, number_window
from conveyor_gym.agents.model import Arrays
from conveyor_gym.conveyor.simulation import ConveyorSimulation
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.belts import BLOCKS, LENGTH, Belts
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.observations import END, FORK, HEAD, WINDOW
from conveyor_gym.core.rules import block_move, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Integers
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.simd import STRIP
from conveyor_gym.train.config import Config
from conveyor_gym.train.conveyor.learned import demonstrations
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Learner, to_arrays

_MOST_AFTERSTATES = 150_000
MASKED = -1


class AfterstateTable(Learner):
    usual_steps = 100_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            # The environments of the batch.
            "conveyors": Hyperparameter(min(4096, 2**28 // setting.boxes), 1, 2**20),
            "steps_a_collection": Hyperparameter(20, 1, 10_000),  # Between the teacher's moves.
            "exploration": Hyperparameter(0.15, 0, 1),  # The share of moves that are random.
            # An entry's step is 1 / (1 + visits / this).
            "score_memory": Hyperparameter(12.0, 1e-3),
            "later_memory": Hyperparameter(4.0, 1e-3),  # The same for later regret.
            "batch_size": Hyperparameter(2048, 1, 2**20),  # The decisions in an update of that.
            "average_step": Hyperparameter(0.01, 0, 1),  # How fast the usual moves of a box follow.
            # From this share of the budget on, the policy trails and later regret is learned.
            "settled_share": Hyperparameter(0.3, 0, 1),
            "trailing_step": Hyperparameter(0.02, 0, 1),  # How fast the policy follows the table.
            **demonstrations.teacher_hyperparameters(setting),
        }

    @classmethod
    def suits(cls, setting: Setting) -> bool:
        """A table is blind to the counts, so it suits long lines with even counts."""
        even = max(setting.counts) <= 1.25 * min(setting.counts)
        return even and setting.boxes >= 10 * setting.window and _fits(setting)

    @classmethod
    def check(cls, setting: Setting) -> None:
        demonstrations.check_hides_enough(setting)
        if not _fits(setting):
            raise InputError(
                f"A table holds {_MOST_AFTERSTATES:,} windows at most. Use the soft model."
            )

    def __init__(self, config: Config, seed: int) -> None:
        import torch
        from torch import nn

        from conveyor_gym.train.conveyor.networks import Estimates

        super().__init__(config, seed)
        setting, self._device = config.setting, config.device
        self._tuning = tuning = config.tuning
        self._afterstates = Afterstates(setting)
        size, count = self._afterstates.offsets[-1], tuning["conveyors"]
        self._score = Estimates(size, tuning["score_memory"])
        self._later = Estimates(size, tuning["later_memory"])
        self._average = nn.Parameter(torch.zeros(size), requires_grad=False)
        self._moves_a_box = nn.Parameter(torch.tensor(0.5), requires_grad=False)
        parts = {"score": self._score, "later": self._later}
        state = {**parts, "average": self._average, "rate": self._moves_a_box}
        self.module = nn.ParameterDict(state)
        self.module.to(config.device)

        self._demonstrations = demonstrations.Demonstrations(config, seed + count, self._encode)
        self._conveyors = ConveyorSimulation(setting, count, "dict", "moves", False, MEMORY_LIMIT)
        self._conveyors.seed({belt: seed + belt for belt in range(count)})
        self._conveyors.start(np.ones(count, np.bool_))
        self._previous = torch.full((count,), MASKED, device=config.device)

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        tuning, settled = self._tuning, progress > self._tuning["settled_share"]
        errors = [self._step() for _ in range(tuning["steps_a_collection"])]
        # The policy is a trailing average, which has less noise than the table has at any moment.
        self._average.lerp_(self._score.values, tuning["trailing_step"] if settled else 1)
        steps = len(errors) * len(self._previous) + self._demonstrations.collect()
        if settled:
            self._learn_later_regret()
        return steps, {"td_error": float(np.mean(errors)), "moves_a_box": self._moves_a_box.item()}

    def policy_arrays(self) -> Arrays:
        return to_arrays({"score": self._average, "later": self._later.values})

    def _step(self) -> float:
        """Corrects each conveyor's last afterstate by the best of those that it leads to."""
        import torch

        belts, afterstates = self._conveyors.belts, self._afterstates
        found = np.empty((len(belts.state), self.config.setting.accessible), np.int64)
        scratch = np.zeros((2, self.config.setting.window + STRIP + 256), np.uint8)
        _number_afterstates(belts, afterstates.ways, afterstates.offsets, scratch, found)
        numbers = torch.as_tensor(found, device=self._device)
        legal = numbers != MASKED
        best, actions = self._score.values[numbers].masked_fill(~legal, torch.inf).min(1)

        known = (self._previous != MASKED) & legal[:, 0]
        revealed = torch.as_tensor(belts.state[:, LENGTH], device=self._device)
        targets = 1 - self._moves_a_box * revealed + best
        errors = (targets - self._score.values[self._previous])[known]
        self._score.correct(self._previous[known], errors)
        self._moves_a_box.add_(self._tuning["average_step"] * errors.sum() / len(known))

        chance = torch.rand(2, len(actions), device=self._device)
        explores = chance[0] < self._tuning["exploration"]
        actions = torch.where(explores, (chance[1] * legal.sum(1)).long(), actions)
        self._previous = numbers.gather(1, actions[:, None])[:, 0]
        self._conveyors.step(actions.cpu().numpy(), restart=found[:, 0] == MASKED)
        return float(errors.square().sum()) / max(len(errors), 1)

    def _learn_later_regret(self) -> None:
        """Only differences between the moves of one view can be seen, and only they matter."""
        if batch := self._demonstrations.sample(self._tuning["batch_size"], self._device):
            numbers, legal = batch.inputs, batch.inputs != MASKED
            errors = (self._average[numbers] - batch.regrets - self._later.values[numbers]) * legal
            errors -= errors.sum(1, keepdim=True) / legal.sum(1, keepdim=True)
            self._later.correct(numbers[legal], errors[legal])

    def _encode(self, view: View) -> Integers:
        numbers = self._afterstates.numbers(view)
        return np.array(numbers + [MASKED] * (view.accessible - len(numbers)))


def _fits(setting: Setting) -> bool:
    window, colors = setting.window, len(setting.counts)
    return not is_countless(window, colors) and (
        sum(ways[0] for ways in count_windows(window - 1, colors)) <= _MOST_AFTERSTATES
    )


@kernel
def _number_afterstates(
    belts: Belts, ways: Integers, offsets: Integers, scratch: Bytes, numbers: Integers
) -> None:
    """A belt whose window is no longer full has none: its line is over for this learner."""
    rest, names, size = scratch[0], scratch[1], belts.state[0, WINDOW]
    numbers[:] = MASKED
    for belt in range(len(numbers)):
        head = belts.state[belt, HEAD]
        is_full = head + size <= belts.state[belt, END]
        for action in range(belts.state[belt, BLOCKS] if is_full else 0):
            position, length = block_move(belts.starts[belt], action, belts.state[belt, FORK])
            for box in range(size):
                rest[box] = belts.lines[belt, head + box]
            take(rest, 0, position, length)
            names[: ways.shape[1]] = 0
            number = number_window(rest, length, size, ways, names)
            numbers[belt, action] = offsets[size - length] + number
