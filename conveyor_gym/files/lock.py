"""One writer to a folder at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from conveyor_gym.errors import InputError


@contextmanager
def folder_lock(folder: Path, work: str) -> Iterator[None]:
    """Makes the folder and holds it. The system lets go of the lock if the process is killed."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another {work} is running in {folder}.") from None
    try:
        yield
    finally:
        lock.release()
