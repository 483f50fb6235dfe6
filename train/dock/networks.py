"""The torch modules of the dock's learners. They stand apart so that torch loads late."""

import torch
from gymnasium import spaces
from torch import Tensor, nn

from conveyor_gym.dock.observations.graph import SizedDockGraphs
from conveyor_gym.dock.solver.value import layer_shapes
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.policy import GraphPolicy


class ValueNetwork(nn.Module):
    """The torch twin of the dock's compiled value, with the same arrays."""

    def __init__(self, width: int, second_width: int) -> None:
        super().__init__()
        scales = {"embed": 0.1, "mix": width**-0.5, "context": width**-0.5, "bias": 0, "head": 0}
        self.layers = nn.ParameterDict()
        for name, shape in layer_shapes(width, second_width).items():
            self.layers[name] = nn.Parameter(scales[name] * torch.randn(shape))

    def forward(self, inputs: Tensor) -> Tensor:
        """Gives each dock's value times its forklifts, from inputs of shape (..., spurs, facts)."""
        layers = self.layers
        spurs = (inputs @ layers["embed"]).relu()
        context = spurs.mean(-2, keepdim=True) @ layers["context"] + layers["bias"]
        spurs = (spurs @ layers["mix"] + context).relu()
        values: Tensor = (spurs @ layers["head"][0]).sum(-1)
        return values


class _SizedDockNetwork(ConveyorNetwork):
    @staticmethod
    def _graphs_for(
        observation_space: spaces.Space[object], action_space: spaces.Space[object], sight: int
    ) -> SizedDockGraphs:
        assert isinstance(action_space, spaces.Discrete)
        return SizedDockGraphs(int(action_space.n), sight)


class SizedDockPolicy(GraphPolicy):
    """The raw policy, on graphs that also hold each dock's sizes."""

    _network_class = _SizedDockNetwork
