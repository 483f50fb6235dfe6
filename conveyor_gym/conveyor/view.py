"""What an honest agent knows when it chooses a move."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.conveyor.rules import find_forced
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_choice, check_integer, check_sizes
from conveyor_gym.core.observations import Windows, kind_for, one_span
from conveyor_gym.core.rows import ACCESSIBLE, COLORS, END, EXACT, FORK, HEAD, SETTING, WINDOW
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.core.view import (
    AnyObservation,
    AnyView,
    check_hidden,
    require_actions,
    require_view,
    without_padding,
)
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int32Array, UInt8Array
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
        accessible, fork = check_sizes(accessible, fork)
        check_choice("exact", exact, (True, False))
        counts = check_hidden(hidden, exact)
        colors = MAX_COLORS
        if counts is not None:
            colors = len(counts)
        boxes = check_colors("window", window, colors)
        shown = max(len(boxes) - accessible, 0)
        if visible is None:
            visible = shown
        # A frozen dataclass refuses plain assignments, even here.
        vars(self).update(
            window=tuple(boxes.tolist()),
            hidden=counts,
            accessible=accessible,
            fork=fork,
            exact=bool(exact) and counts is not None,
            visible=check_integer("visible", visible, shown, MAX_BOXES),
        )

    @classmethod
    def from_observation(
        cls,
        observation: Mapping[str, AnyObservation],
        *,
        accessible: int,
        fork: int,
        exact: bool = True,
    ) -> "View":
        """Recovers the view behind one of the environment's default observations.

        `accessible` and `fork` are the environment's. `exact` is False if its counts are estimates.

        Raises:
            InputError: It is another kind of observation.
        """
        if not isinstance(observation, Mapping) or not {"window", "hidden"} <= observation.keys():
            raise InputError('A view needs the default observation, with "window" and "hidden".')
        accessible, fork = check_sizes(accessible, fork)
        window = check_sequence("window", observation["window"])
        if "sizes" in observation:  # A mix pads the window beyond the episode's own sizes.
            visible = int(observation["sizes"][1])
        else:
            visible = len(window) - accessible
        return cls(
            window=without_padding(window),
            hidden=observation["hidden"],
            accessible=accessible,
            fork=fork,
            exact=exact,
            visible=max(visible, 0),
        )

    def observation(self, kind: str = "dict") -> AnyObservation:
        """Makes what the environment would show with `observation=kind`, such as "features"."""
        observer = kind_for(self, kind, OBSERVATIONS)
        boxes = len(self.window)
        size = self.accessible + self.visible
        line = np.zeros((1, size + STRIP), np.uint8)
        line[0, :boxes] = window_array(self)
        windows = Windows(
            lines=line,
            spans=one_span(boxes, size),
            hidden=hidden_array(self)[None],
            exact=self.exact,
            accessible=self.accessible,
            size=size,
            most=boxes,
            fork=self.fork,
        )
        return observer.pick(observer.observe(windows), 0)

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
        """Writes what is seen as bytes, to seed an agent's draws with."""
        return bytes(self.window), repr(self.hidden).encode()

    @property
    def complete(self) -> bool:
        """Whether the window is known to be the whole line."""
        return self.exact and not any(self.hidden or ())

    def forced_action(self) -> int | None:
        """Finds an action that is optimal whatever is hidden, or `None` if none is plainly so.

        That is a move which fills the fork, or else one that takes the last boxes of a color.
        """
        starts = np.empty(self.accessible + 1, np.int64)
        action = find_forced(window_array(self), hidden_array(self), self.exact, self.fork, starts)
        if action < 0:
            return None
        return action

    def plant_sizes(self) -> dict[str, int]:
        """Lists the sizes of the conveyor, by name.

        :meta private:
        """
        return {"accessible": self.accessible, "visible": self.visible, "fork": self.fork}

    def window_boxes(self) -> tuple[int, ...]:
        """Returns the window.

        :meta private:
        """
        return self.window


def views_of(windows: Windows) -> list[View]:
    """Makes the view of each row. It skips the constructor, whose checks the rows have passed."""
    views = []
    for row, span in enumerate(windows.spans[:, :SETTING].tolist()):
        window_end = min(span[END], span[HEAD] + span[WINDOW])
        view = object.__new__(View)
        vars(view).update(
            window=tuple(windows.lines[row, span[HEAD] : window_end].tolist()),
            hidden=tuple(windows.hidden[row, : span[COLORS]].tolist()),
            accessible=span[ACCESSIBLE],
            fork=span[FORK],
            exact=bool(span[EXACT]),
            visible=span[WINDOW] - span[ACCESSIBLE],
            padded_actions=windows.accessible,
        )
        views.append(view)
    return views


def window_array(view: View) -> UInt8Array:
    """Converts the window to an array, as the kernels take it."""
    return np.frombuffer(bytearray(view.window), np.uint8)


def hidden_array(view: View) -> Int32Array:
    """Converts the hidden counts to an array, of zeros if they are unknown."""
    return np.array(view.hidden or [0] * max(view.window, default=1), np.int32)


def afterstates(view: View) -> list[tuple[int, ...]]:
    """Lists the window after each move, before new boxes come into sight."""
    window = view.window
    return [window[:position] + window[position + length :] for position, length in view.moves]


def require_conveyor(view: AnyView) -> View:
    """Returns the view, which must be of one conveyor."""
    if not isinstance(view, View):
        subject = require_view(view).subject
        raise InputError(f"This agent is for one conveyor, and has no meaning on {subject}.")
    return view


def require_boxes(view: AnyView) -> View:
    """Returns the view, which must be of one conveyor that is not empty."""
    conveyor = require_conveyor(view)
    if not conveyor.window:
        require_actions(view)
    return conveyor


def require_moves(view: AnyView) -> tuple[Move, ...]:
    """Returns the moves of one conveyor, of which there must be one."""
    return require_boxes(view).moves
