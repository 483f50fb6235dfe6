"""Tells whether a database file and the write-ahead log beside it belong together.

SQLite applies any log, NAME-wal, to any file NAME. A backup that is put in place over the log of a
killed server would so become a mix of two databases. To tell them apart, every commit gives the
database a new random *stamp*, and stores the previous stamp beside it. A log belongs to a file if
it names the file's stamp.
"""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple

STAMP_SIZE = 16
#: It stands for the previous stamp in a database that has had none.
_NO_STAMP = bytes(STAMP_SIZE)
#: It finds the stamps among a page's bytes. It is not UTF-8, so no name can imitate it.
_MARKER = b"\xff\xfeconveyor stamp"

# The layouts are those of https://sqlite.org/fileformat.html.
_FILE_HEADER = struct.Struct(">16xHB")  # The page size, and the journal mode.
_LOG_HEADER = struct.Struct(">8xI4x8s8x")  # The page size, and the salt.
_FRAME_HEADER = struct.Struct(">II8s8x")  # The page's number, a commit's size, and the salt.
_WAL_MODE = 2
_LARGEST_PAGE = 65_536


class _Stamps(NamedTuple):
    previous: bytes
    current: bytes


class _Frame(NamedTuple):
    """One page in a log."""

    page_number: int
    page: bytes
    ends_commit: bool


def log_path(path: Path) -> Path:
    """Gives the path of a database's write-ahead log."""
    return Path(f"{path}-wal")


def connect_read_only(path: Path, *, ignore_log: bool = False) -> sqlite3.Connection:
    """Opens a connection that changes neither the file nor its log, even as it closes."""
    uri = f"{path.as_uri()}?mode=ro&immutable={int(ignore_log)}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def make_stamp_table(connection: sqlite3.Connection) -> None:
    """Adds the table that holds the stamps, if the database has none."""
    connection.execute("CREATE TABLE IF NOT EXISTS stamp (stamps BLOB NOT NULL)")
    row = _MARKER + _NO_STAMP + _NO_STAMP
    connection.execute("INSERT OR IGNORE INTO stamp (rowid, stamps) VALUES (1, ?)", [row])


def select_stamp(connection: sqlite3.Connection) -> bytes:
    """Reads the latest stamp, whether it is in the file or still in the log."""
    row: bytes = connection.execute("SELECT stamps FROM stamp").fetchone()[0]
    return row[-STAMP_SIZE:]


def replace_stamp(connection: sqlite3.Connection, previous: bytes, current: bytes) -> bool:
    """Stores the `current` stamp. Returns false if the database did not have the `previous` one."""
    update = "UPDATE stamp SET stamps = ? WHERE substr(stamps, ?) = ?"
    values = [_MARKER + previous + current, -STAMP_SIZE, previous]
    return connection.execute(update, values).rowcount == 1


def find_stamp_page(connection: sqlite3.Connection) -> int:
    """Finds the number of the page that holds the stamps."""
    query = "SELECT rootpage FROM sqlite_master WHERE name = 'stamp'"
    row = connection.execute(query).fetchone()
    if row is None:
        raise sqlite3.OperationalError("no such table: stamp")
    return int(row[0])


def read_file_stamp(file: IO[bytes], page_number: int) -> bytes | None:
    """Reads the stamp in the file itself, without its log. Gives None if no log can be its own."""
    page_size = _read_page_size(file)
    if page_size is None:
        return None
    file.seek((page_number - 1) * page_size)
    stamps = _find_stamps(file.read(page_size))
    if stamps is None:
        return None
    return stamps.current


def has_foreign_log(path: Path) -> bool:
    """Tells whether the log beside this path holds changes that were made to another file.

    This process must not have the database open, since closing a file drops SQLite's locks on it.
    """
    commits = 0
    named: set[bytes] = set()
    stamp_page = 0
    for frame in _read_frames(log_path(path)):
        if frame.ends_commit:
            commits += 1
        stamps = _find_stamps(frame.page)
        if stamps is not None:
            if not named:
                stamp_page = frame.page_number
            named.update(stamps)
    if commits == 0:
        return False
    if not path.exists():
        return True

    with path.open("rb") as file:
        if _read_page_size(file) is None:
            return True
        if named and read_file_stamp(file, stamp_page) in named:
            return False
    began_with_stamp = named and _NO_STAMP not in named
    if began_with_stamp:
        return True
    return not _continues_without_stamps(path, commits)


def _continues_without_stamps(path: Path, commits: int) -> bool:
    """Judges a log by its contents, for one of format 1 or of another program has no stamps.

    A commit raises one belt's version by at most 1. So a larger rise shows changes that are neither
    in the file nor in the log, and a fall shows a file that is later than the log.
    """
    with closing(connect_read_only(path)) as together:
        if not _is_sound(together):
            return False
        versions_after = _sum_versions(together)
    with closing(connect_read_only(path, ignore_log=True)) as alone:
        if not _is_sound(alone):
            return True  # A checkpoint was cut short, and this log makes the file whole.
        rise = versions_after - _sum_versions(alone)
    return 0 <= rise <= commits


def _is_sound(connection: sqlite3.Connection) -> bool:
    """Tells whether SQLite finds no damage in the database."""
    try:
        return connection.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            return False
        raise


def _sum_versions(connection: sqlite3.Connection) -> int:
    """Adds up the latest versions of all belts."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'states'").fetchall():
        return 0
    latest = connection.execute("SELECT max(version) FROM states GROUP BY belt")
    return sum(version for (version,) in latest)


def _read_page_size(file: IO[bytes]) -> int | None:
    """Reads the size of a database file's pages.

    Gives `None` for a file that keeps no log, such as an empty one or a copy by VACUUM INTO.
    """
    file.seek(0)
    header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size:
        return None
    page_size, journal_mode = _FILE_HEADER.unpack(header)
    if journal_mode != _WAL_MODE:
        return None
    if page_size == 1:  # The largest size does not fit in the field, and is written so.
        return _LARGEST_PAGE
    return int(page_size)


def _find_stamps(page: bytes) -> _Stamps | None:
    """Finds the stamps among a page's bytes, if they are on that page."""
    _, marker, rest = page.partition(_MARKER)
    if not marker:
        return None
    return _Stamps(previous=rest[:STAMP_SIZE], current=rest[STAMP_SIZE : 2 * STAMP_SIZE])


def _read_frames(path: Path) -> Iterator[_Frame]:
    """Reads a log's pages in order, up to any that remain from an earlier use of its space."""
    if not path.exists():
        return
    with path.open("rb") as log:
        header = log.read(_LOG_HEADER.size)
        if len(header) < _LOG_HEADER.size:
            return
        page_size, log_salt = _LOG_HEADER.unpack(header)
        frame_size = _FRAME_HEADER.size + min(page_size, _LARGEST_PAGE)
        while True:
            frame = log.read(frame_size)
            if len(frame) < frame_size:
                return
            page_number, commit_size, salt = _FRAME_HEADER.unpack_from(frame)
            if salt != log_salt:
                return
            yield _Frame(page_number, frame[_FRAME_HEADER.size :], ends_commit=commit_size > 0)
