"""Keeps torch from recording a network that does a part of its work outside torch."""

import torch
from torch import nn

from conveyor_gym.errors import InputError


def refuse_tracing(network: nn.Module) -> None:
    """Raises an `InputError` inside `torch.jit.trace`, `torch.export` and an export to ONNX.

    They record only torch's operations. What NumPy or a kernel has made of the example's
    observations would become a constant, and the result would ignore its input.
    """
    # Before 2.7, torch cannot tell that it is exporting.
    is_exporting = hasattr(torch.compiler, "is_exporting") and torch.compiler.is_exporting()
    if is_exporting or torch.jit.is_tracing():  # type: ignore[attr-defined, no-untyped-call]
        raise InputError(
            f"{type(network).__name__} reads its observations outside torch, so it cannot be "
            "traced or exported. To play a model without torch, use save_policy of "
            "conveyor_gym.agents, or the command conveyor-gym convert."
        )
