"""Puts the action mask into the observation, for trainers that look for it there."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import check_choice


class MaskedObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observations become `{observation_key: observation, mask_key: mask}`.

    | trainer  | arguments                                         |
    | -------- | ------------------------------------------------- |
    | RLlib    | the defaults                                      |
    | Tianshou | `observation_key="obs", mask_key="mask"`          |
    | TorchRL  | `observation_key="observation", dtype="bool"`     |
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        observation_key: str = "observations",
        mask_key: str = "action_mask",
        dtype: str = "float32",
    ) -> None:
        check_choice("dtype", dtype, ["float32", "int8", "bool"])
        if observation_key == mask_key:
            raise InputError(f"The observation and the mask need two keys, not both {mask_key!r}.")
        gym.utils.RecordConstructorArgs.__init__(
            self, observation_key=observation_key, mask_key=mask_key, dtype=dtype
        )
        gym.ObservationWrapper.__init__(self, env)
        self._keys, self._dtype = (observation_key, mask_key), np.dtype(dtype)
        mask = spaces.Box(0, 1, (env.get_wrapper_attr("setting").accessible,), self._dtype.type)
        self.observation_space = spaces.Dict(
            {observation_key: env.observation_space, mask_key: mask}
        )

    def observation(self, observation: Any) -> dict[str, Any]:
        mask = self.env.get_wrapper_attr("action_masks")().astype(self._dtype)
        return dict(zip(self._keys, (observation, mask), strict=True))
