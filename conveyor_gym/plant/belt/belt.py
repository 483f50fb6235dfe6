"""`Belt`: the boxes on one real conveyor, when a move starts, and the advice for its driver."""

import itertools
import math
from collections import Counter, OrderedDict
from collections.abc import Container, Hashable, Iterable, KeysView, Mapping
from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.advice import expected_moves
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import (
    MAX_BOXES,
    MAX_SECONDS,
    brief,
    check_choice,
    check_integer,
    check_number,
)
from conveyor_gym.core.protocols import AnyAgent, build_agent
from conveyor_gym.core.rules import Move
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.plant.belt.boxes import Advice, Box, Waiting, check_time
from conveyor_gym.plant.belt.expected import Expected
from conveyor_gym.plant.belt.sight import Counts, key_of, read_counts, view_of
from conveyor_gym.plant.belt.state import STATE_VERSION, BeltState, read_state
from conveyor_gym.support.compiled.arrays import Floats

#: Advice changes only for a move that is expected to save more than so many moves.
CLEARLY_WORSE = 0.5
#: The defaults. docs/your-line.md has what the limit on passes costs.
MAX_PASSES = 50
MAX_PAUSE = 1800.0


def counts_moves(agent: Any) -> bool:
    """Whether the agent has scores, and they are expected moves."""
    return hasattr(agent, "scores") and getattr(agent, "scores_count_moves", True)


class _Entry(NamedTuple):
    box: Box
    key: Hashable  #: Equal for the boxes that may share a move.


