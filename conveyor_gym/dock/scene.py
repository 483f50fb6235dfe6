"""A dock at one moment, as something to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.dock.view import DockView
from conveyor_gym.pictures.scene import bracket, describe_move, hidden_text

if TYPE_CHECKING:
    from conveyor_gym.pictures.canvas import Canvas


@dataclass(frozen=True)
class DockScene:
    legend: ClassVar[str] = "Shaded: the spurs. Then the feeder. Black frame: a take. Gray: a send."

    view: DockView
    moves: int
    rounds: int
    names: Sequence[str] = ()

    def named(self, names: Sequence[str]) -> "DockScene":
        return replace(self, names=names)

    def caption(self) -> str:
        return f"rounds: {self.rounds}   moves: {self.moves}"

    def text(self) -> str:
        view, rows = self.view, []
        for spur, (boxes, served) in enumerate(zip(view.spurs, view.served, strict=True)):
            row = [f"spur {spur + 1}:", *bracket(boxes, view.moves(spur))]
            rows.append([*row, "(served)"] if served else row)
        rows += [
            ["feeder:", *map(str, view.feeder), "|", hidden_text(view.hidden)],
            [self.caption()],
        ]
        return "".join(" ".join(row) + "\n" for row in rows)

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        from conveyor_gym.dock.pictures import draw_dock

        heading = f"{title}   {self.caption()}".strip()
        if action is not None:
            spur, move = self.view.explain(action)
            step = f"send to spur {spur + 1}"
            if move:
                boxes = describe_move(move, self.view.spurs[spur][move.position], self.names)
                step = f"take {boxes} of spur {spur + 1}"
            heading += f"   next: {step}"
        return draw_dock(self.view, self.names, heading, action)

    def row_width(self, box: int) -> int:
        from conveyor_gym.dock.pictures import row_width

        return row_width(self.view, box)

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        from conveyor_gym.dock.pictures import draw_row

        draw_row(canvas, self.view, action, self.rounds, x, y, ink)
