"""One served belt. Each change to it is stored first, and only then shown to anyone."""

import hashlib
import json
import threading
import zlib
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.floor.boxes import Box
from conveyor_gym.service.database import Database
from conveyor_gym.service.messages import MAX_ON_BELT
from conveyor_gym.service.snapshot import Snapshot

#: So many states of each belt are kept for undo, and so many answers in all for repeats.
STATES_KEPT, ANSWERS_KEPT = 50, 100_000

#: It is given each new state, and `None` when there will be no more.
Watcher = Callable[[bytes | None], Any]


class ConflictError(InputError):
    """The request is well formed, but does not fit the belt as it stands."""


class Station:
    """Its methods may be called from any thread."""

    def __init__(
        self, name: str, database: Database, snapshot: Snapshot, clock: Callable[[], float]
    ) -> None:
        self._clock = clock
        self.name, self._database, self._snapshot = name, database, snapshot
        self._turn, self._stored = threading.Lock(), snapshot.dumps()
        self.state, self.watchers = snapshot.state(), set[Watcher]()

    def count_boxes(self) -> int:
        return len(self._snapshot.belt)

    def change(self, kind: str, request: Any, key: str | None = None) -> bytes:
        """Makes a change, given as plain JSON. Returns the new state, or a repeat's first one."""
        digest = hashlib.sha256(json.dumps([kind, request], sort_keys=True).encode()).digest()
        with self._turn:
            query = "SELECT request, answer FROM answers WHERE belt = ? AND key = ?"
            for first, answer in self._database.read(query, self.name, key) if key else ():
                if first != digest:
                    raise InputError(f"The Idempotency-Key {brief(key)} came with another request.")
                return zlib.decompress(answer)
            now = self._clock()
            self._catch_up(now)
            try:
                return self._change(kind, request, key, digest, now)
            except BaseException:
                self._snapshot = Snapshot.loads(self._stored, self._snapshot.agents)
                raise

    def watch(self, watcher: Watcher) -> None:
        """It is given the present state first, so it misses nothing."""
        with self._turn:
            self._catch_up(self._clock())
            watcher(self.state)
            self.watchers.add(watcher)

    def refresh(self) -> None:
        """Advises anew if a box has become due. It stores nothing, as a restart does the same."""
        with self._turn:
            self._catch_up(self._clock())

    def _catch_up(self, now: float) -> None:
        if self._snapshot.belt.due_time() <= now:
            self._snapshot.advise(now)
            self._stored = self._snapshot.dumps()
            self._publish(self._snapshot.state())

    def _change(self, kind: str, request: Any, key: str | None, digest: bytes, now: float) -> bytes:
        version = self._snapshot.version + 1
        advised = set(self._snapshot.advice["boxes"] if self._snapshot.advice else ())
        if kind == "boxes":
            request = _recognized(request, self._snapshot.belt.boxes)
        if kind in ("scans", "boxes"):
            request = _boxes(request, self._snapshot, now)
        if kind == "undo":
            self._snapshot, left = self._undone(**request), []
        elif kind == "advice":
            self._snapshot.belt.advice(now, wait=False)
            left = []
        else:
            left = _apply(self._snapshot, kind, request)
        snapshot = self._snapshot
        snapshot.version = version
        snapshot.advise(now)
        stored, state = snapshot.dumps(), snapshot.state()

        move = snapshot.belt.moves if kind == "take" else None
        followed = kind == "take" and advised == set(request)
        scans = json.dumps(request) if kind == "scans" else None
        with self._database.transaction() as sql:
            row = self.name, version, stored, kind, scans
            sql.execute("INSERT INTO states VALUES (?, ?, ?, ?, ?)", row)
            oldest = self.name, version - STATES_KEPT
            sql.execute("DELETE FROM states WHERE belt = ? AND version < ?", oldest)
            rows = ((self.name, number, *box, now, move, followed) for number, box in left)
            sql.executemany("INSERT INTO departures VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            if kind == "undo":
                back = ((self.name, number) for number in snapshot.numbers.values())
                sql.executemany("DELETE FROM departures WHERE belt = ? AND number = ?", back)
            if key:
                answer = self.name, key, digest, zlib.compress(state, 1)
                added = sql.execute("INSERT INTO answers VALUES (?, ?, ?, ?)", answer).lastrowid
                sql.execute("DELETE FROM answers WHERE rowid <= ? - ?", (added, ANSWERS_KEPT))
        self._stored = stored
        self._publish(state)
        return state

    def _undone(self, version: int, keep_scans: bool) -> Snapshot:
        """The belt as it was before that version, with any later scans made again."""
        query = "SELECT change, scans FROM states WHERE belt = ? AND version >= ? ORDER BY version"
        changes = self._database.read(query, self.name, version)
        query = "SELECT snapshot FROM states WHERE belt = ? AND version = ?"
        before = self._database.read(query, self.name, version - 1)
        only_scans = keep_scans and before and all(kind == "scans" for kind, _ in changes[1:])
        if not changes or (version != self._snapshot.version and not only_scans):
            raise ConflictError(
                f"The belt has changed: it is at version {self._snapshot.version}, not {version}."
            )
        if not before or changes[0][0] == "undo":
            raise ConflictError("There is no change to take back.")
        agent = json.loads(before[0][0])["settings"]["agent"]
        if agent not in self._snapshot.agents.names:
            raise ConflictError(
                f"The belt had the policy {brief(agent)}, which is not offered now."
            )
        snapshot = Snapshot.loads(before[0][0], self._snapshot.agents)
        for _, scans in changes[1:]:
            _apply(snapshot, "scans", json.loads(scans))
        return snapshot

    def _publish(self, state: bytes) -> None:
        self.state = state
        for watcher in tuple(self.watchers):
            watcher(state)


def _recognized(listed: list[dict[str, Any]], known: list[Box]) -> list[dict[str, Any]]:
    """A box that is listed with no id is the first of its destination that is not yet listed."""
    named, spare = {box["id"] for box in listed}, defaultdict[Any, deque[Any]](deque)
    for box in known:
        if box.id not in named:
            spare[box.destination].append(box.id)
    return [
        box | {"id": ids.popleft()} if not box["id"] and (ids := spare[box["destination"]]) else box
        for box in listed
    ]


def _boxes(scans: list[dict[str, Any]], snapshot: Snapshot, now: float) -> list[Box]:
    """A box that comes with no time keeps the one that it has, or else has come now."""
    times, boxes = {box.id: box.time for box in snapshot.belt.boxes}, []
    for number, scan in enumerate(scans, start=1):
        # An undo does not turn the version back, so no id is given twice.
        id = scan["id"] or f"box-{snapshot.version + 1}-{number}"
        scanned = times.get(id, now) if scan["time"] is None else scan["time"]
        boxes.append(Box(id, scan["destination"], scanned))
    return boxes


def _apply(snapshot: Snapshot, kind: str, request: Any) -> list[tuple[int, Box]]:
    """Returns the boxes that have left, each with its number."""
    belt, before = snapshot.belt, snapshot.belt.boxes
    if kind in ("take", "remove"):
        for id in (id for id in request if id not in snapshot.numbers):
            raise ConflictError(f"The box {brief(id)} is not on the belt.")
    match kind:
        case "settings":
            snapshot.configure(request)
        case "expected":
            belt.expect(**request)
        case "finish":
            belt.finish()
        case "held":
            belt.hold(request)
        case "scans":
            for id, destination, scanned in request:
                belt.scan(destination, id, scanned)
        case "boxes":
            belt.correct(request)
        case "take":
            belt.take(request)
        case "remove":
            belt.remove(*request)
    if len(belt) > MAX_ON_BELT:
        raise ConflictError(
            f"A belt holds at most {MAX_ON_BELT:,} boxes. Record their takes first."
        )
    return snapshot.number_boxes(before)
