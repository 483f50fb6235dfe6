"""A finished episode move by move: what the agent saw, and what each move lost."""

import json

from conveyor_gym.core.problem import Playable
from conveyor_gym.evaluation.batch import play_together
from conveyor_gym.evaluation.episode import Episode, Outcome
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.files.text import csv_text


def trace_columns(problem: Playable) -> list[str]:
    setting = [] if problem.mix is None else ["setting"]
    return ["agent", "episode", *setting, "step", *problem.trace_columns, "scores", "regret"]


def play_traced(player: Player, episodes: list[Episode]) -> list[tuple[Outcome, str]]:
    """Plays the episodes, and returns each one's outcome with its rows of the trace, as CSV."""
    # An agent that scores whole batches remembers nothing, so it can be asked afterward.
    is_scored_later = player.takes_batches and hasattr(player.agent, "scores_batch")
    if is_scored_later or not player.has_scores:
        outcomes = play_together(player, episodes)
        return [
            (outcome, _rows(player, episode, outcome.actions, scores=[]))
            for episode, outcome in zip(episodes, outcomes, strict=True)
        ]
    results = []
    for episode in episodes:
        scores: list[Floats] = []
        outcome = episode.play(player, scores)
        results.append((outcome, _rows(player, episode, outcome.actions, scores)))
    return results


def _rows(player: Player, episode: Episode, actions: list[int], scores: list[Floats]) -> str:
    views, regrets = episode.replay(actions, lambda env: env.get_wrapper_attr("view")())
    if actions and player.has_scores and not scores:
        with player.blame():
            table = player.agent.scores_batch(views[:-1])
        scores = [row[list(view.legal_actions)] for row, view in zip(table, views, strict=False)]
    which = [player.name, episode.number]
    if episode.problem.mix is not None:
        which.append(episode.setting_index)
    rows = []
    for step, action in enumerate(actions):
        described = episode.problem.describe(views[step], action)
        listed = None
        if scores:
            listed = json.dumps([round(score, 6) for score in scores[step].tolist()])
        rows.append([*which, step + 1, *described, listed, regrets[step]])
    return csv_text(rows)
