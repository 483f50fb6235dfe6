"""What an honest agent knows of a dock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from conveyor_gym.conveyor.view import View, hidden_array
from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.observations import Windows, one_span
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.core.view import AnyView, check_hidden, kind_for, without_padding
from conveyor_gym.dock import rules
from conveyor_gym.dock.observations.colors import DockWindows
from conveyor_gym.dock.observations.kinds import OBSERVATIONS
from conveyor_gym.dock.setting import check_crew
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes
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
        accessible, fork = limits.check_sizes(accessible, fork)
        limits.check_choice("exact", exact, (True, False))
        counts = None if hidden is None else check_hidden(hidden, exact)
        colors = len(counts) if counts else limits.MAX_COLORS
        rows = check_sequence("spurs", spurs, most_axes=2)
        _, forklifts = check_crew(len(rows), forklifts)
        held = tuple(tuple(check_colors("spurs", row, colors).tolist()) for row in rows)
        if (most := max(map(len, held))) > accessible:
            raise InputError(f"A spur has {most} boxes, and holds at most {accessible}.")
        seen = tuple(check_colors("feeder", feeder, colors).tolist())
        visible = len(seen) if visible is None else visible
        vars(self).update(
            spurs=held,
            feeder=seen,
            hidden=counts,
            served=_check_served(served, len(held), forklifts),
            accessible=accessible,
            fork=fork,
            forklifts=forklifts,
            exact=bool(exact) and counts is not None,
            waiting=bool(seen) or (not visible and any(counts or ())),
            visible=limits.check_integer("visible", visible, len(seen), limits.MAX_BOXES),
        )

    @classmethod
    def from_observation(
        cls, observation: Mapping[str, Any], *, fork: int, forklifts: int, exact: bool = True
    ) -> "DockView":
        """The view behind one of the environment's default observations.

        `fork` and `forklifts` are the environment's. `exact` is False if its counts are estimates.
        With `visible=0`, estimates do not show whether a box is waiting: use `env.view()` then.

        Raises:
            InputError: It is another kind of observation.
        """
        keys = "spurs", "feeder", "hidden", "served"
        if not isinstance(observation, Mapping) or not set(keys) <= observation.keys():
            raise InputError(f"A view needs the default observation, with {', '.join(keys)}.")
        places, feeder, hidden, served = (check_sequence(key, observation[key]) for key in keys)
        size = len(places) // max(len(served), 1)
        if not size or size * len(served) != len(places):
            raise InputError(f"spurs must have as many places for each of {len(served)} spurs.")
        spurs = [without_padding(places[at : at + size]) for at in range(0, len(places), size)]
        seen = without_padding(feeder)
        # A feeder that is out of sight is shown as one empty place.
        visible = 0 if not seen and any(hidden) else len(feeder)
        sizes: Any = {"accessible": size, "fork": fork, "forklifts": forklifts, "visible": visible}
        return cls(spurs, seen, hidden, served, exact=exact, **sizes)

    @cached_property
    def legal_actions(self) -> tuple[int, ...]:
        """The environment's legal actions, ascending. There are none once all boxes are gone."""
        mask = rules.mask_docks(layout_of(self), dock_array(self), np.array([self.waiting]))[0]
        return tuple(mask.nonzero()[0].tolist()) if self.waiting or any(self.spurs) else ()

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
        """The takes on a `spur`, which counts from 0: one for each of its blocks."""
        return list_moves(np.array(self.spurs[spur], np.uint8), self.accessible, self.fork)

    def explain(self, action: int) -> tuple[int, Move | None]:
        """A legal `action`'s spur, counted from 0, and its take, or `None` for a send.

        Raises:
            InputError: The action is not legal.
        """
        limits.check_choice("action", action, self.legal_actions)
        spur, block = rules.split_action(int(action), self.accessible)
        return spur, None if block == rules.SEND else self.moves(spur)[block]

    def observation(self, kind: str = "dict") -> Any:
        """What the environment would show with `observation=kind`: "dict" or "features"."""
        observer = kind_for(self, kind, OBSERVATIONS)
        line = np.zeros((1, self.visible + STRIP), np.uint8)
        line[0, : len(self.feeder)] = self.feeder
        spans = one_span(max(len(self.feeder), self.waiting), self.visible)
        known = line, spans, hidden_array(in_sight(self))[None], self.exact
        feeders = Windows(*known, self.accessible, self.visible, self.visible, self.fork)
        batch = observer.observe(DockWindows(layout_of(self), dock_array(self), feeders))
        return observer.pick(batch, 0)

    def fingerprint(self) -> tuple[bytes, ...]:
        """What is seen, as bytes to seed an agent's draws with."""
        return *map(bytes, (*self.spurs, self.feeder, self.served)), repr(self.hidden).encode()

    def _sizes(self) -> dict[str, int]:
        sizes = {"accessible": self.accessible, "visible": self.visible, "fork": self.fork}
        return sizes | {"spurs": len(self.spurs), "forklifts": self.forklifts}

    def _window(self) -> tuple[int, ...]:
        return self.feeder

    def _is_waiting(self) -> bool:
        return self.waiting

    def _known_boxes(self) -> tuple[int, ...]:
        return tuple(box for part in (*self.spurs, self.feeder) for box in part)


