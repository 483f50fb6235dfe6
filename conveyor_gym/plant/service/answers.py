"""The first answer to each request that has an Idempotency-Key, so that a repeat gets it too.

A state is stored without its lists of boxes and marks. The history has those for every version.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Callable

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.service.changes import Change
from conveyor_gym.plant.service.history import History
from conveyor_gym.plant.service.messages import JsonObject
from conveyor_gym.plant.service.refusals import ConflictError, NameTakenError, NoBeltError
from conveyor_gym.plant.service.snapshot import list_boxes, show_take

#: So many answers are kept, of all belts together.
ANSWERS_KEPT = 100_000

_STATE = "state"
_REFUSALS = {
    "no belt": NoBeltError,
    "conflict": ConflictError,
    "name taken": NameTakenError,
    "bad input": InputError,
}


class Answer:
    """The answer to one request. Nothing is looked up or stored for a request with no key."""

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
            kind = next(kind for kind, error in _REFUSALS.items() if isinstance(refusal, error))
            with self._history.database.transaction() as sql:
                self._store(sql, kind, {"detail": str(refusal)})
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
