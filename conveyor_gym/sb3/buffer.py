"""A rollout buffer that centers the rewards."""

from collections.abc import Generator, Hashable

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import (
    MaskableDictRolloutBuffer,
    MaskableDictRolloutBufferSamples,
)

from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array
from conveyor_gym.wrappers import BoxCosts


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

    It does for SB3 what `CenteredVectorReward` does for a loop of your own. A buffer cannot reach
    the environment, so it tells boxes and settings from the observations. The credit is added
    after the episodes' returns have been logged.
    """

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Dict,
        action_space: spaces.Space[object],
        device: torch.device | str = "auto",
        gae_lambda: float = 1,
        gamma: float = 0.99,
        n_envs: int = 1,
    ) -> None:
        try:
            self._graphs = graphs_for(observation_space, action_space)
        except InputError:
            raise InputError(
                'PPO_OPTIONS need the default observation, observation="dict", from which their '
                "buffer counts the boxes that leave. With another observation, leave them out, "
                'and train a conveyor with reward="regret" and gamma=1.'
            ) from None
        super().__init__(
            buffer_size,
            observation_space,
            action_space,
            device=device,
            gae_lambda=gae_lambda,
            gamma=gamma,
            n_envs=n_envs,
        )
        #: Settings are numbered as they turn up. 0 is for episodes whose start was not seen.
        self._setting_numbers: dict[Hashable, int] = {None: 0}
        #: The number of the setting of each environment's present episode.
        self._settings = np.zeros(self.n_envs, np.int64)
        # A rollout has steps enough to scale its credits by itself.
        self._box_costs = BoxCosts(scale_memory=1)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: BoolArray) -> None:
        """Adds the credit to the rewards, and then goes on as SB3's own buffer does."""
        actions = self.actions[..., 0].astype(np.int64)
        boxes = self._graphs.boxes_moved(self.observations, actions, self.episode_starts != 0)
        self.rewards[:] = self._box_costs.center(self.rewards, boxes, self._label_steps())
        super().compute_returns_and_advantage(last_values, dones)

    def get(  # type: ignore[override]
        self, batch_size: int | None = None
    ) -> Generator[MaskableDictRolloutBufferSamples, None, None]:
        """Yields the rollout in shuffled minibatches."""
        if batch_size is not None:
            batch_size = fit_batch_size(batch_size, self.buffer_size * self.n_envs)
        for minibatch in super().get(batch_size):
            yield minibatch._replace(observations=CenteredObservations(minibatch.observations))

    def _label_steps(self) -> Int64Array:
        """Numbers the setting of each step, which its episode's first observation tells."""
        numbers = self._setting_numbers
        settings = np.empty(self.rewards.shape, np.int64)
        for step, starts in enumerate(self.episode_starts.astype(np.bool_)):
            if starts.any():
                first = {key: part[step, starts] for key, part in self.observations.items()}
                keys = self._graphs.setting_keys(first)
                self._settings[starts] = [numbers.setdefault(key, len(numbers)) for key in keys]
            settings[step] = self._settings
        return settings
