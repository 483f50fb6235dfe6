"""One served belt: its changes, the answers to repeated requests, and its look-ups.

Each change is stored first, and only then shown to anyone.
"""

import hashlib
import json
import sqlite3
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.service.changes import Change, Context
from conveyor_gym.plant.service.destinations import destination_key
from conveyor_gym.plant.service.history import Entry, History
from conveyor_gym.plant.service.messages import (
    Code,
    ConflictError,
    Lookup,
    NameTakenError,
    NoBeltError,
    PastBox,
    PresentBox,
)
from conveyor_gym.plant.service.snapshot import Snapshot, list_boxes, show_take
from conveyor_gym.plant.service.undo import find_undoable
from conveyor_gym.support.files import JsonObject

#: Tells the time, in seconds since 1970.
Clock = Callable[[], float]
#: Is given each new state, and `None` when there will be no more.
Watcher = Callable[[bytes | None], None]

#: So many answers are kept, of all belts together.
ANSWERS_KEPT = 100_000

# The kinds of stored answers. The last refusal stands for all that are not listed before it.
_STATE = "state"
_REFUSALS = {
    "no belt": NoBeltError,
    "conflict": ConflictError,
    "name taken": NameTakenError,
    "bad input": InputError,
}

_DAY = 24 * 3600
#: For so many seconds after a box has left, its id is known, and its destination.
_ID_SECONDS = _DAY
_DESTINATION_SECONDS = 30 * _DAY


class Station:
    """Drives one `Belt`, and makes one change at a time. Any thread may call its methods.

    Args:
        history: Where the belt is stored.
        snapshot: The belt as it stands.
        clock: Tells the time.
        on_named: Is called once a first or a new name is stored, and before anyone is shown it.

    Attributes:
        name: The belt's present name.
        is_put_away: Whether the belt is out of use.
        state: The JSON of the latest `messages.State`.
        watchers: The functions that are given each new state.
    """

    def __init__(
        self,
        history: History,
        snapshot: Snapshot,
        clock: Clock,
        on_named: Callable[["Station"], None],
    ) -> None:
        self.history = history
        self.name = snapshot.name
        self.is_put_away = snapshot.is_put_away
        self.state = json.dumps(snapshot.state()).encode()
        self.watchers: set[Watcher] = set()
        self._snapshot = snapshot
        self._stored = snapshot.dump()
        self._clock = clock
        self._on_named = on_named
        self._lock = threading.Lock()

    def count_boxes(self) -> int:
        """Counts the boxes that stand on the belt."""
        return len(self._stored.boxes)

    def change(self, change: Change, key: str | None = None) -> bytes:
        """Makes a change and gives the new state. A repeat of the `key` gets its first answer."""
        answer = Answer(self.history, change, key)
        with self._lock:
            return answer.give_once(lambda: self._change(change, answer))

    def look_up(self, code: Code) -> Lookup:
        """Tells what the belt and its record know of a scanned code."""
        with self._lock:
            return _look_up(code, self._snapshot, self.history, self._clock())

    def watch(self, watcher: Watcher) -> None:
        """Adds a watcher. It is given the present state first, so it misses nothing."""
        with self._lock:
            self._catch_up(self._clock())
            watcher(self.state)
            self.watchers.add(watcher)

    def refresh(self) -> None:
        """Brings the state up to the present time."""
        with self._lock:
            self._catch_up(self._clock())

    def _catch_up(self, now: float) -> None:
        """Asks the belt again, if the time that it named for that has come."""
        if self.is_put_away or self._snapshot.belt.due_time() > now:
            return
        self._snapshot.advise(now)
        self._stored = self._snapshot.dump()
        # A full disk must not hide the advice. The next change stores it, or else fails.
        with suppress(sqlite3.Error):
            self.history.amend(self._stored)
        self._publish(json.dumps(self._snapshot.state()).encode())

    def _change(self, change: Change, answer: "Answer") -> bytes:
        """Makes a change for a caller who holds the lock, and shows the new state to everyone."""
        if self.is_put_away and change.needs_belt_in_use:
            raise ConflictError(f"The belt {brief(self.name)} is put away. Bring it back first.")
        now = self._clock()
        self._catch_up(now)
        # This tells the belt the time, since the time in a scan may lag behind.
        self._snapshot.belt.waiting(now)

        context = Context(self._snapshot, self.history, now, Entry(change.kind))
        try:
            change.apply(context)
            snapshot = context.snapshot
            snapshot.version = self._stored.version + 1
            if snapshot.version == 1 or snapshot.name != self.name:
                context.entry.new_name = snapshot.name
            snapshot.register_boxes()
            snapshot.undoable = find_undoable(change.kind, before=self._stored, after=snapshot)
            snapshot.advise(now)

            stored = snapshot.dump()
            state = snapshot.state()
            with self.history.database.transaction() as sql:
                self.history.add(sql, context.entry, before=self._stored, after=stored, now=now)
                answer.store_state(sql, state)
        except BaseException:
            # The change may be half made in memory, so the belt goes back to what is stored.
            self._snapshot = Snapshot.load(self._stored, self._snapshot.agents)
            raise

        self._snapshot = snapshot
        self._stored = stored
        self.name = snapshot.name
        self.is_put_away = snapshot.is_put_away
        if context.entry.new_name is not None:
            self._on_named(self)
        self._publish(json.dumps(state).encode())
        return self.state

    def _publish(self, state: bytes) -> None:
        """Makes a state the latest, and gives it to each watcher."""
        self.state = state
        for watcher in tuple(self.watchers):
            watcher(state)


