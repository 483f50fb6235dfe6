"""The changes that a request can make to a served belt. Each is one class.

They change its settings, its boxes and holds, its name, and whether it is in use. The two changes
that go back to an earlier belt are in `undo.py`.
"""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import ClassVar

from typing_extensions import override

from conveyor_gym.core.limits import brief
from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.service import messages
from conveyor_gym.plant.service.destinations import destination_key
from conveyor_gym.plant.service.history import Entry, History, RecordedMove
from conveyor_gym.plant.service.messages import (
    MAX_NAME,
    MAX_ON_BELT,
    ConflictError,
    NameTakenError,
    Scan,
    Settings,
)
from conveyor_gym.plant.service.snapshot import LastTake, Snapshot

#: The requests that a database of format 1 has answered had none of these. So they are left out of
#: a body while they have their defaults, and a repeat of such a request is still known.
_LATER_SETTINGS = ("start_at", "max_passes", "max_pause")


@dataclass
class Context:
    """What a change works on.

    Attributes:
        snapshot: The belt, which the change alters or replaces. It still has its old version.
        history: The belt's earlier versions.
        now: The time of the change.
        entry: What the history is to say of the change.
    """

    snapshot: Snapshot
    history: History
    now: float
    entry: Entry


class Change(ABC):
    """One request's change. Its `kind` and a digest of its `body` are stored, and must stay."""

    kind: ClassVar[str]
    #: Whether a belt that is put away refuses the change.
    needs_belt_in_use: ClassVar[bool] = True

    def body(self) -> object:
        """Gives the request as plain JSON, by which a repeat is told from another request."""
        return None

    @abstractmethod
    def apply(self, context: Context) -> None:
        """Makes the change in memory. After an error, the snapshot is of no further use."""


@dataclass
class Configure(Change):
    """Replaces the belt's settings."""

    kind = "settings"
    settings: Settings

    @override
    def body(self) -> object:
        body = self.settings.model_dump()
        for name in _LATER_SETTINGS:
            if body[name] == Settings.model_fields[name].default:
                del body[name]
        return body

    @override
    def apply(self, context: Context) -> None:
        snapshot = context.snapshot
        belt = snapshot.agents.make_belt(self.settings)
        belt.set_state(snapshot.belt.get_state())
        snapshot.settings = self.settings
        snapshot.belt = belt


@dataclass
class Expect(Change):
    """Says how many boxes are still to be scanned."""

    kind = "expected"
    expected: messages.Expected

    @override
    def body(self) -> object:
        return self.expected.model_dump()

    @override
    def apply(self, context: Context) -> None:
        context.snapshot.belt.expect(self.expected.counts, self.expected.exact)


@dataclass
class Hold(Change):
    """Says which destinations cannot be served now."""

    kind = "held"
    destinations: list[str]

    @override
    def body(self) -> object:
        return self.destinations

    @override
    def apply(self, context: Context) -> None:
        context.snapshot.belt.hold(self.destinations)


@dataclass
class AddHold(Change):
    """Holds one more destination, unless it is held in some spelling."""

    kind = "hold"
    destination: str

    @override
    def body(self) -> object:
        return self.destination

    @override
    def apply(self, context: Context) -> None:
        belt = context.snapshot.belt
        if destination_key(self.destination) in map(destination_key, belt.held):
            return
        if len(belt.held) >= MAX_ON_BELT:
            raise ConflictError(f"At most {MAX_ON_BELT:,} destinations are held. Release some.")
        belt.hold([*belt.held, self.destination])


@dataclass
class Release(Change):
    """Ends the hold of one destination, if it has one."""

    kind = "release"
    destination: str

    @override
    def body(self) -> object:
        return self.destination

    @override
    def apply(self, context: Context) -> None:
        belt = context.snapshot.belt
        key = destination_key(self.destination)
        belt.hold([name for name in belt.held if destination_key(name) != key])


class Ask(Change):
    """Asks for the best move now, however few boxes stand there."""

    kind = "advice"

    @override
    def apply(self, context: Context) -> None:
        context.snapshot.belt.advice(context.now, wait=False)


class Finish(Change):
    """Says that nothing more is coming."""

    kind = "finish"

    @override
    def apply(self, context: Context) -> None:
        context.snapshot.belt.finish()


