"""A dock at one moment, as text and as pixels. Boxes travel to the left, from the feeder on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.core.rules import Move
from conveyor_gym.dock.view import DockView, opens_round
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, VISIBLE_AREA
from conveyor_gym.support.drawing.layout import (
    BOX,
    HEADER,
    LIFT,
    MARGIN,
    MOST_IN_A_ROW,
    draw_hidden,
    hidden_height,
    video_size,
)
from conveyor_gym.support.drawing.scene import bracket, describe_move, hidden_text

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Canvas

_LABEL, _DIVERTER, _ROW, _LEAST_WIDTH, _GAP, _ROUND = 64, 80, 52, 672, 10, 56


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
        heading = f"{title}   {self.caption()}".strip()
        if action is not None:
            spur, move = self.view.explain(action)
            step = f"send to spur {spur + 1}"
            if move:
                boxes = describe_move(move, self.view.spurs[spur][move.position], self.names)
                step = f"take {boxes} of spur {spur + 1}"
            heading += f"   next: {step}"
        return _draw_frame(self.view, self.names, heading, action)

    def row_width(self, box: int) -> int:
        spurs = len(self.view.spurs) * (self.view.accessible * box + _GAP)
        return spurs + min(self.view.visible, MOST_IN_A_ROW) * box + _ROUND

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        """The spurs side by side, the feeder, and a take's round. A send frames its place."""
        view, box = self.view, canvas.box_size
        chosen, move = view.explain(action)
        for spur, boxes in enumerate([*view.spurs, view.feeder[:MOST_IN_A_ROW]]):
            left = x + spur * (view.accessible * box + _GAP)
            if spur < len(view.spurs):
                canvas.fill(ACCESSIBLE_AREA, left - 2, y - 3, view.accessible * box + 4, box + 6)
            for position, color in enumerate(boxes):
                canvas.box(color, left + position * box, y)
            if spur == chosen:
                canvas.outline(move or Move(len(boxes), 1), left, y, ink if move else FAINT)
        if move:
            opens, left = opens_round(view, action), x + self.row_width(box) - _ROUND + _GAP
            label = f"round {self.rounds + opens}"
            canvas.text(label, 20, INK if opens else FAINT, midleft=(left, y + box // 2))


def _draw_frame(view: DockView, names: Sequence[str], heading: str, action: int | None) -> "Canvas":
    """The next action's boxes are framed. For a send, the diverter points at the spur."""
    from conveyor_gym.support.drawing.canvas import Canvas  # Text must do without pygame.

    chosen, move = (None, None) if action is None else view.explain(action)
    left, visible, spurs = MARGIN + _LABEL, min(view.visible, MOST_IN_A_ROW), len(view.spurs)
    back = left + view.accessible * BOX + 4
    width = video_size(max(back + _DIVERTER + max(visible, 1) * BOX + MARGIN + 8, _LEAST_WIDTH))
    top, bottom = HEADER + 24, HEADER + 24 + spurs * _ROW
    height = video_size(bottom + hidden_height(names, len(view.hidden or ()), width))
    canvas = Canvas(width, height, BOX, names)
    canvas.text(heading, 22, most=width - 2 * MARGIN, midleft=(MARGIN, HEADER // 2))

    x, middle = back + _DIVERTER, top + (spurs - 1) * _ROW // 2
    hub = x - 16, middle + BOX // 2
    for spur, boxes in enumerate(view.spurs):
        y, sends = top + spur * _ROW, spur == chosen and move is None
        canvas.line(INK if sends else VISIBLE_AREA, hub, (back, y + BOX // 2), 6)
        canvas.fill(ACCESSIBLE_AREA, left - 4, y - 5, back - left + 4, BOX + 10)
        canvas.text(f"spur {spur + 1}", 20, midleft=(MARGIN, y + 9))
        if view.served[spur]:
            canvas.text("served", 18, FAINT, midleft=(MARGIN, y + 26))
        leaving = range(move.position, sum(move)) if spur == chosen and move else ()
        for position, color in enumerate(boxes):
            canvas.box(color, left + position * BOX, y - LIFT * (position in leaving))
        if move and leaving:
            canvas.outline(move, left, y - LIFT, INK)

    canvas.fill(VISIBLE_AREA, hub[0], middle - 5, width - hub[0], BOX + 10)
    canvas.disc(FAINT, hub, 10)
    canvas.text("diverter", 18, FAINT, midtop=(hub[0] - 24, top - 22))
    more = f", with {len(view.feeder) - visible:,} more" if len(view.feeder) > visible else ""
    canvas.text(f"feeder{more}", 18, FAINT, topleft=(x + 8, middle - 22))
    for position, color in enumerate(view.feeder[:visible]):
        canvas.box(color, x + position * BOX, middle)
    if chosen is not None and move is None:
        canvas.outline(Move(0, 1), x, middle, INK)
    draw_hidden(canvas, view.hidden or (), view.exact, bottom - 8)
    return canvas
