"""What an honest agent knows of a dock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from conveyor_gym.conveyor.view import View, hidden_array
from conveyor_gym.core.containers import Unchecked, check_colors, check_sequence
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_choice, check_integer, check_sizes
from conveyor_gym.core.observations import Windows, kind_for, one_span
from conveyor_gym.core.rows import END, HEAD
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.core.view import AnyObservation, AnyView, check_hidden, without_padding
from conveyor_gym.dock import rules
from conveyor_gym.dock.observations.kinds import OBSERVATIONS, DockWindows
from conveyor_gym.dock.setting import check_crew
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import UInt8Array
from conveyor_gym.support.compiled.simd import STRIP


@dataclass(frozen=True, init=False)
class DockView(AnyView):
    """The spurs, the visible boxes of the feeder, the counts of the rest, and the open round.

    Args:
        spurs: The colors on each spur, front first, from 1.
        feeder: The visible boxes of the feeder, front first.
        hidden: `hidden[c - 1]` boxes of color c are still to come. `None` if that is unknown.
        served: For each spur, whether it has had its take in the open round. By default none has.
        accessible: The most boxes on a spur.
        fork: The most boxes in a take.
        forklifts: The most takes in a round. By default two, or one for a single spur.
        exact: False if `hidden` is only an estimate.
        visible: How many boxes of the feeder can be seen, by default as many as `feeder` has.

    Attributes:
        waiting: Whether the feeder has a box, seen or not.

    Raises:
        InputError: No dock can be in this state.

    Example:
        >>> from conveyor_gym import DockView
        >>> view = DockView(spurs=[[1, 1], []], feeder=[2], hidden=[4, 4], accessible=2)
        >>> view.legal_actions
        (1, 3)
        >>> view.explain(1), view.explain(3)
        ((0, Move(position=0, length=2)), (1, None))
    """

    subject = "a dock"

    spurs: tuple[tuple[int, ...], ...]
    feeder: tuple[int, ...]
    hidden: tuple[int, ...] | None
    served: tuple[bool, ...]
    accessible: int
    fork: int
    forklifts: int
    exact: bool
    waiting: bool
    visible: int = field(compare=False)

    def __init__(
        self,
        spurs: Iterable[Iterable[int]],
        feeder: Iterable[int],
        hidden: Iterable[float] | None,
        served: Iterable[bool] | None = None,
        *,
        accessible: int = 5,
        fork: int = 3,
        forklifts: int | None = None,
        exact: bool = True,
        visible: int | None = None,
    ) -> None:
        accessible, fork = check_sizes(accessible, fork)
        check_choice("exact", exact, (True, False))
        counts = check_hidden(hidden, exact)
        colors = MAX_COLORS
        if counts is not None:
            colors = len(counts)
        rows = check_sequence("spurs", spurs, most_axes=2)
        _, forklifts = check_crew(len(rows), forklifts)
        held = tuple(tuple(check_colors("spurs", row, colors).tolist()) for row in rows)
        most = max(map(len, held))
        if most > accessible:
            raise InputError(f"A spur has {most} boxes, and holds at most {accessible}.")
        seen = tuple(check_colors("feeder", feeder, colors).tolist())
        if visible is None:
            visible = len(seen)
        waits_unseen = not visible and any(counts or ())
        # A frozen dataclass refuses plain assignments, even here.
        vars(self).update(
            spurs=held,
            feeder=seen,
            hidden=counts,
            served=_check_served(served, len(held), forklifts),
            accessible=accessible,
            fork=fork,
            forklifts=forklifts,
            exact=bool(exact) and counts is not None,
            waiting=bool(seen) or waits_unseen,
            visible=check_integer("visible", visible, len(seen), MAX_BOXES),
        )

    @classmethod
    def from_observation(
        cls,
        observation: Mapping[str, AnyObservation],
        *,
        fork: int,
        forklifts: int,
        exact: bool = True,
    ) -> "DockView":
        """Recovers the view behind one of the environment's default observations.

        `fork` and `forklifts` are the environment's. `exact` is False if its counts are estimates.
        With `visible=0`, estimates do not show whether a box is waiting: use `env.view()` then.

        Raises:
            InputError: It is another kind of observation.
        """
        keys = ("spurs", "feeder", "hidden", "served")
        if not isinstance(observation, Mapping) or not set(keys) <= observation.keys():
            raise InputError(f"A view needs the default observation, with {', '.join(keys)}.")
        places, feeder, hidden, served = (check_sequence(key, observation[key]) for key in keys)
        size = len(places) // max(len(served), 1)
        if not size or size * len(served) != len(places):
            raise InputError(f"spurs must have as many places for each of {len(served)} spurs.")
        spurs = [without_padding(places[at : at + size]) for at in range(0, len(places), size)]
        seen = without_padding(feeder)
        visible = len(feeder)
        if not seen and any(hidden):  # A feeder that is out of sight is shown as one empty place.
            visible = 0
        return cls(
            spurs=spurs,
            feeder=seen,
            hidden=hidden,
            served=served,
            accessible=size,
            fork=fork,
            forklifts=forklifts,
            exact=exact,
            visible=visible,
        )

    @cached_property
    def legal_actions(self) -> tuple[int, ...]:
        """The environment's legal actions, ascending. There are none once all boxes are gone."""
        if not (self.waiting or any(self.spurs)):
            return ()
        mask = rules.mask_docks(layout_of(self), dock_array(self), np.array([self.waiting]))[0]
        return tuple(mask.nonzero()[0].tolist())

    @property
    def action_count(self) -> int:
        """The size of the environment's action space."""
        return len(self.spurs) * (1 + self.accessible)

    @property
    def complete(self) -> bool:
        """Whether it is known that no box is hidden. Estimates of 0 alone do not show that."""
        if self.hidden is None or any(self.hidden):
            return False
        if not self.feeder:
            return not self.waiting
        feeder_has_room = len(self.feeder) < self.visible
        return self.exact or feeder_has_room

    def moves(self, spur: int) -> tuple[Move, ...]:
        """Lists the takes on a `spur`, which counts from 0: one for each of its blocks."""
        return list_moves(np.array(self.spurs[spur], np.uint8), self.accessible, self.fork)

    def explain(self, action: int) -> tuple[int, Move | None]:
        """Tells a legal `action`'s spur, counted from 0, and its take, or `None` for a send.

        Raises:
            InputError: The action is not legal.
        """
        check_choice("action", action, self.legal_actions)
        spur, block = rules.split_action(int(action), self.accessible)
        if block == rules.SEND:
            return spur, None
        return spur, self.moves(spur)[block]

    def observation(self, kind: str = "dict") -> AnyObservation:
        """Makes what the environment would show with `observation=kind`: "dict" or "features"."""
        observer = kind_for(self, kind, OBSERVATIONS)
        line = np.zeros((1, self.visible + STRIP), np.uint8)
        line[0, : len(self.feeder)] = self.feeder
        feeders = Windows(
            lines=line,
            # A box that waits unseen still counts toward the feeder's length.
            spans=one_span(max(len(self.feeder), self.waiting), self.visible),
            hidden=hidden_array(in_sight(self))[None],
            exact=self.exact,
            accessible=self.accessible,
            size=self.visible,
            most=self.visible,
            fork=self.fork,
        )
        batch = observer.observe(DockWindows(layout_of(self), dock_array(self), feeders))
        return observer.pick(batch, 0)

    def fingerprint(self) -> tuple[bytes, ...]:
        """Writes what is seen as bytes, to seed an agent's draws with."""
        parts = (*self.spurs, self.feeder, self.served)
        return (*map(bytes, parts), repr(self.hidden).encode())

    def plant_sizes(self) -> dict[str, int]:
        """Lists the sizes of the dock, by name.

        :meta private:
        """
        return {
            "accessible": self.accessible,
            "visible": self.visible,
            "fork": self.fork,
            "spurs": len(self.spurs),
            "forklifts": self.forklifts,
        }

    def window_boxes(self) -> tuple[int, ...]:
        """Returns the visible boxes of the feeder.

        :meta private:
        """
        return self.feeder

    def known_boxes(self) -> tuple[int, ...]:
        """Lists the boxes on the spurs, and then the visible ones of the feeder.

        :meta private:
        """
        return tuple(box for part in (*self.spurs, self.feeder) for box in part)

    def is_waiting(self) -> bool:
        """Tells whether the feeder has a box, seen or not.

        :meta private:
        """
        return self.waiting


