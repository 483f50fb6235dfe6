"""Environments that show whatever view they are given. A model's wrappers go around them."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.compiled.arrays import Flags
from conveyor_gym.core.belts import REWARD
from conveyor_gym.core.custom_observation import find_kind, observe_views
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_observations, find_problem


def plain_env(env: Any) -> SingleEnv[Any]:
    """A new single environment with the setting and the observation of `env`, and no wrapper."""
    arguments = ask(env, "setting").arguments()
    env_id = find_problem(arguments).env_id
    made = gym.make(env_id, **arguments, observation=ask(env, "observation_kind"))
    assert isinstance(made.unwrapped, SingleEnv)
    return made.unwrapped


def ask(env: Any, name: str) -> Any:
    """An attribute of one of this package's environments, whatever it is wrapped in."""
    try:
        if hasattr(env, "env_method"):
            return env.get_attr(name, [0])[0]
        if hasattr(env.unwrapped, "call"):  # Gymnasium's batches, and ours.
            return env.unwrapped.call(name)[0]
        return getattr(env.unwrapped, name)
    except AttributeError:
        raise InputError(f"env must be one of this package's environments, not {env!r}.") from None


class StandIn(gym.Env[Any, Any]):
    """It has no line, so no wrapper can get at hidden boxes. It notes the actions that reach it."""

    def __init__(self, env: Any, one_a_move: bool) -> None:
        self.setting, self.observation_kind = ask(env, "setting"), ask(env, "observation_kind")
        # A reward that no view tells is NaN, which shows whether it reaches the observation.
        self._reward = REWARD if one_a_move else math.nan
        plain = plain_env(env)
        self.observation_space, self.action_space = plain.observation_space, plain.action_space
        self.shown: Any = None
        self.actions: list[int] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        kind = self.observation_kind
        observation = find_kind(kind, all_observations()).pick(observe_views(kind, [self.shown]), 0)
        mask = self.action_masks().astype(np.int8)
        return observation, {"action_mask": mask, "invalid_action": False}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.append(int(action))
        observation, info = self.reset()
        return observation, self._reward, False, False, info

    def view(self) -> Any:
        return self.shown

    def action_masks(self) -> Flags:
        return np.isin(range(self.shown.action_count), self.shown.legal_actions)


def repeat_env(env: gym.Env[Any, Any], count: int) -> Any:
    """An SB3 batch in which every row is this one environment, for wrappers that expect `count`."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    class Repeated(DummyVecEnv):
        def reset(self) -> Any:
            return _repeat(inner.reset(), count)

        def step_wait(self) -> Any:
            *arrays, infos = inner.step(self.actions[:1])
            return *_repeat(tuple(arrays), count), infos * count

    inner, batch = DummyVecEnv([lambda: env]), Repeated([lambda: env])
    batch.num_envs, batch.envs = count, [env] * count
    return batch


def _repeat(batch: Any, count: int) -> Any:
    return map_arrays(lambda rows: rows.repeat(count, axis=0), batch)