class Answer:
    """The answer to one request. If the request has an Idempotency-Key, a repeat gets it too.

    A state is stored without its lists of boxes and marks, since the history has those for every
    version. Nothing is looked up or stored for a request with no key.
    """

    def __init__(self, history: History, change: Change, key: str | None) -> None:
        self._history = history
        self._key = key
        request = json.dumps([change.kind, change.body()], sort_keys=True)
        self._digest = hashlib.sha256(request.encode()).digest()

    def give_once(self, make_change: Callable[[], bytes]) -> bytes:
        """Gives a repeat its first state or refusal, and calls `make_change` for a new request.

        `make_change` must call `store_state`. A refusal that it raises is stored here. A failure
        of the database is no refusal, so a repeat then tries again.
        """
        if self._key is None:
            return make_change()
        first = self.repeat()
        if first is not None:
            return first
        try:
            return make_change()
        except InputError as refusal:
            kinds = [kind for kind, error in _REFUSALS.items() if isinstance(refusal, error)]
            with self._history.database.transaction() as sql:
                self._store(sql, kinds[0], {"detail": str(refusal)})
            raise

    def store_state(self, sql: sqlite3.Connection, state: JsonObject) -> None:
        """Stores the state that the change gave, within the change's transaction."""
        if self._key is None:
            return
        short = state | {"boxes": None, "held_boxes": None, "marks": None}
        if state["last_take"] is not None:
            short["last_take"] = state["last_take"] | {"boxes": None}
        self._store(sql, _STATE, short)

    def _store(self, sql: sqlite3.Connection, kind: str, answer: JsonObject) -> None:
        """Adds a row to the table of answers, and drops the rows that are too old to keep."""
        compressed = zlib.compress(json.dumps(answer).encode(), level=1)
        added = sql.execute(
            "INSERT INTO answers (belt, key, request, kind, answer) VALUES (?, ?, ?, ?, ?)",
            (self._history.belt, self._key, self._digest, kind, compressed),
        )
        sql.execute("DELETE FROM answers WHERE number <= ? - ?", (added.lastrowid, ANSWERS_KEPT))

    def repeat(self) -> bytes | None:
        """Gives the state or raises the refusal that is stored under the key, if there is one."""
        query = "SELECT request, kind, answer FROM answers WHERE belt = ? AND key = ?"
        rows = self._history.database.read(query, self._history.belt, self._key)
        if not rows:
            return None
        digest, kind, compressed = rows[0]
        if digest != self._digest:
            raise InputError(f"The Idempotency-Key {brief(self._key)} came with another request.")
        answer = json.loads(zlib.decompress(compressed))
        if kind != _STATE:
            raise _REFUSALS[kind](answer["detail"])
        if answer["boxes"] is None:
            answer |= self._read_lists(answer)
        return json.dumps(answer).encode()

    def _read_lists(self, state: JsonObject) -> JsonObject:
        """Reads from the history those fields of a state that were not stored with it."""
        rows = self._history.rows(state["version"])
        belt = Belt(agent="front")
        belt.correct(row.box for row in rows)
        belt.hold(state["held"])
        numbers = {row.box.id: row.number for row in rows}
        lists = list_boxes(belt, numbers, self._history.marks(state["version"]))
        if state["last_take"] is not None:
            version = state["last_take"]["version"]
            lists["last_take"] = show_take(version, self._history.rows_ended_by(version))
        return lists


def _look_up(code: Code, snapshot: Snapshot, history: History, now: float) -> Lookup:
    """Looks for a box with the code's id, and for its destination, so that no screen must guess."""
    box = _find_box(code.id, snapshot, history, now)
    key = destination_key(code.destination)
    if key is None:
        is_named = code.destination is not None
        return Lookup(box=box, destination_known=False, no_read=is_named, same_destination=False)

    is_known = _is_in_use(key, snapshot) or history.has_seen(key, since=now - _DESTINATION_SECONDS)
    is_same = isinstance(box, PresentBox) and destination_key(box.destination) == key
    return Lookup(box=box, destination_known=is_known, no_read=False, same_destination=is_same)


def _find_box(
    id: str, snapshot: Snapshot, history: History, now: float
) -> PresentBox | PastBox | None:
    """Finds the box with an id on the belt, or else among those that have left lately."""
    if id not in snapshot.numbers:
        return history.last_departure(id, since=now - _ID_SECONDS)
    destination = next(box.destination for box in snapshot.belt.boxes if box.id == id)
    return PresentBox(
        on_belt=True,
        number=snapshot.numbers[id],
        destination=destination,
        no_read=destination_key(destination) is None,
    )


def _is_in_use(key: str, snapshot: Snapshot) -> bool:
    """Tells whether the destination with this key is on the belt, held or expected."""
    belt = snapshot.belt
    expected = belt.get_state()["expected"]
    if expected is not None and key in expected:
        return True
    names = {box.destination for box in belt.boxes} | set(belt.held)
    return key in map(destination_key, names)
