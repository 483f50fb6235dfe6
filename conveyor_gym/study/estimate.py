"""How long a study will take, from a few timed decisions of each agent in each cell."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from conveyor_gym.envs.single import ConveyorEnv
from conveyor_gym.evaluation.episode import Player
from conveyor_gym.problem.setting import Setting
from conveyor_gym.problem.view import View
from conveyor_gym.solver.api import solve
from conveyor_gym.study.plan import Job, Plan

_SAMPLE_BOXES = 400
_TIMED_VIEWS = 2
# What the environment and the bookkeeping add to each move.
_SECONDS_A_MOVE = 25e-6


def estimate_seconds(
    plan: Plan,
    jobs: Iterable[Job],
    build: Callable[[str], Any],
    progress: Callable[[int, int], None],
) -> float:
    """The time that the jobs take on one core."""
    players = {agent: Player(agent, build(agent)) for agent in plan.agents}
    episodes, total = Counter((job.cell, job.agent) for job in jobs), 0.0
    for done, cell in enumerate(plan.cells, start=1):
        setting = plan.setting(cell)
        line = setting.evaluation_line(plan.seed, 0).tolist()[:_SAMPLE_BOXES]
        views = _typical_views(setting, line)
        hard = [view for view in views if view.forced_action() is None and not view.complete]
        sample = hard[:: max(len(hard) // _TIMED_VIEWS, 1)][:_TIMED_VIEWS]
        for entry in plan.entries:
            if episodes[cell, entry.agent]:
                # A time limit tells the time without being waited for.
                limit = entry.seconds if entry.scenarios is None else None
                each = limit or _time(players[entry.agent], setting, line, sample, len(hard))
                episode = each * len(hard) + _SECONDS_A_MOVE * len(views)
                total += episodes[cell, entry.agent] * episode * setting.boxes / max(len(line), 1)
        progress(done, len(plan.cells))
    return total


def _typical_views(setting: Setting, line: list[int]) -> list[View]:
    env, views = ConveyorEnv(**setting.arguments()), []
    env.reset(seed=0, options={"line": line})
    for move in solve(line, setting.accessible, setting.fork):
        views.append(env.view())
        env.step(views[-1].moves.index(move))
    return views


def _time(player: Player, setting: Setting, line: list[int], views: list[View], of: int) -> float:
    player.start(line, setting, seed=0, episode=0)
    if player.is_clairvoyant or not views:
        return player.seconds / max(of, 1)
    for view in views:
        player.choose(view)
    return player.seconds / len(views)
