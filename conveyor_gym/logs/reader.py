"""The one reader of recorded lines."""

import gzip
import io
import os
import re
import sys
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse
from typing import Any

from conveyor_gym.compiled.collector import without_collecting
from conveyor_gym.core.limits import MAX_BOXES, MAX_FILE_BYTES
from conveyor_gym.core.names import identity, is_no_read, unify
from conveyor_gym.errors import InputError, LogWarning
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.files.text import first_few, plural
from conveyor_gym.logs.cautions import cautions, check_cells
from conveyor_gym.logs.decoding import decode
from conveyor_gym.logs.delimited import text_rows
from conveyor_gym.logs.documents import read_document
from conveyor_gym.logs.layout import find_table
from conveyor_gym.logs.log_table import LogTable
from conveyor_gym.logs.ordering import sort_rows
from conveyor_gym.logs.records import record_table
from conveyor_gym.logs.report_rows import doubt_report_rows
from conveyor_gym.logs.rows import check_row_count, check_size
from conveyor_gym.logs.selection import Options, drop_ignored, first_scans, keep_where, repeat_rows
from conveyor_gym.logs.service_log import is_service_log, restore_names, spell_as_scanned
from conveyor_gym.logs.workbook import workbook_table

# How each starts. A ZIP archive has the names of its members in plain text.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file (.ods). Save it as .xlsx or CSV",
    rb"PK\x03\x04(?!.*xl/workbook\.xml).*xl/workbook\.bin": "an .xlsb. Save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh9|\xfd7zXZ": "packed twice, or by bzip2 or xz. Unpack it first",
    rb"%PDF": "a PDF. Save it as .xlsx or CSV",
}


@dataclass(frozen=True)
class Log:
    """A line as it was read, with what the user should be told of that."""

    source: str
    boxes: list[str]
    warnings: list[str]
    table: LogTable  #: It has a row for each box.

    @cached_property
    def destinations(self) -> list[str]:
        """The names that the boxes have, in alphabetical order and without the no-reads."""
        return sorted(filterfalse(is_no_read, set(self.boxes)), key=identity)

    def describe(self) -> str:
        """Says in one sentence what was read, and what was skipped."""
        table = self.table
        summary = f"Read {plural(len(self.boxes), 'box')}"
        if self.destinations:
            names = first_few((name[:30] for name in self.destinations), 8)
            summary += f" for {plural(len(self.destinations), 'destination')} ({names})"
        summary += f" from {self.source}"
        if table.headings or table.others:
            summary += f', column "{table.boxes.name}"'
        parts = [summary, *table.remarks]
        no_reads = sum(count for name, count in Counter(self.boxes).items() if is_no_read(name))
        if no_reads:
            parts.append(f"it has {plural(no_reads, 'no-read')}, and no-reads never share a move")
        return "; ".join(parts) + "."


def read_line(
    path: PathLike,
    column: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    sort_by: str | None = None,
    quantity: str | None = None,
    where: Mapping[str, Any] | Iterable[str] | None = None,
    unique: str | None = None,
    ignore: Iterable[str] | None = None,
    time_format: str | None = None,
    every_row: bool = False,
    shown_rows: bool = False,
) -> list[str]:
    """The destinations of a recorded line, in order, each in one spelling.

    A column is given by its name, or by its number from 1. In JSON it is a key, or the dotted end
    of a path. Where the result may not be what was meant, there is a `LogWarning`.

    Args:
        path: Plain text, CSV, TSV, JSON, XES or .xlsx, perhaps gzipped. "-" is standard input.
        column: That of the destinations. By default, the one named like destination or color.
        sheet: The sheet of a workbook. By default, the only likely one.
        encoding: The encoding of a text file. By default it is detected.
        sort_by: A column of times, dates or numbers to order the rows by. Ties keep their order.
        quantity: A column that says how many boxes a row is.
        where: The rows to keep, as `{"line": "L1"}` or `["line=L1"]`, blind to case. Several values
            for one column keep the rows of each. "time!=" drops the rows that have no time.
        unique: A column of serial numbers. Only the first scan of each counts. If that is a
            no-read, it gets the destination that a later scan read.
        ignore: Destinations to drop, such as "NOREAD". "" drops empty cells.
        time_format: How times are written: the codes of `strptime`, "unix" or "excel". "day" or
            "night" says what times without a date belong to.
        every_row: Every row is a box, even if it looks like a total, a repeat or a no-read.
        shown_rows: Leaves out the rows that a workbook hides.

    Raises:
        InputError: Reading the file would take a guess. The message names the cause and row.
    """
    choices = sort_by, quantity, where, unique, ignore, time_format, every_row, shown_rows
    log = read_log(path, column, sheet, encoding, *choices)
    for warning in log.warnings:
        warnings.warn(warning, LogWarning, stacklevel=2)
    return log.boxes


def read_log(path: PathLike, *values: Any, **named: Any) -> Log:
    """What `read_line` reads, with its warnings returned and not issued."""
    source = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    options = Options(*values, **named)
    try:
        with without_collecting():
            return _select(_find(_read_bytes(path), source, options), source, options)
    except InputError as error:  # The parts below say what is wrong, and leave the subject to this.
        raise type(error)(f"{source} {error}") from None


def _read_bytes(path: PathLike) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if os.fspath(path) == "-" else open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        check_size(len(data), "is larger")
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
            check_size(len(data), "unpacks to more")
        return data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged .gz file: {error}.") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def _select(table: LogTable, source: str, options: Options) -> Log:
    if is_service_log(table):
        table = restore_names(table)
    whole = drop_ignored(table, options.ignore)
    table = keep_where(whole, options.where)
    check_cells(table)
    doubts = []
    if not (options.every_row or table.is_service_log):
        doubts += doubt_report_rows(whole, table.rows)
    if options.sort_by is not None:
        table = sort_rows(table, options.sort_by, options.time_format, not options.is_timed)
    if options.unique is not None:
        table = first_scans(table, options.unique)
    each_box = table if options.quantity is None else repeat_rows(table, options.quantity)
    check_row_count(len(each_box.rows), MAX_BOXES)
    if table.is_service_log:
        boxes = spell_as_scanned(each_box.boxes.cells)
    else:
        boxes = unify(each_box.boxes.cells)
    doubts += cautions(table, boxes, options)
    return Log(source, boxes, [f"{source} {doubt}" for doubt in doubts], each_box)


def _find(data: bytes, name: str, options: Options) -> LogTable:
    """The content tells the format, since a name may be wrong and standard input has none."""
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"is {kind}.")
    if data.startswith(b"PK\x03\x04"):
        return workbook_table(data, options)
    if options.sheet is not None or options.shown_rows:
        raise InputError("is no workbook, so it has no sheets and no hidden rows.")
    text, guess = decode(data, options.encoding)
    if wrapping := re.match(r"\s*(```\w*|(//|#).*(?=\n\s*[\[{]))", text):  # A fence or a remark.
        text = text[wrapping.end() :].rstrip().removesuffix("```")
    if (document := read_document(text, name, options.column)) is not None:
        table = record_table(document, options.column, "" in options.ignore)
    else:
        table = find_table(text_rows(text, options.column), options.column, options.columns())
    return table.told([f"read as {guess} (if names look wrong, give --encoding)"] if guess else [])