def views_of(windows: DockWindows) -> list[DockView]:
    """The view of each dock. Their values have been checked already."""
    layout, feeders, views = windows.layout, windows.feeders, []
    docks = windows.spurs().tolist()
    for row, (head, end, *_) in enumerate(feeders.spans.tolist()):
        view = object.__new__(DockView)
        vars(view).update(
            spurs=tuple(
                tuple(spur[rules.FRONT : rules.FRONT + spur[rules.SIZE]]) for spur in docks[row]
            ),
            feeder=tuple(feeders.lines[row, head : min(end, head + feeders.size)].tolist()),
            hidden=tuple(feeders.hidden[row].tolist()),
            served=tuple(bool(spur[rules.SERVED]) for spur in docks[row]),
            accessible=layout.accessible,
            fork=layout.fork,
            forklifts=layout.forklifts,
            exact=feeders.exact,
            waiting=head < end,
            visible=feeders.size,
        )
        views.append(view)
    return views


def layout_of(view: DockView) -> rules.Layout:
    """How the kernels hold a dock of these sizes."""
    return rules.lay_out(len(view.spurs), view.forklifts, view.accessible, view.fork)


def dock_array(view: DockView) -> Bytes:
    """The spurs and the open round, as the kernels hold them."""
    layout = layout_of(view)
    dock = rules.empty_docks(layout, 1)
    for spur, (boxes, served) in enumerate(zip(view.spurs, view.served, strict=True)):
        at = spur * layout.stride
        dock[at : at + rules.FRONT + len(boxes)] = len(boxes), served, *boxes
    return dock


def opens_round(view: DockView, action: int) -> int:
    """1 if this legal action opens a round, and else 0."""
    starts = np.empty(view.accessible + 1, np.int64)
    return rules.apply_action(layout_of(view), dock_array(view), action, 1, starts)[0]


def in_sight(view: DockView) -> View:
    """All the known boxes as one window, for what guesses at the hidden ones."""
    return View(view._known_boxes(), view.hidden, view.accessible, view.fork, view.exact)


def name_step(view: DockView, action: int, names: Mapping[int, Any]) -> dict[str, Any]:
    """A legal action in the plant's own terms. Spurs and positions count from 1."""
    spur, move = view.explain(action)
    if move is None:
        return {"action": "send", "spur": spur + 1, "destination": names[view.feeder[0]]}
    place = {"spur": spur + 1, "position": move.position + 1, "length": move.length}
    return {"action": "take", **place, "destination": names[view.spurs[spur][move.position]]}


def _check_served(served: Any, spurs: int, forklifts: int) -> tuple[bool, ...]:
    flags: Sequence[Any] = [False] * spurs if served is None else check_sequence("served", served)
    if len(flags) != spurs or not all(flag in (0, 1) for flag in flags):
        raise InputError(f"served must have true or false for each of the {spurs} spurs.")
    if sum(flags) >= forklifts:
        raise InputError(
            f"A round closes with its take number {forklifts}, so fewer spurs than that can have "
            f"been served in the open one, not {sum(flags)}."
        )
    return tuple(map(bool, flags))
