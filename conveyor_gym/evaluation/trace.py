"""A finished episode move by move: what the agent saw, and what each move lost."""

import json
from typing import Any, NamedTuple

from conveyor_gym.envs.single import ConveyorEnv
from conveyor_gym.errors import TooLargeError
from conveyor_gym.evaluation.episode import Player, start_episode
from conveyor_gym.pictures.scene import Scene
from conveyor_gym.problem.rules import Move
from conveyor_gym.problem.setting import Setting

COLUMNS = [
    "agent",
    "episode",
    "step",
    "window",
    "hidden",
    "action",
    "position",
    "length",
    "scores",
    "regret",
]


class Step(NamedTuple):
    scene: Scene  #: Before the move.
    action: int
    regret: int | None  #: `None` if the line is too long for the solver.

    @property
    def move(self) -> Move:
        return self.scene.view.moves[self.action]


class Replay(NamedTuple):
    steps: list[Step]
    end: Scene

    @property
    def lost(self) -> list[int]:
        """The moves that lost against the optimum, counted from 1."""
        return [number for number, step in enumerate(self.steps, start=1) if step.regret]


def replay_episode(setting: Setting, seed: int, episode: int, actions: list[int]) -> Replay:
    try:
        env = ConveyorEnv(**setting.arguments(), oracle=True)
    except TooLargeError:
        env = ConveyorEnv(**setting.arguments())
    start_episode(env, setting, seed, episode)
    steps = [Step(env._scene(), action, env.step(action)[-1].get("regret")) for action in actions]
    return Replay(steps, env._scene())


def trace_rows(player: Player, episode: int, replay: Replay) -> list[list[Any]]:
    """Scores are asked for only now, so that asking can change neither moves nor times."""
    rows = []
    for number, step in enumerate(replay.steps, start=1):
        view, scores = step.scene.view, None
        if hasattr(player.agent, "scores"):
            with player.blame():
                scores = json.dumps([round(float(each), 6) for each in player.agent.scores(view)])
        seen = (" ".join(map(str, boxes)) for boxes in (view.window, view.hidden or ()))
        move = step.action, step.move.position + 1, step.move.length
        rows.append([player.name, episode, number, *seen, *move, scores, step.regret])
    return rows
