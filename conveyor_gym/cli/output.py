"""What commands print. Results go to standard output, and notes and progress to standard error."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Protocol

import numba
from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from conveyor_gym.evaluation.printing import FULL_WIDTH
from conveyor_gym.support.compiled.jit import NEWEST_TESTED, NUMBA_IS_TESTED
from conveyor_gym.support.files import atomic_file
from conveyor_gym.support.text import marked_as_utf8, printable

# Results


def show(renderable: object) -> None:
    """Prints a text, a table, or anything else that Rich can render."""
    _allow_any_character()
    if sys.stdout.isatty():
        width = None
    else:
        width = FULL_WIDTH  # A file or a pipe has no width, so nothing should be folded.
    Console(width=width, markup=False, emoji=False, highlight=False).print(renderable)


def show_json(document: object) -> None:
    """Prints a document as one line of JSON."""
    print(json.dumps(document, allow_nan=False), flush=True)


def show_result(as_json: bool, document: object, for_people: object) -> None:
    """Prints a result in one of its two forms, as --json chooses."""
    if as_json:
        show_json(document)
    else:
        show(for_people)


def write_out(text: str) -> None:
    """Writes a text to standard output just as it is."""
    _allow_any_character()
    sys.stdout.write(text)


@contextmanager
def open_output(path: Path | None, file_format: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that writes a result to the file, or without one to standard output.

    A file that cannot be written fails on entry, before any work is spent on the result.
    """
    if path is None:
        yield write_out
        return
    with atomic_file(path) as file:

        def write(text: str) -> None:
            if file_format == ".csv":
                text = marked_as_utf8(text)
            file.write(text.encode())

        yield write


def _allow_any_character() -> None:
    """Gives a pipe UTF-8. A terminal with a legacy code page gets escapes, and not a crash."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if sys.stdout.isatty():
        sys.stdout.reconfigure(errors="backslashreplace")
    else:
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


# Notes and progress


def note(message: str) -> None:
    """Prints one line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


class UpdateProgress(Protocol):
    """The function by which work reports to its progress bar."""

    def __call__(self, done: int, total: int, stage: str = ...) -> None:
        """Shows that `done` of `total` parts are finished. A `stage` renames the bar."""


@contextmanager
def progress_bar(description: str, quiet_seconds: float = 10) -> Iterator[UpdateProgress]:
    """Shows a progress bar on a terminal, and yields the function that updates it.

    A log or a pipe gets a line for each tenth instead, once the work has taken `quiet_seconds`.
    Whatever the block prints, such as an agent's own messages, goes to standard error.
    """
    console = Console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(description, total=None)
    last_logged = (description, 0)

    def update(done: int, total: int, stage: str = description) -> None:
        nonlocal last_logged
        bar.update(task, completed=done, total=total, description=stage)
        elapsed = bar.tasks[0].elapsed or 0
        if console.is_terminal or elapsed < quiet_seconds:
            return
        tenths = 10 * done // total
        if (stage, tenths) != last_logged:
            last_logged = (stage, tenths)
            note(f"{stage}: {done:,} of {total:,}")

    with ExitStack() as stack:
        if console.is_terminal:
            stack.enter_context(bar)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield update


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Tells the user why the command waits, the first time that Numba compiles in the block."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._is_announced = False

    def on_start(self, _: event.Event) -> None:
        if not self._is_announced:
            self._is_announced = True
            note(_describe_compiling())

    def on_end(self, _: event.Event) -> None:
        """Does nothing, but Numba requires the method."""


def _describe_compiling() -> str:
    """Says why the command waits, and whether the next run will wait too."""
    if NUMBA_IS_TESTED:
        return "Compiling for this CPU. The result is cached, so later runs start at once."
    major, minor = NEWEST_TESTED
    return (
        f"Compiling for this CPU. Numba {numba.__version__} is not tested with conveyor-gym, so "
        f'every run compiles again. To avoid that: pip install "numba=={major}.{minor}.*"'
    )
