"""Agents as Stable-Baselines3 models, and models as agents. Neither imports SB3."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.protocols import Agent
from conveyor_gym.observations.view import View
from conveyor_gym.problem.setting import Setting


def from_sb3(model: Any, env: Any) -> Agent:
    """An agent that plays an SB3 model's likeliest legal action.

    Args:
        model: A `MaskablePPO`, or a model without masks such as `PPO` or `DQN`.
        env: The environment that it was trained on, single or batched. `VecNormalize` is followed;
            other wrappers that change observations are not.
    """
    if not hasattr(model, "predict"):
        raise InputError(f"model must be a loaded SB3 model, not {model!r}.")
    return _ModelAgent(model, env)


def as_predictor(agent: Agent | Callable[[View], int], env: Any) -> "_Predictor":
    """The agent with SB3's `predict`, for `evaluate_policy` and the like.

    With the default observation, views are made from the observations passed in. Features do not
    hold a view, so then they are read from `env`, which must be the one being played.
    """
    if not (isinstance(agent, Agent) or callable(agent)):
        raise InputError("A predictor needs an agent with act(view): it is shown no hidden boxes.")
    return _Predictor(agent, env)


class _ModelAgent:
    def __init__(self, model: Any, env: Any) -> None:
        self._model, (self._setting, self._kind) = model, _describe(env)
        self._normalize = getattr(env, "normalize_obs", None)
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def act(self, view: View) -> int:
        setting = self._setting
        ours = setting.accessible, setting.fork, len(setting.counts)
        theirs = view.accessible, view.fork, len(view.hidden or ())
        short = len(view.window) < setting.window and any(view.hidden or ())
        if ours != theirs or len(view.window) > setting.window or short:
            raise InputError(f"The model was trained on another setting: {setting.arguments()}.")
        padded = View(view.window, view.hidden, *ours[:2], view.exact, setting.visible)
        observation = padded.observation(self._kind)
        if self._normalize:
            observation = self._normalize(observation)
        legal = len(view.moves)
        if self._takes_masks:
            mask = np.arange(view.accessible) < legal
            return int(self._model.predict(observation, deterministic=True, action_masks=mask)[0])
        policy = self._model.policy
        tensor = policy.obs_to_tensor(observation)[0]
        is_dqn = hasattr(policy, "q_net")
        values = (
            policy.q_net(tensor) if is_dqn else policy.get_distribution(tensor).distribution.logits
        )
        return int(values[0, :legal].argmax())


class _Predictor:
    def __init__(self, agent: Any, env: Any) -> None:
        self._act, self._env = getattr(agent, "act", agent), env
        self._setting, self._kind = _describe(env)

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
                    exact=not self._setting.count_error,
                )
                for w, h in rows
            ]
        if hasattr(env, "env_method"):
            return list(env.env_method("view"))
        if hasattr(env.unwrapped, "call"):
            return list(env.unwrapped.call("view"))
        return env.unwrapped.views() if hasattr(env, "num_envs") else [env.unwrapped.view()]


def _describe(env: Any) -> tuple[Setting, str]:
    """The setting and the kind of observation of an environment, whatever it is wrapped in."""
    names = "setting", "observation_kind"
    try:
        if hasattr(env, "env_method"):
            setting, kind = (env.get_attr(name, [0])[0] for name in names)
        elif hasattr(env.unwrapped, "call"):  # Gymnasium's sync and async batches.
            setting, kind = (env.unwrapped.call(name)[0] for name in names)
        else:
            setting, kind = (getattr(env.unwrapped, name) for name in names)
    except AttributeError:
        raise InputError(f"env must be one of this package's environments, not {env!r}.") from None
    return setting, kind
