"""The torch modules of the built-in learners.

A learner imports them, and torch, only once it starts. So a bad option is refused without the wait.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import softsign

from conveyor_gym.agents.conveyor.models import soft_network
from conveyor_gym.agents.conveyor.models.soft_model import SoftModel
from conveyor_gym.conveyor.observations.solver_features import SOLVER_FEATURES
from conveyor_gym.dock.solver import value
from conveyor_gym.train.learner import to_arrays

INPUTS = len(SOLVER_FEATURES)


class BlockNetwork(nn.Module):
    """Gives each block two numbers, from its own row of features and the mean over all blocks.

    All blocks share the weights, so what is learned at one position holds at every other.
    """

    def __init__(self, width: int, inputs: int = INPUTS) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, width)
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.refine = nn.Linear(width, width)
        self.head = nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1

    def forward(self, rows: Tensor) -> Tensor:
        """From (views, actions, features) to (2, views, actions)."""
        blocks = self.embed(rows).relu()
        context = self.context(mean_over_blocks(blocks, rows))
        blocks = (self.own(blocks) + context[:, None]).relu()
        outputs: Tensor = self.head(blocks + self.refine(blocks).relu())
        return outputs.movedim(-1, 0)


def is_legal(rows: Tensor) -> Tensor:
    return rows[..., 0] > 0


def mean_over_blocks(values: Tensor, rows: Tensor) -> Tensor:
    """From (views, actions, any) to (views, any), leaving out masked actions."""
    legal = rows[..., :1]
    return (values * legal).sum(1) / legal.sum(1).clamp(min=1)


class PriceNetwork(nn.Module):
    """The twin of `agents/policies/soft_network.py`, with the same arrays."""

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


class ValueNetwork(nn.Module):
    """The twin of `dock/value.py`, with the same arrays."""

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
