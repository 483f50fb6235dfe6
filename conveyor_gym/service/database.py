"""The service's SQLite file: opening it, and taking turns on it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from conveyor_gym.errors import InputError
from conveyor_gym.files.lock import hold_lock
from conveyor_gym.service.tables import APPLICATION_ID, FORMAT_VERSION, bring_up_to_date


class Database:
    """Threads take turns on its one connection."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self._path, self._connection, self._turn = path, connection, threading.Lock()

    def read(self, query: str, *values: Any) -> list[Any]:
        with self._turn:
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """When it ends, all of its writes are on disk, or after an error none."""
        with self._turn, self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield self._connection

    @contextmanager
    def long_read(self) -> Iterator[sqlite3.Connection]:
        """A connection that holds up no change, and sees none that comes after its first query."""
        with closing(sqlite3.connect(self._path, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            yield connection


@contextmanager
def open_database(given: Path) -> Iterator[Database]:
    """Makes the file if there is none, and keeps other servers from it."""
    path = given.resolve()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"The database must be a file in a folder that exists, not {given}.")
    with hold_lock(Path(f"{path}.lock"), f"Another server is using {given}."):
        try:
            connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            with closing(connection):
                _prepare(connection, given)
                yield Database(path, connection)
        except sqlite3.Error as error:
            raise InputError(f"The database {given} cannot be used: {error}.") from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    """Another program's file, or one of a later format, is left as it is."""
    application, version, tables = (
        connection.execute(query).fetchone()[0]
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path} is the database of another program.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this conveyor-gym reads up to "
            f"{FORMAT_VERSION}. Upgrade conveyor-gym."
        )
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # Else a power cut can lose the last commits.
    connection.execute("PRAGMA fullfsync = ON")  # The same, on macOS.
    # A commit that also empties the log into the file is slow. By default one in a hundred would.
    connection.execute("PRAGMA wal_autocheckpoint = 8000")
    bring_up_to_date(connection, version if tables else 0)
