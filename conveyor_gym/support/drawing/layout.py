"""The measures that all frames share, and their legend of colors."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from conveyor_gym.support.drawing.colors import FAINT
from conveyor_gym.support.files.text import shorten

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Canvas

#: In pixels. LIFT is how far the boxes that are about to leave are raised.
BOX, MARGIN, HEADER, LIFT = 32, 16, 40, 8
#: The visible boxes in a row of a strip.
MOST_IN_A_ROW = 40
_LEGEND_ENTRY = 96


def hidden_height(names: Sequence[str], colors: int, width: int) -> int:
    """The room that `draw_hidden` needs in a picture of this width."""
    return 24 + legend_height(names, colors, width, BOX) + MARGIN // 2


def draw_hidden(canvas: "Canvas", hidden: Sequence[int], exact: bool, top: int) -> None:
    canvas.text("hidden" if exact else "hidden, estimated", 18, FAINT, topleft=(MARGIN, top + 6))
    draw_legend(canvas, [f"×{count}" for count in hidden], top + 24)


def legend_height(names: Sequence[str], colors: int, width: int, box: int) -> int:
    return math.ceil(colors / _legend_grid(names, width)[0]) * (box + 4)


def draw_legend(canvas: "Canvas", notes: Sequence[str], top: int) -> None:
    """A box of each color, with its name if it has one, and a note."""
    (columns, step), box = _legend_grid(canvas.names, canvas.surface.get_width()), canvas.box_size
    for color, note in enumerate(notes, start=1):
        row, column = divmod(color - 1, columns)
        x, y = MARGIN + column * step, top + row * (box + 4)
        name = shorten(canvas.names[color - 1]) if canvas.names else ""
        canvas.box(color, x, y)
        label = f"{name} {note}".strip()
        canvas.text(label, 22, most=step - box - 8, midleft=(x + box + 2, y + box // 2))


def video_size(pixels: int) -> int:
    """Video encoders like multiples of 16."""
    return 16 * math.ceil(pixels / 16)


def _legend_grid(names: Sequence[str], width: int) -> tuple[int, int]:
    """Its columns, and the width of one."""
    step = min(
        _LEGEND_ENTRY + 9 * max((len(shorten(name)) for name in names), default=0),
        width - 2 * MARGIN,
    )
    return (width - 2 * MARGIN) // step, step
