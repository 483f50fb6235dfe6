"""One checked interface to every kind of agent."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np

from conveyor_gym.core.limits import as_whole
from conveyor_gym.core.observations import Kind, find_kind, observe_views, pad_columns
from conveyor_gym.core.problem import Playable, Problem
from conveyor_gym.core.protocols import Agent, BatchPolicy, Planner, check_scores
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView, ShownView
from conveyor_gym.errors import AgentError, InputError, MissingExtraError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array, Int8Array, Int64Array
from conveyor_gym.support.compiled.overhead import clock
from conveyor_gym.support.compiled.random import derive_key

#: An agent of a user: a function, or an object with any of `act`, `plan`, `reset` and `scores`.
#: It has no static type, since those are looked up as it plays.
UserAgent = Any

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Player:
    """Checks an agent's actions, keeps its time, and names it in any error.

    Attributes:
        name: What errors call the agent.
        agent: The agent itself.
        is_clairvoyant: Whether it plans the whole line at the start, and looks at no view.
        takes_batches: Whether it is a `BatchPolicy`, which acts in many episodes at once.
        has_scores: Whether it can score each legal action.
        seconds: The time that it has taken in this episode, without compiling.
        sizes: The sizes of the plant that it plays, by name.
    """

    def __init__(self, name: str, agent: UserAgent) -> None:
        self.name = name
        self.agent = agent
        self.is_clairvoyant = isinstance(agent, Planner) and not isinstance(agent, Agent)
        self.takes_batches = isinstance(agent, BatchPolicy)
        self.has_scores = hasattr(agent, "scores")
        self.seconds = 0.0
        self.sizes: dict[str, int] = {}
        # Every other batch policy is told a plant's sizes, and fits the plant to its own spaces.
        self._takes_spaces_as_they_are = getattr(agent, "padding", False) is None
        self._act_calls_scores = False
        self._episode = 0
        self._step = 0
        # A `Belt` asks for moves without starting an episode, and so has no problem.
        self._problem: Playable | None = None
        self._mix: Setting | None = None
        self._planned_moves: Iterator[object] | None = None

    def start(
        self,
        problem: Playable,
        line: Sequence[int],
        seed: int,
        episode: int,
        mix: Setting | None = None,
    ) -> None:
        """Resets the agent for an episode. Only a clairvoyant agent is shown the `line`."""
        self.seconds = 0.0
        self.sizes = problem.setting.plant_sizes()
        self._act_calls_scores = False
        self._episode = episode
        self._step = 0
        self._problem = problem
        self._mix = mix
        if hasattr(self.agent, "reset"):
            with self.blame():
                # 32 bits suit every library's seed argument.
                self.agent.reset(derive_key("episode", seed, episode) % 2**32)
        if self.is_clairvoyant:
            self._planned_moves = iter(self.timed(problem.ask_plan, self.agent, list(line)))

    def choose(self, view: ShownView, mask: BoolArray | Int8Array) -> int:
        """Asks the agent for its action in a view, and checks that the mask allows it."""
        self._step += 1
        action: object
        if self.takes_batches and self._can_observe(view):
            # The policy's own `act` would take the view's mask, and a variant's may differ.
            observations = self.timed(observe_views, self.agent.observation, [view])
            masks = np.array([mask], np.bool_)
            rows = np.zeros(1, np.int64)
            action = self.timed(self._act_on, observations, masks, rows)[0]
        elif self._planned_moves is not None and self._problem is not None:
            try:
                action = self._problem.action_of(view, next(self._planned_moves, None))
            except ValueError as error:
                raise self._error(f"planned {error}") from None
        else:
            act: UserAgent = getattr(self.agent, "act", self.agent)
            action = self.timed(act, view)
        return self._check(action, mask)

    def choose_with_scores(
        self, view: ShownView, mask: BoolArray | Int8Array
    ) -> tuple[int, Float64Array]:
        """Chooses an action, and also returns the scores that the agent had for the view.

        An agent may have a memory, a random generator or a time limit. Asking it for its scores
        would then give other numbers than it moved by, and might change its later moves. So the
        scores are those that its `act` got from `scores`. If it asked for none, they come from a
        copy of the agent, which is not timed.
        """
        # Copying can be slow, so it is put off for an agent whose last `act` called `scores`.
        stand_in = None
        if not self._act_calls_scores:
            with self.blame():
                stand_in = _copy_agent(self.agent)
        with _recording_scores(self.agent, view) as recorded:
            action = self.choose(view, mask)
        self._act_calls_scores = bool(recorded)
        with self.blame():
            if recorded:
                return action, check_scores(recorded[-1])
            if stand_in is None:
                stand_in = _copy_agent(self.agent)
            return action, check_scores(stand_in.scores(view))

    def choose_all(
        self,
        observations: ShownView,
        masks: BoolArray,
        rows: Int64Array,
        episodes: Int64Array,
        step: int,
    ) -> Int64Array:
        """Asks a `BatchPolicy` for its actions in many episodes, and checks them.

        Args:
            observations: What it is shown of each episode.
            masks: The legal actions of each episode.
            rows: The place of each episode in its batch.
            episodes: The number of each episode, for errors.
            step: The number of this step, for errors.
        """
        self._episode = episodes[0]
        self._step = step
        # It gets its own masks, so that it cannot change those that it is checked by.
        actions = self.timed(self._act_on, observations, masks.copy(), rows)
        clipped = actions.clip(0, masks.shape[1] - 1)
        is_legal = (actions == clipped) & masks[np.arange(len(masks)), clipped]
        if not is_legal.all():
            row = is_legal.argmin()
            self._episode = episodes[row]
            self._check(actions[row], masks[row])
        return actions

    def observation_kind(self) -> Kind:
        """Finds the kind of observation that a `BatchPolicy` takes in the present problem."""
        assert isinstance(self._problem, Problem)
        return find_kind(self.agent.observation, self._problem.observations)

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Names the agent and the step in any error that the agent's code raises."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._blamed(error) from error

    def timed(
        self,
        function: Callable[Arguments, Answer],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Answer:
        """Calls a function whose time and errors count as the agent's."""
        start = clock()
        try:
            answer = function(*args, **kwargs)
        except (Exception, SystemExit) as error:
            raise self._blamed(error) from error
        self.seconds += clock() - start
        return answer

    def _can_observe(self, view: ShownView) -> bool:
        """Tells whether a policy's observation can be made of the view.

        With no counts there is no default observation, but the policy may know how to do without.
        """
        lacks_counts = isinstance(view, AnyView) and view.hidden is None
        return not (lacks_counts and self.agent.observation == "dict")

    def _act_on(self, observations: ShownView, masks: BoolArray, rows: Int64Array) -> Int64Array:
        """Asks a `BatchPolicy`. One that has no spaces of its own is shown a mix in the mix's."""
        if self._mix is not None and self._takes_spaces_as_they_are:
            observations = self.observation_kind().pad(observations, self.sizes, self._mix)
            masks = pad_columns(masks, self._mix.actions, "accessible")
        actions: Int64Array = self.agent.act_on(observations, masks, self.sizes, rows)
        return actions

    def _check(self, action: object, mask: BoolArray | Int8Array) -> int:
        """Returns an action as an `int`, if it is a whole number that the mask allows."""
        index = as_whole(action)
        if index is None:
            raise self._error(f"returned {action!r:.60}, and an action is a whole number")
        if 0 <= index < len(mask) and mask[index]:
            return index
        legal = np.flatnonzero(mask).tolist()
        listing = str(legal)
        if legal and legal == list(range(len(legal))):
            listing = f"0 to {legal[-1]}"
        raise self._error(f"returned the masked action {index}; legal are {listing}")

    def _blamed(self, error: BaseException) -> Exception:
        """Makes the error to raise in place of one that the agent's code raised."""
        if isinstance(error, InputError | MissingExtraError):
            return type(error)(f"{self.name}: {error}")
        fault = f"raised {error!r}"
        if self._problem is not None:
            fault += self._problem.error_hint
        return self._error(fault)

    def _error(self, fault: str) -> AgentError:
        where = f"step {self._step} of episode {self._episode}"
        return AgentError(f'At {where}, the agent "{self.name}" {fault}.')


