"""The tables of the service's file. They are a stored format: a change needs a new version."""

import sqlite3

from conveyor_gym.plant.service import format_1

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"CGym")

# Times are in seconds since 1970. A column `belt` has the belt's key, which no renaming changes.
_TABLES = (
    """
    CREATE TABLE names (         -- The present and former names that lead to each belt.
        folded TEXT,             -- Equal for names that differ only in case or spacing.
        name TEXT,
        belt TEXT NOT NULL,
        PRIMARY KEY (folded, name)
    ) WITHOUT ROWID
    """,
    """
    CREATE TABLE states (        -- The latest few versions of each belt, but for their boxes.
        belt TEXT,
        version INTEGER,
        snapshot TEXT NOT NULL,  -- JSON.
        change TEXT NOT NULL,    -- The kind of change that led here.
        scans TEXT NOT NULL,     -- The boxes that it scanned, as JSON.
        PRIMARY KEY (belt, version)
    )
    """,
    """
    CREATE TABLE boxes (         -- A row for each box, and a further one for each correction.
        belt TEXT,
        place TEXT,              -- It sorts in the order of the line.
        first_version INTEGER,   -- The box stood so on the belt from this version on,
        end_version INTEGER,     -- and no longer at this one. NULL while it still does.
        box_number INTEGER NOT NULL,  -- The same in all rows of one box.
        id TEXT NOT NULL,
        destination TEXT,
        scanned REAL NOT NULL,
        left_at REAL,            -- NULL also if a correction or an undo ended the row.
        move INTEGER,            -- The number of the move that took it.
        PRIMARY KEY (belt, place, first_version)
    ) WITHOUT ROWID
    """,
    "CREATE INDEX boxes_by_end ON boxes (belt, end_version)",
    "CREATE INDEX boxes_by_move ON boxes (belt, move) WHERE move IS NOT NULL",
    "CREATE INDEX boxes_by_id ON boxes (belt, id, left_at, end_version) WHERE left_at IS NOT NULL",
    """
    CREATE TABLE destinations (  -- When a box for each destination last left.
        belt TEXT,
        destination TEXT,        -- Its key, which is equal for all spellings.
        left_at REAL NOT NULL,
        PRIMARY KEY (belt, destination)
    ) WITHOUT ROWID
    """,
    """
    CREATE TABLE marks (         -- A row for each time that a destination was given a mark.
        belt TEXT,
        destination TEXT,        -- Its key.
        first_version INTEGER,   -- As for boxes.
        end_version INTEGER,
        color TEXT NOT NULL,
        pattern INTEGER NOT NULL,
        PRIMARY KEY (belt, destination, first_version)
    ) WITHOUT ROWID
    """,
    "CREATE INDEX marks_by_end ON marks (belt, end_version)",
    """
    CREATE TABLE moves (         -- A row for each take.
        belt TEXT,
        number INTEGER,
        time REAL NOT NULL,
        accessible INTEGER NOT NULL,  -- The belt's sizes at that time.
        fork INTEGER NOT NULL,
        followed INTEGER NOT NULL,    -- Whether it was the advice.
        flagged INTEGER NOT NULL,     -- Whether it broke the belt's rules.
        PRIMARY KEY (belt, number)
    ) WITHOUT ROWID
    """,
    "CREATE INDEX moves_by_time ON moves (belt, time)",
    """
    CREATE TABLE answers (       -- To the latest requests that had an Idempotency-Key.
        number INTEGER PRIMARY KEY,
        belt TEXT NOT NULL,
        key TEXT NOT NULL,
        request BLOB NOT NULL,   -- A SHA-256.
        kind TEXT NOT NULL,      -- "state", or the kind of refusal.
        answer BLOB NOT NULL,    -- JSON, compressed by zlib. Null boxes are those of its version.
        UNIQUE (belt, key)
    )
    """,
)


def bring_up_to_date(connection: sqlite3.Connection, version: int) -> None:
    """Makes or migrates the tables, in one transaction.

    Args:
        connection: One that is in no transaction.
        version: The format of the file, which is 0 for a new one.
    """
    if version == FORMAT_VERSION:
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if version == 1:
            format_1.set_aside(connection)
        for statement in _TABLES:
            connection.execute(statement)
        if version == 1:
            format_1.migrate(connection)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
