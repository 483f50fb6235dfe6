"""What a drawing shows. Only frames and rows need pygame, so it is imported late."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from conveyor_gym.support.files.text import plural, shorten

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Canvas


class Drawable(Protocol):
    """A plant at one moment."""

    #: Those of the colors from 1 on, or none.
    @property
    def names(self) -> Sequence[str]: ...

    #: How to read a strip of rows.
    legend: ClassVar[str]

    def named(self, names: Sequence[str]) -> "Drawable": ...

    def text(self) -> str: ...

    def frame(self, title: str = "", action: int | None = None, lost: bool = False) -> "Canvas":
        """A picture, with the next action marked: in red, if it is `lost` against the optimum."""
        ...

    def row_width(self, box: int) -> int:
        """The pixels that `draw_row` needs, if a box has so many."""
        ...

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None: ...


def describe_move(move: tuple[int, int], color: int, names: Sequence[str]) -> str:
    position, length = move
    whose = f"for {shorten(names[color - 1])}" if names else f"of color {color}"
    return f"{plural(length, 'box')} {whose} at position {position + 1}"


def bracket(colors: Sequence[int], moves: Sequence[tuple[int, int]]) -> list[str]:
    """Each box as text, with brackets around the moves."""
    boxes = list(map(str, colors))
    for position, length in moves:
        boxes[position] = "[" + boxes[position]
        boxes[position + length - 1] += "]"
    return boxes


def hidden_text(hidden: Sequence[int] | None) -> str:
    return "hidden " + " ".join(f"{c}:{count}" for c, count in enumerate(hidden or (), start=1))


class Step(NamedTuple):
    scene: Drawable  #: Before the action.
    action: int
    regret: int | None  #: `None` if no solver can tell it.


class Replay(NamedTuple):
    steps: list[Step]
    end: Drawable
    totals: dict[str, int]  #: Such as the moves.

    @property
    def is_judged(self) -> bool:
        return all(step.regret is not None for step in self.steps)

    @property
    def lost(self) -> list[int]:
        """The moves that lost against the optimum, counted from 1."""
        return [number for number, step in enumerate(self.steps, start=1) if step.regret]

    def summary(self) -> str:
        parts = [f"{count} {name}" for name, count in self.totals.items()]
        if self.is_judged:
            parts.append(f"{len(self.lost)} above the optimum")
        return ", ".join(parts)
