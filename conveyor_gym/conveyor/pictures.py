"""A conveyor at one moment, as text and as pixels. All frames of a setting have one size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.rules import Move
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, LOSS, VISIBLE_AREA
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

# These are in pixels. A frame wraps the line into rows.
_ROW_HEIGHT = 80
_LABEL_HEIGHT = 24
# These are in boxes.
_FEWEST_COLUMNS = 20
_MOST_COLUMNS = 36
_MOST_VISIBLE = 180


@dataclass(frozen=True)
class ConveyorScene:
    """What a picture of one conveyor shows."""

    legend: ClassVar[str] = "Shaded: within reach."

    view: View
    steps: int
    last_move: Move | None
    last_color: int
    names: Sequence[str] = ()
    least_size: tuple[int, int] = (0, 0)  #: In pixels. All frames of a mix have one size.

    def named(self, names: Sequence[str]) -> "ConveyorScene":
        """Returns the same scene, with these names for its colors."""
        return replace(self, names=names)

    def caption(self) -> str:
        """Tells the number of moves and the last move. Positions count from 1."""
        if self.last_move is None:
            return f"moves: {self.steps}"
        last = describe_move(self.last_move, self.last_color, self.names)
        return f"moves: {self.steps}   last: {last}"

    def text(self) -> str:
        """Writes the scene as text, in which bars end the accessible and the visible area."""
        view = self.view
        boxes = bracket(view.window, view.moves)
        accessible = " ".join(boxes[: view.accessible])
        visible = " ".join(boxes[view.accessible :])
        return f"{accessible} | {visible} | {hidden_text(view.hidden)}\n{self.caption()}\n"

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        """Draws the scene, with a bar under each legal move.

        Args:
            title: The start of the heading.
            action: The next action, whose boxes are lifted and framed. Without one, an arrow shows
                where the last move was.
            lost: Whether that action loses against the optimum. Its frame is then red.
        """
        from conveyor_gym.support.drawing.canvas import Canvas  # Text must do without pygame.

        view = self.view
        chosen = None
        caption = self.caption()
        if action is not None:
            chosen = view.moves[action]
            leaving = describe_move(chosen, view.window[chosen.position], self.names)
            caption = f"move {self.steps + 1} takes {leaving}"

        own_size = frame_size(view.accessible, view.visible, len(view.hidden or ()), self.names)
        width, height = map(max, self.least_size, own_size)
        canvas = Canvas(width, height, BOX, self.names)
        heading = f"{title}   {caption}".strip()
        canvas.text(heading, 24, most=width - 2 * MARGIN, midleft=(MARGIN, HEADER // 2))

        grid = _lay_out(view.accessible, view.visible)
        _draw_boxes(canvas, grid, view, chosen)
        _label_areas(canvas, grid, view)
        _draw_moves(canvas, grid, view, chosen, lost)
        if chosen is None and self.last_move is not None:
            canvas.arrow(*grid.corner(self.last_move.position))
        draw_hidden(canvas, view.hidden or (), view.exact, HEADER + grid.rows * _ROW_HEIGHT)
        return canvas

    def row_width(self, box: int) -> int:
        """Counts the pixels that `draw_row` needs, if a box has so many."""
        return (self.view.accessible + min(self.view.visible, MOST_IN_A_ROW)) * box

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        """Draws the window as one row, with the action's move framed."""
        view = self.view
        box = canvas.box_size
        canvas.fill(ACCESSIBLE_AREA, x - 2, y - 3, view.accessible * box + 4, box + 6)
        for position, color in enumerate(view.window[: view.accessible + MOST_IN_A_ROW]):
            left = x + position * box
            if position >= view.accessible:
                left += 6  # A gap parts the two areas.
            canvas.box(color, left, y)
        canvas.outline(view.moves[action], x, y, ink)


def frame_size(
    accessible: int, visible: int, colors: int, names: Sequence[str] = ()
) -> tuple[int, int]:
    """Works out the width and the height of a conveyor's frames, in pixels."""
    grid = _lay_out(accessible, visible)
    width = grid.columns * BOX + 2 * MARGIN
    height = HEADER + grid.rows * _ROW_HEIGHT + hidden_height(names, colors, width)
    return width, video_size(height)


class _Grid(NamedTuple):
    """The places of the line that a frame shows, wrapped into rows."""

    places: int
    rows: int
    columns: int

    def corner(self, position: int) -> tuple[int, int]:
        """Finds the top left pixel of the box at a position."""
        row, column = divmod(position, self.columns)
        return MARGIN + column * BOX, HEADER + row * _ROW_HEIGHT + _LABEL_HEIGHT


def _lay_out(accessible: int, visible: int) -> _Grid:
    places = accessible + min(visible, _MOST_VISIBLE)
    rows = math.ceil(places / _MOST_COLUMNS)
    return _Grid(places, rows, columns=max(math.ceil(places / rows), _FEWEST_COLUMNS))


def _draw_boxes(canvas: "Canvas", grid: _Grid, view: View, chosen: Move | None) -> None:
    """Shades the two areas, and draws the boxes on them. Those of the chosen move are lifted."""
    for position in range(grid.places):
        x, y = grid.corner(position)
        shade = VISIBLE_AREA
        if position < view.accessible:
            shade = ACCESSIBLE_AREA
        canvas.fill(shade, x, y - 22, BOX, _ROW_HEIGHT - 4)
        if chosen is not None and 0 <= position - chosen.position < chosen.length:
            y -= LIFT
        if position < len(view.window):
            canvas.box(view.window[position], x, y)


def _label_areas(canvas: "Canvas", grid: _Grid, view: View) -> None:
    """Writes the name of each area above its first box."""
    labels = {0: "accessible"}
    if view.accessible <= 2:
        labels[0] = "A"
    undrawn = len(view.window) - grid.places
    if view.visible and undrawn > 0:
        labels[view.accessible] = f"visible, with {undrawn:,} more"
    elif view.visible:
        labels[view.accessible] = "visible"
    for position, label in labels.items():
        x, y = grid.corner(position)
        canvas.text(label, 18, FAINT, topleft=(x + 4, y - 21))


def _draw_moves(canvas: "Canvas", grid: _Grid, view: View, chosen: Move | None, lost: bool) -> None:
    """Draws a bar and a position under each legal move, and frames the chosen one."""
    frame_ink = INK
    if lost:
        frame_ink = LOSS
    for move in view.moves:
        last = move.position + move.length - 1
        # A move may wrap into the next row, so its bar is drawn box by box.
        for position in range(move.position, last + 1):
            x, y = grid.corner(position)
            left = x
            right = x + BOX
            if position == move.position:
                left += 3
            if position == last:
                right -= 3
            canvas.fill(INK, left, y + BOX + 2, right - left, 3)
            if move == chosen:
                canvas.outline(Move(0, 1), x, y - LIFT, frame_ink)
        x, y = grid.corner(move.position)
        canvas.text(str(move.position + 1), 18, FAINT, center=(x + BOX // 2, y + BOX + 14))
