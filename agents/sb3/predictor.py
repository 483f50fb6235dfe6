"""An agent with the `predict` of an SB3 model."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.agents.base import overrides
from conveyor_gym.agents.padding import TrainingEnv, UserObservation, observation_of, setting_of
from conveyor_gym.core.observations import pick
from conveyor_gym.core.protocols import Agent
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array

#: An object with `act`, or a function of the view. A user's may take any class of view.
HonestAgent = Agent | Callable[[Any], int]
#: What SB3 passes from one call of `predict` to the next.
RecurrentState = tuple[NDArray[np.generic], ...] | None


def as_predictor(agent: HonestAgent, env: TrainingEnv) -> "Predictor":
    """Gives an agent the `predict` of an SB3 model, for `evaluate_policy` and the like.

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
    return Predictor(agent, env)


class Predictor:
    """What `as_predictor` makes of an agent."""

    def __init__(self, agent: HonestAgent, env: TrainingEnv) -> None:
        self._agent = agent
        self._env = env
        self._remembers = getattr(agent, "has_state", False) or overrides(agent, "reset")
        self._row_agents = [agent]
        self._observation = observation_of(env)

        # An observation does not tell a mix's colors, nor, with no box in sight and only estimates
        # of the counts, whether a box is waiting.
        setting = setting_of(env)
        tells_all = not setting.shows_sizes and (setting.exact or setting.window)
        #: It makes views of observations. Without it, the views come from the environment.
        self._problem = None
        if self._observation == "dict" and tells_all:
            self._problem = make_problem(**setting.arguments())

    def predict(
        self,
        observation: UserObservation,
        state: RecurrentState = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Int64Array, RecurrentState]:
        """Chooses the action for an observation, or for each of a batch, as an SB3 model does.

        Args:
            observation: The environment's own observation, or a batch of them.
            state: It is returned as it is, since the agent keeps its own memory.
            episode_start: Whether each row starts an episode. Its agent is then reset.
            deterministic: It is ignored.
            action_masks: If they are given, an action that they forbid is an error.

        Returns:
            The actions, and the `state`.
        """
        is_batch = self._is_batch(observation)
        views = self._views(observation)
        starts = np.zeros(len(views), np.bool_)
        if episode_start is not None:
            starts[:] = episode_start

        actions = np.zeros(len(views), np.int64)
        for row, agent in enumerate(self._agents_for(starts)):
            if not views[row].legal_actions:
                continue
            if hasattr(agent, "act"):
                actions[row] = agent.act(views[row])
            else:
                actions[row] = agent(views[row])
            if action_masks is not None:
                _check_allowed(actions[row], np.atleast_2d(action_masks)[row])
        if is_batch:
            return actions, state
        return actions.reshape(()), state

    def _is_batch(self, observation: UserObservation) -> bool:
        """Tells a batch from one observation, and refuses one that a wrapper has reshaped."""
        if not isinstance(self._observation, str):
            return hasattr(self._env, "num_envs")
        is_dict = isinstance(observation, Mapping)
        if self._observation == "dict" and is_dict and "hidden" in observation:
            return np.ndim(observation["hidden"]) == 2
        if self._observation != "dict" and not is_dict:
            return np.ndim(observation) == 2
        raise InputError("A predictor needs the environment's own observations, unwrapped.")

    def _views(self, observation: UserObservation) -> list[AnyView]:
        """Finds the view of each row."""
        if self._problem is not None:
            rows = {key: np.atleast_2d(part) for key, part in observation.items()}
            return [self._problem.view_of(pick(rows, row)) for row in range(len(rows["hidden"]))]
        if hasattr(self._env, "env_method"):
            return list(self._env.env_method("view"))
        core = self._env.unwrapped
        if hasattr(core, "num_envs"):
            return list(core.call("view"))
        return [core.view()]

    def _agents_for(self, starts: BoolArray) -> list[HonestAgent]:
        """Returns the agent of each row, after resetting those whose episode `starts`."""
        if not self._remembers:
            if starts.all():
                _reset(self._agent)
            return [self._agent] * len(starts)
        # The agent may have learned since it was last copied.
        if starts.all() or len(self._row_agents) != len(starts):
            copies = [self._copy_agent() for _ in starts[1:]]
            self._row_agents = [self._agent, *copies]
        for row in np.flatnonzero(starts):
            _reset(self._row_agents[row])
        return self._row_agents

    def _copy_agent(self) -> HonestAgent:
        try:
            return copy.deepcopy(self._agent)
        except Exception as error:
            raise InputError(
                f"{type(self._agent).__name__} cannot be copied for each row of a batch: {error}. "
                "Play it on a single environment."
            ) from error


def _reset(agent: HonestAgent) -> None:
    if hasattr(agent, "reset"):
        agent.reset(0)


def _check_allowed(action: int, mask: ArrayLike) -> None:
    """Refuses an action that a wrapper's mask forbids. The agent could not know of that mask."""
    allowed = np.flatnonzero(mask).tolist()
    if action not in allowed:
        raise AgentError(f"The agent chose action {action}, and action_masks allow only {allowed}.")
