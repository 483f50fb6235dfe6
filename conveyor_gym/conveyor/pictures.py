"""A conveyor at one moment, as text and as pixels. All frames of a setting have one size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.rules import Move
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, LOSS, VISIBLE_AREA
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

_ROW = 80
_FEWEST_COLUMNS, _MOST_COLUMNS, _MOST_VISIBLE = 20, 36, 180


@dataclass(frozen=True)
class ConveyorScene:
    legend: ClassVar[str] = "Shaded: within reach."

    view: View
    steps: int
    last_move: Move | None
    last_color: int
    names: Sequence[str] = ()
    least: tuple[int, int] = (0, 0)  #: The size of a frame, at least. A mix has one for all.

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
        if action is None:
            heading = f"{title}   {self.caption()}".strip()
            return _draw_frame(
                self.view, self.names, self.least, heading, self.last_move, None, lost
            )
        move = self.view.moves[action]
        leaving = describe_move(move, self.view.window[move.position], self.names)
        heading = f"{title}   move {self.steps + 1} takes {leaving}".strip()
        return _draw_frame(self.view, self.names, self.least, heading, None, move, lost)

    def row_width(self, box: int) -> int:
        return (self.view.accessible + min(self.view.visible, MOST_IN_A_ROW)) * box

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        """The window, with the move framed."""
        view, box = self.view, canvas.box_size
        canvas.fill(ACCESSIBLE_AREA, x - 2, y - 3, view.accessible * box + 4, box + 6)
        for position, color in enumerate(view.window[: view.accessible + MOST_IN_A_ROW]):
            canvas.box(color, x + position * box + 6 * (position >= view.accessible), y)
        canvas.outline(view.moves[action], x, y, ink)


def frame_size(
    accessible: int, visible: int, colors: int, names: Sequence[str] = ()
) -> tuple[int, int]:
    _, rows, columns = _grid(accessible, visible)
    width = columns * BOX + 2 * MARGIN
    return width, video_size(HEADER + rows * _ROW + hidden_height(names, colors, width))


def _grid(accessible: int, visible: int) -> tuple[int, int, int]:
    """The places that a frame shows, and their rows and columns."""
    slots = accessible + min(visible, _MOST_VISIBLE)
    rows = math.ceil(slots / _MOST_COLUMNS)
    return slots, rows, max(math.ceil(slots / rows), _FEWEST_COLUMNS)


def _draw_frame(
    view: View,
    names: Sequence[str],
    least: tuple[int, int],
    heading: str,
    last_move: Move | None,
    chosen: Move | None,
    lost: bool,
) -> "Canvas":
    """Bars mark the moves that can be made, and an arrow where the last one was.

    `chosen` lifts and frames the next move, in red if it is `lost` against the optimum.
    """
    from conveyor_gym.support.drawing.canvas import Canvas  # Text must do without pygame.

    slots, rows, columns = _grid(view.accessible, view.visible)
    width, height = map(
        max, least, frame_size(view.accessible, view.visible, len(view.hidden or ()), names)
    )
    canvas = Canvas(width, height, BOX, names)

    leaving = range(chosen.position, sum(chosen)) if chosen else ()

    def corner(position: int) -> tuple[int, int]:
        row, column = divmod(position, columns)
        return MARGIN + column * BOX, HEADER + row * _ROW + 24

    canvas.text(heading, 24, most=width - 2 * MARGIN, midleft=(MARGIN, HEADER // 2))
    for position in range(slots):
        (x, y), within_reach = corner(position), position < view.accessible
        canvas.fill(ACCESSIBLE_AREA if within_reach else VISIBLE_AREA, x, y - 22, BOX, _ROW - 4)
        if position < len(view.window):
            canvas.box(view.window[position], x, y - LIFT * (position in leaving))
    _label_areas(canvas, view, corner(0), corner(view.accessible), len(view.window) - slots)

    for move in view.moves:
        for box in range(move.position, move.position + move.length):
            x, y = corner(box)
            left, right = 3 * (box == move.position), 3 * (box == move.position + move.length - 1)
            canvas.fill(INK, x + left, y + BOX + 2, BOX - left - right, 3)
            if move == chosen:
                canvas.outline(Move(0, 1), x, y - LIFT, LOSS if lost else INK)
        x, y = corner(move.position)
        canvas.text(str(move.position + 1), 18, FAINT, center=(x + BOX // 2, y + BOX + 14))
    if last_move:
        canvas.arrow(*corner(last_move.position))

    top = HEADER + rows * _ROW
    draw_hidden(canvas, view.hidden or (), view.exact, top)
    return canvas


def _label_areas(
    canvas: "Canvas", view: View, front: tuple[int, int], behind: tuple[int, int], undrawn: int
) -> None:
    labels = [("accessible" if view.accessible > 2 else "A", front)]
    if view.visible:
        labels.append((f"visible, with {undrawn:,} more" if undrawn > 0 else "visible", behind))
    for label, (x, y) in labels:
        canvas.text(label, 18, FAINT, topleft=(x + 4, y - 21))
