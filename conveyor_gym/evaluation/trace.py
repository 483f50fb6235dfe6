"""A finished episode move by move: what the agent saw, and what each move lost."""

import json
from typing import Any

from conveyor_gym.core.problem import Playable
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player


def trace_columns(problem: Playable) -> list[str]:
    return ["agent", "episode", "step", *problem.trace_columns, "scores", "regret"]


def trace_rows(player: Player, episode: Episode, actions: list[int]) -> list[list[Any]]:
    """Scores are asked for only now, so that asking can change neither moves nor times."""
    views, regrets = episode.replay(actions, lambda env: env.get_wrapper_attr("view")())
    rows = []
    for step, (view, action, regret) in enumerate(zip(views, actions, regrets, strict=False), 1):
        scores = None
        if hasattr(player.agent, "scores"):
            with player.blame():
                scores = json.dumps([round(float(each), 6) for each in player.agent.scores(view)])
        described = episode.problem.describe(view, action)
        rows.append([player.name, episode.number, step, *described, scores, regret])
    return rows
