"""Migrates a database of format 1, which had three tables.

`states` had a belt's latest versions, each with all its boxes. `departures` had the boxes that had
left, numbered in the order in which they were reported. `answers` had whole states. No move had its
sizes or a flag, so those are worked out here.
"""

import hashlib
import itertools
import json
import sqlite3
import zlib
from collections import OrderedDict
from dataclasses import dataclass
from typing import NamedTuple

from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.belt.sight import key_of
from conveyor_gym.plant.service.destinations import assign_marks, note_departures, write_marks
from conveyor_gym.plant.service.messages import Settings, fold_belt_name
from conveyor_gym.plant.service.places import Place, PlaceMaker, place_of_arrival
from conveyor_gym.plant.service.snapshot import Undoable
from conveyor_gym.support.files import JsonObject

_TABLES = ("states", "departures", "answers")

#: A box's number and its id. After an undo, a number alone may be that of another box.
_NumberAndId = tuple[int, str]


class _Sizes(NamedTuple):
    accessible: int
    fork: int


class _SizesAtVersion(NamedTuple):
    """What a state or an answer tells of the belt's sizes at one version."""

    moves: int
    sizes: _Sizes
    is_new_settings: bool


class _BoxesAtVersion(NamedTuple):
    """What a state or an answer tells of the belt's boxes at one version."""

    version: int
    moves: int
    destinations: dict[str, str | None]  #: By id, front first.


@dataclass
class _Row:
    """A row of the new table `boxes`."""

    place: Place
    number: int
    box: Box
    first_version: int = 0
    end_version: int | None = None


class _UndoTracker:
    """Follows a belt's states in order, to tell what each can undo and take back."""

    def __init__(self) -> None:
        self._before: JsonObject | None = None
        self._last_take: JsonObject | None = None
        self._undoable: JsonObject | None = None

    def follow(self, change: str, old: JsonObject) -> None:
        """Goes on to the state that a change of this kind gave."""
        before = self._before
        self._before = old
        if before is None or change == "scans":
            return
        if change == "undo":
            self._undoable = None
            if old["belt"]["moves"] != before["belt"]["moves"]:
                self._last_take = None
            return
        if change == "take":
            self._last_take = {"version": old["version"], "advised": [], "passes": []}
        self._undoable = Undoable(
            version=old["version"],
            kind=change,
            agent=before["settings"]["agent"],
            returning_boxes=len(before["belt"]["boxes"]) - len(old["belt"]["boxes"]),
        )._asdict()

    def fields(self) -> JsonObject:
        """Gives the fields of the present snapshot that a take-back and an undo need."""
        return {"last_take": self._last_take, "undoable": self._undoable}


def set_aside(sql: sqlite3.Connection) -> None:
    """Renames the old tables, so that the new ones can be made."""
    for table in _TABLES:
        sql.execute(f"ALTER TABLE {table} RENAME TO old_{table}")


def migrate(sql: sqlite3.Connection) -> None:
    """Fills the new tables from those that were set aside, and drops those."""
    for (belt,) in sql.execute("SELECT DISTINCT belt FROM old_states").fetchall():
        _BeltMigration(sql, belt).run()
    sql.execute(
        "INSERT INTO answers SELECT rowid, belt, key, request, 'state', answer FROM old_answers"
    )
    for table in _TABLES:
        sql.execute(f"DROP TABLE old_{table}")


