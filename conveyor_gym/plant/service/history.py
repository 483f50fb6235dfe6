"""Writes a belt's changes to the database, and reads its versions back.

A change writes rows only for the boxes that it touches, so its size does not depend on the belt's.
"""

import json
import sqlite3
from dataclasses import dataclass, field
from typing import NamedTuple

from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.service.database import Database
from conveyor_gym.plant.service.destinations import Mark, Marks, note_departures, write_marks
from conveyor_gym.plant.service.messages import PastBox, fold_belt_name
from conveyor_gym.plant.service.snapshot import BoxRow, StoredBelt

#: So many earlier states of each belt are kept, for undo.
STATES_KEPT = 50

# Left to itself, SQLite may choose the primary key, and read the belt's whole record.
_ROWS = "SELECT place, box_number, id, destination, scanned FROM boxes INDEXED BY boxes_by_end"
_ROWS_AT_VERSION = f"""
    {_ROWS} WHERE belt = ?1 AND end_version IS NULL AND first_version <= ?2
    UNION ALL
    {_ROWS} WHERE belt = ?1 AND end_version > ?2 AND first_version <= ?2
"""
_MARKS = "SELECT first_version, destination, color, pattern FROM marks INDEXED BY marks_by_end"
_MARKS_AT_VERSION = f"""
    {_MARKS} WHERE belt = ?1 AND end_version IS NULL AND first_version <= ?2
    UNION ALL
    {_MARKS} WHERE belt = ?1 AND end_version > ?2 AND first_version <= ?2
"""
_LAST_DEPARTURE = """
    SELECT destination, left_at FROM boxes INDEXED BY boxes_by_id
    WHERE belt = ? AND id = ? AND left_at >= ? ORDER BY left_at DESC, end_version DESC LIMIT 1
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
        new_name: The name that it gave the belt.
    """

    kind: str
    scans: list[Box] = field(default_factory=list)
    move: RecordedMove | None = None
    undone_version: int | None = None
    new_name: str | None = None


def is_kept(version: int, latest: int) -> bool:
    """Tells whether the state of a version is still stored once a belt is at the `latest`."""
    return version >= latest - STATES_KEPT


def latest_versions(database: Database) -> dict[str, int]:
    """Reads the key and the version of every belt."""
    return dict(database.read("SELECT belt, max(version) FROM states GROUP BY belt"))


def stored_names(database: Database) -> dict[str, str]:
    """Reads every present and former name, each with the key of the belt that it leads to."""
    return dict(database.read("SELECT name, belt FROM names ORDER BY folded, name"))


