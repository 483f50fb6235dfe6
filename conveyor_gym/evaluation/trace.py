"""A row for each move of an episode, with what the agent saw and what the move lost."""

import json
from typing import Any

from conveyor_gym.envs.single import ConveyorEnv
from conveyor_gym.errors import TooLargeError
from conveyor_gym.evaluation.episode import Player, start_episode
from conveyor_gym.problem.setting import Setting

COLUMNS = "agent episode step window hidden action position length scores regret".split()  # noqa: SIM905


def trace_episode(
    player: Player, setting: Setting, seed: int, episode: int, actions: list[int]
) -> list[list[Any]]:
    """Replays a finished episode, so that asking for scores can change neither moves nor times."""
    try:
        env = ConveyorEnv(**setting.arguments(), oracle=True)
    except TooLargeError:
        env = ConveyorEnv(**setting.arguments())
    start_episode(env, setting, seed, episode)
    rows = []
    for step, action in enumerate(actions, start=1):
        view, scores = env.view(), None
        if hasattr(player.agent, "scores"):
            with player.blame():
                scores = json.dumps([round(float(each), 6) for each in player.agent.scores(view)])
        position, length = view.moves[action]
        regret = env.step(action)[-1].get("regret")
        seen = (" ".join(map(str, boxes)) for boxes in (view.window, view.hidden or ()))
        rows.append(
            [player.name, episode, step, *seen, action, position + 1, length, scores, regret]
        )
    return rows
