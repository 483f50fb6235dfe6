"""A belt's boxes, and its record of all that it was told. Nothing here chooses a move."""

import itertools
import math
import numbers
from collections import Counter, OrderedDict
from collections.abc import Container, Hashable, Iterable, KeysView, Mapping
from typing import NamedTuple, Self

from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import brief, check_choice
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.sight import Destination, ExpectedCounts, key_of, read_counts
from conveyor_gym.plant.belt.state import STATE_VERSION, BeltState


class Box(NamedTuple):
    """A box on a `Belt`.

    Attributes:
        id: What the box is known by.
        destination: Its destination, as it was scanned. `None` is a no-read.
        time: When it was scanned, in seconds.
    """

    id: Hashable
    destination: Destination
    time: float = 0


class Advice(NamedTuple):
    """A move on a `Belt`.

    Attributes:
        boxes: The ids of the boxes to take.
        position: The position of the first box, counted from 1.
        length: How many boxes to take.
        destination: The destination of those boxes.
        extra_moves: What an alternative is expected to cost beyond the advice.
        alternatives: The other moves, best first, if the agent's scores count moves.
    """

    boxes: tuple[Hashable, ...]
    position: int
    length: int
    destination: Destination
    extra_moves: float = 0
    alternatives: tuple["Advice", ...] = ()


class Waiting(NamedTuple):
    """Why a `Belt` gives no advice yet.

    Attributes:
        boxes: How many more boxes must come before a move starts.
        until: The time at which a move starts without them, or `None` if there is no such time.
    """

    boxes: int
    until: float | None


class KeyedBox(NamedTuple):
    """A box with the key of its destination. Boxes with equal keys may share a move."""

    box: Box
    key: Hashable

    @property
    def was_read(self) -> bool:
        """Whether the box has a destination. It is false for a no-read."""
        return isinstance(self.key, str)


