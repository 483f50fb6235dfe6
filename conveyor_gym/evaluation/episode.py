"""One line of an evaluation, and how an agent plays it: alone, or in a batch with others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeVar

import numpy as np

from conveyor_gym.core.limits import as_whole
from conveyor_gym.core.observations import AnyEnv, Custom, Info, Kind, map_arrays
from conveyor_gym.core.problem import Best, Playable
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.vector_env import BatchEnv, simulation_of
from conveyor_gym.core.view import ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.drawing.scene import RecordedStep, Recording

Seen = TypeVar("Seen")


@dataclass(frozen=True)
class Outcome:
    """How one agent did in one episode.

    Attributes:
        actions: The action of each step.
        cost: Minus the return.
        seconds: The agent's own time, without compiling.
        scenarios: The mean number of scenarios in the decisions that drew any, if some did.
        moves: The number of moves in the last info, if the environment tells it.
        trace: The episode's rows of a trace as CSV, if one was asked for.
    """

    actions: list[int]
    cost: float
    seconds: float
    scenarios: float | None = None
    moves: int | None = None
    trace: str = ""


@dataclass(frozen=True)
class Episode:
    """A line to play. Every agent meets the same line in it, and the same errors in the counts.

    Attributes:
        problem: The rules and the setting.
        seed: The seed of the evaluation.
        number: The episode's place in the evaluation.
        given: A line to play in place of the one that the setting makes.
        mix: The mix that the setting was drawn from, if any.
        setting_index: The place of the setting in that mix.
    """

    problem: Playable
    seed: int
    number: int
    given: Sequence[int] | None = None
    mix: Setting | None = None
    setting_index: int | None = None

    @property
    def line(self) -> Sequence[int]:
        """The colors of the boxes, front first."""
        if self.given is not None:
            return self.given
        return list(self.problem.setting.evaluation_line(self.seed, self.number).tolist())

    @property
    def boxes(self) -> int:
        """The length of the line."""
        if self.given is not None:
            return len(self.given)
        return self.problem.setting.boxes

    @property
    def reset_seed(self) -> int:
        """The seed of the environment's `reset`, which decides the errors in the counts."""
        return derive_key("count errors", self.seed, self.number)

    def best(self) -> Best | None:
        """Solves the line in hindsight. A variant has no solver, and gives `None`."""
        return self.problem.best(self.line)

    def start(self, env: AnyEnv) -> Info:
        """Puts the line on an environment, and returns the first info."""
        line = self.line
        _, info = env.reset(seed=self.reset_seed, options={"line": list(line)})
        self.problem.check_start(env, line)
        return info

    def steps(
        self, player: Player, scores: list[Float64Array] | None = None
    ) -> Iterator[tuple[int, float, Info]]:
        """Plays, and yields the action, the reward and the info of each step.

        If a list of `scores` is given, the agent's scores at each step are appended to it.
        """
        env = self.problem.make_env()
        line = self.line
        view = env.get_wrapper_attr("view")
        info = self.start(env)
        player.start(self.problem, line, self.seed, self.number, self.mix)
        terminated = not line
        while not terminated:
            mask = legal_actions(env, info)
            if scores is None:
                action = player.choose(view(), mask)
            else:
                action, step_scores = player.choose_with_scores(view(), mask)
                scores.append(step_scores)
            _, reward, terminated, truncated, info = env.step(action)
            if truncated and not terminated:
                raise InputError(
                    f'Episode {self.number} of "{player.name}" was truncated, so its cost cannot '
                    "be compared. Raise the environment's limit on steps."
                )
            yield action, float(reward), info

    def play(self, player: Player, scores: list[Float64Array] | None = None) -> Outcome:
        """Plays to the end. A list of `scores` is filled as in `steps`."""
        actions = []
        cost = 0.0
        moves = None
        scenarios = []
        for action, reward, info in self.steps(player, scores):
            actions.append(action)
            cost -= reward
            moves = as_whole(info.get("moves"))
            drawn = getattr(player.agent, "last_scenarios", None)
            if drawn is not None:
                scenarios.append(drawn)
        mean_scenarios = None
        if scenarios:
            mean_scenarios = float(np.mean(scenarios))
        return Outcome(actions, cost, player.seconds, scenarios=mean_scenarios, moves=moves)

    def repeat(
        self, actions: list[int], look: Callable[[AnyEnv], Seen]
    ) -> tuple[list[Seen], list[int | None]]:
        """Takes the actions of a finished episode again, with the solver as their judge.

        Returns:
            What `look` sees before each action and after the last, and each action's regret.
        """
        env = self.problem.make_judged_env()
        self.start(env)
        seen = [look(env)]
        regrets = []
        for action in actions:
            *_, info = env.step(action)
            regrets.append(info.get("regret"))
            seen.append(look(env))
        return seen, regrets

    def make_recording(self, actions: list[int], cost: float) -> Recording:
        """Makes the scenes of a finished episode, for a recording."""
        scenes, regrets = self.repeat(actions, self.problem.scene)
        steps = list(map(RecordedStep, scenes, actions, regrets))
        measures = self.problem.measure(actions, cost)
        totals = {name: int(measures[name]) for name in (self.problem.unit, "moves")}
        return Recording(steps, scenes[-1], totals)


