"""The torch modules of the earlier learners. They stand apart so that torch loads late."""

from collections.abc import Callable

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from conveyor_gym.conveyor.observations.graph import SoftGraphs
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.policy import GraphPolicy

#: The first feature of an action's row is 1 if the action is legal, and else 0.
_LEGAL = 0


class BlockNetwork(nn.Module):
    """Gives each block two numbers, from its own row of features and the mean over all blocks.

    All blocks share the weights, so what is learned at one position holds at every other.
    """

    def __init__(self, width: int, inputs: int) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, width)
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.refine = nn.Linear(width, width)
        self.head = nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1

    def forward(self, rows: Tensor) -> Tensor:
        """Maps rows of shape (views, actions, features) to outputs of shape (2, views, actions)."""
        blocks = self.embed(rows).relu()
        context = self.context(_mean_over_blocks(blocks, rows))
        blocks = (self.own(blocks) + context[:, None]).relu()
        outputs: Tensor = self.head(blocks + self.refine(blocks).relu())
        return outputs.movedim(-1, 0)


def is_legal(rows: Tensor) -> Tensor:
    """Tells from each action's row of features whether the action is legal."""
    return rows[..., _LEGAL] > 0


def _mean_over_blocks(values: Tensor, rows: Tensor) -> Tensor:
    """Averages values of shape (views, actions, any) over the legal actions."""
    legal = rows[..., _LEGAL, None]
    return (values * legal).sum(1) / legal.sum(1).clamp(min=1)


class _ActorCritic(nn.Module):
    """Takes a block's first output for its logit, and the mean of the second ones for the value."""

    def __init__(self, actions: int, width: int, inputs: int) -> None:
        super().__init__()
        self.network = BlockNetwork(width, inputs)
        self.latent_dim_pi = actions
        self.latent_dim_vf = 1

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = observations.reshape(len(observations), -1, self.network.embed.in_features)
        logits, values = self.network(rows)
        return logits, _mean_over_blocks(values[..., None], rows)

    def forward_actor(self, observations: Tensor) -> Tensor:
        logits, _values = self.forward(observations)
        return logits

    def forward_critic(self, observations: Tensor) -> Tensor:
        _logits, values = self.forward(observations)
        return values


class BlockPolicy(MaskableActorCriticPolicy):
    """`BlockNetwork` as a policy of MaskablePPO. Its `net_arch` is the width and the inputs."""

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        assert isinstance(self.net_arch, list)
        width, inputs = self.net_arch
        self.add_module("mlp_extractor", _ActorCritic(int(self.action_space.n), width, inputs))
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


class _SoftGraphNetwork(ConveyorNetwork):
    @staticmethod
    def _graphs_for(
        observation_space: spaces.Space[object], action_space: spaces.Space[object], sight: int
    ) -> SoftGraphs:
        assert isinstance(action_space, spaces.Discrete)
        return SoftGraphs(int(action_space.n), sight)


class SoftGraphPolicy(GraphPolicy):
    """The raw policy, on graphs that also hold the soft value's judgment of each move."""

    _network_class = _SoftGraphNetwork


class ValueTable(nn.Module):
    """A table whose entries each take smaller steps the more often they have been corrected.

    An entry's step size is 1 / (1 + visits / `memory`).
    """

    values: Tensor
    visits: Tensor

    def __init__(self, size: int, memory: float) -> None:
        super().__init__()
        self.register_buffer("values", torch.zeros(size))
        self.register_buffer("visits", torch.zeros(size))
        self._memory = memory

    def correct(self, entries: Tensor, errors: Tensor) -> None:
        """Moves the `entries` by a part of their `errors`, and by at most the mean of those."""
        hits = torch.bincount(entries, minlength=len(self.values))
        total = torch.zeros_like(self.values).index_add_(0, entries, errors)
        self.visits += hits
        self.values += total / torch.maximum(1 + self.visits / self._memory, hits)
