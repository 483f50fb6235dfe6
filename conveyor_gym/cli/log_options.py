"""The options of commands that read a recorded line."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli.groups import OptionGroup
from conveyor_gym.cli.output import note
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.logs.reader import Log, read_log


def _text(metavar: str, meaning: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=meaning)]


def _flag(name: str, meaning: str) -> Any:
    return Annotated[bool | None, typer.Option(name, help=meaning)]


def _texts(metavar: str, meaning: str) -> Any:
    return Annotated[list[str] | None, typer.Option(metavar=metavar, help=f"{meaning} Repeatable.")]


#: The arguments of `read_log`.
_READING = {
    "column": _text("NAME", "The file's column of destinations, or its number."),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "encoding": _text("NAME", "The file's encoding, if it is misdetected."),
    "sort_by": _text("COLUMN", "Order the rows by this time, date or number."),
    "quantity": _text("COLUMN", "A row is this many boxes."),
    "where": _texts("COLUMN=VALUE", "Keep only these rows. With != drop them."),
    "unique": _text("COLUMN", "Count only the first scan of each serial number."),
    "ignore": _texts("NAME", 'Drop the rows for this destination. "" drops empty cells.'),
    "time_format": _text("FORMAT", 'How times look: "%d.%m.%Y %H:%M", unix, excel, day or night.'),
    "every_row": _flag("--every-row", "Every row is a box, whatever it looks like."),
    "shown_rows": _flag("--shown-rows", "Leave out the rows that a workbook hides."),
}


class LogOptions:
    """How to read a file, and with `--line` which one."""

    def __init__(self, line: str | None = None, **reading: Any) -> None:
        self.line, self._reading = line, reading
        self.time_format: str | None = reading.get("time_format")
        #: Those of the colors, once a file has been read.
        self.names: list[str] = []

    def read(self, file: str, outputs: Iterable[Path | None] = (), is_timed: bool = False) -> Log:
        """Reads the file and says what it held. None of the command's `outputs` may be it."""
        for output in outputs:
            if output and output.is_file() and _is_input(file, output):
                raise InputError(
                    f"{output} is the input, and would be overwritten. Choose another name."
                )
        log = read_log(file, is_timed=is_timed, **self._reading)
        note(log.describe())
        for warning in log.warnings:
            note(f"Warning: {warning}")
        self.names = log.destinations
        return log

    def add_line(
        self,
        setting: dict[str, Any],
        outputs: Iterable[Path | None] = (),
        most_colors: int = MAX_COLORS,
    ) -> dict[str, Any]:
        """A setting's options, with the recorded line if there is one."""
        if self.line is None:
            if self._reading:
                names = ", ".join(f"--{name.replace('_', '-')}" for name in self._reading)
                raise InputError(f"Options for reading ({names}) need a file: give --line.")
            return setting
        if "counts" in setting:
            raise InputError("Give either --counts or --line, but not both.")
        log = self.read(self.line, outputs)
        if len(self.names) > most_colors:
            raise TooLargeError(
                f"{log.source} has {len(self.names):,} destinations, and an environment has at "
                f"most {most_colors}. The commands solve, evaluate and advise take any number."
            )
        return setting | {"line": log.colors}


_LINE = _text("FILE", "A recorded line, in place of --counts.")
Reading = Annotated[LogOptions, OptionGroup(_READING, LogOptions)]
RecordedLine = Annotated[LogOptions, OptionGroup({"line": _LINE, **_READING}, LogOptions)]


def _is_input(file: str, output: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if file == "-" else os.stat(file), output.stat())
    except OSError:
        return False
