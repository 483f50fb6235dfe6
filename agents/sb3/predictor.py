"""An agent with the `predict` of an SB3 model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.sb3.stand_in import ask, conveyor_setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.protocols import Agent
from conveyor_gym.observations.view import View


def as_predictor(agent: Agent | Callable[[View], int], env: Any) -> "_Predictor":
    """The agent with SB3's `predict`, for `evaluate_policy` and the like.

    With the default observation, views are made from the observations passed in. Features do not
    hold a view, so then they are read from `env`, which must be the one being played.

    Args:
        agent: An agent, or a function of the view.
        env: The environment that it is to play, single or batched.

    Returns:
        An object with `predict`.

    Raises:
        InputError: The agent is clairvoyant, or the environment is not one conveyor.
    """
    if not (isinstance(agent, Agent) or callable(agent)):
        raise InputError("A predictor needs an agent with act(view): it is shown no hidden boxes.")
    return _Predictor(agent, env)


class _Predictor:
    def __init__(self, agent: Any, env: Any) -> None:
        self._act, self._env = getattr(agent, "act", agent), env
        self._setting, self._kind = conveyor_setting(env), ask(env, "observation_kind")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        if isinstance(observation, Mapping) != (self._kind == "dict") or (
            self._kind == "dict" and "window" not in observation
        ):
            raise InputError("A predictor needs the environment's own observations, unwrapped.")
        batched = np.ndim(observation["window"] if self._kind == "dict" else observation) == 2
        actions = np.array(
            [self._act(view) if view.moves else 0 for view in self._views(observation)]
        )
        return actions if batched else actions.reshape(()), state

    def _views(self, observation: Any) -> list[View]:
        env, accessible, fork = self._env, self._setting.accessible, self._setting.fork
        if self._kind == "dict":
            rows = zip(
                *(np.atleast_2d(observation[key]) for key in ("window", "hidden")), strict=True
            )
            return [
                View.from_observation(
                    {"window": w, "hidden": h},
                    accessible=accessible,
                    fork=fork,
                    exact=self._setting.exact,
                )
                for w, h in rows
            ]
        if hasattr(env, "env_method"):
            return list(env.env_method("view"))
        if hasattr(env.unwrapped, "call"):
            return list(env.unwrapped.call("view"))
        return env.unwrapped.views() if hasattr(env, "num_envs") else [env.unwrapped.view()]
