"""The changes that a request can make to a served belt."""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import ClassVar

from conveyor_gym.core.limits import brief
from conveyor_gym.floor.boxes import Box
from conveyor_gym.service import messages
from conveyor_gym.service.history import Entry, History, RecordedMove
from conveyor_gym.service.messages import MAX_NAME, MAX_ON_BELT, Scan, Settings
from conveyor_gym.service.refusals import ConflictError
from conveyor_gym.service.snapshot import Snapshot

#: The requests that a database of format 1 has answered had none of these.
_LATER_SETTINGS = ("start_at", "max_passes", "max_pause")


@dataclass
class Work:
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
    """One request's change. Its `kind` and a digest of its `body` are stored."""

    kind: ClassVar[str]

    def body(self) -> object:
        """Gives the request as plain JSON, by which a repeat is told from another request."""
        return None

    @abstractmethod
    def apply(self, work: Work) -> None:
        """Makes the change in memory. After an error, the snapshot is of no further use."""


@dataclass
class Configure(Change):
    """Replaces the belt's settings."""

    kind = "settings"
    settings: Settings

    def body(self) -> object:
        body = self.settings.model_dump()
        for name in _LATER_SETTINGS:
            if body[name] == Settings.model_fields[name].default:
                del body[name]
        return body

    def apply(self, work: Work) -> None:
        snapshot = work.snapshot
        belt = snapshot.agents.make_belt(self.settings)
        belt.set_state(snapshot.belt.get_state())
        snapshot.settings = self.settings
        snapshot.belt = belt


@dataclass
class Expect(Change):
    """Says how many boxes are still to be scanned."""

    kind = "expected"
    expected: messages.Expected

    def body(self) -> object:
        return self.expected.model_dump()

    def apply(self, work: Work) -> None:
        work.snapshot.belt.expect(self.expected.counts, self.expected.exact)


@dataclass
class Hold(Change):
    """Says which destinations cannot be served now."""

    kind = "held"
    destinations: list[str]

    def body(self) -> object:
        return self.destinations

    def apply(self, work: Work) -> None:
        work.snapshot.belt.hold(self.destinations)


class Ask(Change):
    """Asks for the best move now, however few boxes stand there."""

    kind = "advice"

    def apply(self, work: Work) -> None:
        work.snapshot.belt.advice(work.now, wait=False)


class Finish(Change):
    """Says that nothing more is coming."""

    kind = "finish"

    def apply(self, work: Work) -> None:
        work.snapshot.belt.finish()


@dataclass
class AddScans(Change):
    """Adds boxes at the back, or corrects the destinations of those that are on the belt."""

    kind = "scans"
    scans: list[Scan]

    def body(self) -> object:
        return [scan.model_dump() for scan in self.scans]

    def apply(self, work: Work) -> None:
        work.entry.scans = _complete(self.scans, work)
        _scan_all(work.entry.scans, work.snapshot)


@dataclass
class Correct(Change):
    """Replaces the boxes by those that really stand there."""

    kind = "boxes"
    boxes: list[Scan]

    def body(self) -> object:
        return [box.model_dump() for box in self.boxes]

    def apply(self, work: Work) -> None:
        belt = work.snapshot.belt
        belt.correct(_complete(_recognize(self.boxes, belt.boxes), work))


@dataclass
class Take(Change):
    """Records one move, advised or not."""

    kind = "take"
    ids: list[str]

    def body(self) -> object:
        return self.ids

    def apply(self, work: Work) -> None:
        snapshot = work.snapshot
        _check_on_belt(self.ids, snapshot)
        advice = snapshot.advice
        work.entry.move = RecordedMove(
            number=snapshot.belt.moves + 1,
            time=work.now,
            accessible=snapshot.settings.accessible,
            fork=snapshot.settings.fork,
            followed=advice is not None and set(advice["boxes"]) == set(self.ids),
            flagged=snapshot.belt.broken_rule(self.ids) is not None,
        )
        snapshot.belt.take(self.ids)


@dataclass
class Remove(Change):
    """Records that a box left with no move."""

    kind = "remove"
    id: str

    def body(self) -> object:
        return [self.id]

    def apply(self, work: Work) -> None:
        _check_on_belt([self.id], work.snapshot)
        work.snapshot.belt.remove(self.id)


