"""What the pictures of the conveyor and of the dock share: their protocol, words and layout.

A *scene* is a plant at one moment. It can be shown as text, as a *frame* of an animation, or as one
row of a *strip* that has a row for each move. This file does not load pygame, so text needs none.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from conveyor_gym.support.drawing.colors import FAINT
from conveyor_gym.support.text import plural, shorten

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Canvas

# The measures of a frame, in pixels.
BOX = 32
MARGIN = 16
HEADER = 40
#: How far the boxes that are about to leave are raised.
LIFT = 8
_HIDDEN_TITLE_HEIGHT = 24
_LEGEND_ROW_GAP = 4
#: An entry of a legend is this wide, and wider by `_LETTER_WIDTH` for each letter of a name.
_LEGEND_ENTRY_WIDTH = 96
_LETTER_WIDTH = 9

#: The most visible boxes that a row of a strip shows.
MOST_IN_A_ROW = 40


class Drawable(Protocol):
    """A scene of any problem."""

    #: A sentence that says how to read a strip of such scenes.
    legend: ClassVar[str]

    @property
    def names(self) -> Sequence[str]:
        """The destination of each color from 1 on. It is empty if colors are shown as numbers."""
        ...

    def named(self, names: Sequence[str]) -> "Drawable":
        """Returns the same scene with these names for its colors."""
        ...

    def text(self) -> str:
        """Writes the scene as plain text."""
        ...

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        """Draws the scene, and marks the next action: in red, if it `lost` against the optimum."""
        ...

    def row_width(self, box: int) -> int:
        """Computes the pixels that `draw_row` needs, if a box is `box` pixels wide."""
        ...

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        """Draws the scene as a row of a strip from (x, y) on, and marks the action in `ink`."""
        ...


class RecordedStep(NamedTuple):
    """One step of a recording."""

    scene: Drawable  #: The plant before the action.
    action: int
    regret: int | None  #: What the action lost against the optimum, if a solver can tell.


class Recording(NamedTuple):
    """One agent's episode, as the scenes that it went through."""

    steps: list[RecordedStep]
    end: Drawable  #: The plant after the last step.
    totals: dict[str, int]  #: What the episode took, such as {"moves": 14}.

    @property
    def is_judged(self) -> bool:
        """Whether a solver has told the regret of every step."""
        return all(step.regret is not None for step in self.steps)

    @property
    def lost(self) -> list[int]:
        """The numbers of the moves that lost against the optimum, counted from 1."""
        return [number for number, step in enumerate(self.steps, start=1) if step.regret]

    def summary(self) -> str:
        """Sums up the episode, as in "14 moves, 2 above the optimum"."""
        parts = [f"{count} {name}" for name, count in self.totals.items()]
        if self.is_judged:
            parts.append(f"{len(self.lost)} above the optimum")
        return ", ".join(parts)


# Text


def describe_move(move: tuple[int, int], color: int, names: Sequence[str]) -> str:
    """Words a move, as in "2 boxes for Lyon at position 3". The position counts from 1."""
    position, length = move
    if names:
        destination = f"for {shorten(names[color - 1])}"
    else:
        destination = f"of color {color}"
    return f"{plural(length, 'box')} {destination} at position {position + 1}"


def bracket(colors: Sequence[int], moves: Sequence[tuple[int, int]]) -> list[str]:
    """Writes each box as its color's number, with brackets around the boxes of each move."""
    boxes = [str(color) for color in colors]
    for position, length in moves:
        boxes[position] = "[" + boxes[position]
        boxes[position + length - 1] += "]"
    return boxes


def hidden_text(hidden: Sequence[int] | None) -> str:
    """Lists the hidden boxes of each color, as in "hidden 1:7 2:6"."""
    counts = [f"{color}:{count}" for color, count in enumerate(hidden or (), start=1)]
    return "hidden " + " ".join(counts)


# Layout


def video_size(pixels: int) -> int:
    """Rounds a width or a height up to a multiple of 16, which video encoders ask for."""
    return 16 * math.ceil(pixels / 16)


def hidden_height(names: Sequence[str], colors: int, width: int) -> int:
    """Computes the height that `draw_hidden` needs in a picture of this width."""
    return _HIDDEN_TITLE_HEIGHT + legend_height(names, colors, width, BOX) + MARGIN // 2


def draw_hidden(canvas: "Canvas", hidden: Sequence[int], exact: bool, top: int) -> None:
    """Draws the count of each color's hidden boxes, under a title."""
    title = "hidden"
    if not exact:
        title += ", estimated"
    canvas.text(title, 18, FAINT, topleft=(MARGIN, top + 6))
    draw_legend(canvas, [f"×{count}" for count in hidden], top + _HIDDEN_TITLE_HEIGHT)


def legend_height(names: Sequence[str], colors: int, width: int, box: int) -> int:
    """Computes the height that `draw_legend` needs in a picture of this width."""
    columns, _ = _legend_grid(names, width)
    rows = math.ceil(colors / columns)
    return rows * (box + _LEGEND_ROW_GAP)


def draw_legend(canvas: "Canvas", notes: Sequence[str], top: int) -> None:
    """Draws a box of each color, and beside it the color's name, if it has one, and its note."""
    columns, column_width = _legend_grid(canvas.names, canvas.surface.get_width())
    box = canvas.box_size
    for color, note in enumerate(notes, start=1):
        row, column = divmod(color - 1, columns)
        x = MARGIN + column * column_width
        y = top + row * (box + _LEGEND_ROW_GAP)
        label = note
        if canvas.names:
            label = f"{shorten(canvas.names[color - 1])} {note}"
        canvas.box(color, x, y)
        label_width = column_width - box - 8
        canvas.text(label.strip(), 22, most=label_width, midleft=(x + box + 2, y + box // 2))


def _legend_grid(names: Sequence[str], width: int) -> tuple[int, int]:
    """Computes how many columns a legend has in a picture of this width, and how wide each is."""
    usable_width = width - 2 * MARGIN
    longest_name = max((len(shorten(name)) for name in names), default=0)
    column_width = min(_LEGEND_ENTRY_WIDTH + _LETTER_WIDTH * longest_name, usable_width)
    return usable_width // column_width, column_width