@dataclass
class AddScans(Change):
    """Adds boxes at the back, or corrects the destinations of those that are on the belt."""

    kind = "scans"
    scans: list[Scan]

    @override
    def body(self) -> object:
        return [scan.model_dump() for scan in self.scans]

    @override
    def apply(self, context: Context) -> None:
        context.entry.scans = _complete_scans(self.scans, context)
        scan_all(context.entry.scans, context.snapshot)


class AddNewScans(AddScans):
    """Adds boxes at the back, and refuses if any scan would correct a box instead."""

    @override
    def body(self) -> object:
        return {"only_new": super().body()}

    @override
    def apply(self, context: Context) -> None:
        ids = set(context.snapshot.numbers)
        for scan in self.scans:
            if scan.id in ids:
                raise ConflictError(f"The box {brief(scan.id)} is already on the belt.")
            if scan.id is not None:
                ids.add(scan.id)
        super().apply(context)


@dataclass
class Correct(Change):
    """Replaces the boxes by those that really stand there."""

    kind = "boxes"
    boxes: list[Scan]

    @override
    def body(self) -> object:
        return [box.model_dump() for box in self.boxes]

    @override
    def apply(self, context: Context) -> None:
        belt = context.snapshot.belt
        scans = _recognize_boxes(self.boxes, known=belt.boxes)
        belt.correct(_complete_scans(scans, context))


@dataclass
class CorrectOne(Change):
    """Gives the box with a number another destination, or marks it as unknown."""

    kind = "correction"
    number: int
    destination: str | None

    @override
    def body(self) -> object:
        return [self.number, self.destination]

    @override
    def apply(self, context: Context) -> None:
        position = _find_position(self.number, context.snapshot)
        boxes = context.snapshot.belt.boxes
        boxes[position] = boxes[position]._replace(destination=self.destination)
        context.snapshot.belt.correct(boxes)


@dataclass
class Take(Change):
    """Records one move, advised or not. With `numbers`, each id must be that of the box meant."""

    kind = "take"
    ids: list[str]
    numbers: list[int] | None = None

    @override
    def body(self) -> object:
        if self.numbers is None:
            return self.ids
        return {"boxes": self.ids, "numbers": self.numbers}

    @override
    def apply(self, context: Context) -> None:
        snapshot = context.snapshot
        _check_on_belt(self.ids, snapshot)
        self._check_numbers(snapshot)
        advice = snapshot.advice
        context.entry.move = RecordedMove(
            number=snapshot.belt.moves + 1,
            time=context.now,
            accessible=snapshot.settings.accessible,
            fork=snapshot.settings.fork,
            followed=advice is not None and set(advice["boxes"]) == set(self.ids),
            flagged=snapshot.belt.broken_rule(self.ids) is not None,
        )
        snapshot.last_take = self._prepare_take_back(snapshot)
        snapshot.belt.take(self.ids)

    def _check_numbers(self, snapshot: Snapshot) -> None:
        """Refuses an id that has passed to another box since the driver read it."""
        if self.numbers is None:
            return
        for id, number in zip(self.ids, self.numbers, strict=True):
            if snapshot.numbers[id] != number:
                raise ConflictError(f"The id {brief(id)} is not that of box number {number}.")

    def _prepare_take_back(self, snapshot: Snapshot) -> LastTake:
        """Notes what the take is about to change."""
        passes = snapshot.belt.get_state()["passes"]
        ids = set(self.ids)
        advised = []
        if snapshot.advice is not None:
            advised = snapshot.advice["boxes"]
        return LastTake(
            version=snapshot.version + 1,
            rows=[snapshot.row_of(box) for box in snapshot.belt.boxes if box.id in ids],
            advised=[snapshot.numbers[id] for id in advised],
            passes=[(snapshot.numbers[id], count) for id, count in passes],
        )


@dataclass
class Remove(Change):
    """Records that a box left with no move."""

    kind = "remove"
    id: str

    @override
    def body(self) -> object:
        return [self.id]

    @override
    def apply(self, context: Context) -> None:
        _check_on_belt([self.id], context.snapshot)
        context.snapshot.belt.remove(self.id)


@dataclass
class RemoveNumbered(Change):
    """Records that the box with a number left with no move."""

    kind = "removal"
    number: int

    @override
    def body(self) -> object:
        return self.number

    @override
    def apply(self, context: Context) -> None:
        belt = context.snapshot.belt
        position = _find_position(self.number, context.snapshot)
        belt.remove(belt.boxes[position].id)


