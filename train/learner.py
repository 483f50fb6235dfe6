"""What a training run needs of a learner."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import nn

from conveyor_gym.agents.policies.models import Arrays


class Learner(ABC):
    """Its whole state is a module and perhaps an optimizer, so a checkpoint is plain arrays."""

    module: nn.Module
    optimizer: torch.optim.Optimizer | None = None

    @abstractmethod
    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Learns for a moment, given the share of the budget spent. Returns steps and metrics."""

    @abstractmethod
    def policy_arrays(self) -> Arrays:
        """The arrays of a `Policy`."""

    def state(self) -> Arrays:
        tensors = {f"module/{name}": value for name, value in self.module.state_dict().items()}
        for index, moments in (
            self.optimizer.state_dict()["state"] if self.optimizer else {}
        ).items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in moments.items()}
        return to_arrays(tensors)

    def restore(self, state: Arrays) -> None:
        weights: dict[str, torch.Tensor] = {}
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, array in state.items():
            part, *names = key.split("/")
            owner = weights if part == "module" else moments.setdefault(int(names[0]), {})
            owner[names[-1]] = torch.tensor(array)
        self.module.load_state_dict(weights)
        if self.optimizer:
            self.optimizer.load_state_dict({**self.optimizer.state_dict(), "state": moments})

    def set_learning_rate(self, rate: float) -> None:
        for group in self.optimizer.param_groups if self.optimizer else []:
            group["lr"] = rate


def to_arrays(tensors: dict[str, torch.Tensor]) -> Arrays:
    return {name: np.array(tensor.detach().cpu().numpy()) for name, tensor in tensors.items()}
