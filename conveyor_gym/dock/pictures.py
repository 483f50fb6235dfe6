"""A dock at one moment, as text and as pixels. Boxes travel to the left, from the feeder on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.core.rules import Move
from conveyor_gym.dock.view import DockView, opens_round
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, VISIBLE_AREA
from conveyor_gym.support.drawing.scene import (
    BOX,
    HEADER,
    LIFT,
    MARGIN,
    MOST_IN_A_ROW,
    bracket,
    describe_move,
    draw_hidden,
    hidden_height,
    hidden_text,
    video_size,
)

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Canvas

# These are in pixels. A frame has a row for each spur.
_LABEL_WIDTH = 64
_DIVERTER_WIDTH = 80
_LEAST_WIDTH = 672
_ROW_HEIGHT = 52
_SPURS_LEFT = MARGIN + _LABEL_WIDTH
_SPURS_TOP = HEADER + 24
# In a strip, the spurs stand side by side, and the number of the round follows them.
_GAP = 10
_ROUND_WIDTH = 56


@dataclass(frozen=True)
class DockScene:
    """What a picture of a dock shows."""

    legend: ClassVar[str] = "Shaded: the spurs. Then the feeder. Black frame: a take. Gray: a send."

    view: DockView
    moves: int
    rounds: int
    names: Sequence[str] = ()

    def named(self, names: Sequence[str]) -> "DockScene":
        """Returns the same scene, with these names for its colors."""
        return replace(self, names=names)

    def caption(self) -> str:
        """Tells the rounds and the moves so far."""
        return f"rounds: {self.rounds}   moves: {self.moves}"

    def text(self) -> str:
        """Writes the scene as text, with a row for each spur and one for the feeder."""
        view = self.view
        rows = []
        for spur, boxes in enumerate(view.spurs):
            row = [f"spur {spur + 1}:", *bracket(boxes, view.moves(spur))]
            if view.served[spur]:
                row.append("(served)")
            rows.append(row)
        rows.append(["feeder:", *map(str, view.feeder), "|", hidden_text(view.hidden)])
        rows.append([self.caption()])
        return "".join(" ".join(row) + "\n" for row in rows)

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        """Draws the scene, with the boxes of the next `action` framed.

        No solver judges a dock's actions, so `lost` changes nothing.
        """
        from conveyor_gym.support.drawing.canvas import Canvas  # Text must do without pygame.

        view = self.view
        heading = f"{title}   {self.caption()}".strip()
        chosen = None
        move = None
        if action is not None:
            chosen, move = view.explain(action)
            heading += f"   next: {self._describe(chosen, move)}"

        feeder_width = max(min(view.visible, MOST_IN_A_ROW), 1) * BOX
        width = _spurs_right(view) + _DIVERTER_WIDTH + feeder_width + MARGIN + 8
        width = video_size(max(width, _LEAST_WIDTH))
        bottom = _SPURS_TOP + len(view.spurs) * _ROW_HEIGHT
        height = video_size(bottom + hidden_height(self.names, len(view.hidden or ()), width))
        canvas = Canvas(width, height, BOX, self.names)
        canvas.text(heading, 22, most=width - 2 * MARGIN, midleft=(MARGIN, HEADER // 2))

        sends = chosen is not None and move is None
        for spur in range(len(view.spurs)):
            if spur == chosen:
                _draw_spur(canvas, view, spur, receives=sends, leaving=move)
            else:
                _draw_spur(canvas, view, spur, receives=False, leaving=None)
        _draw_feeder(canvas, view, width, sends)
        draw_hidden(canvas, view.hidden or (), view.exact, bottom - 8)
        return canvas

    def row_width(self, box: int) -> int:
        """Counts the pixels that `draw_row` needs, if a box has so many."""
        spurs = len(self.view.spurs) * (self.view.accessible * box + _GAP)
        return spurs + min(self.view.visible, MOST_IN_A_ROW) * box + _ROUND_WIDTH

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        """Draws the spurs side by side, the feeder, and a take's round. A send frames its place."""
        view = self.view
        box = canvas.box_size
        chosen, move = view.explain(action)
        for spur, boxes in enumerate([*view.spurs, view.feeder[:MOST_IN_A_ROW]]):
            left = x + spur * (view.accessible * box + _GAP)
            if spur < len(view.spurs):
                canvas.fill(ACCESSIBLE_AREA, left - 2, y - 3, view.accessible * box + 4, box + 6)
            for position, color in enumerate(boxes):
                canvas.box(color, left + position * box, y)
            if spur == chosen and move is None:
                canvas.outline(Move(len(boxes), 1), left, y, FAINT)
            elif spur == chosen and move is not None:
                canvas.outline(move, left, y, ink)
        if move is None:
            return
        opened = opens_round(view, action)
        label_ink = FAINT
        if opened:
            label_ink = INK
        left = x + self.row_width(box) - _ROUND_WIDTH + _GAP
        canvas.text(f"round {self.rounds + opened}", 20, label_ink, midleft=(left, y + box // 2))

    def _describe(self, spur: int, move: Move | None) -> str:
        if move is None:
            return f"send to spur {spur + 1}"
        boxes = describe_move(move, self.view.spurs[spur][move.position], self.names)
        return f"take {boxes} of spur {spur + 1}"


def _spurs_right(view: DockView) -> int:
    """Finds the x of the back of the spurs."""
    return _SPURS_LEFT + view.accessible * BOX + 4


def _feeder_corner(view: DockView) -> tuple[int, int]:
    """Finds the top left pixel of the feeder's front box, level with the middle of the spurs."""
    x = _spurs_right(view) + _DIVERTER_WIDTH
    y = _SPURS_TOP + (len(view.spurs) - 1) * _ROW_HEIGHT // 2
    return x, y


def _diverter_center(view: DockView) -> tuple[int, int]:
    x, y = _feeder_corner(view)
    return x - 16, y + BOX // 2


def _draw_spur(
    canvas: "Canvas", view: DockView, spur: int, receives: bool, leaving: Move | None
) -> None:
    """Draws a spur, and its link to the diverter, which is dark if it `receives` the next box."""
    y = _SPURS_TOP + spur * _ROW_HEIGHT
    right = _spurs_right(view)
    link_ink = VISIBLE_AREA
    if receives:
        link_ink = INK
    canvas.line(link_ink, _diverter_center(view), (right, y + BOX // 2), 6)
    canvas.fill(ACCESSIBLE_AREA, _SPURS_LEFT - 4, y - 5, right - _SPURS_LEFT + 4, BOX + 10)
    canvas.text(f"spur {spur + 1}", 20, midleft=(MARGIN, y + 9))
    if view.served[spur]:
        canvas.text("served", 18, FAINT, midleft=(MARGIN, y + 26))
    for position, color in enumerate(view.spurs[spur]):
        top = y
        if leaving is not None and 0 <= position - leaving.position < leaving.length:
            top -= LIFT
        canvas.box(color, _SPURS_LEFT + position * BOX, top)
    if leaving is not None:
        canvas.outline(leaving, _SPURS_LEFT, y - LIFT, INK)


def _draw_feeder(canvas: "Canvas", view: DockView, width: int, sends: bool) -> None:
    """Draws the diverter and the feeder. If the next action `sends`, its box is framed."""
    x, y = _feeder_corner(view)
    diverter_x, diverter_y = _diverter_center(view)
    canvas.fill(VISIBLE_AREA, diverter_x, y - 5, width - diverter_x, BOX + 10)
    canvas.disc(FAINT, (diverter_x, diverter_y), 10)
    canvas.text("diverter", 18, FAINT, midtop=(diverter_x - 24, _SPURS_TOP - 22))

    drawn = view.feeder[:MOST_IN_A_ROW]
    label = "feeder"
    if len(view.feeder) > len(drawn):
        label += f", with {len(view.feeder) - len(drawn):,} more"
    canvas.text(label, 18, FAINT, topleft=(x + 8, y - 22))
    for position, color in enumerate(drawn):
        canvas.box(color, x + position * BOX, y)
    if sends:
        canvas.outline(Move(0, 1), x, y, INK)
