"""`train learned` on a dock: relative value iteration, with a network in place of a table."""

from typing import TYPE_CHECKING

import numpy as np

from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.solver.value import to_layers
from conveyor_gym.support.compiled.reals import ROW
from conveyor_gym.train.averaged import AveragedLearner
from conveyor_gym.train.config import Config
from conveyor_gym.train.dock.learned.mix import random_setting
from conveyor_gym.train.dock.learned.play import Stretch, play_stretch
from conveyor_gym.train.hyperparameters import Hyperparameter

if TYPE_CHECKING:
    from torch import Tensor

_WIDTHS = tuple(ROW * rows for rows in (1, 2, 3, 4, 6, 8, 12, 16))
# Only differences of values matter. This much of their mean is a loss too, so that it stays near 0.
_ANCHOR = 0.002


class DockValueLearner(AveragedLearner):
    usual_steps = 8_000_000

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            # The share of the stretches that are played on random docks, not on the run's own.
            "mix": Hyperparameter(0.0, 0, 1),
            "width": Hyperparameter(96, choices=_WIDTHS),  # The units of the first layer.
            "second_width": Hyperparameter(32, choices=_WIDTHS),  # Those of the second.
            "learning_rate": Hyperparameter(3e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "weight_decay": Hyperparameter(0.01),  # That of AdamW.
            "stretches": Hyperparameter(6, 1, 1024),  # Pieces of lines, played for each update.
            "boxes": Hyperparameter(128, 8, 4096),  # The length of a stretch.
            # A step worse by so many rounds is tried 1 / e as often.
            "noise": Hyperparameter(0.08),
            "trailing_step": Hyperparameter(0.02, 0, 1),  # How fast the average follows.
        }

    def __init__(self, config: Config, seed: int) -> None:
        from conveyor_gym.train.dock.networks import ValueNetwork

        widths = config.tuning["width"], config.tuning["second_width"]
        super().__init__(config, seed, ValueNetwork(*widths))

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Plays a few stretches, and makes one update from them. A step is a box."""
        import torch

        tuning, random, layers = self._tuning, self._random, to_layers(self.policy_arrays())
        by_spurs: dict[int, list[Stretch]] = {}
        for _ in range(tuning["stretches"]):
            is_random = random.random() < tuning["mix"]
            setting = random_setting(random) if is_random else self.config.setting
            stretch = play_stretch(layers, setting, random, tuning["boxes"], tuning["noise"])
            by_spurs.setdefault(setting.spurs, []).append(stretch)
        loss = torch.cat([self._losses(stretches) for stretches in by_spurs.values()]).mean()
        self._descend(progress, loss)
        return tuning["stretches"] * tuning["boxes"], {"squared_error": loss.item()}

    def _losses(self, stretches: list[Stretch]) -> "Tensor":
        import torch

        inputs, targets, forklifts = (
            torch.as_tensor(np.array(column, np.float32), device=self.config.device)
            for column in zip(*stretches, strict=True)
        )
        values = self._network(inputs) / forklifts[:, None, None]
        losses: Tensor = (values - targets[:, None]).var(-1) + _ANCHOR * values.mean(-1).square()
        return losses
