"""One served belt. Each change to it is stored first, and only then shown to anyone."""

import json
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress

from conveyor_gym.core.limits import brief
from conveyor_gym.plant.service.answers import Answer
from conveyor_gym.plant.service.changes import Change, Work
from conveyor_gym.plant.service.history import Entry, History
from conveyor_gym.plant.service.lookup import look_up
from conveyor_gym.plant.service.messages import Code, Lookup
from conveyor_gym.plant.service.refusals import ConflictError
from conveyor_gym.plant.service.snapshot import Snapshot
from conveyor_gym.plant.service.undo import find_undoable

#: Tells the time, in seconds since 1970.
Clock = Callable[[], float]
#: Is given each new state, and `None` when there will be no more.
Watcher = Callable[[bytes | None], None]


class Station:
    """Drives one `Belt`, and takes its changes in turn. Any thread may call its methods.

    Args:
        history: Where the belt is stored.
        snapshot: The belt as it stands.
        clock: Tells the time.
        on_named: Is called once a first or a new name is stored, and before anyone is shown it.

    Attributes:
        name: The belt's present name.
        is_put_away: Whether the belt is out of use.
        state: The JSON of the latest `messages.State`.
        watchers: Those who are given each new state.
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
            return look_up(code, self._snapshot, self.history, self._clock())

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

    def _change(self, change: Change, answer: Answer) -> bytes:
        if self.is_put_away and change.needs_belt_in_use:
            raise ConflictError(f"The belt {brief(self.name)} is put away. Bring it back first.")
        now = self._clock()
        self._catch_up(now)
        self._snapshot.belt.waiting(now)  # It tells the time, which a scan's own may lag behind.
        work = Work(self._snapshot, self.history, now, Entry(change.kind))
        try:
            change.apply(work)
            snapshot = work.snapshot
            snapshot.version = self._stored.version + 1
            if snapshot.version == 1 or snapshot.name != self.name:
                work.entry.new_name = snapshot.name
            snapshot.register_boxes()
            snapshot.undoable = find_undoable(change.kind, before=self._stored, after=snapshot)
            snapshot.advise(now)
            stored = snapshot.dump()
            state = snapshot.state()
            with self.history.database.transaction() as sql:
                self.history.add(sql, work.entry, before=self._stored, after=stored, now=now)
                answer.store_state(sql, state)
        except BaseException:
            self._snapshot = Snapshot.load(self._stored, self._snapshot.agents)
            raise
        self._snapshot = snapshot
        self._stored = stored
        self.name = snapshot.name
        self.is_put_away = snapshot.is_put_away
        if work.entry.new_name is not None:
            self._on_named(self)
        self._publish(json.dumps(state).encode())
        return self.state

    def _publish(self, state: bytes) -> None:
        self.state = state
        for watcher in tuple(self.watchers):
            watcher(state)
