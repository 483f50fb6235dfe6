"""A rollout buffer that centers the rewards."""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import (
    MaskableDictRolloutBuffer,
    MaskableDictRolloutBufferSamples,
)

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for

#: The cost of a box in a setting is a mean over about so many of its latest boxes.
_MEMORY = 4000


def fit_batch_size(batch_size: int, steps: int) -> int:
    """Enlarges `batch_size` until a rollout of so many `steps` ends in no minibatch of one.

    MaskablePPO divides a minibatch's advantages by their standard deviation, which for one is NaN.
    """
    while batch_size < steps and steps % batch_size == 1:
        batch_size += 1
    return batch_size


class CenteredObservations(dict[str, torch.Tensor]):
    """The observations of a minibatch whose rewards were centered. A policy sees no more of it."""


class CenteredBuffer(MaskableDictRolloutBuffer):
    """Credits each box that leaves the line with what a box costs on average in its setting.

    Without that, a good move looks like a bad one until the value has learned what a whole line
    costs, which it does not learn in time. Every policy moves the same boxes, so the credit does
    not change which is best. It is added after the episodes' returns have been logged.
    """

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Dict,
        action_space: spaces.Space[Any],
        *args: Any,
        **kwargs: Any,
    ) -> None:
        try:
            self._graphs = graphs_for(observation_space, action_space)
        except InputError:
            raise InputError(
                'PPO_OPTIONS need the default observation, observation="dict", from which their '
                "buffer counts the boxes that leave. With another observation, leave them out, "
                'and train a conveyor with reward="regret" and gamma=1.'
            ) from None
        super().__init__(buffer_size, observation_space, action_space, *args, **kwargs)
        #: Settings are numbered as they turn up. 0 is for episodes whose start was not seen.
        self._numbers: dict[Any, int] = {None: 0}
        self._settings = np.zeros(self.n_envs, np.int64)
        self._totals = np.zeros((2, 1))  #: The recent costs and boxes of each setting.

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        """Adds the credit to the rewards, and then goes on as SB3's own buffer does."""
        actions = self.actions[..., 0].astype(np.int64)
        boxes, settings = self._graphs.boxes_moved(self.observations, actions), self._label_steps()
        count = len(self._numbers)
        new = [
            np.bincount(settings.ravel(), each.ravel(), count) for each in (-self.rewards, boxes)
        ]
        old = np.pad(self._totals, ((0, 0), (0, count - self._totals.shape[1])))
        costs, totals = self._totals = old * np.exp(-new[1] / _MEMORY) + new
        credits = boxes * (costs / totals.clip(min=1))[settings]
        # A rare setting's mean lags behind the policy's progress, which all settings share.
        if credits.sum():
            self.rewards -= credits * (self.rewards.sum() / credits.sum())
        super().compute_returns_and_advantage(last_values, dones)

    def get(  # type: ignore[override]
        self, batch_size: int | None = None
    ) -> Generator[MaskableDictRolloutBufferSamples, None, None]:
        """Yields the rollout in shuffled minibatches."""
        if batch_size is not None:
            batch_size = fit_batch_size(batch_size, self.buffer_size * self.n_envs)
        for minibatch in super().get(batch_size):
            yield minibatch._replace(observations=CenteredObservations(minibatch.observations))

    def _label_steps(self) -> Integers:
        """The number of each step's setting, which its episode's first observation tells."""
        settings = np.empty(self.rewards.shape, np.int64)
        for step, starts in enumerate(self.episode_starts.astype(np.bool_)):
            if starts.any():
                first = {key: part[step, starts] for key, part in self.observations.items()}
                keys, numbers = self._graphs.setting_keys(first), self._numbers
                self._settings[starts] = [numbers.setdefault(key, len(numbers)) for key in keys]
            settings[step] = self._settings
        return settings
