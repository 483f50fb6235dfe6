"""One checked interface to every kind of agent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from conveyor_gym.core.custom_observation import find_kind, observe_views
from conveyor_gym.core.limits import as_whole
from conveyor_gym.core.observations import pad_columns
from conveyor_gym.core.problem import Playable, Problem
from conveyor_gym.core.protocols import Agent, BatchPolicy, Planner, check_scores
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import AgentError, InputError, MissingExtraError
from conveyor_gym.evaluation.scoring import copy_agent, recording_scores
from conveyor_gym.support.compiled.arrays import Flags, Floats, Integers
from conveyor_gym.support.compiled.clock import clock
from conveyor_gym.support.compiled.random import derive_key


class Player:
    """Checks an agent's actions, keeps its time, and names it in any error."""

    def __init__(self, name: str, agent: Any) -> None:
        self.name, self.agent = name, agent
        self.is_clairvoyant = isinstance(agent, Planner) and not isinstance(agent, Agent)
        self.takes_batches = isinstance(agent, BatchPolicy)
        self.has_scores = hasattr(agent, "scores")
        # Every other batch policy is told a plant's sizes, and fits the plant to its own spaces.
        self._takes_spaces_as_they_are = getattr(agent, "_padding", False) is None
        self._act_calls_scores = False
        self.seconds = 0.0
        self._episode = self._step = 0
        self.sizes: dict[str, int] = {}
        self._problem: Playable | None = None
        self._plan: tuple[Playable, Iterator[Any]] | None = None

    def start(self, problem: Playable, line: Sequence[int], seed: int, episode: int) -> None:
        self.seconds, self._episode, self._step = 0.0, episode, 0
        self._act_calls_scores = False
        self._problem = problem
        self.sizes = problem.setting.plant_sizes()
        with self.blame():
            if hasattr(self.agent, "reset"):
                # 32 bits suit every library's seed argument.
                self.agent.reset(derive_key("episode", seed, episode) % 2**32)
            if self.is_clairvoyant:
                start = clock()
                self._plan = problem, iter(problem.ask_plan(self.agent, list(line)))
                self.seconds += clock() - start

    def choose(self, view: Any, mask: Any) -> int:
        self._step += 1
        # With no counts there is no default observation, but the agent may know how to do without.
        lacks_counts = isinstance(view, AnyView) and view.hidden is None
        is_observed = self.takes_batches and not (lacks_counts and self.agent.observation == "dict")
        if is_observed:  # A variant's mask may differ from the view's.
            observations = self.timed(observe_views, self.agent.observation, [view])
            masks = np.array([mask], np.bool_)
            rows = np.zeros(1, np.int64)
            action = self.timed(self._act_on, observations, masks, rows)[0]
        elif self._plan is None:
            action = self.timed(getattr(self.agent, "act", self.agent), view)
        else:
            problem, moves = self._plan
            try:
                action = problem.action_of(view, next(moves, None))
            except ValueError as error:
                raise self._error(f"planned {error}") from None
        return self._check(action, mask)

    def choose_with_scores(self, view: Any, mask: Any) -> tuple[int, Floats]:
        """Chooses an action, and also returns the scores that the agent had for the view.

        They are those that its `act` got from `scores`. If it asked for none, they come from a copy
        of the agent, which is not timed.
        """
        # Copying can be slow, so it is put off for an agent whose last `act` called `scores`.
        before = None
        if not self._act_calls_scores:
            with self.blame():
                before = copy_agent(self.agent)
        with recording_scores(self.agent, view) as recorded:
            action = self.choose(view, mask)
        self._act_calls_scores = bool(recorded)
        with self.blame():
            if recorded:
                return action, check_scores(recorded[-1])
            asked = copy_agent(self.agent) if before is None else before
            return action, check_scores(asked.scores(view))

    def choose_all(
        self, observations: Any, masks: Flags, rows: Integers, episodes: Integers, step: int
    ) -> Integers:
        """The actions of a `BatchPolicy`, at one step of the `episodes` in a batch's `rows`."""
        self._episode, self._step = episodes[0], step
        # It gets its own masks, so that it cannot change those that it is checked by.
        actions: Integers = self.timed(self._act_on, observations, masks.copy(), rows)
        inside = actions.clip(0, masks.shape[1] - 1)
        for row in np.flatnonzero((actions != inside) | ~masks[np.arange(len(masks)), inside]):
            self._episode = episodes[row]
            self._check(actions[row], masks[row])
        return actions

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Names the agent and the step in any error that the agent's code raises."""
        try:
            yield
        except (InputError, MissingExtraError) as error:
            raise type(error)(f"{self.name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise self._error(f"raised {error!r}") from error

    def timed(self, act: Callable[..., Any], *shown: Any) -> Any:
        """The result of work that counts as the agent's."""
        with self.blame():
            start = clock()
            answer = act(*shown)
            self.seconds += clock() - start
        return answer

    def _act_on(self, observations: Any, masks: Flags, rows: Integers) -> Any:
        """Asks a `BatchPolicy`. One that has no spaces of its own is shown a mix in the mix's."""
        problem = self._problem  # A `Belt` plays no episode, and so has none.
        if problem is not None and problem.mix is not None and self._takes_spaces_as_they_are:
            kind = find_kind(self.agent.observation, cast(Problem, problem).observations)
            observations = kind.pad(observations, self.sizes, problem.mix)
            masks = pad_columns(masks, problem.mix.actions, "accessible")
        return self.agent.act_on(observations, masks, self.sizes, rows)

    def _check(self, action: Any, mask: Any) -> int:
        index = as_whole(action)
        if index is None:
            raise self._error(f"returned {action!r:.60}, and an action is a whole number")
        if not (0 <= index < len(mask) and mask[index]):
            legal = np.flatnonzero(mask).tolist()
            listing = f"0 to {legal[-1]}" if legal[-1:] == [len(legal) - 1] else legal
            raise self._error(f"returned the masked action {index}; legal are {listing}")
        return index

    def _error(self, problem: str) -> AgentError:
        where = f"step {self._step} of episode {self._episode}"
        return AgentError(f'At {where}, the agent "{self.name}" {problem}.')