@dataclass
class Undo(Change):
    """Goes back to the belt before a change, and makes any later scans again."""

    kind = "undo"
    undo: messages.Undo

    def body(self) -> object:
        return self.undo.model_dump()

    def apply(self, work: Work) -> None:
        version = self.undo.version
        later_scans = self._find_later_scans(work)
        before = work.history.load(version - 1)
        if before is None or work.history.entries_from(version)[0].kind == self.kind:
            raise ConflictError("There is no change to take back.")
        agents = work.snapshot.agents
        if before.agent() not in agents.names:
            raise ConflictError(
                f"The belt had the policy {brief(before.agent())}, which is not offered now."
            )

        restored = Snapshot.load(before, agents)
        returning = set(restored.places) - {box.id for box in work.history.boxes(version).values()}
        _scan_all(_rename_reused(later_scans, returning, set(restored.places)), restored)
        work.snapshot = restored
        work.entry.undone_version = version

    def _find_later_scans(self, work: Work) -> list[Box]:
        """Lists the scans that came after the change, and refuses if anything else did."""
        version = self.undo.version
        if version == work.snapshot.version:
            return []
        # The history has each of its latest versions, so it has all from `version - 1` on or not.
        entries = work.history.entries_from(version - 1)
        is_kept = len(entries) == work.snapshot.version - version + 2
        later = entries[2:]
        only_scans = bool(later) and all(entry.kind == AddScans.kind for entry in later)
        if not (self.undo.keep_scans and is_kept and only_scans):
            raise ConflictError(
                f"The belt has changed: it is at version {work.snapshot.version}, not {version}."
            )
        return [box for entry in later for box in entry.scans]


def _check_on_belt(ids: list[str], snapshot: Snapshot) -> None:
    for id in ids:
        if id not in snapshot.places:
            raise ConflictError(f"The box {brief(id)} is not on the belt.")


def _scan_all(boxes: list[Box], snapshot: Snapshot) -> None:
    for box in boxes:
        snapshot.belt.scan(box.destination, box.id, box.time)
    if len(snapshot.belt) > MAX_ON_BELT:
        raise ConflictError(
            f"A belt holds at most {MAX_ON_BELT:,} boxes. Record their takes first."
        )


def _recognize(listed: list[Scan], known: list[Box]) -> list[Scan]:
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


def _complete(scans: list[Scan], work: Work) -> list[Box]:
    """Gives each scan an id and a time. A box that is on the belt keeps its time by default."""
    times = {box.id: box.time for box in work.snapshot.belt.boxes}
    ids_in_use = {*times, *(scan.id for scan in scans)}
    boxes = []
    for number, scan in enumerate(scans, start=1):
        id = scan.id
        if id is None:
            # An undo does not turn the version back, so no id is made twice.
            id = _unused_id(f"box-{work.snapshot.version + 1}-{number}", ids_in_use)
        time = scan.time
        if time is None:
            time = times.get(id, work.now)
        boxes.append(Box(id, scan.destination, time))
    return boxes


def _rename_reused(scans: list[Box], returning: set[Hashable], on_belt: set[Hashable]) -> list[Box]:
    """Renames each box that came under the id of one that an undo now brings back.

    Its scan would otherwise be taken for a second scan of the box that is back.
    """
    ids_in_use = on_belt | {box.id for box in scans}
    new_ids: dict[Hashable, str] = {}
    for box in scans:
        if box.id in returning and box.id not in new_ids:
            new_ids[box.id] = _unused_id(str(box.id), ids_in_use)
            ids_in_use.add(new_ids[box.id])
    return [box._replace(id=new_ids.get(box.id, box.id)) for box in scans]


def _unused_id(wanted: str, ids_in_use: Container[Hashable]) -> str:
    """Gives the wanted id if it is free, or else the first free one such as "S31 (2)"."""
    id = wanted
    copies = 1
    while id in ids_in_use:
        copies += 1
        suffix = f" ({copies})"
        id = wanted[: MAX_NAME - len(suffix)] + suffix
    return id
