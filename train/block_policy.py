"""The network that scores blocks, as a policy of MaskablePPO."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from conveyor_gym.train.network import BlockNetwork, mean_over_blocks


class _ActorCritic(nn.Module):
    """A block's first output is its logit. The mean of the second outputs is the view's value."""

    def __init__(self, actions: int, width: int, inputs: int) -> None:
        super().__init__()
        self.network = BlockNetwork(width, inputs)
        self.latent_dim_pi, self.latent_dim_vf = actions, 1

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = observations.reshape(len(observations), -1, self.network.embed.in_features)
        logits, values = self.network(rows)
        return logits, mean_over_blocks(values[..., None], rows)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]


class BlockPolicy(MaskableActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        actions = int(self.action_space.n)  # type: ignore[attr-defined]
        self.mlp_extractor: Any = _ActorCritic(actions, *self.net_arch)
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
