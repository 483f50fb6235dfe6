"""`Belt`: the boxes on one real conveyor, and the advice for its driver."""

import itertools
import math
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.conveyor.advice import expected_moves
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import MAX_SECONDS, brief, check_choice, check_number
from conveyor_gym.core.rules import Move
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.protocols import AnyAgent, build_agent
from conveyor_gym.floor.boxes import Advice, Box, check_time
from conveyor_gym.floor.sight import Counts, key_of, read_counts, view_of

#: Advice changes only for a move that is expected to save more than so many moves.
CLEARLY_WORSE = 0.5


def counts_moves(agent: Any) -> bool:
    """Whether the agent has scores, and they are expected moves."""
    return hasattr(agent, "scores") and getattr(agent, "scores_count_moves", True)


class Belt:
    """One conveyor's boxes, by their ids and destinations. It has no clock: it is told the time.

    A *no-read* has the destination `None`, or a name such as "NOREAD". It never shares a move.

    Args:
        accessible: How many boxes at the front the forklift can reach.
        fork: The most boxes in a move.
        visible: How many boxes behind those the agent is shown.
        agent: Who advises: an agent, or its name as on the command line.
        max_wait: In seconds. A box in reach that has waited so long goes next, the oldest first.

    Attributes:
        moves: How many were made.
        warnings: What the driver should know, such as that the counts proved wrong.

    Example:
        >>> from conveyor_gym import Belt
        >>> belt = Belt(accessible=4, fork=2)
        >>> [belt.scan(city) for city in ("Lyon", "Paris", "Lyon")]
        ['box-1', 'box-2', 'box-3']
        >>> belt.advice().boxes
        ('box-2',)
        >>> belt.take(["box-2"])
        >>> belt.advice().boxes
        ('box-1', 'box-3')
    """

    def __init__(
        self,
        accessible: int = 10,
        fork: int = 3,
        *,
        visible: int = 20,
        agent: str | AnyAgent = "learned",
        max_wait: float | None = None,
    ) -> None:
        self._setting = ConveyorSetting.of(accessible=accessible, visible=visible, fork=fork)
        name = agent if isinstance(agent, str) else "agent"
        built = make_agent(agent) if isinstance(agent, str) else build_agent(name, agent)
        self._player = Player(name, built)
        if self._player.is_clairvoyant:
            raise InputError(f"{name} needs the whole line, and a belt knows only what has come.")
        self._player.sizes = self._setting.plant_sizes()
        self._max_wait = (
            None if max_wait is None else check_number("max_wait", max_wait, 0, MAX_SECONDS)
        )
        # Unlike a dictionary's, its front is found at once, however many boxes have left.
        self._boxes: OrderedDict[Hashable, tuple[Box, Hashable]] = OrderedDict()
        self._on_belt: Counter[Hashable] = Counter()
        self._expected: Counts | None = None
        self._held: dict[Hashable, Any] = {}  # The names, by their keys.
        self._advised: tuple[Hashable, ...] = ()
        self._is_exact, self._made_ids, self._now = False, 0, 0.0
        self.moves, self.warnings = 0, list[str]()

    def __len__(self) -> int:
        return len(self._boxes)

    @property
    def boxes(self) -> list[Box]:
        """Those on the belt, front first."""
        return [box for box, _ in self._boxes.values()]

    @property
    def held(self) -> list[Any]:
        """The destinations that cannot be served now."""
        return list(self._held.values())

    @property
    def held_boxes(self) -> list[Hashable]:
        """The ids of the boxes for those, in any spelling."""
        return [box.id for box, key in self._boxes.values() if key in self._held]

    def scan(self, destination: Any, id: Hashable = None, time: float | None = None) -> Hashable:
        """A box joins the back. A second scan of one on the belt only corrects its destination.

        Args:
            destination: Its name.
            id: What the box is known by. Without one, it is given one.
            time: In seconds, on any one clock. By default, the latest that the belt was told.

        Returns:
            The box's id.
        """
        box, key = self._check(Box(id, destination, self._now if time is None else time))
        self._now = max(self._now, box.time)
        if box.id in self._boxes:
            old, old_key = self._boxes[box.id]
            self._on_belt -= Counter([old_key])
            self._count_down(old, old_key, -1)
            box = box._replace(time=old.time)
        self._put(box, key)
        self._count_down(box, key, 1)
        return box.id

    def take(self, boxes: Iterable[Hashable]) -> None:
        """Records one move of the `boxes`, given by their ids, whether it was advised or not.

        Raises:
            InputError: A box is not on the belt. Then none is taken.
        """
        ids = dict.fromkeys(
            map(self._find, check_sequence("boxes", [boxes] if isinstance(boxes, str) else boxes))
        )
        if not ids:
            raise InputError("A move takes at least one box.")
        for each in ids:
            self.remove(each)
        self.moves += 1

    def remove(self, id: Hashable) -> None:
        """The box with this `id` left the belt with no move."""
        _, key = self._boxes.pop(self._find(id))
        self._on_belt[key] -= 1
        if self._on_belt[key] <= 0:
            del self._on_belt[key]
        if id in self._advised:  # It may come again, and is then another box.
            self._advised = ()

    def correct(self, boxes: Iterable[tuple[Hashable, Any] | Box]) -> None:
        """Replaces the record by the `boxes` that really stand there, as (id, destination).

        A box that was on the belt keeps its time, unless it is a `Box` with one.
        """
        times = {box.id: box.time for box in self.boxes}
        checked = [
            self._check(
                Box(*box) if len(box) > 2 else Box(box[0], box[1], times.get(box[0], self._now))
            )
            for box in boxes
        ]
        for each, count in Counter(box.id for box, _ in checked).most_common(1):
            if count > 1:
                raise InputError(f"The box {brief(each)} is given twice.")
        self._boxes.clear()
        self._on_belt.clear()
        for box, key in checked:
            self._put(box, key)
            if box.id not in times:
                self._count_down(box, key, 1)

    def expect(self, counts: Mapping[Any, float | None] | None, exact: bool = True) -> None:
        """Says how many boxes are still to be scanned. Scans count them down.

        Args:
            counts: By destination. One that is not known is `None`, and so may all be.
            exact: False for an estimate. A box that was not expected makes them one.
        """
        check_choice("exact", exact, (True, False))
        if not isinstance(counts, Mapping | None):
            raise InputError(f'counts must be like {{"Lyon": 7}}, not {brief(counts)}.')
        self._expected = None if counts is None else read_counts(counts, exact)
        self._is_exact, self.warnings = exact, []

    def hold(self, destinations: Iterable[Any]) -> None:
        """These `destinations`, and no others, cannot be served now."""
        names = [destinations] if isinstance(destinations, str) else destinations
        held = {key_of(n, "A held destination"): n for n in check_sequence("destinations", names)}
        if not all(isinstance(key, str) for key in held):
            raise InputError("A no-read has no destination, so it cannot be held.")
        self._held = held

    def advice(self, time: float | None = None, *, alternatives: bool = True) -> Advice | None:
        """The move to make, or `None` if nothing can be taken.

        It stands until it is taken, unless it becomes impossible or clearly worse, or another box
        becomes due. It only grows if a box of its destination comes to stand beside it.

        Args:
            time: The time now, for `max_wait`. By default, the latest that the belt was told.
            alternatives: False spares the work of scoring the other moves.
        """
        self._now = self._now if time is None else check_time(time)
        window = list(itertools.islice(self._boxes.values(), self._setting.window))
        boxes, keys = [box for box, _ in window], [key for _, key in window]
        view = self._view(keys)
        allowed = [n for n, move in enumerate(view.moves) if keys[move.position] not in self._held]
        if not allowed:
            return None

        def advise(move: Move, extra: float = 0) -> Advice:
            taken = boxes[move.position : move.position + move.length]
            return Advice(
                tuple(b.id for b in taken),
                move.position + 1,
                move.length,
                taken[0].destination,
                extra,
            )

        standing = [
            n
            for n in allowed
            if self._advised and {*self._advised} <= {*advise(view.moves[n]).boxes}
        ]
        due, due_at = self._next_due()
        due = due if due_at <= self._now else None
        scores = None
        if counts_moves(self._player.agent) and (
            alternatives or standing or len(allowed) < len(view.moves)
        ):
            scores = self._player.timed(expected_moves, self._player.agent, view)
        if due is not None:
            action = sum(move.position <= due for move in view.moves) - 1
        else:
            action = self._choose(view, allowed, standing, scores)
        position, length = view.moves[action]
        advice = advise(Move(max(position, (due or 0) - length + 1), length))
        self._advised = advice.boxes
        if scores is None or not alternatives:
            return advice
        extra = (scores - scores[action]).clip(0).round(3).tolist()
        others = sorted((n for n in allowed if n != action), key=scores.__getitem__)
        return advice._replace(alternatives=tuple(advise(view.moves[n], extra[n]) for n in others))

    def due_time(self) -> float:
        """When a box in reach will have waited `max_wait`, or infinity. Ask for advice then."""
        return self._next_due()[1]

    def get_state(self) -> dict[str, Any]:
        """All that the belt was told but its settings. It is JSON, if ids and destinations are."""
        return {
            "boxes": self.boxes,
            "moves": self.moves,
            "expected": None if self._expected is None else dict(self._expected),
            "exact": self._is_exact,
            "held": self.held,
            "advised": self._advised,
            "warnings": list(self.warnings),
            "made_ids": self._made_ids,
            "time": self._now,
        }

    def set_state(self, state: Mapping[str, Any]) -> None:
        """Goes on from a `state` that `get_state` gave, on a belt with any settings."""
        self._expected = None
        self.correct(state["boxes"])
        self.hold(state["held"])
        self._expected = None if state["expected"] is None else dict(state["expected"])
        self._is_exact, self.warnings = state["exact"], list(state["warnings"])
        self.moves, self._advised = state["moves"], tuple(state["advised"])
        self._made_ids, self._now = state["made_ids"], state["time"]

    def _choose(self, view: View, allowed: list[int], standing: list[int], scores: Any) -> int:
        if scores is None:
            if standing:
                return standing[0]
            action = self._player.choose(view, np.arange(view.accessible) < len(view.moves))
            return action if action in allowed else allowed[0]
        forced = view.forced_action()
        best = forced if forced in allowed else min(allowed, key=scores.__getitem__)
        return (
            standing[0]
            if standing and scores[standing[0]] - scores[best] <= CLEARLY_WORSE
            else best
        )

    def _next_due(self) -> tuple[int | None, float]:
        """The position of the oldest box in reach that can be served, and when it is due."""
        if self._max_wait is None:
            return None, math.inf
        reach = enumerate(itertools.islice(self._boxes.values(), self._setting.accessible))
        servable = ((box.time, n) for n, (box, key) in reach if key not in self._held)
        time, position = min(servable, default=(math.inf, None))
        return position, time + self._max_wait

    def _view(self, keys: list[Hashable]) -> View:
        """Boxes behind the window count as hidden, if the others that are to come are known."""
        counts = self._expected
        if counts is not None and len(keys) < len(self):
            behind, counts = self._on_belt - Counter(keys), dict(counts)
            for key in (key for key in behind if isinstance(key, str)):
                counts[key] = None if (known := counts.get(key, 0)) is None else known + behind[key]
        return view_of(keys, counts, self._is_exact, self._setting)

    def _check(self, box: Box) -> tuple[Box, Hashable]:
        key, time = (
            key_of(box.destination, f"The destination of box {len(self) + 1}"),
            check_time(box.time),
        )
        if not isinstance(box.id, Hashable):
            raise InputError(f"A box's id must be a name or a number, not {brief(box.id)}.")
        made = box.id
        while made is None or (box.id is None and made in self._boxes):
            self._made_ids += 1
            made = f"box-{self._made_ids}"
        return Box(made, box.destination, time), key

    def _find(self, id: Any) -> Hashable:
        if not isinstance(id, Hashable) or id not in self._boxes:
            raise InputError(f"The box {brief(id)} is not on the belt.")
        return id

    def _put(self, box: Box, key: Hashable) -> None:
        self._boxes[box.id] = box, key
        self._on_belt[key] += 1

    def _count_down(self, box: Box, key: Any, boxes: int) -> None:
        if self._expected is None or (left := self._expected.get(key, 0)) is None:
            return
        if isinstance(key, str):
            self._expected[key] = max(left - boxes, 0)
        if left < boxes and self._is_exact:
            self._is_exact = False
            what = (
                f"for {box.destination} was not expected"
                if isinstance(key, str)
                else "was not read"
            )
            self.warnings.append(f"A box {what}, so the counts are now an estimate.")