class _BeltMigration:
    """Migrates the states, the boxes and the moves of one belt."""

    def __init__(self, sql: sqlite3.Connection, belt: str) -> None:
        self._sql = sql
        self._belt = belt
        self._known_sizes: dict[int, _SizesAtVersion] = {}  # By version.
        self._last_rows: dict[_NumberAndId, _Row] = {}  # Of the boxes that the states have.
        self._last_line: _BoxesAtVersion | None = None
        # Of each take whose belt is known. An undo frees a move's number, so its ids count too.
        self._flags: dict[tuple[int, frozenset[str]], bool] = {}
        # A box that only `departures` has keeps its number. All others get new ones, above those.
        query = "SELECT coalesce(max(number), 0) FROM old_departures WHERE belt = ?"
        self._last_box_number: int = sql.execute(query, [belt]).fetchone()[0]

    def run(self) -> None:
        """Writes all of the belt's rows in the new tables."""
        name = self._belt
        self._sql.execute("INSERT INTO names VALUES (?, ?, ?)", (fold_belt_name(name), name, name))
        self._read_answers()
        self._copy_states()
        self._copy_departures()
        self._make_moves()

    def _read_answers(self) -> None:
        """Learns from the stored answers which sizes the belt had, and which takes broke a rule."""
        query = "SELECT request, answer FROM old_answers WHERE belt = ? ORDER BY rowid"
        for digest, compressed in self._sql.execute(query, [self._belt]):
            state = json.loads(zlib.decompress(compressed))
            request = json.dumps(["settings", state["settings"]], sort_keys=True)
            self._known_sizes[state["version"]] = _SizesAtVersion(
                moves=state["moves"],
                sizes=_sizes_of(state),
                is_new_settings=digest == hashlib.sha256(request.encode()).digest(),
            )
            destinations = {box["id"]: box["destination"] for box in state["boxes"]}
            self._flag_take(_BoxesAtVersion(state["version"], state["moves"], destinations))

    def _flag_take(self, line: _BoxesAtVersion) -> None:
        """Judges the take that led to this line, if one did and the line before it is known."""
        before = self._last_line
        self._last_line = line
        if before is None or before.version != line.version - 1 or before.moves >= line.moves:
            return
        taken = [id for id in before.destinations if id not in line.destinations]
        sizes = self._known_sizes[line.version].sizes
        flagged = _breaks_a_rule(before.destinations, taken, sizes)
        self._flags[line.moves, frozenset(taken)] = flagged

    def _copy_states(self) -> None:
        """Copies each state without its boxes, and gives those their places and their rows."""
        query = "SELECT min(version) FROM old_states WHERE belt = ?"
        (oldest_version,) = self._sql.execute(query, [self._belt]).fetchone()
        query = (
            "SELECT version, snapshot, change, scans FROM old_states "
            "WHERE belt = ? ORDER BY version"
        )
        place_maker = PlaceMaker()
        standing: dict[_NumberAndId, _Row] = {}
        undo_tracker = _UndoTracker()
        for version, text, change, scans in self._sql.execute(query, [self._belt]):
            old = json.loads(text)
            moves = old["belt"]["moves"]
            is_oldest = version == oldest_version
            if is_oldest:
                place_maker.last_number = old["arrivals"]
            standing = self._place_boxes(old, standing, place_maker, is_oldest)
            self._known_sizes[version] = _SizesAtVersion(
                moves=moves, sizes=_sizes_of(old), is_new_settings=change == "settings"
            )
            destinations = {id: destination for id, destination, _ in old["belt"]["boxes"]}
            self._flag_take(_BoxesAtVersion(version, moves, destinations))
            undo_tracker.follow(change, old)
            snapshot = _new_snapshot(old) | undo_tracker.fields()
            snapshot["name"] = self._belt
            snapshot["last_number"] = place_maker.last_number
            snapshot["last_box_number"] = self._last_box_number
            self._sql.execute(
                "INSERT INTO states VALUES (?, ?, ?, ?, ?)",
                (self._belt, version, json.dumps(snapshot), change, scans or "[]"),
            )
        marks = assign_marks({}, (row.box for row in standing.values()))
        write_marks(self._sql, self._belt, version, before={}, after=marks)

    def _place_boxes(
        self,
        old: JsonObject,
        before: dict[_NumberAndId, _Row],
        place_maker: PlaceMaker,
        is_oldest: bool,
    ) -> dict[_NumberAndId, _Row]:
        """Gives the rows of a state's boxes. It starts those that are new, and ends the others."""
        boxes: dict[_NumberAndId, Box] = {}
        for id, destination, scanned in old["belt"]["boxes"]:
            boxes[old["numbers"][id], id] = Box(id, destination, scanned)
        old_places: list[Place | None] = []
        for identity in boxes:
            if is_oldest:
                number, _ = identity
                old_places.append(place_of_arrival(number))
            elif identity in self._last_rows:
                old_places.append(self._last_rows[identity].place)
            else:
                old_places.append(None)

        after = {}
        places = place_maker.arrange(old_places)
        for place, (identity, box) in zip(places, boxes.items(), strict=True):
            row = before.get(identity)
            if row is None or row.place != place or row.box != box:
                row = _Row(place, self._number_of(identity), box, first_version=old["version"])
                self._insert(row)
            after[identity] = row
        for identity, row in before.items():
            if after.get(identity) is not row:
                self._update(row, "end_version = ?", old["version"])
        self._last_rows |= after
        return after

    def _number_of(self, identity: _NumberAndId) -> int:
        """Gives a box its number in the new format, which is a new one if it has none yet."""
        if identity in self._last_rows:
            return self._last_rows[identity].number
        self._last_box_number += 1
        return self._last_box_number

    def _copy_departures(self) -> None:
        """Notes when each box left, and adds a row for each that no kept state has."""
        query = (
            "SELECT number, id, destination, scanned, departed, move FROM old_departures "
            "WHERE belt = ?"
        )
        departures = self._sql.execute(query, [self._belt])
        for number, id, destination, scanned, departed, move in departures:
            row = self._last_rows.get((number, id))
            if row is None:
                box = Box(id, destination, scanned)
                row = _Row(place_of_arrival(number), number, box, end_version=0)
                self._insert(row)
            self._update(row, "left_at = ?, move = ?", departed, move)
        query = "SELECT destination, departed FROM old_departures WHERE belt = ? ORDER BY departed"
        note_departures(self._sql, self._belt, self._sql.execute(query, [self._belt]))

    def _make_moves(self) -> None:
        """Makes a row for each move, by letting the boxes leave the line in the order they did."""
        query = (
            "SELECT place, destination FROM boxes "
            "WHERE belt = ? AND (left_at IS NOT NULL OR end_version IS NULL) ORDER BY place"
        )
        # Unlike a dictionary's, its front is found at once, however many boxes have left.
        line: OrderedDict[Place, str | None] = OrderedDict(self._sql.execute(query, [self._belt]))
        sizes_of_moves = _find_sizes(self._known_sizes)
        query = (
            "SELECT move, departed, followed, number, id FROM old_departures "
            "WHERE belt = ? ORDER BY departed, move"
        )
        departures = self._sql.execute(query, [self._belt])
        # The rows of one move have the same first three columns.
        for (move, time, followed), rows in itertools.groupby(departures, lambda row: row[:3]):
            places = {id: self._place_of((number, id)) for *_, number, id in rows}
            if move is not None:
                sizes = sizes_of_moves[move]
                flagged = self._flags.get((move, frozenset(places)))
                if flagged is None:
                    flagged = not followed and _breaks_a_rule(line, list(places.values()), sizes)
                self._sql.execute(
                    "INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (self._belt, move, time, sizes.accessible, sizes.fork, followed, flagged),
                )
            for place in places.values():
                del line[place]

    def _place_of(self, identity: _NumberAndId) -> Place:
        if identity in self._last_rows:
            return self._last_rows[identity].place
        number, _ = identity
        return place_of_arrival(number)

    def _insert(self, row: _Row) -> None:
        self._sql.execute(
            "INSERT INTO boxes VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, NULL)",
            (self._belt, row.place, row.first_version, row.end_version, row.number, *row.box),
        )

    def _update(self, row: _Row, assignments: str, *values: float | None) -> None:
        self._sql.execute(
            f"UPDATE boxes SET {assignments} WHERE belt = ? AND place = ? AND first_version = ?",
            (*values, self._belt, row.place, row.first_version),
        )


