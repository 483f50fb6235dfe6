"""A picture of the conveyor at one moment. All pictures of a setting have one size."""

import math
from collections.abc import Sequence

from conveyor_gym.files.text import shorten
from conveyor_gym.observations.view import View
from conveyor_gym.pictures.canvas import ACCESSIBLE_AREA, FAINT, INK, LOSS, VISIBLE_AREA, Canvas
from conveyor_gym.problem.rules import Move

BOX, MARGIN, HEADER, _ROW, _COUNT = 32, 16, 40, 80, 96
_FEWEST_COLUMNS, _MOST_COLUMNS, _MOST_VISIBLE = 20, 36, 180
#: How far the boxes that are about to leave are raised.
LIFT = 8
#: The visible boxes in a row of a strip.
MOST_IN_A_ROW = 40


def draw_belt(
    view: View,
    names: Sequence[str],
    heading: str,
    last_move: Move | None,
    chosen: Move | None,
    lost: bool,
) -> Canvas:
    """Bars mark the moves that can be made, and an arrow where the last one was.

    `chosen` lifts and frames the next move, in red if it is `lost` against the optimum.
    """
    slots = view.accessible + min(view.visible, _MOST_VISIBLE)
    rows = math.ceil(slots / _MOST_COLUMNS)
    columns = max(math.ceil(slots / rows), _FEWEST_COLUMNS)
    width = columns * BOX + 2 * MARGIN
    height = HEADER + rows * _ROW + hidden_height(names, len(view.hidden or ()), width)
    canvas = Canvas(width, video_size(height), BOX, names)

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


def hidden_height(names: Sequence[str], colors: int, width: int) -> int:
    """The room that `draw_hidden` needs in a picture of this width."""
    return 24 + legend_height(names, colors, width, BOX) + MARGIN // 2


def draw_hidden(canvas: Canvas, hidden: Sequence[int], exact: bool, top: int) -> None:
    canvas.text("hidden" if exact else "hidden, estimated", 18, FAINT, topleft=(MARGIN, top + 6))
    draw_legend(canvas, [f"×{count}" for count in hidden], top + 24)


def legend_height(names: Sequence[str], colors: int, width: int, box: int) -> int:
    return math.ceil(colors / _legend_grid(names, width)[0]) * (box + 4)


def draw_legend(canvas: Canvas, notes: Sequence[str], top: int) -> None:
    """A box of each color, with its name if it has one, and a note."""
    (columns, step), box = _legend_grid(canvas.names, canvas.surface.get_width()), canvas.box_size
    for color, note in enumerate(notes, start=1):
        row, column = divmod(color - 1, columns)
        x, y = MARGIN + column * step, top + row * (box + 4)
        name = shorten(canvas.names[color - 1]) if canvas.names else ""
        canvas.box(color, x, y)
        canvas.text(
            f"{name} {note}".strip(), 22, most=step - box - 8, midleft=(x + box + 2, y + box // 2)
        )


def video_size(pixels: int) -> int:
    """Video encoders like multiples of 16."""
    return 16 * math.ceil(pixels / 16)


def _legend_grid(names: Sequence[str], width: int) -> tuple[int, int]:
    """Its columns, and the width of one."""
    step = min(
        _COUNT + 9 * max((len(shorten(name)) for name in names), default=0), width - 2 * MARGIN
    )
    return (width - 2 * MARGIN) // step, step


def _label_areas(
    canvas: Canvas, view: View, front: tuple[int, int], behind: tuple[int, int], undrawn: int
) -> None:
    labels = [("accessible" if view.accessible > 2 else "A", front)]
    if view.visible:
        labels.append((f"visible, with {undrawn:,} more" if undrawn > 0 else "visible", behind))
    for label, (x, y) in labels:
        canvas.text(label, 18, FAINT, topleft=(x + 4, y - 21))


def row_width(view: View, box: int) -> int:
    return _row_slots(view) * box


def draw_row(canvas: Canvas, view: View, move: Move, x: int, y: int, ink: str) -> None:
    """The window as one row of a strip, with the move framed."""
    box = canvas.box_size
    canvas.fill(ACCESSIBLE_AREA, x - 2, y - 3, view.accessible * box + 4, box + 6)
    for position, color in enumerate(view.window[: _row_slots(view)]):
        canvas.box(color, x + position * box + 6 * (position >= view.accessible), y)
    canvas.outline(move, x, y, ink)


def _row_slots(view: View) -> int:
    return view.accessible + min(view.visible, MOST_IN_A_ROW)
