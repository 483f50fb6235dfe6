"""What an honest agent knows when it chooses a move."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.conveyor.rules import find_forced
from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.observations import SETTING, Windows, one_span
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.core.view import (
    AnyView,
    check_hidden,
    kind_for,
    require_actions,
    require_view,
    without_padding,
)
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Counts
from conveyor_gym.support.compiled.simd import STRIP


@dataclass(frozen=True, init=False)
class View(AnyView):
    """The known boxes, the counts of the hidden ones, and the forklift's sizes.

    Args:
        window: The colors of the accessible and visible boxes, front first, from 1.
        hidden: `hidden[c - 1]` boxes of color c are still to come. `None` if that is unknown.
        accessible: How many boxes at the front the forklift can reach (A).
        fork: The most boxes that one move takes (F).
        exact: False if `hidden` is only an estimate. Its fractions are then rounded.
        visible: The size of the visible area (V), by default what the window shows of it.
            It only sets the padding of `observation()`.

    Raises:
        InputError: A value is past its limit, or a color has no count.

    Example:
        >>> from conveyor_gym import View
        >>> view = View(window=[1, 2, 2, 1], hidden=[3, 4], accessible=3, fork=2)
        >>> view.moves
        (Move(position=0, length=1), Move(position=1, length=2))
        >>> view.forced_action()
        1
    """

    subject = "one conveyor"

    window: tuple[int, ...]
    hidden: tuple[int, ...] | None
    accessible: int
    fork: int
    exact: bool
    visible: int = field(compare=False)

    def __init__(
        self,
        window: Iterable[int],
        hidden: Iterable[float] | None,
        accessible: int,
        fork: int,
        exact: bool = True,
        visible: int | None = None,
    ) -> None:
        accessible, fork = limits.check_sizes(accessible, fork)
        limits.check_choice("exact", exact, (True, False))
        counts = None if hidden is None else check_hidden(hidden, exact)
        boxes = check_colors("window", window, len(counts) if counts else limits.MAX_COLORS)
        shown = max(len(boxes) - accessible, 0)
        visible = (
            shown
            if visible is None
            else limits.check_integer("visible", visible, shown, limits.MAX_BOXES)
        )
        self._set(boxes, counts, accessible, fork, bool(exact) and counts is not None, visible)

    def _set(self, boxes: Bytes, hidden: tuple[int, ...] | None, *sizes: int) -> None:
        names = "window", "hidden", "accessible", "fork", "exact", "visible"
        vars(self).update(zip(names, (tuple(boxes.tolist()), hidden, *sizes), strict=True))

    @classmethod
    def from_observation(
        cls, observation: Mapping[str, Any], *, accessible: int, fork: int, exact: bool = True
    ) -> "View":
        """The view behind one of the environment's default observations.

        `accessible` and `fork` are the environment's. `exact` is False if its counts are estimates.

        Raises:
            InputError: It is another kind of observation.
        """
        if not isinstance(observation, Mapping) or not {"window", "hidden"} <= observation.keys():
            raise InputError('A view needs the default observation, with "window" and "hidden".')
        accessible, fork = limits.check_sizes(accessible, fork)
        window = check_sequence("window", observation["window"])
        # On a mix the window is padded beyond the episode's own sizes.
        visible = (
            int(observation["sizes"][1]) if "sizes" in observation else len(window) - accessible
        )
        visible = max(visible, 0)
        return cls(without_padding(window), observation["hidden"], accessible, fork, exact, visible)

    def observation(self, kind: str = "dict") -> Any:
        """What the environment would show with `observation=kind`, such as "features"."""
        observer = kind_for(self, kind, OBSERVATIONS)
        boxes, size = len(self.window), self.accessible + self.visible
        line = np.zeros((1, size + STRIP), np.uint8)
        line[0, :boxes] = window_array(self)
        known = line, one_span(boxes, size), hidden_array(self)[None], self.exact
        batch = observer.observe(Windows(*known, self.accessible, size, boxes, self.fork))
        return observer.pick(batch, 0)

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        """The legal moves, one for each block within reach. Action k is `moves[k]`."""
        return list_moves(window_array(self), self.accessible, self.fork)

    @property
    def legal_actions(self) -> Sequence[int]:
        """The numbers of the `moves`. There are none once all boxes are gone."""
        return range(len(self.moves))

    @property
    def action_count(self) -> int:
        """The size of the environment's action space."""
        return self.accessible

    def fingerprint(self) -> tuple[bytes, ...]:
        """What is seen, as bytes to seed an agent's draws with."""
        return bytes(self.window), repr(self.hidden).encode()

    @property
    def complete(self) -> bool:
        """Whether the window is known to be the whole line."""
        return self.exact and not any(self.hidden or ())

    def forced_action(self) -> int | None:
        """An action that is optimal whatever is hidden, or `None` if none is plainly so.

        That is a move which fills the fork, or else one that takes the last boxes of a color.
        """
        starts = np.empty(self.accessible + 1, np.int64)
        action = find_forced(window_array(self), hidden_array(self), self.exact, self.fork, starts)
        return None if action < 0 else action

    def _sizes(self) -> dict[str, int]:
        return {"accessible": self.accessible, "visible": self.visible, "fork": self.fork}

    def _window(self) -> tuple[int, ...]:
        return self.window


def views_of(windows: Windows) -> list[View]:
    """The view of each conveyor. Their values have been checked already."""
    views = []
    for row, span in enumerate(windows.spans[:, :SETTING].tolist()):
        head, end, window, accessible, fork, colors, exact = span
        view, boxes = object.__new__(View), windows.lines[row, head : min(end, head + window)]
        hidden = tuple(windows.hidden[row, :colors].tolist())
        view._set(boxes, hidden, accessible, fork, bool(exact), window - accessible)
        if windows.mixed:
            object.__setattr__(view, "_mix_actions", windows.accessible)
        views.append(view)
    return views


def window_array(view: View) -> Bytes:
    """The window as the kernels take it."""
    return np.frombuffer(bytearray(view.window), np.uint8)


def hidden_array(view: View) -> Counts:
    """The hidden counts, as zeros where they are unknown."""
    return np.array(view.hidden or [0] * max(view.window, default=1), np.int32)


def afterstates(view: View) -> list[tuple[int, ...]]:
    """The window after each move, before new boxes come into sight."""
    window = view.window
    return [window[:position] + window[position + length :] for position, length in view.moves]


def require_conveyor(view: AnyView) -> View:
    """The view, which must be of one conveyor."""
    if not isinstance(view, View):
        subject = require_view(view).subject
        raise InputError(f"This agent is for one conveyor, and has no meaning on {subject}.")
    return view


def require_boxes(view: AnyView) -> View:
    """The view, which must be of one conveyor that is not empty."""
    conveyor = require_conveyor(view)
    if not conveyor.window:
        require_actions(view)
    return conveyor


def require_moves(view: AnyView) -> tuple[Move, ...]:
    """The moves of one conveyor, of which there must be one."""
    return require_boxes(view).moves