def _sizes_of(state: JsonObject) -> _Sizes:
    return _Sizes(state["settings"]["accessible"], state["settings"]["fork"])


def _new_snapshot(old: JsonObject) -> JsonObject:
    """Rewrites a snapshot without its boxes, and with the defaults of the later settings."""
    belt_state = dict(old["belt"])
    del belt_state["boxes"]
    # More names count as no-reads now, and a no-read cannot be held.
    belt_state["held"] = [
        name for name in belt_state["held"] if isinstance(key_of(name, "A destination"), str)
    ]
    return {
        "settings": Settings(**old["settings"]).model_dump(),
        "belt": belt_state,
        "put_away": False,
        "advice": old["advice"],
    }


def _find_sizes(known_sizes: dict[int, _SizesAtVersion]) -> dict[int, _Sizes]:
    """Finds the best sizes known for each move, by its number.

    They are the sizes at the first known version after the move. If that version is itself a change
    of the settings, they are the sizes at the known version before it.
    """
    in_order = [known_sizes[version] for version in sorted(known_sizes)]
    sizes_of_moves = {}
    before = in_order[0]._replace(moves=0)
    for after in in_order:
        sizes = after.sizes
        if after.is_new_settings:
            sizes = before.sizes
        for move in range(before.moves + 1, after.moves + 1):
            sizes_of_moves[move] = sizes
        before = after
    return sizes_of_moves


def _breaks_a_rule(line: dict[str, str | None], taken: list[str], sizes: _Sizes) -> bool:
    """Tells whether no forklift could take these boxes from a line of destinations in one move."""
    boxes = dict(itertools.islice(line.items(), sizes.accessible))
    boxes |= {box: line[box] for box in taken}
    belt = Belt(sizes.accessible, sizes.fork, agent="front")
    belt.correct(boxes.items())
    return belt.broken_rule(taken) is not None