class BeltRecord:
    """All that a `Belt` was told of its boxes and moves, which is all that it stores.

    Attributes:
        boxes: The boxes on the belt, front first, by their ids.
        boxes_per_key: How many of those have each key.
        passes: How many moves have passed over each box, by its id.
        held: The destinations that cannot be served now, by their keys.
        expected: The boxes that are still to be scanned.
        count_warnings: What has cast doubt on the expected counts.
        advised: The ids of the boxes that were last advised, while all are on the belt.
        moves: How many moves were made.
        broken_rule: The rule that the last move broke, if it broke one.
        now: The latest time that the belt was told.
        last_arrival: When the last box came.
        is_finished: Whether the driver has said that nothing more is coming.
    """

    def __init__(self) -> None:
        # Unlike a dictionary's, its front is found at once, however many boxes have left.
        self.boxes: OrderedDict[Hashable, KeyedBox] = OrderedDict()
        self.boxes_per_key: Counter[Hashable] = Counter()
        self.passes: Counter[Hashable] = Counter()
        self.held: dict[Hashable, Destination] = {}
        self.expected = ExpectedCounts()
        self.count_warnings: list[str] = []
        self.advised: tuple[Hashable, ...] = ()
        self.moves = 0
        self.broken_rule: str | None = None
        self.now = 0.0
        self.last_arrival = 0.0
        self.is_finished = False
        self._made_ids = 0

    @classmethod
    def from_state(cls, state: BeltState) -> Self:
        """Makes the record that gave a state, and checks its boxes and names as a scan's are."""
        record = cls()
        record._replace_boxes(record._check_all(Box(*box) for box in state["boxes"]))
        record.hold(state["held"])
        if state["expected"] is not None:
            record.expected = ExpectedCounts(
                counts=read_counts(state["expected"], state["exact"]),
                exact=state["exact"],
                arrived=dict(state["arrived"]),
            )
        record.passes = Counter(dict(state["passes"]))
        record.count_warnings = list(state["warnings"])
        record.advised = tuple(state["advised"])
        record.moves = state["moves"]
        record.broken_rule = state["broken_rule"]
        record.now = state["time"]
        record.last_arrival = state["last_arrival"]
        record.is_finished = state["finished"]
        record._made_ids = state["made_ids"]
        return record

    def to_state(self) -> BeltState:
        """Copies the record as plain data."""
        counts = None
        if self.expected.counts is not None:
            counts = dict(self.expected.counts)
        return BeltState(
            version=STATE_VERSION,
            boxes=[keyed.box for keyed in self.boxes.values()],
            moves=self.moves,
            expected=counts,
            exact=self.expected.exact,
            arrived=dict(self.expected.arrived),
            held=list(self.held.values()),
            advised=self.advised,
            warnings=list(self.count_warnings),
            made_ids=self._made_ids,
            time=self.now,
            passes=list(self.passes.items()),
            last_arrival=self.last_arrival,
            finished=self.is_finished,
            broken_rule=self.broken_rule,
        )

    def front(self, count: int) -> list[KeyedBox]:
        """Lists the first `count` boxes, or all of them if there are fewer."""
        return list(itertools.islice(self.boxes.values(), count))

    def check_move(self, boxes: Iterable[Hashable]) -> KeysView[Hashable]:
        """Checks that a move names at least one box, and only boxes on the belt.

        Returns:
            The ids in their order, each once.
        """
        if isinstance(boxes, str):
            boxes = [boxes]
        ids = check_sequence("boxes", boxes)
        if not ids:
            raise InputError("A move takes at least one box.")
        for id in ids:
            self._check_on_belt(id)
        return dict.fromkeys(ids).keys()

    def scan(self, box: Box) -> Hashable:
        """Adds a box at the back, or corrects the destination of one on the belt. Gives its id."""
        new = self._with_id(_check_box(box, number=len(self.boxes) + 1))
        self.now = max(self.now, new.box.time)
        old = self.boxes.get(new.box.id)
        if old is None:
            self._put(new)
            self._note_arrival(new)
        elif new.was_read:
            self._uncount(old.key)
            self._put(KeyedBox(new.box._replace(time=old.box.time), new.key))
            self._mend_counts([(old, new)])
        return new.box.id

    def take(self, ids: KeysView[Hashable], accessible: int, broken_rule: str | None) -> None:
        """Records a move. It passes over the accessible boxes that stand in front of its own."""
        for keyed in self.front(accessible):
            if keyed.box.id in ids:
                break
            self.passes[keyed.box.id] += 1
        for id in ids:
            self.remove(id)
        self.moves += 1
        self.broken_rule = broken_rule

    def remove(self, id: Hashable) -> None:
        """Takes one box off the belt."""
        self._check_on_belt(id)
        self._uncount(self.boxes.pop(id).key)
        self._forget(id)

    def correct(self, boxes: Iterable[tuple[Hashable, Destination] | Box]) -> None:
        """Replaces all the boxes. Those that are new to the belt count as arrivals."""
        after = self._check_all(map(self._with_time, boxes))
        before = dict(self.boxes)
        self._replace_boxes(after)
        for id in before.keys() - self.boxes.keys():
            self._forget(id)

        stayed = [keyed for keyed in after if keyed.box.id in before]
        self._mend_counts([(before[keyed.box.id], keyed) for keyed in stayed])
        for keyed in after:
            if keyed.box.id not in before:
                self._note_arrival(keyed)

    def expect(self, counts: Mapping[Destination, float | None] | None, exact: bool) -> None:
        """Replaces the counts of the boxes that are still to be scanned."""
        check_choice("exact", exact, (True, False))
        if not isinstance(counts, Mapping | None):
            raise InputError(f'counts must be like {{"Lyon": 7}}, not {brief(counts)}.')
        self.expected = ExpectedCounts()
        if counts is not None:
            self.expected = ExpectedCounts(read_counts(counts, exact), bool(exact))
        self.count_warnings = []
        self.is_finished = False

    def hold(self, destinations: Iterable[Destination]) -> None:
        """Replaces the destinations that cannot be served now."""
        if isinstance(destinations, str):
            destinations = [destinations]
        names = check_sequence("destinations", destinations)
        held = {key_of(name, "A held destination"): name for name in names}
        if not all(isinstance(key, str) for key in held):
            raise InputError("A no-read has no destination, so it cannot be held.")
        self.held = held

    def _check_on_belt(self, id: object) -> None:
        if not isinstance(id, Hashable) or id not in self.boxes:
            raise InputError(f"The box {brief(id)} is not on the belt.")

    def _check_all(self, boxes: Iterable[Box]) -> list[KeyedBox]:
        """Checks a whole belt's boxes, and gives an id to each that has none."""
        checked = [_check_box(box, number) for number, box in enumerate(boxes, start=1)]
        given_ids = Counter(keyed.box.id for keyed in checked if keyed.box.id is not None)
        for id, count in given_ids.items():
            if count > 1:
                raise InputError(f"The box {brief(id)} is given twice.")
        return [self._with_id(keyed, also_in_use=given_ids) for keyed in checked]

    def _with_time(self, box: tuple[Hashable, Destination] | Box) -> Box:
        """Gives a box with no time the one that it has on the belt, or else the time now."""
        if len(box) > 2:
            return Box(*box)
        id, destination = box
        if isinstance(id, Hashable) and id in self.boxes:
            return Box(id, destination, self.boxes[id].box.time)
        return Box(id, destination, self.now)

    def _with_id(self, keyed: KeyedBox, also_in_use: Container[Hashable] = ()) -> KeyedBox:
        """Gives a box with no id the next free one, such as "box-7"."""
        if keyed.box.id is not None:
            return keyed
        while True:
            self._made_ids += 1
            id = f"box-{self._made_ids}"
            if id not in self.boxes and id not in also_in_use:
                return KeyedBox(keyed.box._replace(id=id), keyed.key)

    def _put(self, keyed: KeyedBox) -> None:
        self.boxes[keyed.box.id] = keyed
        self.boxes_per_key[keyed.key] += 1

    def _replace_boxes(self, boxes: list[KeyedBox]) -> None:
        self.boxes.clear()
        self.boxes_per_key.clear()
        for keyed in boxes:
            self._put(keyed)

    def _uncount(self, key: Hashable) -> None:
        self.boxes_per_key[key] -= 1
        if self.boxes_per_key[key] == 0:
            del self.boxes_per_key[key]

    def _forget(self, id: Hashable) -> None:
        """Forgets a box that has left. Its id may come again, and is then that of another box."""
        self.passes.pop(id, None)
        if id in self.advised:
            self.advised = ()

    def _note_arrival(self, keyed: KeyedBox) -> None:
        # A scanner's clock may be slow, and its box would then pass for the last before a pause.
        self.last_arrival = max(self.now, keyed.box.time)
        self.is_finished = False
        self._count_down(keyed)

    def _mend_counts(self, corrections: list[tuple[KeyedBox, KeyedBox]]) -> None:
        """Mends the expected counts, given some boxes before and after a correction."""
        changed = [(old, new) for old, new in corrections if not _have_same_destination(old, new)]
        # Two boxes may have swapped their destinations, so all are counted back first.
        for old, _ in changed:
            self.expected.count_back(old.key)
        for _, new in changed:
            self._count_down(new)

    def _count_down(self, keyed: KeyedBox) -> None:
        warning = self.expected.count_down(keyed.key, keyed.box.destination)
        if warning is not None:
            self.count_warnings = [warning]


def check_time(time: object) -> float:
    """Checks that a time is a finite number of seconds."""
    if isinstance(time, bool) or not isinstance(time, numbers.Real) or not math.isfinite(time):
        raise InputError(f"A time must be a number of seconds, not {brief(time)}.")
    return float(time)


def _check_box(box: Box, number: int) -> KeyedBox:
    """Checks a box's fields, and finds its key. An error calls the box by its `number`."""
    key = key_of(box.destination, f"The destination of box {number}")
    time = check_time(box.time)
    if not isinstance(box.id, Hashable):
        raise InputError(f"A box's id must be a name or a number, not {brief(box.id)}.")
    return KeyedBox(Box(box.id, box.destination, time), key)


def _have_same_destination(old: KeyedBox, new: KeyedBox) -> bool:
    """Tells whether two scans of one box agree. Here, a no-read agrees with a no-read."""
    neither_was_read = not old.was_read and not new.was_read
    return neither_was_read or old.key == new.key
