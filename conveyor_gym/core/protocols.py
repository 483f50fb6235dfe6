"""What counts as an agent."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, SupportsIndex, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.observations import AnyEnv, Info
from conveyor_gym.core.view import AnyObservation, ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array, Int64Array


@runtime_checkable
class Agent(Protocol):
    """An honest agent. A plain function of the view will do as well.

    It may also have `reset(seed)`, which is called before each episode, and `scores(view)`, one
    float for each legal action, lower being better. Traces and data sets record the scores that
    `act` got. If `act` asks for none, a copy of the agent is asked, so recording changes no move.

    A subclass of a built-in agent may replace `scores`, and then takes the action with its own
    lowest score. If its base takes forced moves and plays the end of a line exactly, so does it.
    """

    def act(self, view: ShownView) -> int:
        """Chooses one of `view.legal_actions`. On one conveyor, that indexes `view.moves`.

        The view is what is known now: a `View`, or on a dock a `DockView`.
        """
        ...


@runtime_checkable
class Planner(Protocol):
    """A clairvoyant agent: it is shown the whole line.

    To play a dock, it also needs `plan_dock`, as `Oracle` has it.
    """

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> Iterable[tuple[int, int]]:
        """Plans a whole episode.

        Args:
            line: The colors of all boxes, front first.
            accessible: How many boxes the forklift can reach.
            fork: The most boxes in a move.

        Returns:
            Moves as (position, length), each one of `View.moves` when its turn comes.
        """
        ...


@runtime_checkable
class BatchPolicy(Protocol):
    """An agent that `evaluate` plays on many episodes at once. `from_policy` makes one."""

    #: The name of a built-in observation, or a user's `Observation`.
    observation: Unchecked

    def act_on(
        self,
        observations: AnyObservation,
        masks: BoolArray,
        sizes: Mapping[str, int],
        rows: Int64Array,
    ) -> Int64Array:
        """Chooses an action for each of the `observations` and `masks`, of plants of these `sizes`.

        `rows` has their places in the batch. An episode keeps its place when others finish.
        The settings of a mix are played one after another, each in batches of its own.
        """
        ...


class AgentFactory:
    """Builds an agent as `build(*args, **kwargs)` in each process that plays it.

    Use it for an agent that cannot be pickled, or is cheaper to build than to send.

    Args:
        build: A class or a function that makes the agent.
        args: Its arguments.
        kwargs: Its keyword arguments.
    """

    def __init__(self, build: Callable[..., object], *args: object, **kwargs: object) -> None:
        self._build = build
        self._args = args
        self._kwargs = kwargs

    def __call__(self) -> Unchecked:
        """Builds a new agent."""
        return self._build(*self._args, **self._kwargs)


AnyAgent = Agent | Planner | Callable[[ShownView], SupportsIndex] | AgentFactory | type


def build_agent(name: str, agent: AnyAgent) -> Unchecked:
    """Returns the agent itself, or a new one if it is given as a factory or a class."""
    built: object = agent
    if isinstance(agent, AgentFactory) or inspect.isclass(agent):
        built = agent()
    check_agent(name, built)
    return built


def check_agent(name: str, agent: object) -> None:
    """Refuses what can neither act nor plan."""
    if not (isinstance(agent, Agent | Planner) or callable(agent)):
        hint = ""
        if isinstance(agent, str):
            hint = f" Use make_agent({agent!r})."
        raise InputError(
            f'"{name}" is no agent: it must have act(view) or plan(line, accessible, fork), '
            f"or be a function of the view.{hint}"
        )


def legal_actions(env: AnyEnv, info: Info) -> NDArray[Any]:
    """Reads the action mask from an info. A variant without masks allows every action."""
    mask: NDArray[Any] | None = info.get("action_mask")
    if mask is None:
        return np.ones(env.action_space.n)  # type: ignore[attr-defined]
    return mask


def check_scores(scores: Unchecked) -> Float64Array:
    """Converts an agent's scores to an array."""
    try:
        return np.array([float(score) for score in scores])
    except (TypeError, ValueError):
        raise InputError(
            f"scores must return a number for each legal action, not {scores!r:.60}."
        ) from None
