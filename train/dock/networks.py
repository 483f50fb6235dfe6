"""The torch modules of the dock's own learners."""

from typing import Any

import torch
from torch import Tensor, nn

from conveyor_gym.core.graphs import SIGHT
from conveyor_gym.dock.observations.sized_graph import SizedDockGraphs
from conveyor_gym.dock.solver import value
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.policy import GraphPolicy


class ValueNetwork(nn.Module):
    """The twin of `dock/solver/value.py`, with the same arrays."""

    def __init__(self, width: int, second_width: int) -> None:
        super().__init__()
        scales = {"embed": 0.1, "mix": width**-0.5, "context": width**-0.5, "bias": 0, "head": 0}
        self.layers = nn.ParameterDict()
        for name, shape in value.layer_shapes(width, second_width).items():
            self.layers[name] = nn.Parameter(scales[name] * torch.randn(shape))

    def forward(self, inputs: Tensor) -> Tensor:
        """From [..., spur, fact] to each dock's value times its forklifts."""
        layers = self.layers
        own = (inputs @ layers["embed"]).relu()
        shared = own.mean(-2, keepdim=True) @ layers["context"] + layers["bias"]
        values: Tensor = ((own @ layers["mix"] + shared).relu() @ layers["head"][0]).sum(-1)
        return values


class _SizedDockNetwork(ConveyorNetwork):
    @staticmethod
    def _graphs_for(
        observation_space: Any, action_space: Any, sight: int = SIGHT
    ) -> SizedDockGraphs:
        return SizedDockGraphs(int(action_space.n), sight)


class SizedDockPolicy(GraphPolicy):
    """The raw policy, on graphs that also hold each dock's sizes."""

    _network_class = _SizedDockNetwork