@dataclass(frozen=True)
class History:
    """The stored versions of one belt.

    Attributes:
        database: The file that holds them.
        belt: The belt's key, which no renaming changes.
    """

    database: Database
    belt: str

    def load(self, version: int) -> StoredBelt | None:
        """Reads the belt as it was at a version, or `None` if that state is not kept."""
        query = "SELECT snapshot FROM states WHERE belt = ? AND version = ?"
        states = self.database.read(query, self.belt, version)
        if not states:
            return None
        (text,) = states[0]
        last_taken = []
        last_take = json.loads(text)["last_take"]
        if last_take is not None:
            last_taken = self.rows_ended_by(last_take["version"])
        rows = self.rows(version)
        return StoredBelt(
            version=version,
            text=text,
            boxes={row.place: row.box for row in rows},
            numbers={row.box.id: row.number for row in rows},
            marks=self.marks(version),
            last_taken=last_taken,
        )

    def rows(self, version: int) -> list[BoxRow]:
        """Reads the boxes that stood on the belt at any version, front first."""
        return self._read_rows(_ROWS_AT_VERSION, version)

    def rows_ended_by(self, version: int) -> list[BoxRow]:
        """Reads the boxes that the take of a version took, even if it was taken back since."""
        return self._read_rows(f"{_ROWS} WHERE belt = ? AND end_version = ?", version)

    def marks(self, version: int) -> Marks:
        """Reads the marks that the belt had at any version, in the order that they were given."""
        rows = sorted(self.database.read(_MARKS_AT_VERSION, self.belt, version))
        return {key: Mark(color, pattern) for _, key, color, pattern in rows}

    def last_departure(self, id: str, since: float) -> PastBox | None:
        """Finds the latest box with this id that has left since a time."""
        rows = self.database.read(_LAST_DEPARTURE, self.belt, id, since)
        if not rows:
            return None
        destination, left_at = rows[0]
        return PastBox(on_belt=False, destination=destination, left_at=left_at)

    def has_seen(self, key: str, since: float) -> bool:
        """Tells whether a box for the destination with this key has left since a time."""
        query = "SELECT 1 FROM destinations WHERE belt = ? AND destination = ? AND left_at >= ?"
        return bool(self.database.read(query, self.belt, key, since))

    def entries_from(self, version: int) -> list[Entry]:
        """Reads the kind and the scans of each change that is kept, from a version on."""
        query = "SELECT change, scans FROM states WHERE belt = ? AND version >= ? ORDER BY version"
        entries = []
        for kind, scans in self.database.read(query, self.belt, version):
            entries.append(Entry(kind, scans=[Box(*box) for box in json.loads(scans)]))
        return entries

    def add(
        self,
        sql: sqlite3.Connection,
        entry: Entry,
        before: StoredBelt,
        after: StoredBelt,
        now: float,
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
        if entry.new_name is not None:
            self._claim_name(sql, entry.new_name)
        self._end_rows(sql, entry, before, after, now)
        self._start_rows(sql, before, after)
        write_marks(sql, self.belt, after.version, before=before.marks, after=after.marks)

    def amend(self, stored: StoredBelt) -> None:
        """Writes what time alone has changed, which is no box and gives no new version."""
        with self.database.transaction() as sql:
            sql.execute(
                "UPDATE states SET snapshot = ? WHERE belt = ? AND version = ?",
                (stored.text, self.belt, stored.version),
            )

    def _read_rows(self, query: str, version: int) -> list[BoxRow]:
        """Reads the boxes that a query finds for a version, in the order of their places."""
        rows = sorted(self.database.read(query, self.belt, version))
        return [BoxRow(place, number, Box(*box)) for place, number, *box in rows]

    def _claim_name(self, sql: sqlite3.Connection, name: str) -> None:
        """Lets a name lead to this belt, and in no spelling to a belt that had it before."""
        folded = fold_belt_name(name)
        sql.execute("DELETE FROM names WHERE folded = ? AND belt != ?", (folded, self.belt))
        sql.execute("INSERT OR IGNORE INTO names VALUES (?, ?, ?)", (folded, name, self.belt))

    def _take_back_departures(self, sql: sqlite3.Connection, version: int) -> None:
        """Strikes from the record the move of a version, and the boxes that left with it."""
        sql.execute(
            "DELETE FROM moves WHERE belt = ?1 AND number IN "
            "(SELECT move FROM boxes INDEXED BY boxes_by_end WHERE belt = ?1 AND end_version = ?2)",
            (self.belt, version),
        )
        sql.execute(
            "UPDATE boxes INDEXED BY boxes_by_end SET left_at = NULL, move = NULL "
            "WHERE belt = ? AND end_version = ?",
            (self.belt, version),
        )

    def _end_rows(
        self,
        sql: sqlite3.Connection,
        entry: Entry,
        before: StoredBelt,
        after: StoredBelt,
        now: float,
    ) -> None:
        """Ends the row of each box that has left, or that is no longer as its row says."""
        move = None
        if entry.move is not None:
            move = entry.move.number
        rows = []
        departures = []
        for place, box in before.boxes.items():
            if after.boxes.get(place) == box:
                continue
            left_at = None
            # A box that an undo takes away has never come.
            if box.id not in after.numbers and entry.undone_version is None:
                left_at = now
                departures.append((box.destination, now))
            rows.append((after.version, left_at, move, self.belt, place))
        sql.executemany(
            "UPDATE boxes SET end_version = ?, left_at = ?, move = ? "
            "WHERE belt = ? AND place = ? AND end_version IS NULL",
            rows,
        )
        note_departures(sql, self.belt, departures)

    def _start_rows(self, sql: sqlite3.Connection, before: StoredBelt, after: StoredBelt) -> None:
        """Starts a row for each box that has come, or that was corrected."""
        rows = []
        for place, box in after.boxes.items():
            if before.boxes.get(place) == box:
                continue
            number = after.numbers[box.id]
            row = (self.belt, place, after.version, number, box.id, box.destination, box.time)
            rows.append(row)
        sql.executemany(
            "INSERT INTO boxes (belt, place, first_version, box_number, id, destination, scanned) "
            "VALUES (?, ?, ?, ?, ?, ?, ?)",
            rows,
        )
