"""One line of an evaluation, and one agent's play of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.core.belts import NOT_FROM_POOL
from conveyor_gym.core.limits import as_whole
from conveyor_gym.core.problem import Best, Playable
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.drawing.scene import Replay, Step

DEFAULT_EPISODES = 100


@dataclass(frozen=True)
class Outcome:
    actions: list[int]
    cost: float  #: Minus the return.
    seconds: float  #: The agent's own time, without compiling.
    scenarios: float | None = None  #: The mean over the decisions that drew scenarios, if any did.
    moves: int | None = None  #: As the last info tells them, if it does.


@dataclass(frozen=True)
class Episode:
    """Every agent that plays it meets the same line, and the same errors in the counts."""

    problem: Playable
    seed: int
    number: int
    given: Sequence[int] | None = None  #: A line to play in place of the setting's.
    setting_index: int = 0  #: In a mix, the place of its setting.
    line_index: int = NOT_FROM_POOL  #: In a mix, the place of its line in its setting's pool.

    @property
    def line(self) -> Sequence[int]:
        if self.given is not None:
            return self.given
        return list(self.problem.setting.evaluation_line(self.seed, self.number).tolist())

    @property
    def reset_seed(self) -> int:
        return derive_key("count errors", self.seed, self.number)

    def best(self) -> Best | None:
        return self.problem.best(self.line)

    def start(self, env: gym.Env[Any, Any]) -> dict[str, Any]:
        """Puts the line on an environment, and returns the first info."""
        line = self.line
        info = env.reset(seed=self.reset_seed, options={"line": list(line)})[1]
        self.problem.check_start(env, line)
        return info

    def steps(
        self, player: Player, scores: list[Floats] | None = None
    ) -> Iterator[tuple[int, float, dict[str, Any]]]:
        """Plays, and yields the action, the reward and the info of each step.

        If a list of `scores` is given, the agent's scores at each step are appended to it.
        """
        env = self.problem.make_env()
        line, view = self.line, env.get_wrapper_attr("view")
        info, ended = self.start(env), not line
        player.start(self.problem, line, self.seed, self.number)
        while not ended:
            mask = legal_actions(env, info)
            if scores is None:
                action = player.choose(view(), mask)
            else:
                action, step_scores = player.choose_with_scores(view(), mask)
                scores.append(step_scores)
            _, reward, ended, truncated, info = env.step(action)
            if truncated and not ended:
                raise InputError(
                    f'Episode {self.number} of "{player.name}" was truncated, so its cost cannot '
                    "be compared. Raise the environment's limit on steps."
                )
            yield action, float(reward), info

    def play(self, player: Player, scores: list[Floats] | None = None) -> Outcome:
        """Plays to the end. `scores` is as in `steps`."""
        actions, cost, scenarios, moves = [], 0.0, [], None
        for action, reward, info in self.steps(player, scores):
            moves = as_whole(info.get("moves"))
            actions.append(action)
            cost -= reward
            if (drawn := getattr(player.agent, "last_scenarios", None)) is not None:
                scenarios.append(drawn)
        mean_scenarios = float(np.mean(scenarios)) if scenarios else None
        return Outcome(actions, cost, player.seconds, mean_scenarios, moves)

    def replay(
        self, actions: list[int], look: Callable[[gym.Env[Any, Any]], Any]
    ) -> tuple[list[Any], list[int | None]]:
        """What `look` sees before each action and after the last, and each action's regret."""
        env = self.problem.make_judged_env()
        self.start(env)
        seen, regrets = [look(env)], []
        for action in actions:
            regrets.append(env.step(action)[-1].get("regret"))
            seen.append(look(env))
        return seen, regrets

    def film(self, actions: list[int], cost: float) -> Replay:
        scenes, regrets = self.replay(actions, self.problem.scene)
        measures = self.problem.measure(actions, cost)
        totals = {name: int(measures[name]) for name in (self.problem.unit, "moves")}
        return Replay(list(map(Step, scenes, actions, regrets)), scenes[-1], totals)