@contextmanager
def _recording_scores(agent: UserAgent, view: ShownView) -> Iterator[list[object]]:
    """Yields a list that gets the result of each call of `agent.scores(view)` inside the block."""
    recorded: list[object] = []
    scores = agent.scores

    def record(*args: object, **kwargs: object) -> object:
        result = scores(*args, **kwargs)
        arguments = [*args, *kwargs.values()]
        if len(arguments) == 1 and arguments[0] is view:
            # It is copied, since the agent may go on to change it in place.
            if hasattr(result, "tolist"):
                recorded.append(result.tolist())
            else:
                recorded.append(copy.copy(result))
        return result

    attributes = getattr(agent, "__dict__", None)
    if not isinstance(attributes, dict):  # With `__slots__`, a method cannot be replaced.
        yield recorded
        return
    is_attribute = "scores" in attributes
    attributes["scores"] = record
    try:
        yield recorded
    finally:
        if is_attribute:
            attributes["scores"] = scores
        else:
            attributes.pop("scores", None)


def _copy_agent(agent: UserAgent) -> UserAgent:
    """Copies an agent, so that the copy can be asked for scores and the agent stays as it is."""
    # The scores of a built-in agent depend on no earlier move, and its tables may be large.
    if type(agent).__module__.startswith("conveyor_gym."):
        return copy.copy(agent)
    try:
        return copy.deepcopy(agent)
    except Exception:  # It holds something like a lock or a file, which the copy has to share.
        return copy.copy(agent)