def play_together(player: Player, episodes: list[Episode]) -> list[Outcome]:
    """Plays episodes of one setting: side by side if the agent takes batches, or else in turn."""
    if player.takes_batches:
        envs = episodes[0].problem.make_batch(len(episodes))
        if envs is not None:
            return _play_batch(player, episodes, envs)
    return [episode.play(player) for episode in episodes]


def _play_batch(
    player: Player, episodes: list[Episode], envs: BatchEnv[ShownView]
) -> list[Outcome]:
    """Plays an episode in each row of `envs`. The time of a call is shared among its episodes."""
    first = episodes[0]
    player.start(first.problem, [], first.seed, first.number, first.mix)
    with player.blame():
        kind = player.observation_kind()
        kind.space(first.problem.setting)  # It refuses a setting that it cannot show.

    lines = [episode.line for episode in episodes]
    seeds = [episode.reset_seed for episode in episodes]
    _, infos = envs.reset(seed=list(seeds), options={"lines": lines})

    count = len(episodes)
    numbers = np.array([episode.number for episode in episodes])
    costs = np.zeros(count)
    seconds = np.zeros(count)
    steps = np.zeros(count, np.int64)
    actions_by_step = []
    running = np.flatnonzero([len(line) for line in lines])
    step = 0
    while len(running) > 0:
        step += 1
        player.seconds = 0.0
        observations = _observe(player, kind, envs, running)
        masks = infos["action_mask"][running].astype(np.bool_)
        actions = np.zeros(count, np.int64)
        actions[running] = player.choose_all(
            observations, masks, rows=running, episodes=numbers[running], step=step
        )
        _, rewards, terminated, _, infos = envs.step(actions)
        actions_by_step.append(actions.astype(np.int16))
        costs[running] -= rewards[running]
        seconds[running] += player.seconds / len(running)
        steps[running] += 1
        running = running[~terminated[running]]

    actions_by_row = np.reshape(actions_by_step, (-1, count)).T
    return [
        Outcome(actions_by_row[row, : steps[row]].tolist(), costs[row], seconds[row])
        for row in range(count)
    ]


def _observe(
    player: Player, kind: Kind, envs: BatchEnv[ShownView], running: Int64Array
) -> ShownView:
    """Makes the running rows' observations. Their time is the policy's, as if it had made them."""
    if isinstance(kind, Custom):
        views = envs.views()
        return player.timed(kind.observe, [views[row] for row in running])
    observations = player.timed(kind.observe, simulation_of(envs).windows())
    player.seconds *= len(running) / envs.num_envs  # The other rows' share is waste.
    return map_arrays(itemgetter(running), observations)
