"""A conveyor in a terminal's colors, with its moves numbered from 1."""

import shutil

from rich.text import Text

from conveyor_gym.conveyor.view import View
from conveyor_gym.support.drawing.colors import box_style

_CELL = 4


def draw_terminal(view: View) -> Text:
    """Two lines of text for each row of boxes. A bar ends the accessible area."""
    labels = {move.position: str(number) for number, move in enumerate(view.moves, start=1)}
    taken = {position + box for position, length in view.moves for box in range(length)}
    columns, picture = max(shutil.get_terminal_size().columns // _CELL - 1, 1), Text()
    for first in range(0, len(view.window), columns):
        below = ""
        for position, color in enumerate(view.window[first : first + columns], start=first):
            if position == view.accessible:
                picture.append("| ")
            picture.append(_box(color)).append(" ")
            below += (f"{labels.get(position, ''):-^3}" if position in taken else "").ljust(_CELL)
        picture.append(f"\n{below.rstrip()}\n")
    picture.append("hidden:")
    for color, count in enumerate(view.hidden or (), start=1):
        picture.append("  ").append(_box(color)).append(f"x{count}")
    return picture


def _box(color: int) -> Text:
    """Letters, where there are enough, keep a box from being read as a move's number."""
    fill, ink, _ = box_style(color)
    return Text(f"{chr(64 + color) if color <= 26 else color:^3}", f"{ink} on {fill}")
