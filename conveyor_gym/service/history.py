"""Writes a belt's changes to the database, and reads its versions back.

A change writes rows only for the boxes that it touches, so its size does not depend on the belt's.
"""

import json
import sqlite3
from dataclasses import dataclass, field
from typing import NamedTuple

from conveyor_gym.floor.boxes import Box
from conveyor_gym.service.database import Database
from conveyor_gym.service.places import Place
from conveyor_gym.service.snapshot import StoredBelt

#: So many earlier states of each belt are kept, for undo.
STATES_KEPT = 50

# Left to itself, SQLite may choose the primary key, and read the belt's whole record.
_BOXES_AT_VERSION = """
    SELECT place, id, destination, scanned FROM boxes INDEXED BY boxes_by_end
    WHERE belt = ?1 AND end_version IS NULL AND first_version <= ?2
    UNION ALL
    SELECT place, id, destination, scanned FROM boxes INDEXED BY boxes_by_end
    WHERE belt = ?1 AND end_version > ?2 AND first_version <= ?2
"""


class RecordedMove(NamedTuple):
    """A take, as a row of the table `moves`."""

    number: int
    time: float
    accessible: int
    fork: int
    followed: bool
    flagged: bool


@dataclass
class Entry:
    """What the history says of one change.

    Attributes:
        kind: The kind of the change.
        scans: The boxes that it scanned, which an undo of an earlier change scans again.
        move: The move that it made.
        undone_version: The version whose change it took back.
    """

    kind: str
    scans: list[Box] = field(default_factory=list)
    move: RecordedMove | None = None
    undone_version: int | None = None


def latest_versions(database: Database) -> dict[str, int]:
    """Reads the name and the version of every belt."""
    return dict(database.read("SELECT belt, max(version) FROM states GROUP BY belt"))


@dataclass(frozen=True)
class History:
    """The stored versions of the belt that has this name."""

    database: Database
    belt: str

    def load(self, version: int) -> StoredBelt | None:
        """Reads the belt as it was at a version, or `None` if that state is not kept."""
        query = "SELECT snapshot FROM states WHERE belt = ? AND version = ?"
        rows = self.database.read(query, self.belt, version)
        if not rows:
            return None
        return StoredBelt(version, text=rows[0][0], boxes=self.boxes(version))

    def boxes(self, version: int) -> dict[Place, Box]:
        """Reads the boxes that stood on the belt at any version, front first."""
        rows = self.database.read(_BOXES_AT_VERSION, self.belt, version)
        return {place: Box(id, destination, time) for place, id, destination, time in sorted(rows)}

    def entries_from(self, version: int) -> list[Entry]:
        """Reads the kind and the scans of each change that is kept, from a version on."""
        query = "SELECT change, scans FROM states WHERE belt = ? AND version >= ? ORDER BY version"
        entries = []
        for kind, scans in self.database.read(query, self.belt, version):
            entries.append(Entry(kind, scans=[Box(*box) for box in json.loads(scans)]))
        return entries

    def add(
        self, sql: sqlite3.Connection, entry: Entry, before: StoredBelt, after: StoredBelt
    ) -> None:
        """Writes a change, within the caller's transaction."""
        sql.execute(
            "INSERT INTO states VALUES (?, ?, ?, ?, ?)",
            (self.belt, after.version, after.text, entry.kind, json.dumps(entry.scans)),
        )
        sql.execute(
            "DELETE FROM states WHERE belt = ? AND version < ?",
            (self.belt, after.version - STATES_KEPT),
        )
        if entry.move is not None:
            sql.execute("INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?)", (self.belt, *entry.move))
        if entry.undone_version is not None:
            self._take_back_departures(sql, entry.undone_version)
        self._end_rows(sql, entry, before, after)
        self._start_rows(sql, before, after)

    def amend(self, stored: StoredBelt) -> None:
        """Writes what time alone has changed, which is no box and gives no new version."""
        with self.database.transaction() as sql:
            sql.execute(
                "UPDATE states SET snapshot = ? WHERE belt = ? AND version = ?",
                (stored.text, self.belt, stored.version),
            )

    def _take_back_departures(self, sql: sqlite3.Connection, version: int) -> None:
        """Strikes from the record the move of a version, and the boxes that left with it."""
        sql.execute(
            "DELETE FROM moves WHERE belt = ?1 AND number IN "
            "(SELECT move FROM boxes INDEXED BY boxes_by_end WHERE belt = ?1 AND end_version = ?2)",
            (self.belt, version),
        )
        sql.execute(
            "UPDATE boxes INDEXED BY boxes_by_end SET has_left = 0, move = NULL "
            "WHERE belt = ? AND end_version = ?",
            (self.belt, version),
        )

    def _end_rows(
        self, sql: sqlite3.Connection, entry: Entry, before: StoredBelt, after: StoredBelt
    ) -> None:
        """Ends the row of each box that has left, or that is no longer as its row says."""
        staying = {box.id for box in after.boxes.values()}
        move = None
        if entry.move is not None:
            move = entry.move.number
        rows = []
        for place, box in before.boxes.items():
            if after.boxes.get(place) != box:
                # A box that an undo takes away has never come.
                has_left = box.id not in staying and entry.undone_version is None
                rows.append((after.version, has_left, move, self.belt, place))
        sql.executemany(
            "UPDATE boxes SET end_version = ?, has_left = ?, move = ? "
            "WHERE belt = ? AND place = ? AND end_version IS NULL",
            rows,
        )

    def _start_rows(self, sql: sqlite3.Connection, before: StoredBelt, after: StoredBelt) -> None:
        """Starts a row for each box that has come, or that was corrected."""
        rows = [
            (self.belt, place, after.version, *box)
            for place, box in after.boxes.items()
            if before.boxes.get(place) != box
        ]
        sql.executemany(
            "INSERT INTO boxes (belt, place, first_version, id, destination, scanned) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            rows,
        )
