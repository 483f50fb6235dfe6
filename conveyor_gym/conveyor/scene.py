"""A conveyor at one moment, as something to draw. Only pixels need pygame, so it loads late."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.rules import Move
from conveyor_gym.pictures.scene import bracket, describe_move, hidden_text

if TYPE_CHECKING:
    from conveyor_gym.pictures.canvas import Canvas


@dataclass(frozen=True)
class ConveyorScene:
    legend: ClassVar[str] = "Shaded: within reach."

    view: View
    steps: int
    last_move: Move | None
    last_color: int
    names: Sequence[str] = ()

    def named(self, names: Sequence[str]) -> "ConveyorScene":
        return replace(self, names=names)

    def caption(self) -> str:
        """The move count and the last move. Positions count from 1."""
        if self.last_move is None:
            return f"moves: {self.steps}"
        last = describe_move(self.last_move, self.last_color, self.names)
        return f"moves: {self.steps}   last: {last}"

    def text(self) -> str:
        """Bars end the accessible and visible areas."""
        view, boxes = self.view, bracket(self.view.window, self.view.moves)
        areas = " ".join(boxes[: view.accessible]), " ".join(boxes[view.accessible :])
        return f"{areas[0]} | {areas[1]} | {hidden_text(view.hidden)}\n{self.caption()}\n"

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        from conveyor_gym.conveyor.pictures import draw_belt

        if action is None:
            heading = f"{title}   {self.caption()}".strip()
            return draw_belt(self.view, self.names, heading, self.last_move, None, lost)
        move = self.view.moves[action]
        leaving = describe_move(move, self.view.window[move.position], self.names)
        heading = f"{title}   move {self.steps + 1} takes {leaving}".strip()
        return draw_belt(self.view, self.names, heading, None, move, lost)

    def row_width(self, box: int) -> int:
        from conveyor_gym.conveyor.pictures import row_width

        return row_width(self.view, box)

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        from conveyor_gym.conveyor.pictures import draw_row

        draw_row(canvas, self.view, self.view.moves[action], x, y, ink)
