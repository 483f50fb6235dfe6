"""What a drawing shows."""

from dataclasses import dataclass

from conveyor_gym.files.text import plural
from conveyor_gym.problem.rules import Move
from conveyor_gym.problem.view import View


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
