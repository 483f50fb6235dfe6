"""Wrappers for trainers: the action mask inside the observation, and centered rewards."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import ArrayLike

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import check_choice, check_positive
from conveyor_gym.core.observations import AnyEnv, AnySpace, Info, batch_space_in_order
from conveyor_gym.core.setting import Arguments
from conveyor_gym.core.vector_env import BatchEnv, simulation_of
from conveyor_gym.core.view import AnyObservation, ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array, Int64Array

#: What a batch's step returns: observations, rewards, terminated, truncated and infos.
_BatchStep = tuple[AnyObservation, Float64Array, BoolArray, BoolArray, Info]

#: The cost of a box in a setting is a mean over about so many of its latest boxes.
SETTING_MEMORY = 4000
#: The cost of a box is a mean over at least about so many boxes of each conveyor. All conveyors
#: start together, so in a large batch the latest step alone would stand for one part of a line.
_BOXES_OF_EACH = 32


class MaskedObservation(
    gym.ObservationWrapper[AnyObservation, Any, AnyObservation], gym.utils.RecordConstructorArgs
):
    """Observations become `{observation_key: observation, mask_key: mask}`.

    The defaults suit RLlib. Tianshou needs `observation_key="obs", mask_key="mask"`, and TorchRL
    `observation_key="observation", dtype="bool"`.

    Args:
        env: One of this package's environments.
        observation_key: The key of the environment's own observation.
        mask_key: The key of the mask.
        dtype: The mask's type: "float32", "int8" or "bool".
    """

    def __init__(
        self,
        env: AnyEnv,
        observation_key: str = "observations",
        mask_key: str = "action_mask",
        dtype: str = "float32",
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, observation_key=observation_key, mask_key=mask_key, dtype=dtype
        )
        gym.ObservationWrapper.__init__(self, env)
        self._layout = _MaskLayout(observation_key, mask_key, dtype)
        self.observation_space = self._layout.space(env.observation_space, env.action_space)

    def observation(self, observation: AnyObservation) -> dict[str, AnyObservation]:
        """Puts the environment's `observation` beside its present mask."""
        return self._layout.join(observation, self.env.get_wrapper_attr("action_masks")())


class _BatchWrapper(VectorWrapper):
    """Passes on the methods of our batches, which Gymnasium's wrappers would hide."""

    def action_masks(self) -> BoolArray:
        """Marks the legal actions, a row a conveyor."""
        batch: Unchecked = self.env.unwrapped
        is_native = hasattr(batch, "action_masks")
        if is_native:
            return np.array(batch.action_masks())
        return np.array(batch.call("action_masks"))

    def views(self) -> list[ShownView]:
        """Returns all that an honest agent may know of each conveyor."""
        batch: Unchecked = self.env.unwrapped
        return list(batch.call("view"))


class MaskedVectorObservation(_BatchWrapper):
    """`MaskedObservation` for a batch from `gym.make_vec`, with the same arguments."""

    def __init__(
        self,
        env: "VectorEnv[AnyObservation, Any, Any]",
        observation_key: str = "observations",
        mask_key: str = "action_mask",
        dtype: str = "float32",
    ) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"{env} is no batch. For one environment, use MaskedObservation.")
        super().__init__(env)
        self._layout = _MaskLayout(observation_key, mask_key, dtype)
        space = self._layout.space(env.single_observation_space, env.single_action_space)
        self.single_observation_space = space
        self.observation_space = batch_space_in_order(space, env.num_envs)

    def reset(
        self, *, seed: Unchecked = None, options: Arguments | None = None
    ) -> tuple[AnyObservation, Info]:
        """Resets the batch, and puts the masks in the observations."""
        observations, infos = self.env.reset(seed=seed, options=options)
        # After a reset of only some conveyors, the infos lack the masks of the others.
        return self._layout.join(observations, self.action_masks()), infos

    def step(self, actions: Unchecked) -> _BatchStep:
        """Steps the batch, and puts the masks in the observations, final ones too."""
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        for row in np.flatnonzero(infos.get("_final_obs", ())):
            final_mask = infos["final_info"]["action_mask"][row]
            infos["final_obs"][row] = self._layout.join(infos["final_obs"][row], final_mask)
        observations = self._layout.join(observations, infos["action_mask"])
        return observations, rewards, terminated, truncated, infos


