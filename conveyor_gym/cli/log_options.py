"""The options of the commands that read a plant's log."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TypedDict, Unpack

import typer

from conveyor_gym.cli.output import note
from conveyor_gym.cli.parsing import OptionGroup
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.lines import count_names, number_names
from conveyor_gym.core.names import is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.reader import Log, read_log
from conveyor_gym.problems import SettingOptions

_STANDARD_INPUT = 0


class _ReadingFlags(TypedDict, total=False):
    """The arguments of `read_line`, each as an option."""

    column: Annotated[
        str, typer.Option(metavar="NAME", help="The file's column of destinations, or its number.")
    ]
    sheet: Annotated[str, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
    encoding: Annotated[
        str, typer.Option(metavar="NAME", help="The file's encoding, if it is misdetected.")
    ]
    sort_by: Annotated[
        str, typer.Option(metavar="COLUMN", help="Order the rows by this time, date or number.")
    ]
    quantity: Annotated[str, typer.Option(metavar="COLUMN", help="A row is this many boxes.")]
    where: Annotated[
        list[str],
        typer.Option(
            metavar="COLUMN=VALUE",
            help="Keep only these rows. With != drop them. If repeated, a row must match one "
            "value for each column.",
        ),
    ]
    unique: Annotated[
        str, typer.Option(metavar="COLUMN", help="Count only the first scan of each serial number.")
    ]
    ignore: Annotated[
        list[str],
        typer.Option(
            metavar="NAME",
            help='Drop the rows for this destination. "" drops empty cells. Repeatable.',
        ),
    ]
    time_format: Annotated[
        str,
        typer.Option(
            metavar="FORMAT",
            help='How times look: "%d.%m.%Y %H:%M", unix, excel, or seconds, minutes or hours '
            "from the start. After that, or alone: day-first, month-first or year-first for "
            "dates, and day or night for the shift that times without a date belong to.",
        ),
    ]
    every_row: Annotated[
        bool, typer.Option("--every-row", help="Every row is a box, whatever it looks like.")
    ]
    shown_rows: Annotated[
        bool, typer.Option("--shown-rows", help="Leave out the rows that a workbook hides.")
    ]
    reverse: Annotated[
        bool, typer.Option("--reverse", help="Read the rows from the last to the first.")
    ]
    trust_order: Annotated[
        bool, typer.Option("--trust-order", help="The order is right, however odd the times are.")
    ]


class LogOptions:
    """Reads a log in the way that the user's options ask for.

    Attributes:
        line: The file of --line, if the command has that option and it is given.
        names: The destination of each color from 1 on, once `add_line` has read a file.
    """

    def __init__(self, line: str | None = None, **reading: Unpack[_ReadingFlags]) -> None:
        self.line = line
        self.names: list[str] = []
        self._reading = reading

    def read(
        self,
        file: str,
        outputs: Iterable[Path | None] = (),
        *,
        is_replayed: bool = False,
        time: str | None = None,
        by: list[str] | None = None,
    ) -> Log:
        """Reads a log, and says on standard error what it held.

        Args:
            file: The log, or "-" for standard input.
            outputs: The files that the command will write. None of them may be the log.
            is_replayed: Whether the log is for a replay, which needs its times.
            time: A replay's column of times.
            by: The columns whose values a replay plays one by one.
        """
        for output in outputs:
            if output and output.is_file() and _is_same_file(file, output):
                raise InputError(
                    f"{output} is the input, and would be overwritten. Choose another name."
                )
        log = read_log(file, Options(**self._reading, is_replayed=is_replayed, time=time, by=by))
        note(log.describe())
        for warning in log.warnings:
            note(f"Warning: {warning}")
        return log

    def add_line(
        self,
        setting: SettingOptions,
        outputs: Iterable[Path | None] = (),
        most_colors: int = MAX_COLORS,
        with_no_reads: bool = True,
    ) -> SettingOptions:
        """Returns a setting's options with the line of --line added, if that is given.

        Args:
            setting: The other options of the setting.
            outputs: The files that the command will write. None of them may be the log.
            most_colors: The most destinations that the command can take.
            with_no_reads: Whether to keep the boxes whose destination was not read.
        """
        if self.line is None:
            if self._reading:
                flags = ", ".join(f"--{name.replace('_', '-')}" for name in self._reading)
                raise InputError(f"Options for reading ({flags}) need a file: give --line.")
            return setting
        if "counts" in setting:
            raise InputError("Give either --counts or --line, but not both.")

        log = self.read(self.line, outputs)
        boxes = log.boxes
        if not with_no_reads:
            if not log.destinations:
                raise InputError(f"{log.source} has only no-reads. Give a log with destinations.")
            boxes = [name for name in boxes if not is_no_read(name)]

        lines, self.names = number_names([boxes])
        if len(self.names) > most_colors:
            remedy = "The commands solve, evaluate and advise take any number."
            if len(log.destinations) <= most_colors:
                remedy += " To drop no-reads, give their name to --ignore."
            raise TooLargeError(
                f"{log.source} has {count_names(self.names, 'destination')}, and an environment "
                f"has at most {most_colors}. {remedy}"
            )
        return {**setting, "line": lines[0]}


def _is_same_file(file: str, output: Path) -> bool:
    try:
        if file == "-":
            status = os.fstat(_STANDARD_INPUT)
        else:
            status = os.stat(file)
        return os.path.samestat(status, output.stat())
    except OSError:
        return False


_READING = _ReadingFlags.__annotations__
_LINE = Annotated[str, typer.Option(metavar="FILE", help="A recorded line, in place of --counts.")]

#: The options for reading a log that is the command's argument.
Reading = Annotated[LogOptions, OptionGroup(_READING, LogOptions)]
#: The option --line, and the options for reading its log.
RecordedLine = Annotated[LogOptions, OptionGroup({"line": _LINE, **_READING}, LogOptions)]
