"""One agent on one line."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from conveyor_gym.compiled.clock import clock
from conveyor_gym.compiled.random import derive_key
from conveyor_gym.envs.single import ConveyorEnv
from conveyor_gym.errors import AgentError, InputError, MissingExtraError, TooLargeError
from conveyor_gym.evaluation.protocols import Agent, Planner
from conveyor_gym.problem.setting import Setting
from conveyor_gym.problem.view import View
from conveyor_gym.solver.api import optimum


@dataclass(frozen=True)
class Outcome:
    actions: list[int]
    seconds: float  #: The agent's own time, without compiling.
    scenarios: float | None  #: The mean over the decisions that drew scenarios, if any did.


class Player:
    """Gives every kind of agent one checked interface, and keeps its time."""

    def __init__(self, name: str, agent: Any) -> None:
        self.name, self.agent = name, agent
        self.is_clairvoyant = isinstance(agent, Planner) and not isinstance(agent, Agent)
        self.seconds = 0.0
        self._episode = self._step = 0
        self._plan: Iterator[Any] | None = None

    def start(self, line: list[int], setting: Setting, seed: int, episode: int) -> None:
        self.seconds, self._episode, self._step = 0.0, episode, 0
        with self.blame():
            if hasattr(self.agent, "reset"):
                # 32 bits suit every library's seed argument.
                self.agent.reset(derive_key("episode", seed, episode) % 2**32)
            if self.is_clairvoyant:
                start = clock()
                self._plan = iter(list(self.agent.plan(line, setting.accessible, setting.fork)))
                self.seconds += clock() - start

    def choose(self, view: View) -> int:
        self._step += 1
        if self._plan is not None:
            move = next(self._plan, None)
            move = tuple(map(_whole, move)) if isinstance(move, Iterable) else move
            if move not in view.moves:
                raise self._error(f"planned {move}, and the legal moves are {view.moves}")
            return view.moves.index(move)
        act: Callable[[View], Any] = getattr(self.agent, "act", self.agent)
        with self.blame():
            start = clock()
            action = act(view)
            self.seconds += clock() - start
        legal = len(view.moves)
        index = _whole(action)
        if index is None:
            raise self._error(f"returned {action!r:.60}, and an action is a whole number")
        if not 0 <= index < legal:
            raise self._error(f"returned the masked action {index}; legal are 0 to {legal - 1}")
        return index

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Names the agent and the step in any error that the agent's code raises."""
        try:
            yield
        except (InputError, MissingExtraError) as error:
            raise type(error)(f"{self.name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise self._error(f"raised {error!r}") from error

    def _error(self, problem: str) -> AgentError:
        where = f"step {self._step} of episode {self._episode}"
        return AgentError(f'At {where}, the agent "{self.name}" {problem}.')


def _whole(value: Any) -> int | None:
    try:
        return None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        return None


def start_episode(env: ConveyorEnv, setting: Setting, seed: int, episode: int) -> list[int]:
    """Puts an episode's line on the conveyor, and returns it."""
    line: list[int] = setting.evaluation_line(seed, episode).tolist()
    env.reset(seed=derive_key("count errors", seed, episode), options={"line": line})
    return line


def play_episode(player: Player, setting: Setting, seed: int, episode: int) -> Outcome:
    env = ConveyorEnv(**setting.arguments())
    player.start(start_episode(env, setting, seed, episode), setting, seed, episode)
    actions, scenarios = [], []
    while (view := env.view()).window:
        actions.append(player.choose(view))
        env.step(actions[-1])
        if (drawn := getattr(player.agent, "last_scenarios", None)) is not None:
            scenarios.append(drawn)
    return Outcome(actions, player.seconds, float(np.mean(scenarios)) if scenarios else None)


def episode_optimum(setting: Setting, seed: int, episode: int) -> int | None:
    """The optimum of an episode's line, or `None` if that is too long for the solver."""
    try:
        return optimum(setting.evaluation_line(seed, episode), setting.accessible, setting.fork)
    except TooLargeError:
        return None
