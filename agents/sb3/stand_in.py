"""Environments that show whatever view they are given. A model's wrappers go around them."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.agents.padding import Padding
from conveyor_gym.agents.trained_on import ask
from conveyor_gym.core.belts import REWARD
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.view import AnyView
from conveyor_gym.problems import env_id_of
from conveyor_gym.support.compiled.arrays import Flags


def plain_env(env: Any) -> SingleEnv[Any]:
    """A new single environment with the setting and the observation of `env`, and no wrapper."""
    setting = ask(env, "setting")
    made = gym.make(
        env_id_of(setting), **setting.arguments(), observation=ask(env, "observation_kind")
    )
    assert isinstance(made.unwrapped, SingleEnv)
    return made.unwrapped


class StandIn(gym.Env[Any, Any]):
    """It has no line, so no wrapper can get at hidden boxes. It notes the actions that reach it."""

    def __init__(self, env: Any, one_a_move: bool) -> None:
        self.setting, self.observation_kind = ask(env, "setting"), ask(env, "observation_kind")
        # A reward that no view tells is NaN, which shows whether it reaches the observation.
        self._reward = REWARD if one_a_move else math.nan
        self.reward_kind = "moves" if one_a_move else "unknown"
        self._padding = Padding(self.observation_kind, self.setting)
        self.observation_space = self._padding.kind.space(self.setting)
        self.action_space = gym.spaces.Discrete(self.setting.actions)
        self.actions: list[int] = []

    def show(self, view: AnyView) -> None:
        self._view, self.actions = view, []
        self._observations, self._masks = self._padding.show(view)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        info = {"action_mask": self.action_masks().astype(np.int8), "invalid_action": False}
        return self._padding.kind.pick(self._observations, 0), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.append(int(action))
        observation, info = self.reset()
        return observation, self._reward, False, False, info

    def view(self) -> Any:
        return self._padding.as_trained(self._view)

    def action_masks(self) -> Flags:
        mask: Flags = self._masks[0].copy()
        return mask


def repeat_env(env: gym.Env[Any, Any], count: int) -> Any:
    """An SB3 batch in which every row is this one environment, for wrappers that expect `count`."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    class Repeated(DummyVecEnv):
        def reset(self) -> Any:
            return _repeat(inner.reset(), count)

        def step_wait(self) -> Any:
            *arrays, infos = inner.step(self.actions[:1])
            return *_repeat(tuple(arrays), count), infos * count

        def env_method(
            self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
        ) -> list[Any]:
            (result,) = inner.env_method(method_name, *args, **kwargs)
            return [result for _ in self._get_indices(indices)]

        def action_masks(self) -> Flags:
            """A wrapper may ask for the masks in this way too, as `ConveyorVecEnv` allows."""
            return np.stack(self.env_method("action_masks"))

    inner, batch = DummyVecEnv([lambda: env]), Repeated([lambda: env])
    batch.num_envs, batch.envs = count, [env] * count
    return batch


def _repeat(batch: Any, count: int) -> Any:
    return map_arrays(lambda rows: rows.repeat(count, axis=0), batch)
