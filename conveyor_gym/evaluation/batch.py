"""Many episodes played side by side, for a policy that takes a batch of observations."""

from operator import itemgetter
from typing import Any, cast

import numpy as np

from conveyor_gym.core.custom_observation import Custom, find_kind
from conveyor_gym.core.observations import Kind, map_arrays
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.evaluation.episode import Episode, Outcome
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.arrays import Integers

_MOST_BOXES = 2**25


def batch_size(player: Player, episode: Episode) -> int:
    """How many episodes like this one the player can take at a time."""
    setting = episode.problem.setting
    fitting = _MOST_BOXES // (setting.boxes + setting.window)
    return fitting if player.takes_batches else 1


def play_together(player: Player, episodes: list[Episode]) -> list[Outcome]:
    """The outcomes of `Episode.play`. Each call's time is shared among the episodes in it."""
    problem, count = episodes[0].problem, len(episodes)
    envs = problem.make_batch(count) if player.takes_batches else None
    if envs is None:
        return [episode.play(player) for episode in episodes]
    with player.blame():
        kind = find_kind(player.agent.observation, cast(Problem, problem).observations)
        kind.space(problem.setting)  # It refuses a setting that it cannot show.
    player.start(problem, [], episodes[0].seed, episodes[0].number)

    seeds, lines = zip(*((each.reset_seed, each.line) for each in episodes), strict=True)
    numbers = np.array([each.number for each in episodes])
    running = np.flatnonzero(list(map(len, lines)))
    history: list[Any] = []
    (costs, seconds), steps = np.zeros((2, count)), np.zeros(count, np.int64)
    infos = envs.reset(seed=list(seeds), options={"lines": lines})[1]
    while len(running):
        player.seconds, actions = 0.0, np.zeros(count, np.int64)
        shown = _observe(player, kind, envs, running)
        masks = infos["action_mask"][running].astype(np.bool_)
        actions[running] = player.choose_all(
            shown, masks, rows=running, episodes=numbers[running], step=len(history) + 1
        )
        _, rewards, terminated, _, infos = envs.step(actions)
        history.append(actions.astype(np.int16))
        costs[running] -= rewards[running]
        seconds[running] += player.seconds / len(running)
        steps[running] += 1
        running = running[~terminated[running]]
    played = np.reshape(history, (-1, count)).T
    return [
        Outcome(played[row, : steps[row]].tolist(), costs[row], seconds[row])
        for row in range(count)
    ]


def _observe(player: Player, kind: Kind, envs: BatchEnv[Any], running: Integers) -> Any:
    """The running rows' observations. Their time is the policy's, as if it made them of views."""
    if isinstance(kind, Custom):
        views = envs.views()
        return player.timed(kind.observe, [views[row] for row in running])
    observations = player.timed(kind.observe, envs._simulation.windows())
    player.seconds *= len(running) / envs.num_envs  # The other rows' share is waste.
    return map_arrays(itemgetter(running), observations)
