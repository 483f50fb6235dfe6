"""What a drawing shows. Only frames and rows need pygame, so it is imported late."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from conveyor_gym.files.text import plural, shorten
from conveyor_gym.observations.view import View
from conveyor_gym.problem.rules import Move

if TYPE_CHECKING:
    from conveyor_gym.pictures.canvas import Canvas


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


@dataclass(frozen=True)
class Scene:
    """One conveyor."""

    legend: ClassVar[str] = "Shaded: within reach."

    view: View
    steps: int
    last_move: Move | None
    last_color: int
    names: Sequence[str] = ()

    def named(self, names: Sequence[str]) -> "Scene":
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
        from conveyor_gym.pictures.belt import draw_belt

        if action is None:
            heading = f"{title}   {self.caption()}".strip()
            return draw_belt(self.view, self.names, heading, self.last_move, None, lost)
        move = self.view.moves[action]
        leaving = describe_move(move, self.view.window[move.position], self.names)
        heading = f"{title}   move {self.steps + 1} takes {leaving}".strip()
        return draw_belt(self.view, self.names, heading, None, move, lost)

    def row_width(self, box: int) -> int:
        from conveyor_gym.pictures.belt import row_width

        return row_width(self.view, box)

    def draw_row(self, canvas: "Canvas", action: int, x: int, y: int, ink: str) -> None:
        from conveyor_gym.pictures.belt import draw_row

        draw_row(canvas, self.view, self.view.moves[action], x, y, ink)


def describe_move(move: Move, color: int, names: Sequence[str]) -> str:
    whose = f"for {shorten(names[color - 1])}" if names else f"of color {color}"
    return f"{plural(move.length, 'box')} {whose} at position {move.position + 1}"


def bracket(colors: Sequence[int], moves: Sequence[Move]) -> list[str]:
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
        return ", ".join(parts + [f"{len(self.lost)} above the optimum"] * self.is_judged)
