"""Writes what is stored of a belt's destinations: their marks, and when their boxes last left."""

import sqlite3
from collections.abc import Iterable

from conveyor_gym.plant.service.marks import Marks
from conveyor_gym.plant.service.names import destination_key


def write_marks(
    sql: sqlite3.Connection, belt: str, version: int, before: Marks, after: Marks
) -> None:
    """Ends the row of each mark that a version no longer has, and starts one for each new mark."""
    ended = [(version, belt, key) for key, mark in before.items() if after.get(key) != mark]
    sql.executemany(
        "UPDATE marks SET end_version = ? "
        "WHERE belt = ? AND destination = ? AND end_version IS NULL",
        ended,
    )
    started = [
        (belt, key, version, *mark) for key, mark in after.items() if before.get(key) != mark
    ]
    sql.executemany("INSERT INTO marks VALUES (?, ?, ?, NULL, ?, ?)", started)


def note_departures(
    sql: sqlite3.Connection, belt: str, departures: Iterable[tuple[str | None, float]]
) -> None:
    """Notes that boxes have left, given the destination and the time of each, earliest first."""
    times = {destination_key(destination): time for destination, time in departures}
    rows = [(belt, key, time) for key, time in times.items() if key is not None]
    sql.executemany("INSERT OR REPLACE INTO destinations VALUES (?, ?, ?)", rows)