class Create(Configure):
    """Gives a new belt its settings, and refuses a belt that exists."""

    needs_belt_in_use = False

    @override
    def body(self) -> object:
        return {"only_new": super().body()}

    @override
    def apply(self, context: Context) -> None:
        if context.snapshot.version > 0:
            raise _name_taken(context.snapshot.name)
        super().apply(context)


@dataclass
class Rename(Change):
    """Gives the belt another name, unless the `Plant` has found that another belt has it."""

    kind = "name"
    name: str
    is_taken: bool

    @override
    def body(self) -> object:
        return self.name

    @override
    def apply(self, context: Context) -> None:
        if self.is_taken:
            raise _name_taken(self.name)
        context.snapshot.name = self.name


class PutAway(Change):
    """Takes the belt out of use, and keeps all that it has."""

    kind = "put-away"
    needs_belt_in_use = False

    @override
    def apply(self, context: Context) -> None:
        context.snapshot.is_put_away = True


@dataclass
class BringBack(Change):
    """Puts the belt in use again, if the server has room for it."""

    kind = "bring-back"
    needs_belt_in_use = False
    belts_in_use: int
    most_belts: int

    @override
    def apply(self, context: Context) -> None:
        if context.snapshot.is_put_away and self.belts_in_use >= self.most_belts:
            raise too_many_belts(self.most_belts)
        context.snapshot.is_put_away = False


def too_many_belts(most: int) -> ConflictError:
    """Makes the refusal of one more belt in use."""
    return ConflictError(f"A server has at most {most:,} belts in use. Put one away first.")


def _name_taken(name: str) -> NameTakenError:
    return NameTakenError(f"There is already a belt {brief(name)}. Choose another name.")


def _find_position(number: int, snapshot: Snapshot) -> int:
    """Finds the position of the box with a number. Refuses one that is not on the belt."""
    for position, box in enumerate(snapshot.belt.boxes):
        if snapshot.numbers[box.id] == number:
            return position
    raise ConflictError(f"Box number {number} is not on the belt.")


def _check_on_belt(ids: list[str], snapshot: Snapshot) -> None:
    for id in ids:
        if id not in snapshot.places:
            raise ConflictError(f"The box {brief(id)} is not on the belt.")


def scan_all(boxes: list[Box], snapshot: Snapshot) -> None:
    """Scans the boxes, and refuses if the belt then has too many."""
    for box in boxes:
        snapshot.belt.scan(box.destination, box.id, box.time)
    if len(snapshot.belt) > MAX_ON_BELT:
        raise ConflictError(
            f"A belt holds at most {MAX_ON_BELT:,} boxes. Record their takes first."
        )


def _recognize_boxes(listed: list[Scan], known: list[Box]) -> list[Scan]:
    """Takes a box that is listed with no id for the first unlisted one of its destination."""
    listed_ids = {scan.id for scan in listed}
    unlisted: defaultdict[str | None, deque[Hashable]] = defaultdict(deque)
    for box in known:
        if box.id not in listed_ids:
            unlisted[box.destination].append(box.id)

    recognized = []
    for scan in listed:
        candidates = unlisted[scan.destination]
        if scan.id is None and candidates:
            scan = scan.model_copy(update={"id": candidates.popleft()})
        recognized.append(scan)
    return recognized


def _complete_scans(scans: list[Scan], context: Context) -> list[Box]:
    """Gives each scan an id and a time. A box that is on the belt keeps its time by default."""
    times = {box.id: box.time for box in context.snapshot.belt.boxes}
    ids_in_use = {*times, *(scan.id for scan in scans)}
    boxes = []
    for number, scan in enumerate(scans, start=1):
        id = scan.id
        if id is None:
            # An undo does not turn the version back, so no id is made twice.
            id = unused_id(f"box-{context.snapshot.version + 1}-{number}", ids_in_use)
        time = scan.time
        if time is None:
            time = times.get(id, context.now)
        boxes.append(Box(id, scan.destination, time))
    return boxes


def unused_id(wanted: str, ids_in_use: Container[Hashable]) -> str:
    """Gives the wanted id if it is free, or else the first free one such as "S31 (2)"."""
    id = wanted
    copies = 1
    while id in ids_in_use:
        copies += 1
        suffix = f" ({copies})"
        id = wanted[: MAX_NAME - len(suffix)] + suffix
    return id
