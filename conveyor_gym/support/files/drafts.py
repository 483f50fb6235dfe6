"""Hidden files that hold work until it is whole. The next writer clears those that a kill left."""

import functools
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl


@contextmanager
def open_draft(target: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A new file beside `target`, which is gone after the block unless it was renamed."""
    stem = f".{target.name[:50]}"
    for other in target.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            _remove_unless_held(other)
    while True:
        draft = target.with_name(f"{stem}.{secrets.token_hex(4)}.tmp")
        try:
            with open(draft, "xb", opener=functools.partial(os.open, mode=mode)) as file:
                if sys.platform != "win32":
                    with suppress(OSError):  # Where nothing can be locked, nothing is cleared.
                        fcntl.flock(file, fcntl.LOCK_EX)
                if draft.exists():  # Another writer may have cleared it before it was locked.
                    yield file
                    return
        finally:
            with suppress(OSError):
                _remove(draft)


@contextmanager
def draft_folder(target: Path) -> Iterator[Path]:
    """A new folder beside `target`. A draft file holds it, since not all systems lock folders."""
    with open_draft(target) as file:
        (folder := _folder_of(Path(file.name))).mkdir()
        yield folder


def _remove_unless_held(draft: Path) -> None:
    if sys.platform == "win32":
        draft.unlink()  # Windows refuses while a writer has it open.
        _remove(draft)
    else:
        with draft.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            _remove(draft)


def _remove(draft: Path) -> None:
    shutil.rmtree(_folder_of(draft), ignore_errors=True)
    draft.unlink(missing_ok=True)


def _folder_of(draft: Path) -> Path:
    return draft.with_suffix(".d.tmp")
