"""The service's SQLite file: opening it, sharing it among threads, and keeping it whole."""

import os
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any

from conveyor_gym.errors import InputError
from conveyor_gym.plant.service import stamps
from conveyor_gym.plant.service.tables import APPLICATION_ID, FORMAT_VERSION, bring_up_to_date
from conveyor_gym.support.files import hold_lock

#: How long a change waits for another program that is writing to the database.
_BUSY_MILLISECONDS = 5000
#: A trial write has this many bytes, which is more than a usual change needs.
_TRIAL_SIZE = 64 * 1024

#: A row of a query's result. The types of its cells depend on the query.
Row = Any


class ReplacedError(sqlite3.OperationalError):
    """The files at the database's path are no longer those that the server opened."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path.name} was replaced or deleted while in use. Restart the server")


class Database:
    """An open database. Its one connection is used by one thread at a time.

    A commit goes to the write-ahead log, NAME-wal. A *checkpoint* empties the log into the file.

    Args:
        path: Where the database is.
        connection: An open connection to it.
        file: The same database, opened unbuffered. It must stay open for longer than `connection`.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection, file: IO[bytes]) -> None:
        self._path = path
        self._connection = connection
        self._file = file
        self._lock = threading.Lock()
        self._was_changed = False

        self._log_path = stamps.log_path(path)
        self._log_status = self._log_path.stat()
        self._file_status = os.fstat(file.fileno())
        self._stamp = stamps.select_stamp(connection)
        self._stamp_page = stamps.find_stamp_page(connection)
        # The stamp that was last seen in the file, and all later ones.
        stamp_in_file = stamps.read_file_stamp(file, self._stamp_page)
        self._recent_stamps = deque([stamp_in_file, self._stamp])
        # It is there only to be closed last, if the file has been replaced: see `close`.
        self._read_only_connection = stamps.connect_read_only(path)
        # SQLite opens the file only at the first query.
        stamps.select_stamp(self._read_only_connection)

    def read(self, query: str, *values: object) -> list[Row]:
        """Runs a query, and returns all of its rows."""
        with self._lock:
            self._check_files()
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Makes a change. When it ends, all of its writes are on disk, or after an error none."""
        with self._lock, self._stamped_transaction():
            yield self._connection
            self._was_changed = True

    @contextmanager
    def long_read(self) -> Iterator[sqlite3.Connection]:
        """Gives a connection that holds up no change, and sees none after its first query."""
        with self._lock:
            self._check_files()
        with closing(stamps.connect_read_only(self._path)) as connection:
            connection.execute("BEGIN")
            yield connection

    def check_writable(self) -> None:
        """Raises the error that a change would meet now. Only a real write can tell."""
        with self._lock, self._stamped_transaction():
            self._connection.execute("UPDATE trial SET bytes = randomblob(?)", [_TRIAL_SIZE])

    def checkpoint_if_idle(self) -> None:
        """Empties the log into the file, unless there was a change since the last call.

        A plain copy of the file then has everything. A reader is not waited for: the log stays
        until a call finds that reader gone.
        """
        with self._lock:
            if self._was_changed:
                self._was_changed = False
                return
            self._check_files()
            if self._log_path.stat().st_size > 0:
                _checkpoint(self._connection)

    def close(self) -> None:
        """Leaves one whole file. If another file has taken its place, leaves that as it is."""
        # The last connection to close makes a checkpoint, unless it is read-only.
        with self._lock, closing(self._read_only_connection), closing(self._connection):
            if self._is_own_file():
                self._read_only_connection.close()

    @contextmanager
    def _stamped_transaction(self) -> Iterator[None]:
        """Makes a transaction that gives the database a new stamp, if it still has our last one."""
        self._check_files()
        stamp = os.urandom(stamps.STAMP_SIZE)
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            if not stamps.replace_stamp(self._connection, previous=self._stamp, current=stamp):
                raise ReplacedError(self._path)
            yield
        self._stamp = stamp
        self._recent_stamps.append(stamp)

    def _check_files(self) -> None:
        """Raises an error if the file or its log is no longer ours. SQLite would go on writing."""
        if not self._is_own_file():
            raise ReplacedError(self._path)
        if not _is_same_file(self._log_path, self._log_status):
            raise ReplacedError(self._log_path)

    def _is_own_file(self) -> bool:
        """Tells whether the file is in its place, and nothing was copied over its contents."""
        if not _is_same_file(self._path, self._file_status):
            return False
        stamp = stamps.read_file_stamp(self._file, self._stamp_page)
        if stamp is None:
            stamp = self._find_moved_stamp()
        if stamp not in self._recent_stamps:
            return False
        while self._recent_stamps[0] != stamp:
            self._recent_stamps.popleft()
        return True

    def _find_moved_stamp(self) -> bytes | None:
        """Reads the file's stamp after another program's VACUUM has moved it to another page."""
        try:
            page_number = stamps.find_stamp_page(self._connection)
        except sqlite3.DatabaseError:
            return None
        stamp = stamps.read_file_stamp(self._file, page_number)
        if stamp in self._recent_stamps:
            self._stamp_page = page_number
        return stamp


@contextmanager
def open_database(given: Path) -> Iterator[Database]:
    """Opens the database, or makes it, and keeps other servers from it.

    Refuses a database that cannot be written, and one beside the log of another file.
    """
    path = given.resolve()
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise InputError(f"The database must be a file in a folder that exists, not {given}.")
    _check_permissions(path)
    with hold_lock(Path(f"{path}.lock"), f"Another server is using {given}."):
        try:
            with ExitStack() as stack:
                _check_log(path)
                connection = sqlite3.connect(
                    path,
                    timeout=_BUSY_MILLISECONDS / 1000,
                    isolation_level=None,
                    check_same_thread=False,
                )
                # Closing any handle of the file drops SQLite's locks, so this one is closed last.
                file = stack.enter_context(path.open("rb", buffering=0))
                stack.enter_context(closing(connection))
                _prepare(connection, given)
                database = stack.enter_context(closing(Database(path, connection, file)))
                database.check_writable()
                _checkpoint(connection)
                yield database
        except sqlite3.Error as error:
            raise InputError(f"The database {given} cannot be used: {error}.") from None


def _check_permissions(path: Path) -> None:
    """Refuses what SQLite would open read-only without a word."""
    files = [Path(f"{path}{suffix}") for suffix in ("", "-wal", "-shm", ".lock")]
    for needed in [path.parent, *files]:
        if os.path.exists(needed) and not os.access(needed, os.R_OK | os.W_OK):
            raise InputError(
                f"{needed} cannot be written by the user who runs the server. "
                "Give it to that user with chown, or allow writing with chmod."
            )


def _check_log(path: Path) -> None:
    """Refuses a log that SQLite would mix into a file that it was not written for."""
    if stamps.has_foreign_log(path):
        log = stamps.log_path(path)
        raise InputError(
            f"{log} holds changes to another file than the present {path.name}, as when a backup "
            "is restored after a crash. Nothing was changed. To go on without those changes, move "
            f"{log.name} and {path.name}-shm away. To keep them, put the earlier {path.name} back."
        )


def _check_format(connection: sqlite3.Connection, path: Path) -> int:
    """Returns the format's version, or 0 for a new file. Refuses a file that is not ours."""
    application = connection.execute("PRAGMA application_id").fetchone()[0]
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    has_tables = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] > 0
    if has_tables and application != APPLICATION_ID:
        raise InputError(f"{path} is the database of another program.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this conveyor-gym reads up to "
            f"{FORMAT_VERSION}. Upgrade conveyor-gym."
        )
    if not has_tables:
        return 0
    return version


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    """Sets up the connection, and makes or migrates the tables."""
    version = _check_format(connection, path)
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # Else a power cut can lose the last commits.
    connection.execute("PRAGMA fullfsync = ON")  # The same, on macOS.
    # A commit that also empties the log into the file is slow. By default one in a hundred would.
    connection.execute("PRAGMA wal_autocheckpoint = 8000")
    bring_up_to_date(connection, version)
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        stamps.make_stamp_table(connection)
        connection.execute("CREATE TABLE IF NOT EXISTS trial AS SELECT x'' AS bytes")
    _checkpoint(connection)


def _checkpoint(connection: sqlite3.Connection) -> None:
    """Empties the log into the file, as far as it can without waiting for any reader."""
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    finally:
        connection.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")


def _is_same_file(path: Path, status: os.stat_result) -> bool:
    """Tells whether the file at a path is still the one that had this status."""
    try:
        return os.path.samestat(path.stat(), status)
    except OSError:
        return False
