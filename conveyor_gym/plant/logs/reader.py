"""The one reader of recorded lines. It gives the right line, or asks."""

import gzip
import io
import os
import re
import sys
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from conveyor_gym.core.limits import MAX_BOXES, MAX_FILE_BYTES
from conveyor_gym.core.names import identity, is_no_read, unify
from conveyor_gym.errors import InputError, LogWarning, TooLargeError
from conveyor_gym.plant.logs import doubts, ordering, selection, service_log
from conveyor_gym.plant.logs.delimited import decode, text_rows
from conveyor_gym.plant.logs.documents import read_document
from conveyor_gym.plant.logs.layout import find_table
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.questions import ask_all
from conveyor_gym.plant.logs.records import record_table
from conveyor_gym.plant.logs.report_rows import ask_about_report_rows
from conveyor_gym.plant.logs.table import Table, check_row_count, check_size
from conveyor_gym.plant.logs.timeline import TimeColumn, describe_span
from conveyor_gym.plant.logs.workbook import workbook_table
from conveyor_gym.support.compiled.overhead import without_collecting
from conveyor_gym.support.files import PathLike
from conveyor_gym.support.text import first_few, plural

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
# How each starts. A ZIP archive has the names of its members in plain text.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file (.ods). Save it as .xlsx or CSV",
    rb"PK\x03\x04(?!.*xl/workbook\.xml).*xl/workbook\.bin": "an .xlsb. Save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh9|\xfd7zXZ": "packed twice, or by bzip2 or xz. Unpack it first",
    rb"%PDF": "a PDF. Save it as .xlsx or CSV",
}
#: Markdown's fence around a text, or a remark above JSON.
_WRAPPING = re.compile(r"\s*(```\w*|(//|#).*(?=\n\s*[\[{]))")


@dataclass(frozen=True)
class Log:
    """A line as it was read, with what the user should be told of that."""

    source: str
    boxes: list[str]
    table: Table  #: It has a row for each box.
    options: Options
    rows: int  #: How many rows of the file gave boxes.
    times: list[TimeColumn]
    warnings: list[str]

    @cached_property
    def destinations(self) -> list[str]:
        """The names that the boxes have, in alphabetical order and without the no-reads."""
        return sorted((name for name in set(self.boxes) if not is_no_read(name)), key=identity)

    def describe(self) -> str:
        """Says in one sentence what was read, over what span of time, and what was skipped."""
        table = self.table
        summary = f"Read {plural(len(self.boxes), 'box')}"
        if self.destinations:
            names = first_few((name[:30] for name in self.destinations), 8)
            summary += f" for {plural(len(self.destinations), 'destination')} ({names})"
        summary += f" from {plural(self.rows, 'row')} of {self.source}"
        if table.headings or table.others:
            summary += f', column "{table.boxes.name}"'
        parts = [summary, *table.remarks]

        if self.times:
            reading = ordering.likeliest_scan_times(self.times)
            timeline = ordering.timeline_in_order(reading) or reading.timelines[0]
            parts.append(describe_span(reading.column, timeline.times))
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
    where: Mapping[str, object] | Iterable[str] | None = None,
    unique: str | None = None,
    ignore: Iterable[str] | None = None,
    time_format: str | None = None,
    every_row: bool = False,
    shown_rows: bool = False,
    reverse: bool = False,
    trust_order: bool = False,
) -> list[str]:
    """Reads the destinations of a recorded line, in order, each in one spelling.

    A column is given by its name, or by its number from 1. In JSON it is a key, or the dotted end
    of a path, and the other options can name fields of enclosing records. In XES, a trace's keys
    start with "case:". In rows of key=value, what stands before the first key is the column
    "prefix". No-reads count as boxes, with a `LogWarning`.

    In a workbook, a number shown as 01000 is that text. A merged cell is in each of its rows, so a
    merged quantity counts for each.

    A value is *missing* if it is empty, a word such as NULL, a spreadsheet's error or zero date, a
    number that a spreadsheet rounded, or a formula that was never calculated. `sort_by` and
    `quantity` need a value in each row, and `unique` refuses rounded serial numbers.

    Offsets of times count, and so do the usual zones of Europe, North America and Oceania, such as
    CEST. Times without a date that are in order but for midnight go on to the next day. Names of
    months, AM and PM must be English.

    Args:
        path: Plain text, CSV, TSV, JSON, XES or .xlsx, perhaps gzipped. "-" is standard input.
        column: That of the destinations. By default, the one named like destination or color.
        sheet: The sheet of a workbook. By default, the only likely one.
        encoding: The encoding of a text file. By default it is detected.
        sort_by: A column of times, dates or numbers to order the rows by. Ties keep their order.
            "date+time" names a column of dates and one of times of day.
        quantity: A column that says how many boxes a row is. In JSON, a list counts as its length.
        where: The rows to keep, as `{"line": "L1"}` or `["line=L1"]`, blind to case. Several values
            for one column keep the rows of each. "time!=" drops the rows that have no time.
        unique: A column of serial numbers. Only the first scan of each counts. If that is a
            no-read, it gets the destination that a later scan read. A row without one is a box.
        ignore: Destinations to drop, such as "NOREAD". "" drops empty cells.
        time_format: How times are written: the codes of `strptime`, "unix", "excel", or "seconds",
            "minutes" or "hours" from the start. After that, or alone, "day" or "night" says what
            times without a date belong to, and "day-first", "month-first" or "year-first" how a
            date starts.
        every_row: Every row is a box for the name that it has, even if it looks like a total, a
            repeat or a missing value.
        shown_rows: Leaves out the rows that a workbook hides.
        reverse: Reads the rows from the last to the first, before any sorting.
        trust_order: The order of the file, or that of `sort_by`, is right, however odd its times.

    Raises:
        InputError: The file cannot be read, or the boxes or their order are in doubt. The message
            asks all the open questions, each with its evidence and the option for each answer.
    """
    options = Options(
        column,
        sheet=sheet,
        encoding=encoding,
        sort_by=sort_by,
        quantity=quantity,
        where=where,
        unique=unique,
        ignore=ignore,
        time_format=time_format,
        every_row=every_row,
        shown_rows=shown_rows,
        reverse=reverse,
        trust_order=trust_order,
    )
    with without_collecting():
        log = read_log(path, options)
        for warning in log.warnings:
            warnings.warn(warning, LogWarning, stacklevel=2)
        boxes = log.boxes
        del log  # Or the collector would start by walking all its rows.
    return boxes