def views_of(windows: DockWindows) -> list[DockView]:
    """Makes the view of each dock. It skips the constructor, whose checks the docks have passed."""
    layout = windows.layout
    feeders = windows.feeders
    docks = windows.spurs().tolist()
    views = []
    for row, span in enumerate(feeders.spans.tolist()):
        spurs = [spur[rules.FRONT : rules.FRONT + spur[rules.SIZE]] for spur in docks[row]]
        window_end = min(span[END], span[HEAD] + feeders.size)
        view = object.__new__(DockView)
        vars(view).update(
            spurs=tuple(map(tuple, spurs)),
            feeder=tuple(feeders.lines[row, span[HEAD] : window_end].tolist()),
            hidden=tuple(feeders.hidden[row].tolist()),
            served=tuple(bool(spur[rules.SERVED]) for spur in docks[row]),
            accessible=layout.accessible,
            fork=layout.fork,
            forklifts=layout.forklifts,
            exact=feeders.exact,
            waiting=span[HEAD] < span[END],
            visible=feeders.size,
        )
        views.append(view)
    return views


def layout_of(view: DockView) -> rules.Layout:
    """Works out how the kernels hold a dock of the view's sizes."""
    return rules.lay_out(len(view.spurs), view.forklifts, view.accessible, view.fork)


