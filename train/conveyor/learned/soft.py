"""`train learned` with the soft value: its network is fitted to the outcomes of duels."""

from collections import deque
from dataclasses import replace

import numpy as np

from conveyor_gym.conveyor.mix.setting import mix_of
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.averaged import AveragedLearner
from conveyor_gym.train.config import Config
from conveyor_gym.train.conveyor.learned.demonstrations import check_hides_enough
from conveyor_gym.train.conveyor.learned.duels import Duels, play_duels
from conveyor_gym.train.conveyor.learned.soft_slopes import measure
from conveyor_gym.train.hyperparameters import Hyperparameter


class SoftLearner(AveragedLearner):
    usual_steps = 5_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            # Trains on the settings of ConveyorMix-v0. The run's own only serves to judge it.
            "mix": Hyperparameter(False),
            "width": Hyperparameter(32, 4, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "weight_decay": Hyperparameter(0.01),  # That of AdamW.
            "new_lines": Hyperparameter(1, 1, 2**16),  # Played for each update.
            "batch_lines": Hyperparameter(4, 1, 2**16),  # Those whose duels an update fits.
            "memory": Hyperparameter(10_000, 1, 10**7),  # The latest lines that a batch is from.
            "horizon": Hyperparameter(8, 1, 10_000),  # The most boxes that a duel is played for.
            # A move worse by this is a rival 1 / e as often.
            "closeness": Hyperparameter(0.1, 1e-3),
            "trailing_step": Hyperparameter(0.003, 0, 1),  # How fast the average follows.
        }

    @classmethod
    def check(cls, setting: Setting) -> None:
        check_hides_enough(setting)

    def __init__(self, config: Config, seed: int) -> None:
        from conveyor_gym.train.conveyor.networks import PriceNetwork

        super().__init__(config, seed, PriceNetwork(config.tuning["width"]))
        self._memory: deque[Duels] = deque(maxlen=self._tuning["memory"])
        self._mix = mix_of(None, {}).choices if self._tuning["mix"] else ()

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Plays a few lines, and makes one update from the duels of a few recent ones."""
        tuning, random, model, steps = self._tuning, self._random, self._average.model(), 0
        for _ in range(tuning["new_lines"]):
            setting = self._draw_setting() if tuning["mix"] else self.config.setting
            counted = not tuning["mix"] or setting.exact or random.random() < 0.6
            rules = tuning["horizon"], tuning["closeness"], counted
            duels, moves = play_duels(model, setting, random, *rules)
            self._memory.append(duels)
            steps += moves
        rows = random.integers(len(self._memory), size=tuning["batch_lines"])
        return steps, self._update([self._memory[row] for row in rows], progress)

    def _draw_setting(self) -> Setting:
        """The mix has exact counts, and this policy is also to play on estimates."""
        count_error = self._random.choice([0, 0.1, 0.3], p=[0.875, 0.075, 0.05])
        setting = self._mix[int(self._random.integers(len(self._mix)))]
        return replace(setting, count_error=count_error)

    def _update(self, batch: list[Duels], progress: float) -> dict[str, float]:
        """The kernel gives the slopes by the outputs, and torch carries them into the network."""
        import torch

        model, device = self._network.model(), self.config.device
        columns = zip(*(measure(model, duels) for duels in batch), strict=True)
        predicted, views, by_view, sizes, groups, by_group = (
            torch.as_tensor(np.concatenate(column), device=device) for column in columns
        )
        outcomes = np.concatenate([duels.extra for duels in batch], dtype=np.float32)
        errors = predicted - torch.as_tensor(outcomes, device=device)
        # The slope of the squared error, scaled for about 100 duels a line.
        by_prediction = errors / (100 * len(batch))
        slopes = by_prediction[:, None] * by_view, by_prediction.repeat_interleave(sizes) * by_group
        self._descend(progress, self._network(views, groups, sizes), slopes)
        return {"squared_error": float(errors.square().mean())} if len(errors) else {}
