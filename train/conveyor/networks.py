"""The torch module that `soft.py` trains. It stands apart so that torch loads late."""

import torch
from torch import Tensor, nn
from torch.nn.functional import softsign

from conveyor_gym.agents.policies.soft_model import SoftModel
from conveyor_gym.agents.policies.soft_network import layer_shapes
from conveyor_gym.train.learner import to_arrays


class PriceNetwork(nn.Module):
    """The torch twin of the network inside `SoftModel`, with the same arrays."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.ParameterDict()
        for name, (inputs, outputs) in layer_shapes(width).items():
            scale = inputs**-0.5
            if name.endswith("head"):
                scale = 0  # So an untrained network leaves the prices as they are.
            self.layers[name] = nn.Parameter(scale * torch.randn(inputs, outputs))

    def forward(self, views: Tensor, groups: Tensor, group_counts: Tensor) -> tuple[Tensor, Tensor]:
        """Gives the outputs for each view and for each group.

        Args:
            views: A row of inputs for each view.
            groups: A row of inputs for each group of each view.
            group_counts: How many groups each view has.
        """
        view_states = self._linear("first", views).relu()
        context = self._linear("context", view_states).repeat_interleave(group_counts, dim=0)
        group_states = (self._linear("group", groups) + context).relu()
        view_outputs = softsign(self._linear("view_head", view_states))
        group_outputs = softsign(self._linear("group_head", group_states))
        return view_outputs, group_outputs[:, 0]

    def model(self) -> SoftModel:
        """Copies the weights into the compiled model that plays them."""
        return SoftModel(to_arrays(dict(self.layers)))

    def _linear(self, name: str, inputs: Tensor) -> Tensor:
        """Applies a layer, whose last row is its bias."""
        layer = self.layers[name]
        return torch.addmm(layer[-1], inputs, layer[:-1])