class Belt:
    """One conveyor's boxes, by their ids and destinations. It has no clock: it is told the time.

    A driver who lifts each box as it comes has nothing to choose from. So there is no advice until
    `start_at` boxes stand there, or a box has waited `max_wait`, or nothing more is coming. Nothing
    more is coming after `finish`, after a pause of `max_pause`, or once exact counts are used up.

    A *no-read* has the destination `None`, or a name such as "NOREAD". It never shares a move.

    Args:
        accessible: How many boxes at the front the forklift can reach.
        fork: The most boxes in a move.
        visible: How many boxes behind those the agent is shown.
        agent: Who advises: an agent, or its name as on the command line. Its `reset` is called.
        start_at: A move starts once so many boxes stand there. By default, `accessible`.
        max_wait: In seconds. A box in reach that has waited so long goes next, the oldest first.
        max_passes: A box that so many moves have passed over goes next. `None` is no limit.
        max_pause: In seconds. If no box has come for so long, the belt is cleared. `None` is never.

    Attributes:
        moves: How many were made.

    Example:
        >>> from conveyor_gym import Belt
        >>> belt = Belt(accessible=3, fork=2)
        >>> [belt.scan(city) for city in ("Lyon", "Paris")]
        ['box-1', 'box-2']
        >>> belt.advice(), belt.waiting().boxes
        (None, 1)
        >>> belt.scan("Lyon")
        'box-3'
        >>> belt.advice().boxes
        ('box-2',)
        >>> belt.take(["box-2"])
        >>> belt.finish()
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
        start_at: int | None = None,
        max_wait: float | None = None,
        max_passes: int | None = MAX_PASSES,
        max_pause: float | None = MAX_PAUSE,
    ) -> None:
        self._setting = ConveyorSetting.of(accessible=accessible, visible=visible, fork=fork)
        if start_at is None:
            start_at = self._setting.accessible
        self._start_at = check_integer("start_at", start_at, 1, MAX_BOXES)
        self._max_wait = _check_seconds("max_wait", max_wait)
        self._max_pause = _check_seconds("max_pause", max_pause)
        self._max_passes = math.inf
        if max_passes is not None:
            self._max_passes = check_integer("max_passes", max_passes, 0, MAX_BOXES)
        self._player = _new_player(agent, self._setting)

        # Unlike a dictionary's, its front is found at once, however many boxes have left.
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._on_belt: Counter[Hashable] = Counter()  # By key.
        self._passes: Counter[Hashable] = Counter()  # By id.
        self._held: dict[Hashable, Any] = {}  # The names, by their keys.
        self._advised: tuple[Hashable, ...] = ()
        self._last_scored: tuple[View, Floats] | None = None
        self._expected = Expected()
        self._count_warnings: list[str] = []
        self._broken_rule: str | None = None
        self._made_ids = 0
        self._now = 0.0
        self._last_arrival = 0.0
        self._is_finished = False
        self.moves = 0

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def boxes(self) -> list[Box]:
        """The boxes on the belt, front first."""
        return [entry.box for entry in self._entries.values()]

    @property
    def held(self) -> list[Any]:
        """The destinations that cannot be served now."""
        return list(self._held.values())

    @property
    def held_boxes(self) -> list[Hashable]:
        """The ids of the boxes for held destinations, in any spelling."""
        return [entry.box.id for entry in self._entries.values() if entry.key in self._held]

    @property
    def warnings(self) -> list[str]:
        """What the driver should know: the counts proved wrong, or the last take broke a rule."""
        warnings = list(self._count_warnings)
        if self._broken_rule is not None:
            warnings.append(f"The last take was recorded, though {self._broken_rule}.")
        return warnings

    def scan(self, destination: Any, id: Hashable = None, time: float | None = None) -> Hashable:
        """Adds a box at the back. A second scan of one on the belt only corrects its destination.

        A second scan that is a no-read changes nothing. To mark a box as unknown, use `correct`.

        Args:
            destination: Its name.
            id: What the box is known by. Without one, it is given one.
            time: In seconds, on any one clock. By default, the latest that the belt was told.

        Returns:
            The box's id.
        """
        if time is None:
            time = self._now
        entry = self._with_id(self._check(Box(id, destination, time), len(self) + 1))
        self._now = max(self._now, entry.box.time)
        old = self._entries.get(entry.box.id)
        if old is None:
            self._put(entry)
            self._note_arrival(entry)
        elif isinstance(entry.key, str):
            self._uncount(old.key)
            self._put(_Entry(entry.box._replace(time=old.box.time), entry.key))
            self._note_corrections([(old, entry)])
        return entry.box.id

    def take(self, boxes: Iterable[Hashable]) -> None:
        """Records one move of the `boxes`, given by their ids, whether it was advised or not.

        A move that breaks the belt's rules is recorded too, and adds to `warnings`.

        Raises:
            InputError: A box is not on the belt. Then none is taken.
        """
        ids = self._find_all(boxes)
        self._broken_rule = self.broken_rule(list(ids))
        for entry in self._front(self._setting.accessible):
            if entry.box.id in ids:
                break
            self._passes[entry.box.id] += 1
        for each in ids:
            self.remove(each)
        self.moves += 1

    def broken_rule(self, boxes: Iterable[Hashable]) -> str | None:
        """Says why no forklift could take the `boxes` in one move, or `None` if one could."""
        ids = self._find_all(boxes)
        reach = self._front(self._setting.accessible)
        positions = [position for position, entry in enumerate(reach) if entry.box.id in ids]
        if len(ids) > self._setting.fork:
            return "it has more boxes than the fork holds"
        if len(positions) < len(ids):
            return "a box of it is out of reach"
        if len({reach[position].key for position in positions}) > 1:
            return "its boxes do not share a destination"
        if positions[-1] - positions[0] >= len(ids):
            return "its boxes are not neighbors"
        return None

    def remove(self, id: Hashable) -> None:
        """Records that the box with this `id` left the belt with no move."""
        entry = self._entries.pop(self._find(id))
        self._uncount(entry.key)
        self._forget(id)

    def correct(self, boxes: Iterable[tuple[Hashable, Any] | Box]) -> None:
        """Replaces the record by the `boxes` that really stand there, as (id, destination).

        A box that was on the belt keeps its time, unless it is a `Box` with one.
        """
        entries = self._check_all(map(self._with_time, boxes))
        before = dict(self._entries)
        self._replace_entries(entries)
        for id in before.keys() - self._entries.keys():
            self._forget(id)

        stayed = [entry for entry in entries if entry.box.id in before]
        self._note_corrections([(before[entry.box.id], entry) for entry in stayed])
        for entry in entries:
            if entry.box.id not in before:
                self._note_arrival(entry)

    def expect(self, counts: Mapping[Any, float | None] | None, exact: bool = True) -> None:
        """Says how many boxes are still to be scanned. Scans count them down.

        A box that was not expected proves them wrong. They are then dropped, with a warning.

        Args:
            counts: By destination. One that is not known is `None`, and so may all be.
            exact: False for an estimate.
        """
        check_choice("exact", exact, (True, False))
        if not isinstance(counts, Mapping | None):
            raise InputError(f'counts must be like {{"Lyon": 7}}, not {brief(counts)}.')
        self._expected = Expected()
        if counts is not None:
            self._expected = Expected(read_counts(counts, exact), bool(exact))
        self._count_warnings = []
        self._is_finished = False

    def hold(self, destinations: Iterable[Any]) -> None:
        """Says that these `destinations`, and no others, cannot be served now."""
        self._held = _check_held(destinations)

    def finish(self) -> None:
        """Says that nothing more is coming, so that the belt is cleared. The next box ends that."""
        self._is_finished = True

    def advice(
        self, time: float | None = None, *, alternatives: bool = True, wait: bool = True
    ) -> Advice | None:
        """Gives the move to make, or `None` if none should start yet or nothing can be taken.

        It stands until it is taken, unless it becomes impossible or clearly worse, or another box
        becomes due. It only grows if a box of its destination comes to stand beside it.

        Args:
            time: The time now. By default, the latest that the belt was told.
            alternatives: False leaves out the other moves.
            wait: False asks for the best move now, however few boxes stand there.
        """
        if self.waiting(time) is not None and wait:
            self._advised = ()
            return None
        window = self._front(self._setting.window)
        view = self._view(window)
        allowed = [
            action
            for action, move in enumerate(view.moves)
            if window[move.position].key not in self._held
        ]
        if not allowed:
            self._advised = ()
            return None

        scores = self._score(view)
        action, move = self._choose(view, window, allowed, scores)
        advice = _advice_for(move, window)
        self._advised = advice.boxes
        if scores is None or not alternatives:
            return advice

        extra_moves = (scores - scores[action]).clip(0).round(3).tolist()
        others = [
            _advice_for(view.moves[other], window)._replace(extra_moves=extra_moves[other])
            for other in sorted(allowed, key=scores.__getitem__)
            if other != action
        ]
        return advice._replace(alternatives=tuple(others))

    def waiting(self, time: float | None = None) -> Waiting | None:
        """Says what the driver should wait for, or `None` if there is no reason to wait.

        Args:
            time: The time now. By default, the latest that the belt was told.
        """
        if time is not None:
            self._now = check_time(time)
        missing = self._start_at - len(self)
        if missing <= 0 or self._is_clearing() or self._advice_stands():
            return None
        if not self._servable():
            return Waiting(missing, until=None)
        until = min(self._oldest_due()[1], self._pause_ends())
        if until <= self._now:
            return None
        return Waiting(missing, until if until < math.inf else None)

    def due_time(self) -> float:
        """Gives the time at which to ask for advice again if nothing else happens, or infinity.

        By then a box in reach has waited `max_wait`, or a pause has lasted `max_pause`.
        """
        oldest, due_at = self._oldest_due()
        if not self._advice_stands():
            return min(due_at, self._pause_ends()) if self._servable() else math.inf
        return math.inf if oldest in self._advised else due_at

    def get_state(self) -> dict[str, Any]:
        """Gives all that the belt was told but its settings: JSON, if ids and destinations are."""
        counts = self._expected.counts
        state = BeltState(
            version=STATE_VERSION,
            boxes=self.boxes,
            moves=self.moves,
            expected=None if counts is None else dict(counts),
            exact=self._expected.exact,
            arrived=dict(self._expected.arrived),
            held=self.held,
            advised=self._advised,
            warnings=list(self._count_warnings),
            made_ids=self._made_ids,
            time=self._now,
            passes=list(self._passes.items()),
            last_arrival=self._last_arrival,
            finished=self._is_finished,
            broken_rule=self._broken_rule,
        )
        return dict(state)

    def set_state(self, state: Mapping[str, Any]) -> None:
        """Goes on from a `state` that `get_state` gave, on a belt with any settings.

        Raises:
            InputError: The state is damaged, or of a later version. Then nothing changes.
        """
        stored = read_state(state)
        entries = self._check_all(Box(*box) for box in stored["boxes"])
        held = _check_held(stored["held"])
        expected = Expected()
        if stored["expected"] is not None:
            counts = read_counts(stored["expected"], stored["exact"])
            expected = Expected(counts, stored["exact"], dict(stored["arrived"]))

        self._replace_entries(entries)
        self._passes = Counter(dict(stored["passes"]))
        self._held = held
        self._advised = tuple(stored["advised"])
        self._expected = expected
        self._count_warnings = list(stored["warnings"])
        self._broken_rule = stored["broken_rule"]
        self._made_ids = stored["made_ids"]
        self._now = stored["time"]
        self._last_arrival = stored["last_arrival"]
        self._is_finished = stored["finished"]
        self.moves = stored["moves"]

    # When a move starts.

    def _is_clearing(self) -> bool:
        """Whether nothing more is coming, as far as is known."""
        all_have_come = self._expected.exact and self._expected.are_used_up()
        has_paused = len(self) > 0 and self._pause_ends() <= self._now
        return self._is_finished or all_have_come or has_paused

    def _pause_ends(self) -> float:
        return self._last_arrival + self._max_pause

    def _advice_stands(self) -> bool:
        """Whether the boxes that were last advised can still be taken in one move."""
        if not self._advised:
            return False
        servable = {entry.box.id for entry in self._servable()}
        return servable.issuperset(self._advised) and self.broken_rule(self._advised) is None

    def _oldest_due(self) -> tuple[Hashable, float]:
        """Finds the id of the oldest box that can be taken, and when it has waited `max_wait`."""
        boxes = (entry.box for entry in self._servable())
        oldest = min(boxes, key=lambda box: box.time, default=Box(None, None, math.inf))
        return oldest.id, oldest.time + self._max_wait

    def _overdue(self) -> Hashable:
        """Finds the id of the box that must go next, or `None` if no limit is reached."""
        oldest, due_at = self._oldest_due()
        if due_at <= self._now:
            return oldest
        for entry in self._servable():
            if self._passes[entry.box.id] >= self._max_passes:
                return entry.box.id
        return None

    # Which move it is.

    def _choose(
        self, view: View, window: list[_Entry], allowed: list[int], scores: Floats | None
    ) -> tuple[int, Move]:
        """Chooses an action, and the boxes of its block to take."""
        ids = [entry.box.id for entry in window]
        overdue = self._overdue()
        if overdue is not None:
            return _move_that_takes(ids.index(overdue), view)

        standing = None
        for action in allowed:
            position, length = view.moves[action]
            if self._advised and set(self._advised) <= set(ids[position : position + length]):
                standing = action

        if scores is not None:
            action = _best_scored(view, allowed, scores, standing)
        elif standing is not None:
            action = standing
        else:
            action = self._player.choose(view, np.arange(view.accessible) < len(view.moves))
            if action not in allowed:
                action = allowed[0]
        return action, view.moves[action]

    def _score(self, view: View) -> Floats | None:
        """Asks for the agent's scores. A box that joins a long queue changes nothing in sight."""
        if not counts_moves(self._player.agent):
            return None
        if self._last_scored is None or self._last_scored[0] != view:
            self._last_scored = view, self._player.timed(expected_moves, self._player.agent, view)
        return self._last_scored[1]

    def _view(self, window: list[_Entry]) -> View:
        """Boxes behind the window count as hidden, if the others that are to come are known."""
        keys = [entry.key for entry in window]
        counts, exact = self._still_to_come()
        if counts is not None and len(keys) < len(self):
            counts = dict(counts)
            for key, behind in (self._on_belt - Counter(keys)).items():
                if not isinstance(key, str):
                    exact = False
                elif (known := counts.get(key, 0)) is not None:
                    counts[key] = known + behind
        return view_of(keys, counts, exact, self._setting)

    def _still_to_come(self) -> tuple[Counts | None, bool]:
        """Gives the counts of the boxes that are yet to be scanned, and whether they are exact."""
        if self._is_clearing():
            # A long queue has no use for its counts, and they take long to make for every move.
            return ({}, True) if len(self) <= self._setting.window else (None, False)
        # An estimate that has run out tells nothing.
        if self._expected.are_used_up() or self._expected.look_wrong():
            return None, False
        return self._expected.counts, self._expected.exact

    # The record.

    def _front(self, boxes: int) -> list[_Entry]:
        return list(itertools.islice(self._entries.values(), boxes))

    def _servable(self) -> list[_Entry]:
        """Lists the boxes that are in reach, and not held."""
        reach = self._front(self._setting.accessible)
        return [entry for entry in reach if entry.key not in self._held]

    def _check(self, box: Box, number: int) -> _Entry:
        key = key_of(box.destination, f"The destination of box {number}")
        time = check_time(box.time)
        if not isinstance(box.id, Hashable):
            raise InputError(f"A box's id must be a name or a number, not {brief(box.id)}.")
        return _Entry(Box(box.id, box.destination, time), key)

    def _check_all(self, boxes: Iterable[Box]) -> list[_Entry]:
        entries = [self._check(box, number) for number, box in enumerate(boxes, start=1)]
        given = Counter(entry.box.id for entry in entries if entry.box.id is not None)
        for id, count in given.items():
            if count > 1:
                raise InputError(f"The box {brief(id)} is given twice.")
        return [self._with_id(entry, given) for entry in entries]

    def _with_time(self, box: tuple[Hashable, Any] | Box) -> Box:
        if len(box) > 2:
            return Box(*box)
        id, destination = box
        known = self._entries.get(id) if isinstance(id, Hashable) else None
        return Box(id, destination, self._now if known is None else known.box.time)

    def _with_id(self, entry: _Entry, also_in_use: Container[Hashable] = ()) -> _Entry:
        while entry.box.id is None:
            self._made_ids += 1
            made = f"box-{self._made_ids}"
            if made not in self._entries and made not in also_in_use:
                entry = _Entry(entry.box._replace(id=made), entry.key)
        return entry

    def _find(self, id: Any) -> Hashable:
        if not isinstance(id, Hashable) or id not in self._entries:
            raise InputError(f"The box {brief(id)} is not on the belt.")
        return id

    def _find_all(self, boxes: Iterable[Hashable]) -> KeysView[Hashable]:
        listed = check_sequence("boxes", [boxes] if isinstance(boxes, str) else boxes)
        if not listed:
            raise InputError("A move takes at least one box.")
        return dict.fromkeys(map(self._find, listed)).keys()

    def _put(self, entry: _Entry) -> None:
        self._entries[entry.box.id] = entry
        self._on_belt[entry.key] += 1

    def _replace_entries(self, entries: list[_Entry]) -> None:
        self._entries.clear()
        self._on_belt.clear()
        for entry in entries:
            self._put(entry)

    def _uncount(self, key: Hashable) -> None:
        self._on_belt[key] -= 1
        if self._on_belt[key] == 0:
            del self._on_belt[key]

    def _forget(self, id: Hashable) -> None:
        """A box has left. Its id may come again, and is then that of another box."""
        self._passes.pop(id, None)
        if id in self._advised:
            self._advised = ()

    def _note_arrival(self, entry: _Entry) -> None:
        # A scanner's clock may be slow, and its box would then pass for the last before a pause.
        self._last_arrival = max(self._now, entry.box.time)
        self._is_finished = False
        self._count_down(entry)

    def _note_corrections(self, records: list[tuple[_Entry, _Entry]]) -> None:
        """Mends the counts, given the old and the new record of some boxes."""
        changed = [(old, new) for old, new in records if not _have_same_destination(old, new)]
        # Two boxes may have swapped their destinations, so all are counted back first.
        for old, _ in changed:
            self._expected.count_back(old.key)
        for _, new in changed:
            self._count_down(new)

    def _count_down(self, entry: _Entry) -> None:
        warning = self._expected.count_down(entry.key, entry.box.destination)
        if warning is not None:
            self._count_warnings = [warning]


