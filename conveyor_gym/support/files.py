"""Writes files whole or not at all, locks folders, and stores arrays in versioned archives.

A file is written as a hidden temporary file beside its target, and renamed when it is whole. The
writer holds a lock on its temporary file. So the next writer of the same target can tell which
temporary files were left by a killed process, and removes those.

`tempfile` does not serve here: what it makes is private to its owner, whatever the umask says, and
it never removes what a killed process left.
"""

import errno
import functools
import glob
import json
import os
import secrets
import shutil
import stat
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.errors import InputError

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]
#: What `json.loads` gives. Its shape is up to the file, so whoever reads it has to check it.
ParsedJson: TypeAlias = Any
#: An object of JSON, by its keys.
JsonObject: TypeAlias = dict[str, ParsedJson]

_USUAL_MODE = 0o666
_PRIVATE_MODE = 0o600
_UNCHANGED_OWNER = -1
#: A temporary file's name has so much of its target's name, and so many random hexadecimal digits.
_NAME_LETTERS = 50
_RANDOM_DIGITS = 8

_ARCHIVE_HEADER = "header.json"
_MAX_ARCHIVE_BYTES = 2**30


# Atomic writes


def write_text(path: PathLike, text: str) -> None:
    """Writes a text as UTF-8, whole or not at all."""
    with atomic_file(path) as file:
        file.write(text.encode())


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """Opens a file that replaces `path` when the block ends without an error.

    The new file has the permissions of the old one. A path that cannot be written fails on entry,
    before any work is spent on its content.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))

    old_status = None
    mode = _USUAL_MODE
    if os.path.exists(path):
        old_status = os.stat(path)
        mode = _PRIVATE_MODE  # Nobody else may open it before it has the old file's permissions.

    is_pipe_or_device = old_status is not None and not stat.S_ISREG(old_status.st_mode)
    if is_pipe_or_device:  # Renaming would put a regular file in its place.
        with name_file_in_errors(path), open(path, "wb") as stream:
            yield stream
        return

    with name_file_in_errors(path), _temporary_file(target, mode) as file:
        if old_status is not None:
            _copy_permissions(old_status, file)
        yield file
        file.flush()
        os.fsync(file.fileno())
        # Windows renames no open file. Elsewhere, closing the file would end its lock too soon.
        if sys.platform == "win32":
            file.close()
        os.replace(file.name, target)


@contextmanager
def name_file_in_errors(path: PathLike) -> Iterator[None]:
    """Puts `path` into an `OSError` that names no file, or that names a temporary one."""
    try:
        yield
    except OSError as error:
        names_no_real_file = error.filename is None or str(error.filename).endswith(".tmp")
        if error.errno and names_no_real_file:
            error.filename = os.fspath(path)
        raise


def _copy_permissions(status: os.stat_result, file: BinaryIO) -> None:
    """Gives a file the group, owner and mode of another, as far as the system allows."""
    if sys.platform == "win32":
        return
    with suppress(OSError):  # Only a member of the group may do this.
        os.fchown(file.fileno(), _UNCHANGED_OWNER, status.st_gid)
    with suppress(OSError):  # Only root may give a file away.
        os.fchown(file.fileno(), status.st_uid, status.st_gid)
    with suppress(OSError):  # Some file systems have no modes.
        os.fchmod(file.fileno(), stat.S_IMODE(status.st_mode))


# Temporary files


@contextmanager
def temporary_folder(target: Path) -> Iterator[Path]:
    """Makes a hidden folder beside `target`. It is gone after the block unless it was renamed."""
    # Not all systems can lock a folder, so a temporary file holds the lock for it.
    with _temporary_file(target, _USUAL_MODE) as file:
        folder = _folder_held_by(Path(file.name))
        folder.mkdir()
        yield folder


@contextmanager
def _temporary_file(target: Path, mode: int) -> Iterator[BinaryIO]:
    """Opens a locked file beside `target`, which is gone after the block unless it was renamed."""
    prefix = f".{target.name[:_NAME_LETTERS]}"
    any_digits = "[0-9a-f]" * _RANDOM_DIGITS
    for other in target.parent.glob(f"{glob.escape(prefix)}.{any_digits}.tmp"):
        with suppress(OSError):
            _remove_if_abandoned(other)

    while True:
        digits = secrets.token_hex(_RANDOM_DIGITS // 2)
        path = target.with_name(f"{prefix}.{digits}.tmp")
        try:
            with open(path, "xb", opener=functools.partial(os.open, mode=mode)) as file:
                if sys.platform != "win32":
                    with suppress(OSError):  # Where nothing can be locked, nothing is removed.
                        fcntl.flock(file, fcntl.LOCK_EX)
                if path.exists():  # Another writer may have removed it before it was locked.
                    yield file
                    return
        finally:
            with suppress(OSError):
                _remove_with_folder(path)


def _remove_if_abandoned(temporary: Path) -> None:
    """Removes a temporary file, or raises `OSError` if a live writer still holds it."""
    if sys.platform == "win32":
        temporary.unlink()  # Windows refuses while a writer has the file open.
        _remove_with_folder(temporary)
    else:
        with temporary.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            _remove_with_folder(temporary)


def _remove_with_folder(temporary: Path) -> None:
    shutil.rmtree(_folder_held_by(temporary), ignore_errors=True)
    temporary.unlink(missing_ok=True)


def _folder_held_by(temporary: Path) -> Path:
    return temporary.with_suffix(".d.tmp")


# Locks


def folder_lock(folder: Path, work: str) -> AbstractContextManager[None]:
    """Makes a folder, and locks it for one `work` at a time, such as a "study"."""
    folder.mkdir(parents=True, exist_ok=True)
    return hold_lock(folder / ".lock", f"Another {work} is running in {folder}.")


@contextmanager
def hold_lock(path: Path, refusal: str) -> Iterator[None]:
    """Holds a lock file for the block. The system releases it if the process is killed.

    Raises:
        InputError: Another process holds the lock. The message is `refusal`.
    """
    from filelock import FileLock, Timeout  # Few programs need it, and it is slow to import.

    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


# Archives


def write_archive(
    path: PathLike, kind: str, version: int, about: object, arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Writes arrays and a JSON header to one .npz file, which loads without unpickling.

    Args:
        path: The file to write.
        kind: The name of its format, as errors will give it.
        version: The version of that format.
        about: Anything that JSON can hold.
        arrays: The arrays by name.
    """
    header = {"format": kind, "version": version, "about": about}
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_ARCHIVE_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(
    path: PathLike,
    kind: str,
    version: int,
    most_bytes: int = _MAX_ARCHIVE_BYTES,
    upgrades: Mapping[int, Callable[[ParsedJson], object]] | None = None,
) -> tuple[ParsedJson, dict[str, NDArray[Any]]]:
    """Reads back the `about` and the arrays that `write_archive` wrote.

    Args:
        path: The file to read.
        kind: The format that it must have.
        version: The version that it must have, after any upgrades.
        most_bytes: The most that it may unpack to.
        upgrades: For each older version, a function that turns its `about` into that of the next.

    Raises:
        InputError: The file is missing, damaged, too large, or of another format or version.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(path, archive, kind, most_bytes)
            header = json.loads(archive.read(_ARCHIVE_HEADER))
            if _has_format(header, kind):
                _upgrade_header(header, upgrades or {})
            check_format(path, header, kind, version)
            arrays = {}
            for name in archive.namelist():
                if name != _ARCHIVE_HEADER:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(archive.open(name))
            return header["about"], arrays
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except Exception as error:  # Damage shows as almost any error of zipfile, JSON or NumPy.
        raise InputError(f"{path} is damaged, or is not a {kind}: {error}.") from error


def check_format(path: PathLike, header: ParsedJson, kind: str, version: int) -> None:
    """Raises `InputError` unless the JSON header of a file names this format and version."""
    if not _has_format(header, kind):
        raise InputError(f"{path} is not a {kind}.")
    if header.get("version") != version:
        raise InputError(
            f"{path} has format version {header.get('version')!r}, and this release reads version "
            f"{version}. Upgrade conveyor-gym."
        )


def _check_members(path: PathLike, archive: zipfile.ZipFile, kind: str, most_bytes: int) -> None:
    """Refuses an archive that is too large, has no header, or fails a checksum."""
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > most_bytes:
        raise InputError(f"{path} unpacks to more than {most_bytes // 10**6} MB.")
    if _ARCHIVE_HEADER not in archive.namelist():
        raise InputError(f"{path} is not a {kind}.")
    if archive.testzip() is not None:
        raise zipfile.BadZipFile("a checksum is wrong")


def _has_format(header: object, kind: str) -> bool:
    return isinstance(header, dict) and header.get("format") == kind


def _upgrade_header(
    header: dict[str, ParsedJson], upgrades: Mapping[int, Callable[[ParsedJson], object]]
) -> None:
    """Applies each upgrade from the header's version on, in place."""
    for old_version, upgrade in sorted(upgrades.items()):
        if header.get("version") == old_version:
            header["about"] = upgrade(header["about"])
            header["version"] = old_version + 1
