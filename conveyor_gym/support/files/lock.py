"""One writer to a folder or a file at a time."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from conveyor_gym.errors import InputError


def folder_lock(folder: Path, work: str) -> AbstractContextManager[None]:
    """Makes the folder and holds it."""
    folder.mkdir(parents=True, exist_ok=True)
    return hold_lock(folder / ".lock", f"Another {work} is running in {folder}.")


@contextmanager
def hold_lock(path: Path, refusal: str) -> Iterator[None]:
    """The system lets go of the lock if the process is killed."""
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()
