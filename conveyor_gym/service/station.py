"""One served belt. Each change to it is stored first, and only then shown to anyone."""

import json
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress

from conveyor_gym.service.answers import Answer
from conveyor_gym.service.changes import Change, Work
from conveyor_gym.service.history import Entry, History
from conveyor_gym.service.snapshot import Snapshot

#: Tells the time, in seconds since 1970.
Clock = Callable[[], float]
#: Is given each new state, and `None` when there will be no more.
Watcher = Callable[[bytes | None], None]


class Station:
    """Drives one `Belt`, and takes its changes in turn. Any thread may call its methods.

    Attributes:
        name: The belt's name.
        state: The JSON of the latest `messages.State`.
        watchers: Those who are given each new state.
    """

    def __init__(self, history: History, snapshot: Snapshot, clock: Clock) -> None:
        self.name = history.belt
        self.state = json.dumps(snapshot.state()).encode()
        self.watchers: set[Watcher] = set()
        self._history = history
        self._snapshot = snapshot
        self._stored = snapshot.dump()
        self._clock = clock
        self._lock = threading.Lock()

    def count_boxes(self) -> int:
        """Counts the boxes that stand on the belt."""
        return len(self._stored.boxes)

    def change(self, change: Change, key: str | None = None) -> bytes:
        """Makes a change and gives the new state. A repeat of the `key` gets its first answer."""
        answer = Answer(self._history, change, key)
        with self._lock:
            return answer.give_once(lambda: self._change(change, answer))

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
        if self._snapshot.belt.due_time() > now:
            return
        self._snapshot.advise(now)
        self._stored = self._snapshot.dump()
        # A full disk must not hide the advice. The next change stores it, or else fails.
        with suppress(sqlite3.Error):
            self._history.amend(self._stored)
        self._publish(json.dumps(self._snapshot.state()).encode())

    def _change(self, change: Change, answer: Answer) -> bytes:
        now = self._clock()
        self._catch_up(now)
        self._snapshot.belt.waiting(now)  # It tells the time, which a scan's own may lag behind.
        work = Work(self._snapshot, self._history, now, Entry(change.kind))
        try:
            change.apply(work)
            snapshot = work.snapshot
            snapshot.version = self._stored.version + 1
            snapshot.place_boxes()
            snapshot.advise(now)
            stored = snapshot.dump()
            state = snapshot.state()
            with self._history.database.transaction() as sql:
                self._history.add(sql, work.entry, before=self._stored, after=stored)
                answer.store_state(sql, state)
        except BaseException:
            self._snapshot = Snapshot.load(self._stored, self._snapshot.agents)
            raise
        self._snapshot = snapshot
        self._stored = stored
        self._publish(json.dumps(state).encode())
        return self.state

    def _publish(self, state: bytes) -> None:
        self.state = state
        for watcher in tuple(self.watchers):
            watcher(state)
