"""The tables of the service's file. They are a stored format: a change needs a new version."""

import sqlite3

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"CGym")

_TABLES = f"""
BEGIN;
-- The latest few states of each belt. No change and no restart reads more than these.
CREATE TABLE states (
    belt TEXT, version INTEGER,
    snapshot TEXT NOT NULL,  -- JSON.
    change TEXT NOT NULL,    -- The kind of change that led here.
    scans TEXT,              -- JSON, if it was "scans".
    PRIMARY KEY (belt, version)
);
-- The record: a row for each box that has left, numbered in the order of arrival.
CREATE TABLE departures (
    belt TEXT, number INTEGER, id TEXT NOT NULL, destination TEXT,
    scanned REAL NOT NULL, departed REAL NOT NULL,  -- Seconds since 1970.
    move INTEGER,                                   -- NULL if it left with no move.
    followed INTEGER NOT NULL,                      -- Whether that move was the advice.
    PRIMARY KEY (belt, number)
) WITHOUT ROWID;
-- The answers to the latest requests that had an Idempotency-Key.
CREATE TABLE answers (
    belt TEXT, key TEXT,
    request BLOB NOT NULL,  -- A SHA-256.
    answer BLOB NOT NULL,   -- JSON, compressed by zlib.
    UNIQUE (belt, key)
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def bring_up_to_date(connection: sqlite3.Connection, version: int) -> None:
    """Makes the tables of a file whose format has this `version`, which is 0 for a new one."""
    if version == 0:
        connection.executescript(_TABLES)
