"""SOAP (Vyas et al., 2024, arXiv:2409.11321): Adam in the eigenbasis of a matrix's gradients."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

# The covariances of the gradients remember about 50 updates. Their eigenvectors are renewed after
# every 20, and at each of the first ones, during which the learning rate also ramps up.
_COVARIANCE_STEP, _RENEWAL = 0.02, 20


class Soap(torch.optim.Optimizer):
    """The SOAP optimizer (arXiv:2409.11321), which learns more from a step than Adam does.

    It is for small matrices, or stacks of them, on which it costs little more than Adam. A vector
    counts as a matrix of one row.

    Args:
        params: The weights, such as `network.parameters()`.
        lr: The learning rate. It ramps up over the first 20 steps.
        betas: The decay of the mean gradient and of its mean square, as in Adam.
    """

    def __init__(
        self, params: Iterable[Tensor], lr: float = 4e-3, betas: tuple[float, float] = (0.9, 0.95)
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": betas})

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        """Updates the weights. A `closure` is called first, and its loss is returned."""
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for weights in group["params"]:
                    if weights.grad is not None:
                        gradient = torch.atleast_2d(weights.grad)  # type: ignore[no-untyped-call]
                        change = _direction(self.state[weights], gradient, *group["betas"])
                        weights.sub_(change.view_as(weights), alpha=group["lr"])
        return loss


def _direction(
    state: dict[str, Any], gradient: Tensor, decay: float, square_decay: float
) -> Tensor:
    covariances = {"rows": gradient @ gradient.mT, "columns": gradient.mT @ gradient}
    if not state:
        state.update(covariances, updates=0)
        state["mean"], state["square"] = torch.zeros_like(gradient), torch.zeros_like(gradient)
    updates = state["updates"] = state["updates"] + 1
    for side, covariance in covariances.items():
        state[side].lerp_(covariance, _COVARIANCE_STEP)
        if updates < _RENEWAL or updates % _RENEWAL == 0:
            # In single precision, the solver may fail to converge on tiny, repeated eigenvalues.
            basis = torch.linalg.eigh(state[side].cpu().double()).eigenvectors
            state[f"{side}_basis"] = basis.to(gradient)

    rows, columns = state["rows_basis"], state["columns_basis"]
    state["mean"].lerp_(gradient, 1 - decay)
    state["square"].lerp_((rows.mT @ gradient @ columns).square(), 1 - square_decay)
    mean = rows.mT @ state["mean"] @ columns / (1 - decay**updates)
    spread = (state["square"] / (1 - square_decay**updates)).sqrt() + 1e-8
    direction: Tensor = rows @ (mean / spread) @ columns.mT * min(updates / _RENEWAL, 1)
    return direction
