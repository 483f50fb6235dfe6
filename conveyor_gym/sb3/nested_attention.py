"""Attention over the nested matchings of a window, as a function that torch can differentiate.

It is a structured attention layer (Kim and others, 2017, arXiv:1702.00887).
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from conveyor_gym.conveyor.nested.matchings import ALONE, Blocks, sum_matchings
from conveyor_gym.support.compiled.arrays import Floats, Integers

#: How far the backward pass moves the score of a likely role. The sums are doubles, so it is tiny.
_NUDGE = 1e-6


def attend(
    role_scores: Tensor, height_scores: Tensor, blocks: Blocks, fronts: Integers
) -> tuple[Tensor, Tensor]:
    """Takes the softmax over all matchings of each window.

    Args:
        role_scores: The logs of the weights of `sum_matchings`, for each block's roles.
        height_scores: The same for each window's heights.
        blocks: The windows.
        fronts: For each window, how many of its first blocks' chances will be used.

    Returns:
        Each block's chance of being alone, and the log of each window's total weight.
    """
    needs_gradient = role_scores.requires_grad or height_scores.requires_grad
    wanted = None if needs_gradient else fronts
    alone, log_totals = _NestedAttention.apply(role_scores, height_scores, blocks, wanted)  # type: ignore[no-untyped-call]
    return alone, log_totals


class _NestedAttention(torch.autograd.Function):
    """The marginals are the gradient of the log total, so their Jacobian is a symmetric Hessian.

    The backward pass is therefore a derivative along the incoming gradient. One more forward pass,
    a small step in that direction, gives it to about six digits.
    """

    @staticmethod
    def forward(
        context: Any,
        role_scores: Tensor,
        height_scores: Tensor,
        blocks: Blocks,
        fronts: Integers | None,
    ) -> tuple[Tensor, Tensor]:
        context.blocks = blocks
        context.role_weights = _to_doubles(role_scores.exp())
        context.height_weights = _to_doubles(height_scores.exp())
        context.marginals = sum_matchings(
            blocks, context.role_weights, context.height_weights, fronts
        )
        alone = role_scores.new_tensor(context.marginals.roles[:, ALONE])
        return alone, role_scores.new_tensor(context.marginals.log_totals)

    @staticmethod
    @once_differentiable
    def backward(
        context: Any, alone_gradient: Tensor, total_gradient: Tensor
    ) -> tuple[Tensor, Tensor, None, None]:
        marginals = context.marginals
        direction = _to_doubles(alone_gradient)
        # An unlikely role must move farther, up to 100 times, or rounding would hide its effect.
        sensitivity = np.sqrt(marginals.roles[:, ALONE] + 1e-4)
        step = _NUDGE / np.abs(direction * sensitivity).max(initial=1e-30)
        nudged_weights = context.role_weights.copy()
        nudged_weights[:, ALONE] *= 1 + step * direction
        nudged = sum_matchings(context.blocks, nudged_weights, context.height_weights)

        def derive(before: Floats, after: Floats, by_row: Tensor) -> Tensor:
            """Adds the gradient through the chances to that through the log total."""
            after -= before
            through_chances = torch.from_numpy(after).div_(step).to(by_row)
            return through_chances.addcmul_(torch.from_numpy(before).to(by_row), by_row)

        counts = torch.from_numpy(np.diff(context.blocks.offsets)).to(total_gradient.device)
        by_block = total_gradient.repeat_interleave(counts)
        role_gradient = derive(marginals.roles, nudged.roles, by_block[:, None])
        height_gradient = derive(marginals.heights, nudged.heights, total_gradient[:, None, None])
        return role_gradient, height_gradient, None, None


def _to_doubles(tensor: Tensor) -> Floats:
    return tensor.detach().cpu().double().contiguous().numpy()
