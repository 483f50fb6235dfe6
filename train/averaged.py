"""A learner whose policy is a trailing average of its network, which has less noise."""

import copy
from typing import Any

import numpy as np

from conveyor_gym.agents.model import Arrays
from conveyor_gym.train.config import Config
from conveyor_gym.train.learner import Learner, to_arrays


class AveragedLearner(Learner):
    """The network keeps the policy's arrays in its `layers`.

    It needs the hyperparameters "learning_rate", "weight_decay" and "trailing_step".
    """

    def __init__(self, config: Config, seed: int, network: Any) -> None:
        import torch

        super().__init__(config, seed)
        self._tuning, self._random = config.tuning, np.random.default_rng(seed)
        self._network, self._average = network, copy.deepcopy(network).requires_grad_(False)
        self.module = torch.nn.ModuleDict({"network": network, "average": self._average})
        self.module.to(config.device)
        self.optimizer: torch.optim.AdamW = torch.optim.AdamW(
            network.parameters(), weight_decay=self._tuning["weight_decay"]
        )

    def policy_arrays(self) -> Arrays:
        return to_arrays(dict(self._average.layers))

    def _descend(self, progress: float, outputs: Any, slopes: Any = None) -> None:
        """One update, from a loss, or from the network's outputs and the loss's slopes by them."""
        import torch

        self.set_learning_rate(self._tuning["learning_rate"] * (1 - progress))
        self.optimizer.zero_grad()
        torch.autograd.backward(outputs, slopes)
        self.optimizer.step()
        pairs = zip(self._average.parameters(), self._network.parameters(), strict=True)
        for average, latest in pairs:
            average.lerp_(latest.detach(), self._tuning["trailing_step"])
