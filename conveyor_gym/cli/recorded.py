"""The options of commands that read a recorded line."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.output import note
from conveyor_gym.errors import InputError
from conveyor_gym.logs.reader import Log, read_log

Line = Annotated[
    str | None, typer.Option(metavar="FILE", help="A recorded line, in place of --counts.")
]
Column = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The file's column of destinations, or its number."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's encoding, if it is misdetected.")
]


def load_log(
    file: str,
    column: str | None,
    sheet: str | None,
    encoding: str | None,
    outputs: Iterable[Path | None] = (),
) -> Log:
    """Reads the file and says what it held. None of the command's `outputs` may be that file."""
    for output in outputs:
        if output and output.is_file() and _is_input(file, output):
            raise InputError(
                f"{output} is the input, and would be overwritten. Choose another name."
            )
    log = read_log(file, column, sheet, encoding)
    note(log.describe())
    return log


def line_source(
    counts: str | None,
    file: str | None,
    column: str | None,
    sheet: str | None,
    encoding: str | None,
    outputs: Iterable[Path | None] = (),
) -> dict[str, Any]:
    """`{"line": ...}`, `{"counts": ...}` or nothing, as arguments of a setting."""
    if file is None:
        if (column, sheet, encoding) != (None, None, None):
            raise InputError("--column, --sheet and --encoding need a file: give --line.")
        return {} if counts is None else {"counts": options.integers("--counts", counts)}
    if counts is not None:
        raise InputError("Give either --counts or --line, but not both.")
    return {"line": load_log(file, column, sheet, encoding, outputs).colors}


def _is_input(file: str, output: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if file == "-" else os.stat(file), output.stat())
    except OSError:
        return False
