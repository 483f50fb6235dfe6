"""SOAP (Vyas et al., 2024, arXiv:2409.11321): Adam in the eigenbasis of a matrix's gradients."""

from collections.abc import Callable, Iterable
from typing import Any, overload

import torch
from torch import Tensor

#: The step of the moving covariances of the gradients, which so remember about 50 updates.
_COVARIANCE_STEP = 0.02
#: The eigenvectors are renewed once in so many updates. During the first so many they are renewed
#: at each one, and the learning rate ramps up.
_RENEWAL_INTERVAL = 20
_EPSILON = 1e-8

#: What is kept for one matrix: tensors, and the number of "updates". Checkpoints hold its keys.
_MatrixState = dict[str, Any]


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

    @overload
    def step(self, closure: None = None) -> None: ...

    @overload
    def step(self, closure: Callable[[], float]) -> float: ...

    def step(self, closure: Callable[[], float] | None = None) -> float | None:
        """Updates the weights. A `closure` is called first, and its loss is returned."""
        loss = None
        if closure is not None:
            loss = closure()
        with torch.no_grad():
            for group in self.param_groups:
                for weights in group["params"]:
                    if weights.grad is None:
                        continue
                    state = self.state[weights]
                    gradient = torch.atleast_2d(weights.grad)  # type: ignore[no-untyped-call]
                    _update_eigenbases(state, gradient)
                    change = _rotated_adam_step(state, gradient, group["betas"])
                    weights.sub_(change.view_as(weights), alpha=group["lr"])
        return loss


def _update_eigenbases(state: _MatrixState, gradient: Tensor) -> None:
    """Counts an update, adds its gradient to the covariances, and may renew their eigenvectors."""
    covariances = {"rows": gradient @ gradient.mT, "columns": gradient.mT @ gradient}
    if not state:
        state.update(covariances)
        state["updates"] = 0
        state["mean"] = torch.zeros_like(gradient)
        state["square"] = torch.zeros_like(gradient)

    state["updates"] += 1
    is_due = state["updates"] < _RENEWAL_INTERVAL or state["updates"] % _RENEWAL_INTERVAL == 0
    for side, covariance in covariances.items():
        state[side].lerp_(covariance, _COVARIANCE_STEP)
        if is_due:
            # In single precision, the solver may fail to converge on tiny, repeated eigenvalues.
            basis = torch.linalg.eigh(state[side].cpu().double()).eigenvectors
            state[f"{side}_basis"] = basis.to(gradient)


def _rotated_adam_step(state: _MatrixState, gradient: Tensor, betas: tuple[float, float]) -> Tensor:
    """Updates Adam's moments, takes its step in the eigenbases, and rotates that step back."""
    beta1, beta2 = betas
    updates = state["updates"]
    rows = state["rows_basis"]
    columns = state["columns_basis"]
    state["mean"].lerp_(gradient, 1 - beta1)
    state["square"].lerp_((rows.mT @ gradient @ columns).square(), 1 - beta2)

    first_moment = rows.mT @ state["mean"] @ columns / (1 - beta1**updates)
    second_moment = state["square"] / (1 - beta2**updates)
    rotated_step = first_moment / (second_moment.sqrt() + _EPSILON)
    warmup = min(updates / _RENEWAL_INTERVAL, 1)
    step: Tensor = rows @ rotated_step @ columns.mT * warmup
    return step
