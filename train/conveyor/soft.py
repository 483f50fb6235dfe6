"""`train learned` on a conveyor: a network that prices the soft value is fitted to duels.

Each update plays a line with the policy, and puts its duels (see `duels.py`) into a replay buffer.
It then samples a few lines, and lowers the squared error between what each rival was predicted to
cost and what it did cost. The policy is a Polyak average of the network, which has less noise.
"""

import copy
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.conveyor.setting import ConveyorSetting, default_settings
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.train.conveyor.duels import Duels, Predictions, play_duels, predict_duels
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config, Learner, to_arrays

# The default mix has exact counts, and its policy must also play on estimates, or on none.
_COUNT_ERRORS = [0, 0.1, 0.3]
_COUNT_ERROR_CHANCES = [0.875, 0.075, 0.05]
_CHANCE_TO_SHOW_ESTIMATES = 0.6

#: About how many duels a line has. It only scales the loss.
_DUELS_A_LINE = 100


def check_hides_enough(setting: Setting) -> None:
    """Refuses a setting whose lines are in sight from the first move on."""
    if setting.boxes <= setting.window + setting.fork:
        raise InputError(
            f"A window of {setting.window} hides next to nothing of a line this short, so "
            "there is nothing to learn: stoc-opt plays such lines exactly. Raise counts, or lower "
            "accessible and visible."
        )


class SoftLearner(Learner):
    """Learns the prices of the soft value. A step is a move, in a line or in a duel."""

    usual_steps = 5_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the sizes of the network, of an update and of a duel."""
        return {
            # Trains on the settings of ConveyorMix-v0. The run's own only serves to judge it.
            "mix": Hyperparameter(False),
            "width": Hyperparameter(32, 4, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "weight_decay": Hyperparameter(0.01),  # That of AdamW.
            "new_lines": Hyperparameter(1, 1, 2**16),  # The lines played for each update.
            "batch_lines": Hyperparameter(4, 1, 2**16),  # The lines whose duels an update fits.
            "memory": Hyperparameter(10_000, 1, 10**7),  # The lines in the replay buffer.
            "horizon": Hyperparameter(8, 1, 10_000),  # The most boxes that a duel is played for.
            # A move that is worse by this is a rival 1 / e as often.
            "closeness": Hyperparameter(0.1, 1e-3),
            "trailing_step": Hyperparameter(0.003, 0, 1),  # The step of the Polyak average.
        }

    @classmethod
    def check(cls, setting: Setting) -> None:
        """Refuses lines that hide next to nothing."""
        check_hides_enough(setting)

    def __init__(self, config: Config, seed: int) -> None:
        import torch

        from conveyor_gym.train.conveyor.networks import PriceNetwork

        super().__init__(config, seed)
        tuning = config.tuning
        self._random = np.random.default_rng(seed)
        self._replay_buffer: deque[Duels] = deque(maxlen=tuning["memory"])
        self._mix: list[Setting] = []
        if tuning["mix"]:
            self._mix = [ConveyorSetting.of(**options) for options in default_settings()]

        self._network = PriceNetwork(tuning["width"])
        self._average = copy.deepcopy(self._network).requires_grad_(False)
        self.module = torch.nn.ModuleDict({"network": self._network, "average": self._average})
        self.module.to(config.device)
        self.optimizer: torch.optim.AdamW = torch.optim.AdamW(
            self._network.parameters(), weight_decay=tuning["weight_decay"]
        )

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Plays a few lines, and makes one update from the duels of a few recent ones."""
        tuning = self.config.tuning
        policy = self._average.model()
        steps = 0
        for _ in range(tuning["new_lines"]):
            setting, shows_counts = self._draw_setting()
            duels, moves = play_duels(
                policy,
                setting,
                self._random,
                horizon=tuning["horizon"],
                closeness=tuning["closeness"],
                shows_counts=shows_counts,
            )
            self._replay_buffer.append(duels)
            steps += moves

        batch_lines: int = tuning["batch_lines"]
        rows = self._random.integers(len(self._replay_buffer), size=batch_lines)
        self.set_learning_rate(tuning["learning_rate"] * (1 - progress))
        metrics = self._update([self._replay_buffer[row] for row in rows])

        pairs = zip(self._average.parameters(), self._network.parameters(), strict=True)
        for average, latest in pairs:
            average.lerp_(latest.detach(), tuning["trailing_step"])
        return steps, metrics

    def policy_arrays(self) -> Arrays:
        """Copies the weights of the average."""
        return to_arrays(dict(self._average.layers))

    def _draw_setting(self) -> tuple[Setting, bool]:
        """Chooses the setting of the next line, and whether the policy is shown its counts."""
        if not self._mix:
            return self.config.setting, True
        count_error = self._random.choice(_COUNT_ERRORS, p=_COUNT_ERROR_CHANCES)
        setting = self._mix[int(self._random.integers(len(self._mix)))]
        setting = replace(setting, count_error=count_error)
        shows_counts = setting.exact or self._random.random() < _CHANCE_TO_SHOW_ESTIMATES
        return setting, shows_counts

    def _update(self, batch: list[Duels]) -> dict[str, float]:
        """Takes a gradient step on the squared errors of the duels.

        Torch cannot differentiate the soft value. So a kernel gives the gradients with respect to
        the network's outputs, and torch carries them on into the weights.
        """
        import torch

        def tensor(array: ArrayLike) -> torch.Tensor:
            return torch.as_tensor(array, device=self.config.device)

        model = self._network.model()
        by_line = [predict_duels(model, duels) for duels in batch]
        predictions = Predictions(*map(np.concatenate, zip(*by_line, strict=True)))
        outcomes = np.concatenate([duels.extra_moves for duels in batch], dtype=np.float32)
        errors = tensor(predictions.extra_moves) - tensor(outcomes)

        # The chain rule: from the loss to each prediction, and from there to the outputs.
        loss_gradients = errors / (_DUELS_A_LINE * len(batch))
        group_counts = tensor(predictions.group_counts)
        view_gradients = loss_gradients[:, None] * tensor(predictions.view_gradients)
        by_group = loss_gradients.repeat_interleave(group_counts)
        group_gradients = by_group * tensor(predictions.group_gradients)

        outputs = self._network(
            views=tensor(predictions.view_inputs),
            groups=tensor(predictions.group_inputs),
            group_counts=group_counts,
        )
        self.optimizer.zero_grad()
        torch.autograd.backward(outputs, (view_gradients, group_gradients))
        self.optimizer.step()

        if len(errors) == 0:
            return {}
        return {"squared_error": float(errors.square().mean())}
