"""The one reader of recorded lines."""

import os
import re
import sys
from dataclasses import dataclass
from functools import cached_property

from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.files.text import plural
from conveyor_gym.logs.columns import Found, find_boxes
from conveyor_gym.logs.decoding import decode
from conveyor_gym.logs.delimited import text_rows
from conveyor_gym.logs.json_rows import json_boxes
from conveyor_gym.logs.names import identity, unify
from conveyor_gym.logs.workbook import workbook_rows
from conveyor_gym.problem.limits import MAX_BOXES, MAX_COLORS, MAX_FILE_BYTES

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


@dataclass(frozen=True)
class Log:
    source: str
    boxes: list[str]
    column: str | None
    remarks: list[str]

    @cached_property
    def destinations(self) -> list[str]:
        """Sorted by name, so that a color's number says nothing about where it comes."""
        return sorted(set(self.boxes), key=identity)

    @cached_property
    def colors(self) -> list[int]:
        numbers = {name: color for color, name in enumerate(self.destinations, start=1)}
        return [numbers[name] for name in self.boxes]

    def describe(self) -> str:
        names = ", ".join(name[:30] for name in self.destinations[:8]) + ", ..." * (
            len(self.destinations) > 8
        )
        column = "" if self.column is None else f', column "{self.column}"'
        found = (
            f"{plural(len(self.boxes), 'box')} for {plural(len(self.destinations), 'destination')}"
        )
        return (
            "; ".join([f"Read {found} ({names}) from {self.source}{column}", *self.remarks]) + "."
        )


def read_line(
    path: PathLike,
    column: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[str]:
    """The destinations of a recorded line, in order, each in one spelling.

    Args:
        path: Plain text, CSV, TSV, JSON or .xlsx, or "-" for standard input.
        column: The name of the destinations' column, or its number from 1. By default, the one
            named like destination or color.
        sheet: The sheet of a workbook. By default, the only likely one.
        encoding: The encoding of a text file. By default it is detected.

    Raises:
        InputError: Reading the file would take a guess. The message names the cause and row.
    """
    return read_log(path, column, sheet, encoding).boxes


def read_log(
    path: PathLike, column: str | None = None, sheet: str | None = None, encoding: str | None = None
) -> Log:
    source = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        found = _find(
            _read_bytes(path), source, None if column is None else str(column), sheet, encoding
        )
        if len(found.boxes) > MAX_BOXES:
            raise TooLargeError(f"has {len(found.boxes):,} boxes, and the limit is {MAX_BOXES:,}.")
        if (
            len(set(found.boxes)) > 100 * MAX_COLORS
            or len(set(boxes := unify(found.boxes))) > MAX_COLORS
        ):
            raise TooLargeError(
                f"has more than the limit of {MAX_COLORS} destinations. Is it the right column?"
            )
    except InputError as error:  # The parts below say what is wrong, and leave the subject to this.
        message = str(error)
        raise type(error)(f"{source} {message}" if message[0].islower() else message) from None
    return Log(source, boxes, found.column, found.remarks)


def _read_bytes(path: PathLike) -> bytes:
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    return data


def _find(
    data: bytes, name: str, column: str | None, sheet: str | None, encoding: str | None
) -> Found:
    """The content tells the format, since a name may be wrong and standard input has none."""
    if data.startswith(b"PK\x03\x04"):
        sheet, rows = workbook_rows(data, column, sheet)
        found = find_boxes(rows, column)
        return found._replace(remarks=[f'sheet "{sheet}"', *found.remarks])
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"is {kind}. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError("is no workbook, so it has no sheets.")
    text, guess = decode(data, encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError("is HTML or XML. Save it as .xlsx or CSV.")
    is_json = re.match(
        r'\s*(\[\s*(["\'{\[\]]|(null|true|false|-?[\d.]+)\s*(,|\]\s*$))|\{\s*")', text
    )
    if is_json or (name.lower().endswith(".json") and text.strip()):
        found = json_boxes(text, column)
    else:
        found = find_boxes(text_rows(text, column), column)
    guessed = [f"read as {guess} (if names look wrong, give --encoding)"] if guess else []
    return found._replace(remarks=found.remarks + guessed)
