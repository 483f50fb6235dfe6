"""The torch network that scores each action from its row of features.

A learner imports it, and torch, only once it starts. So a bad option is refused without the wait.
"""

import torch
from torch import Tensor, nn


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
