"""An agent with the `predict` of an SB3 model."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.sb3.model_agent import _ModelAgent
from conveyor_gym.agents.trained_on import ask
from conveyor_gym.core.observations import pick
from conveyor_gym.core.protocols import Agent
from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.compiled.arrays import Flags


def as_predictor(agent: Agent | Callable[[Any], int], env: Any) -> "_Predictor":
    """The agent with SB3's `predict`, for `evaluate_policy` and the like.

    With the default observation, views are made from the observations passed in. Otherwise, and
    on a mix, they are read from `env`, which must be the one being played.

    An agent with a `reset` of its own may remember its episode, so each further row of a batch is
    played by a copy of it.

    Args:
        agent: An agent, or a function of the view.
        env: The environment that it is to play, single or batched.

    Raises:
        InputError: The agent is clairvoyant, or the environment is not one of this package's.
    """
    if not (isinstance(agent, Agent) or callable(agent)):
        raise InputError("A predictor needs an agent with act(view): it is shown no hidden boxes.")
    return _Predictor(agent, env)


class _Predictor:
    def __init__(self, agent: Any, env: Any) -> None:
        self._agent = agent
        self._env = env
        has_state = getattr(agent, "has_state", False) or isinstance(agent, _ModelAgent)
        self._remembers = has_state or overrides(agent, "reset")
        self._row_agents = [agent]
        setting = ask(env, "setting")
        # An observation does not tell a mix's colors, nor, with no box in sight and only estimates
        # of the counts, whether a box is waiting.
        tells_all = not setting.is_mix and (setting.exact or setting.window)
        self._problem = make_problem(**setting.arguments()) if tells_all else None
        self._kind = ask(env, "observation_kind")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        is_batch = hasattr(self._env, "num_envs")
        if isinstance(self._kind, str):
            is_dict = isinstance(observation, Mapping)
            if is_dict != (self._kind == "dict") or (is_dict and "hidden" not in observation):
                raise InputError("A predictor needs the environment's own observations, unwrapped.")
            is_batch = np.ndim(observation["hidden"] if is_dict else observation) == 2
        views = self._views(observation)
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(views))
        actions = np.zeros(len(views), np.int64)
        for row, agent in enumerate(self._agents_for(starts)):
            if views[row].legal_actions:
                actions[row] = getattr(agent, "act", agent)(views[row])
                if action_masks is not None:
                    _check_allowed(actions[row], np.atleast_2d(action_masks)[row])
        return actions if is_batch else actions.reshape(()), state

    def _agents_for(self, starts: Flags) -> list[Any]:
        """Returns the agent of each row, after resetting those whose episode `starts`."""
        if not self._remembers:
            if starts.all() and hasattr(self._agent, "reset"):
                self._agent.reset(0)
            return [self._agent] * len(starts)
        # The agent may have learned since it was last copied.
        if starts.all() or len(self._row_agents) != len(starts):
            self._row_agents = [self._agent, *(self._copy() for _ in starts[1:])]
        for row in np.flatnonzero(starts):
            self._row_agents[row].reset(0)
        return self._row_agents

    def _copy(self) -> Any:
        try:
            return copy.deepcopy(self._agent)
        except Exception as error:
            raise InputError(
                f"{type(self._agent).__name__} cannot be copied for each row of a batch: {error}. "
                "Play it on a single environment."
            ) from error

    def _views(self, observation: Any) -> list[Any]:
        env = self._env
        if self._kind == "dict" and self._problem:
            rows = {key: np.atleast_2d(part) for key, part in observation.items()}
            return [self._problem.view_of(pick(rows, row)) for row in range(len(rows["hidden"]))]
        if hasattr(env, "env_method"):
            return list(env.env_method("view"))
        core = env.unwrapped
        return list(core.call("view")) if hasattr(core, "num_envs") else [core.view()]


def _check_allowed(action: int, mask: Any) -> None:
    """A wrapper's mask may forbid more than the view does, which the agent cannot know."""
    allowed = np.flatnonzero(mask).tolist()
    if action not in allowed:
        raise AgentError(f"The agent chose action {action}, and action_masks allow only {allowed}.")
