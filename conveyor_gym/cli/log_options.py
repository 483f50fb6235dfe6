"""The options of commands that read a recorded line."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli.groups import OptionGroup
from conveyor_gym.cli.output import note
from conveyor_gym.core.given_lines import count_names, number_names
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.names import is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.reader import Log, read_log


def _text(metavar: str, meaning: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=meaning)]


def _flag(name: str, meaning: str) -> Any:
    return Annotated[bool | None, typer.Option(name, help=meaning)]


def _texts(metavar: str, meaning: str) -> Any:
    return Annotated[list[str] | None, typer.Option(metavar=metavar, help=f"{meaning} Repeatable.")]


#: The arguments of `read_line`.
_READING = {
    "column": _text("NAME", "The file's column of destinations, or its number."),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "encoding": _text("NAME", "The file's encoding, if it is misdetected."),
    "sort_by": _text("COLUMN", "Order the rows by this time, date or number."),
    "quantity": _text("COLUMN", "A row is this many boxes."),
    "where": _texts("COLUMN=VALUE", "Keep only these rows. With != drop them."),
    "unique": _text("COLUMN", "Count only the first scan of each serial number."),
    "ignore": _texts("NAME", 'Drop the rows for this destination. "" drops empty cells.'),
    "time_format": _text(
        "FORMAT",
        'How times look: "%d.%m.%Y %H:%M", unix, excel, or seconds, minutes or hours from the '
        "start. Also day, night, day-first or month-first.",
    ),
    "every_row": _flag("--every-row", "Every row is a box, whatever it looks like."),
    "shown_rows": _flag("--shown-rows", "Leave out the rows that a workbook hides."),
    "reverse": _flag("--reverse", "Read the rows from the last to the first."),
    "trust_order": _flag("--trust-order", "The order is right, however odd the times are."),
}


class LogOptions:
    """How to read a file, and with `--line` which one."""

    def __init__(self, line: str | None = None, **reading: Any) -> None:
        self.line = line
        self._reading = reading
        #: The name of each color from 1 on, once `add_line` has read a file.
        self.names: list[str] = []

    def read(self, file: str, outputs: Iterable[Path | None] = (), **of_replay: Any) -> Log:
        """Reads the file and says what it held. None of the command's `outputs` may be it."""
        for output in outputs:
            if output and output.is_file() and _is_input(file, output):
                raise InputError(
                    f"{output} is the input, and would be overwritten. Choose another name."
                )
        log = read_log(file, Options(**self._reading, **of_replay))
        note(log.describe())
        for warning in log.warnings:
            note(f"Warning: {warning}")
        return log

    def add_line(
        self,
        setting: dict[str, Any],
        outputs: Iterable[Path | None] = (),
        most_colors: int = MAX_COLORS,
        with_no_reads: bool = True,
    ) -> dict[str, Any]:
        """Adds the recorded line to a setting's options, if there is one."""
        if self.line is None:
            if self._reading:
                names = ", ".join(f"--{name.replace('_', '-')}" for name in self._reading)
                raise InputError(f"Options for reading ({names}) need a file: give --line.")
            return setting
        if "counts" in setting:
            raise InputError("Give either --counts or --line, but not both.")
        log = self.read(self.line, outputs)
        boxes = log.boxes
        if not with_no_reads:
            if not log.destinations:
                raise InputError(f"{log.source} has only no-reads. Give a log with destinations.")
            boxes = [name for name in boxes if not is_no_read(name)]
        (line,), self.names = number_names([boxes])
        if len(self.names) > most_colors:
            remedy = "The commands solve, evaluate and advise take any number."
            if len(log.destinations) <= most_colors:
                remedy += " To drop no-reads, give their name to --ignore."
            raise TooLargeError(
                f"{log.source} has {count_names(self.names, 'destination')}, and an environment "
                f"has at most {most_colors}. {remedy}"
            )
        return setting | {"line": line}


_LINE = _text("FILE", "A recorded line, in place of --counts.")
Reading = Annotated[LogOptions, OptionGroup(_READING, LogOptions)]
RecordedLine = Annotated[LogOptions, OptionGroup({"line": _LINE, **_READING}, LogOptions)]


def _is_input(file: str, output: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if file == "-" else os.stat(file), output.stat())
    except OSError:
        return False
