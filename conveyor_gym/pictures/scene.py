"""What a drawing shows."""

from dataclasses import dataclass
from typing import NamedTuple

from conveyor_gym.files.text import plural
from conveyor_gym.observations.view import View
from conveyor_gym.problem.rules import Move


@dataclass(frozen=True)
class Scene:
    view: View
    steps: int
    last_move: Move | None
    last_color: int

    def caption(self) -> str:
        """The move count and the last move. Positions count from 1."""
        if self.last_move is None:
            return f"moves: {self.steps}"
        position, length = self.last_move
        last = f"{plural(length, 'box')} of color {self.last_color} at position {position + 1}"
        return f"moves: {self.steps}   last: {last}"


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