class BoxCosts:
    """Centers rewards, by crediting each box that leaves with the recent mean cost of a box.

    Every move costs 1, so a good move looks like a bad one until a learner's value knows what a
    whole line costs, which it does not learn in time. Every policy moves the same boxes, so a
    credit for each box does not change which policy is best.

    Each setting has its own mean.
    A rare setting's mean lags behind the policy's progress, which all settings share. So all means
    are scaled, to make the credits equal the costs over about the latest `scale_memory` boxes.
    """

    def __init__(self, scale_memory: int) -> None:
        self._scale_memory = scale_memory
        self._costs = np.zeros(0)  # These two have an entry for each setting.
        self._boxes = np.zeros(0)
        self._all_costs = 0.0
        self._all_credits = 0.0

    def center(
        self, rewards: Float64Array, boxes: Int64Array, settings: Int64Array
    ) -> Float64Array:
        """Learns from some steps, and returns their rewards with the credits added.

        The three arrays have one shape, and an entry for each step. Settings are numbered from 0.
        """
        known = len(self._costs)
        new_costs = np.bincount(settings.ravel(), -rewards.ravel(), minlength=known)
        new_boxes = np.bincount(settings.ravel(), boxes.ravel(), minlength=known)
        if len(new_costs) > known:
            self._costs = np.pad(self._costs, (0, len(new_costs) - known))
            self._boxes = np.pad(self._boxes, (0, len(new_costs) - known))
        kept = np.exp(-new_boxes / SETTING_MEMORY)
        self._costs = self._costs * kept + new_costs
        self._boxes = self._boxes * kept + new_boxes
        mean_costs = self._costs / self._boxes.clip(min=1)
        credits = boxes * mean_costs[settings]

        all_kept = math.exp(-new_boxes.sum() / self._scale_memory)
        self._all_costs = self._all_costs * all_kept + new_costs.sum()
        self._all_credits = self._all_credits * all_kept + credits.sum()
        if self._all_credits:
            credits *= self._all_costs / self._all_credits
        centered: Float64Array = rewards + credits
        return centered


class CenteredVectorReward(_BatchWrapper):
    """Credits each box that leaves the line with the recent mean cost of a box.

    If that is 0.5, a move of three boxes gets +0.5 and a move of one gets -0.5. Every policy moves
    the same boxes, so the best policy stays the same, but a learner finds it far sooner. On a dock,
    a box is credited when it is sent. In a mix, each setting has its own mean.

    A truncated episode is credited only for the boxes that left. Wrappers inside this one, such as
    `RecordEpisodeStatistics`, see the true rewards.

    Args:
        env: A batch from `gym.make_vec` of one of this package's environments, with any
            observation and any autoreset mode.
        box_cost: A fixed credit for each box, in place of the recent mean.

    Raises:
        InputError: `env` is no such batch.

    Example:
        >>> import gymnasium as gym
        >>> from conveyor_gym import CenteredVectorReward
        >>> envs = gym.make_vec("Conveyor-v0", 2, line=[1, 2, 2, 2])
        >>> envs = CenteredVectorReward(envs)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.step([0, 1])[1].tolist()
        [-0.5, 0.5]
    """

    def __init__(
        self, env: "VectorEnv[AnyObservation, Any, Any]", box_cost: float | None = None
    ) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"{env} is no batch. Make one with gym.make_vec, of any size.")
        super().__init__(env)
        if box_cost is not None:
            box_cost = check_positive("box_cost", box_cost)
        self._fixed_cost = box_cost
        self._box_costs = BoxCosts(max(SETTING_MEMORY, _BOXES_OF_EACH * env.num_envs))
        try:
            self._progress()
        except AttributeError:
            raise InputError(f"{env} is no batch of this package's environments.") from None

    def step(self, actions: Unchecked) -> _BatchStep:
        """Steps the batch, and adds the credits to the rewards."""
        gone_before, settings = self._progress()
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        gone_after, _ = self._progress()
        boxes = (gone_after - gone_before).clip(min=0)  # A step that only restarts moves none.
        if self._fixed_cost is None:
            rewards = self._box_costs.center(rewards, boxes, settings)
        else:
            rewards = rewards + self._fixed_cost * boxes
        return observations, rewards, terminated, truncated, infos

    def _progress(self) -> tuple[Int64Array, Int64Array]:
        """Reads each conveyor's counter of boxes that have left, and its setting's number."""
        batch: Unchecked = self.env.unwrapped
        if isinstance(batch, BatchEnv):
            return simulation_of(batch).progress()
        gone, settings = zip(*batch.call("_progress"), strict=True)
        return np.concatenate(gone), np.concatenate(settings)


class _MaskLayout:
    """The keys of the observation and the mask, and the mask's type."""

    def __init__(self, observation_key: str, mask_key: str, dtype: str) -> None:
        check_choice("dtype", dtype, ["float32", "int8", "bool"])
        if observation_key == mask_key:
            raise InputError(f"The observation and the mask need two keys, not both {mask_key!r}.")
        self._observation_key = observation_key
        self._mask_key = mask_key
        self._dtype = np.dtype(dtype)

    def space(self, observations: AnySpace, actions: Unchecked) -> spaces.Dict:
        """Makes the space of an observation beside its mask."""
        mask = spaces.Box(0, 1, (int(actions.n),), self._dtype.type)
        return spaces.Dict({self._observation_key: observations, self._mask_key: mask})

    def join(self, observation: AnyObservation, mask: ArrayLike) -> dict[str, AnyObservation]:
        """Puts an observation and its mask into one dictionary."""
        return {self._observation_key: observation, self._mask_key: np.array(mask, self._dtype)}
