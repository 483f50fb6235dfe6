"""How long a study will take, from a few timed decisions of each agent in each cell."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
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
        problem = plan.problem(cell)
        line = Episode(problem, plan.seed, 0).line[:_SAMPLE_BOXES]
        short = Episode(problem, plan.seed, 0, line)
        views = _typical_views(short)
        hard = [(view, mask) for view, mask in views if problem.needs_guess(view)]
        sample = hard[:: max(len(hard) // _TIMED_VIEWS, 1)][:_TIMED_VIEWS]
        for entry in plan.entries:
            if episodes[cell, entry.agent]:
                # A time limit tells the time without being waited for.
                limit = entry.seconds if entry.scenarios is None else None
                each = limit or _time(players[entry.agent], short, sample, len(hard))
                episode = each * len(hard) + _SECONDS_A_MOVE * len(views)
                scale = problem.setting.boxes / max(len(line), 1)
                total += episodes[cell, entry.agent] * episode * scale
        progress(done, len(plan.cells))
    return total


def _typical_views(episode: Episode) -> list[tuple[Any, Any]]:
    """The views along a best plan, each with its mask."""
    problem, env, views = episode.problem, episode.problem.make_env(), []
    info = episode.start(env)
    for move in problem.solve(episode.line):
        views.append((view := env.get_wrapper_attr("view")(), info["action_mask"]))
        info = env.step(problem.action_of(view, move))[-1]
    return views


def _time(player: Player, episode: Episode, views: list[tuple[Any, Any]], of: int) -> float:
    player.start(episode.problem, episode.line, episode.seed, episode.number)
    if player.is_clairvoyant or not views:
        return player.seconds / max(of, 1)
    for view, mask in views:
        player.choose(view, mask)
    return player.seconds / len(views)
