"""The torch modules of the conveyor's own learners."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import softsign

from conveyor_gym.agents.conveyor.models import soft_network
from conveyor_gym.agents.conveyor.models.soft_model import SoftModel
from conveyor_gym.conveyor.observations.soft_graph import SoftGraphs
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.policy import GraphPolicy
from conveyor_gym.train.learner import to_arrays


class PriceNetwork(nn.Module):
    """The twin of `agents/conveyor/models/soft_network.py`, with the same arrays."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.ParameterDict()
        for name, (inputs, outputs) in soft_network.layer_shapes(width).items():
            scale = 0 if name.endswith("head") else inputs**-0.5
            self.layers[name] = nn.Parameter(scale * torch.randn(inputs, outputs))

    def forward(self, views: Tensor, groups: Tensor, sizes: Tensor) -> tuple[Tensor, Tensor]:
        """The outputs for each view and each group. `sizes` has each view's number of groups."""
        first = self._run("first", views).relu()
        context = self._run("context", first).repeat_interleave(sizes, dim=0)
        own = (self._run("group", groups) + context).relu()
        return softsign(self._run("view_head", first)), softsign(self._run("group_head", own))[:, 0]

    def model(self) -> SoftModel:
        return SoftModel(to_arrays(dict(self.layers)))

    def _run(self, name: str, inputs: Tensor) -> Tensor:
        return torch.addmm(self.layers[name][-1], inputs, self.layers[name][:-1])


class Estimates(nn.Module):
    """A table whose entries each take smaller steps the more often they have been corrected."""

    values: Tensor
    visits: Tensor

    def __init__(self, size: int, memory: float) -> None:
        super().__init__()
        self.register_buffer("values", torch.zeros(size))
        self.register_buffer("visits", torch.zeros(size))
        self._memory = memory

    def correct(self, entries: Tensor, errors: Tensor) -> None:
        hits = torch.bincount(entries, minlength=len(self.values))
        total = torch.zeros_like(self.values).index_add_(0, entries, errors)
        self.visits += hits
        self.values += total / torch.maximum(1 + self.visits / self._memory, hits)


class _SoftGraphNetwork(ConveyorNetwork):
    @staticmethod
    def _graphs_for(observation_space: Any, action_space: Any, sight: int = 0) -> SoftGraphs:
        return SoftGraphs(int(action_space.n), sight)


class SoftGraphPolicy(GraphPolicy):
    """The raw policy, on graphs that also hold the soft value's judgment of each move."""

    _network_class = _SoftGraphNetwork