def dock_array(view: DockView) -> UInt8Array:
    """Converts the spurs and the open round to an array, as the kernels hold them."""
    layout = layout_of(view)
    dock = rules.empty_docks(layout, 1)
    for spur, (boxes, served) in enumerate(zip(view.spurs, view.served, strict=True)):
        at = spur * layout.stride
        dock[at + rules.SIZE] = len(boxes)
        dock[at + rules.SERVED] = served
        dock[at + rules.FRONT : at + rules.FRONT + len(boxes)] = boxes
    return dock


def opens_round(view: DockView, action: int) -> int:
    """Counts the rounds that a legal action opens: 1 or 0."""
    starts = np.empty(view.accessible + 1, np.int64)
    opened, _sent = rules.apply_action(layout_of(view), dock_array(view), action, 1, starts)
    return opened


def in_sight(view: DockView) -> View:
    """Joins all the known boxes into one window, for code that guesses at the hidden ones."""
    return View(view.known_boxes(), view.hidden, view.accessible, view.fork, view.exact)


def name_step(view: DockView, action: int, names: Mapping[int, object]) -> dict[str, Unchecked]:
    """Tells a legal action in the plant's own terms. Spurs and positions count from 1."""
    spur, move = view.explain(action)
    if move is None:
        return {"action": "send", "spur": spur + 1, "destination": names[view.feeder[0]]}
    return {
        "action": "take",
        "spur": spur + 1,
        "position": move.position + 1,
        "length": move.length,
        "destination": names[view.spurs[spur][move.position]],
    }


def _check_served(served: object, spurs: int, forklifts: int) -> tuple[bool, ...]:
    """Converts the flags of the open round to a tuple, if a round can have them."""
    if served is None:
        return (False,) * spurs
    flags = check_sequence("served", served)
    if len(flags) != spurs or not all(flag in (0, 1) for flag in flags):
        raise InputError(f"served must have true or false for each of the {spurs} spurs.")
    if sum(flags) >= forklifts:
        raise InputError(
            f"A round closes with its take number {forklifts}, so fewer spurs than that can have "
            f"been served in the open one, not {sum(flags)}."
        )
    return tuple(map(bool, flags))
