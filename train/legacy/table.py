"""`train learned --model table`: differential TD on afterstates, for windows that can be listed.

An afterstate is the window after a move, before new boxes arrive. Its score is the moves still to
come, less the average moves for each hidden box. Its later regret is the part of that score which
the teacher's scenarios do not see.
"""

import numpy as np

from conveyor_gym.agents.exact.windows import count_windows, is_countless, number_window
from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.networks import Afterstates
from conveyor_gym.conveyor.simulation import ConveyorSimulation
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_COLORS, MEMORY_LIMIT
from conveyor_gym.core.rows import BLOCKS, END, FORK, HEAD, LENGTH, WINDOW, Rows
from conveyor_gym.core.rules import block_move, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.simd import STRIP
from conveyor_gym.train.conveyor.soft import check_hides_enough
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config, Learner, to_arrays
from conveyor_gym.train.legacy.teacher import Demonstrations, teacher_hyperparameters

_MOST_AFTERSTATES = 150_000
#: In place of the number of an afterstate, for an action that is not legal.
_MASKED = -1


class AfterstateTable(Learner):
    """Learns a score and a later regret for each afterstate, while it plays epsilon-greedily."""

    usual_steps = 100_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the size of the batch, the step sizes, and the teacher's hyperparameters."""
        return {
            # The environments of the batch.
            "conveyors": Hyperparameter(min(4096, 2**28 // setting.boxes), 1, 2**20),
            "steps_a_collection": Hyperparameter(20, 1, 10_000),  # Between the teacher's moves.
            "exploration": Hyperparameter(0.15, 0, 1),  # The share of moves that are random.
            # An entry's step size is 1 / (1 + visits / this).
            "score_memory": Hyperparameter(12.0, 1e-3),
            "later_memory": Hyperparameter(4.0, 1e-3),  # The same for later regret.
            "batch_size": Hyperparameter(2048, 1, 2**20),  # The decisions in an update of that.
            "average_step": Hyperparameter(0.01, 0, 1),  # The step size of the moves for a box.
            # From this share of the budget on, the policy is averaged and later regret is learned.
            "settled_share": Hyperparameter(0.3, 0, 1),
            "trailing_step": Hyperparameter(0.02, 0, 1),  # The step of the Polyak average.
            **teacher_hyperparameters(setting),
        }

    @classmethod
    def suits(cls, setting: Setting) -> bool:
        """Tells whether the lines are long and their counts even, as a table sees no counts."""
        has_even_counts = max(setting.counts) <= 1.25 * min(setting.counts)
        is_long = setting.boxes >= 10 * setting.window
        return has_even_counts and is_long and _fits_a_table(setting)

    @classmethod
    def check(cls, setting: Setting) -> None:
        """Refuses lines that hide next to nothing, and windows that are too many to list."""
        check_hides_enough(setting)
        if not _fits_a_table(setting):
            raise InputError(
                f"A table holds {_MOST_AFTERSTATES:,} windows at most. Use the soft model."
            )

    def __init__(self, config: Config, seed: int) -> None:
        import torch
        from torch import nn

        from conveyor_gym.train.legacy.networks import ValueTable

        super().__init__(config, seed)
        tuning = config.tuning
        self._afterstates = Afterstates(config.setting)
        size = self._afterstates.offsets[-1]
        self._scores = ValueTable(size, tuning["score_memory"])
        self._later_regrets = ValueTable(size, tuning["later_memory"])
        self._average = nn.Parameter(torch.zeros(size), requires_grad=False)
        self._moves_a_box = nn.Parameter(torch.tensor(0.5), requires_grad=False)
        self.module = nn.ParameterDict(
            {
                "score": self._scores,
                "later": self._later_regrets,
                "average": self._average,
                "rate": self._moves_a_box,
            }
        )
        self.module.to(config.device)

        count = tuning["conveyors"]
        self._demonstrations = Demonstrations(config, seed + count, self._encode)
        self._conveyors = ConveyorSimulation(
            config.setting,
            count,
            observation="dict",
            reward="moves",
            oracle=False,
            memory_limit=MEMORY_LIMIT,
        )
        self._conveyors.seed({row: seed + row for row in range(count)})
        self._conveyors.start(np.ones(count, np.bool_))
        #: The afterstate of each conveyor's last move.
        self._previous = torch.full((count,), _MASKED, device=config.device)

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Makes a few TD steps on every conveyor, and lets the teacher make one move."""
        tuning = self.config.tuning
        errors = [self._td_step() for _ in range(tuning["steps_a_collection"])]
        steps = len(errors) * tuning["conveyors"] + self._demonstrations.collect()
        if progress > tuning["settled_share"]:
            # The policy is a Polyak average, which has less noise than the table at any moment.
            self._average.lerp_(self._scores.values, tuning["trailing_step"])
            self._learn_later_regret()
        else:
            self._average.copy_(self._scores.values)
        return steps, {"td_error": float(np.mean(errors)), "moves_a_box": self._moves_a_box.item()}

    def policy_arrays(self) -> Arrays:
        """Copies the average scores and the later regrets."""
        return to_arrays({"score": self._average, "later": self._later_regrets.values})

    def _td_step(self) -> float:
        """Corrects each conveyor's last afterstate by the best that it leads to, and then moves.

        Returns the mean squared TD error.
        """
        import torch

        setting = self.config.setting
        tuning = self.config.tuning
        device = self.config.device
        belts = self._conveyors.rows
        found = np.empty((len(belts.state), setting.accessible), np.int64)
        window = np.zeros(setting.window + STRIP, np.uint8)
        names = np.zeros(setting.window + STRIP + MAX_COLORS + 1, np.uint8)
        ways = self._afterstates.ways
        _number_afterstates(belts, ways, self._afterstates.offsets, window, names, found)
        afterstates = torch.as_tensor(found, device=device)
        legal = afterstates != _MASKED
        best, actions = self._scores.values[afterstates].masked_fill(~legal, torch.inf).min(1)

        has_target = (self._previous != _MASKED) & legal[:, 0]
        revealed = torch.as_tensor(belts.state[:, LENGTH], device=device)
        targets = 1 - self._moves_a_box * revealed + best
        errors = (targets - self._scores.values[self._previous])[has_target]
        self._scores.correct(self._previous[has_target], errors)
        self._moves_a_box.add_(tuning["average_step"] * errors.sum() / len(has_target))

        whether, which = torch.rand(2, len(actions), device=device)
        random_actions = (which * legal.sum(1)).long()
        actions = torch.where(whether < tuning["exploration"], random_actions, actions)
        self._previous = afterstates.gather(1, actions[:, None])[:, 0]
        self._conveyors.step(actions.cpu().numpy(), restart=found[:, 0] == _MASKED)
        return float(errors.square().sum()) / max(len(errors), 1)

    def _learn_later_regret(self) -> None:
        """Fits the later regrets to what the teacher's regrets leave of the scores."""
        batch = self._demonstrations.sample(self.config.tuning["batch_size"])
        if batch is None:
            return
        afterstates = batch.inputs
        legal = afterstates != _MASKED
        targets = self._average[afterstates] - batch.regrets
        errors = (targets - self._later_regrets.values[afterstates]) * legal
        # Only differences between the moves of one view can be seen, and only they matter.
        errors -= errors.sum(1, keepdim=True) / legal.sum(1, keepdim=True)
        self._later_regrets.correct(afterstates[legal], errors[legal])

    def _encode(self, view: View) -> Int64Array:
        """Numbers the afterstate of each action."""
        numbers = self._afterstates.numbers(view)
        encoded = np.full(view.accessible, _MASKED, np.int64)
        encoded[: len(numbers)] = numbers
        return encoded


def _fits_a_table(setting: Setting) -> bool:
    colors = len(setting.counts)
    if is_countless(setting.window, colors):
        return False
    afterstates = sum(ways[0] for ways in count_windows(setting.window - 1, colors))
    return afterstates <= _MOST_AFTERSTATES


@kernel
def _number_afterstates(
    belts: Rows,
    ways: Int64Array,
    offsets: Int64Array,
    window: UInt8Array,
    names: UInt8Array,
    numbers: Int64Array,
) -> None:
    """Writes the number of each action's afterstate. `window` and `names` are scratch memory.

    A row whose window is no longer full has none: its line is over for this learner.
    """
    size = belts.state[0, WINDOW]
    numbers[:] = _MASKED
    for row in range(len(numbers)):
        head = belts.state[row, HEAD]
        if head + size > belts.state[row, END]:
            continue
        for action in range(belts.state[row, BLOCKS]):
            position, length = block_move(belts.starts[row], action, belts.state[row, FORK])
            for box in range(size):
                window[box] = belts.lines[row, head + box]
            take(window, 0, position, length)
            names[: ways.shape[1]] = 0
            number = number_window(window, length, size, ways, names)
            numbers[row, action] = offsets[size - length] + number