def read_log(path: PathLike, options: Options) -> Log:
    """Reads what `read_line` reads, with its summary, and its warnings not yet issued."""
    source = os.fspath(path)
    if source == "-":
        source = "standard input"
    try:
        with without_collecting():
            table = _find_table(_read_bytes(path), source, options)
            return _make_line(table, source, options)
    except InputError as error:  # The parts below say what is wrong, and leave the subject to this.
        raise type(error)(f"{source} {error}") from None


def _read_bytes(path: PathLike) -> bytes:
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        check_size(len(data), "is larger")
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
            check_size(len(data), "unpacks to more")
        return data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged .gz file: {error}.") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def _find_table(data: bytes, file_name: str, options: Options) -> Table:
    """Tells the format from the content, since a name may be wrong and standard input has none."""
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"is {kind}.")
    if data.startswith(_ZIP):
        return workbook_table(data, options)
    if options.sheet is not None or options.shown_rows:
        raise InputError("is no workbook, so it has no sheets and no hidden rows.")

    text, encoding = decode(data, options.encoding)
    wrapping = _WRAPPING.match(text)
    if wrapping:
        text = text[wrapping.end() :].rstrip().removesuffix("```")
    document = read_document(text, file_name, options.column)
    if document is None:
        table = find_table(text_rows(text, options.column), options)
    else:
        table = record_table(document, options.column, skips_empty="" in options.ignore)

    is_certain = options.encoding or encoding.lower().startswith(("ascii", "utf"))
    if not is_certain:
        table = table.with_remarks(f"read as {encoding} (if names look wrong, give --encoding)")
    return replace(table, encoding=encoding)


def _make_line(table: Table, source: str, options: Options) -> Log:
    """Applies the options to a table, and stops if any question stays open."""
    if service_log.is_service_log(table):
        table = service_log.restore_names(table)
    whole = selection.drop_ignored(table, options.ignore)
    table = doubts.set_aside_damaged_rows(selection.keep_where(whole, options.where))
    questions = list(table.questions)

    def attempt(step: Callable[[Table], Table], table: Table) -> Table:
        """Takes a step. If it fails, the cause joins the questions, and the other steps go on."""
        try:
            return step(table)
        except TooLargeError:
            raise
        except InputError as error:
            questions.append(str(error))
            return table

    if not options.every_row and not table.is_service_log:
        questions += ask_about_report_rows(whole, table.rows)
    if options.reverse:
        last_first = range(len(table.rows))[::-1]
        table = table.pick(last_first).with_remarks("read from the last row up")
    if (sort_by := options.sort_by) is not None:
        table = attempt(lambda rows: ordering.sort_rows(rows, sort_by, options), table)
    if (unique := options.unique) is not None:
        table = attempt(lambda rows: selection.keep_first_scans(rows, unique), table)
    each_box = table
    if (quantity := options.quantity) is not None:
        each_box = attempt(lambda rows: selection.repeat_rows(rows, quantity), table)
    check_row_count(len(each_box.rows), MAX_BOXES)

    times = ordering.read_time_columns(table, options)
    questions += ordering.ask_about_order(table, times, options)
    questions += doubts.ask_about_boxes(table, options)
    if questions:
        raise ask_all(questions)

    boxes, no_reads = _read_destinations(each_box, options)
    return Log(
        source=source,
        boxes=boxes,
        table=each_box,
        options=options,
        rows=len(table.rows),
        times=times,
        warnings=[f"{source} {warning}" for warning in no_reads],
    )


def _read_destinations(table: Table, options: Options) -> tuple[list[str], list[str]]:
    """Gives each row's destination in one spelling, and the warnings about no-reads."""
    if table.is_service_log:
        return service_log.spell_as_scanned(table.boxes.cells), []
    boxes = unify(table.boxes.cells)
    if options.every_row:
        return boxes, []
    return boxes, doubts.warn_of_no_reads(boxes)
