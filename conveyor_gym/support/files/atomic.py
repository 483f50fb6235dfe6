"""Writes a file whole or not at all."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from conveyor_gym.support.files.drafts import open_draft

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """A file that replaces `path` when the block ends without an error, with the same permissions.

    A path that cannot be written fails on entry, before any work is spent on its content.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    old = os.stat(path) if os.path.exists(path) else None
    if old and not stat.S_ISREG(old.st_mode):  # A pipe or a device must stay one.
        with errors_name(path), open(path, "wb") as stream:
            yield stream
        return
    with errors_name(path), open_draft(target, 0o600 if old else 0o666) as file:
        if old and sys.platform != "win32":
            for owner in -1, old.st_uid:  # A user may keep the group, and root the owner too.
                with suppress(OSError):
                    os.fchown(file.fileno(), owner, old.st_gid)
            with suppress(OSError):  # Some file systems have no modes.
                os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
        yield file
        file.flush()
        os.fsync(file.fileno())
        if sys.platform == "win32":  # It renames no open file. Elsewhere, closing ends the lock.
            file.close()
        os.replace(file.name, target)


@contextmanager
def errors_name(path: PathLike) -> Iterator[None]:
    """Puts `path` into an error of the system that names no file, or names a draft."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".tmp")):
            error.filename = os.fspath(path)
        raise


def write_text(path: PathLike, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode())