def _new_player(agent: str | AnyAgent, setting: ConveyorSetting) -> Player:
    if isinstance(agent, str):
        player = Player(agent, make_agent(agent))
    else:
        player = Player("agent", build_agent("agent", agent))
    if player.is_clairvoyant:
        raise InputError(
            f"{player.name} needs the whole line, and a belt knows only what has come."
        )
    player.sizes = setting.plant_sizes()
    if hasattr(player.agent, "reset"):
        with player.blame():
            player.agent.reset(0)
    return player


def _check_seconds(name: str, seconds: float | None) -> float:
    """Checks a limit of time. `None` becomes infinity."""
    if seconds is None:
        return math.inf
    return check_number(name, seconds, 0, MAX_SECONDS)


def _check_held(destinations: Iterable[Any]) -> dict[Hashable, Any]:
    names = [destinations] if isinstance(destinations, str) else destinations
    held = {key_of(n, "A held destination"): n for n in check_sequence("destinations", names)}
    if not all(isinstance(key, str) for key in held):
        raise InputError("A no-read has no destination, so it cannot be held.")
    return held


def _have_same_destination(old: _Entry, new: _Entry) -> bool:
    """Whether two records of one box agree. Here, a no-read agrees with a no-read."""
    neither_was_read = not isinstance(old.key, str) and not isinstance(new.key, str)
    return neither_was_read or old.key == new.key


def _move_that_takes(position: int, view: View) -> tuple[int, Move]:
    """Finds the action of the block at a position, and a move of that block that reaches it."""
    action = sum(move.position <= position for move in view.moves) - 1
    start, length = view.moves[action]
    return action, Move(max(start, position - length + 1), length)


def _best_scored(view: View, allowed: list[int], scores: Floats, standing: int | None) -> int:
    """Keeps the `standing` action, unless it is clearly worse than the best."""
    best = view.forced_action()
    if best is None or best not in allowed:
        best = min(allowed, key=scores.__getitem__)
    if standing is not None and scores[standing] - scores[best] <= CLEARLY_WORSE:
        return standing
    return best


def _advice_for(move: Move, window: list[_Entry]) -> Advice:
    boxes = [entry.box for entry in window[move.position : move.position + move.length]]
    return Advice(
        boxes=tuple(box.id for box in boxes),
        position=move.position + 1,
        length=move.length,
        destination=boxes[0].destination,
    )
