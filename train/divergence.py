"""Ends a run whose numbers have overflowed, before it saves them."""

import cmath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from conveyor_gym.errors import InputError
from conveyor_gym.train.learner import Learner

# Products of a few weights of this size overflow a 32-bit float.
_HUGE = 1e9


class Divergence:
    """Only a number that starts out finite counts, since others may be masks or placeholders."""

    def __init__(self, learner: Learner) -> None:
        self._module, self._started_finite = learner.module, dict[str, bool]()
        self._losses: dict[str, bool] = {}
        self.check_step({})

    def check_step(self, metrics: Mapping[str, Any]) -> None:
        """Checks the module, and notes the losses among the metrics."""
        self._check(self._module.state_dict())
        for name in (name for name in metrics if "loss" in name or "error" in name):
            self._losses[name] = self._losses.get(name, False) or _is_finite(metrics[name])

    def check_stretch(self, policy: Mapping[str, Any]) -> None:
        """Checks a policy, and that each loss was finite at some step since the last call.

        One step is no sign, since a learner may log NaN for a loss that it did not compute.
        """
        losses = {name: 0.0 if finite else np.nan for name, finite in self._losses.items()}
        self._losses.clear()
        self._check(losses | {f"the policy's {name}": policy[name] for name in policy})

    def _check(self, numbers: Mapping[str, Any]) -> None:
        for name, value in numbers.items():
            is_finite = _is_finite(value)
            if self._started_finite.setdefault(name, is_finite) and not is_finite:
                raise _diverged(f"{name} is no longer finite")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A library may meet the numbers first, and fail with an error of its own."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                yield
        except (ValueError, RuntimeError, ArithmeticError, IndexError) as error:
            self.check_step({})
            for name, weights in self._module.named_parameters():
                is_learned = weights.requires_grad and not isinstance(error, InputError)
                if is_learned and (weights.abs() > _HUGE).any():
                    raise _diverged(f"{name} has grown beyond {_HUGE:g}") from error
            raise


def _is_finite(value: Any) -> bool:
    if isinstance(value, torch.Tensor):
        # The sum is far quicker, but can overflow by itself.
        return cmath.isfinite(value.sum().item()) or bool(value.isfinite().all())
    is_number = isinstance(value, float | np.floating | np.ndarray)
    return not (is_number and np.asarray(value).dtype.kind == "f") or bool(np.isfinite(value).all())


def _diverged(sign: str) -> InputError:
    return InputError(
        f"Training diverged: {sign}. Any policy and checkpoint from before are kept. "
        "Try a lower learning rate, in another folder."
    )
