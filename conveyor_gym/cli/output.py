"""Results go to standard output. Notes and progress go to standard error."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from conveyor_gym.evaluation.printing import FULL_WIDTH
from conveyor_gym.support.compiled.versions import NEWEST_TESTED, NUMBA_IS_TESTED
from conveyor_gym.support.files.atomic import atomic_file
from conveyor_gym.support.files.text import marked_as_utf8, printable


def show(renderable: Any) -> None:
    _allow_any_name()
    # Nothing should be folded for a file or a pipe, which has no width.
    width = None if sys.stdout.isatty() else FULL_WIDTH
    Console(width=width, markup=False, emoji=False, highlight=False).print(renderable)


def write_out(text: str) -> None:
    _allow_any_name()
    sys.stdout.write(text)


@contextmanager
def open_output(path: Path | None, kind: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that writes a result to the file, or without one to standard output.

    A file that cannot be written fails on entry, before any work is spent on the result.
    """
    if path is None:
        yield write_out
        return
    with atomic_file(path) as file:

        def write(text: str) -> None:
            if kind == ".csv":
                text = marked_as_utf8(text)
            file.write(text.encode())

        yield write


def _allow_any_name() -> None:
    """A pipe gets UTF-8. A terminal with a legacy code page gets escapes, not a crash."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def show_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def show_result(as_json: bool, document: Any, for_people: Any) -> None:
    if as_json:
        show_json(document)
    else:
        show(for_people)


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(description: str, quiet_seconds: float = 10) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, stage=description)`.

    A log or a pipe gets a line for each tenth, once the work has taken `quiet_seconds`.
    """
    console = Console(stderr=True)
    done_so_far = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    columns = TextColumn("{task.description}"), *done_so_far
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, logged = bar.add_task(description, total=None), (description, 0)

    def update(done: int, total: int, stage: str = description) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total, description=stage)
        long_work = (bar.tasks[0].elapsed or 0) >= quiet_seconds
        if not console.is_terminal and long_work and (stage, 10 * done // total) != logged:
            logged = stage, 10 * done // total
            note(f"{stage}: {done:,} of {total:,}")

    # What an agent prints is no part of the results.
    with bar if console.is_terminal else nullcontext(), redirect_stdout(sys.stderr):
        yield update


def _describe_compiling() -> str:
    """Says why the command waits, and whether the next run will wait too."""
    if NUMBA_IS_TESTED:
        return "Compiling for this CPU. The result is cached, so later runs start at once."
    major, minor = NEWEST_TESTED
    return (
        f"Compiling for this CPU. Numba {numba.__version__} is not tested with conveyor-gym, so "
        f'every run compiles again. To avoid that: pip install "numba=={major}.{minor}.*"'
    )


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            note(_describe_compiling())

    def on_end(self, _: object) -> None:
        """Only the start is news."""


@contextmanager
def announce_compiling() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
