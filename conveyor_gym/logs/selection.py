"""The options that turn a table's rows into the boxes of one line."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.names import identity, is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.logs.log_table import Column, LogTable, listing, mostly
from conveyor_gym.logs.times import SECOND, UnreadableError, is_time, read_stamps, time_parts
from conveyor_gym.logs.values import ROUNDED, is_missing, is_placeholder, is_serial, number

_FIFTEEN_DIGITS = re.compile(r"[1-9]\d{14}00+")  # A spreadsheet keeps no more of a number.


@dataclass
class Options:
    """The arguments of `read_line` after the path, in their order."""

    column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    sort_by: str | None = None
    quantity: str | None = None
    where: Any = None
    unique: str | None = None
    ignore: Any = None
    time_format: str | None = None
    every_row: bool = False
    shown_rows: bool = False
    is_timed: bool = False  #: Whether the caller reads the times itself, and checks their order.

    def __post_init__(self) -> None:
        where, self.ignore = self.where, _texts(self.ignore)
        if isinstance(where, Mapping):
            self.where = [(str(column), each) for column in where for each in _texts(where[column])]
        else:
            self.where = list(map(_condition, _texts(where)))
        self.column = None if self.column is None else str(self.column)
        is_word = self.time_format in (None, "unix", "excel", "day", "night")
        if not is_word and "%" not in str(self.time_format):
            raise InputError("--time-format takes codes of strptime, unix, excel, day or night.")

    def columns(self) -> list[str]:
        names = self.sort_by, self.quantity, self.unique, *(c.rstrip("! ") for c, _ in self.where)
        return [str(name) for name in names if name is not None]


def drop_ignored(table: LogTable, names: list[str]) -> LogTable:
    keys, cells = set(map(identity, names)), table.boxes.cells
    kept = {cell for cell in set(cells) if identity(cell) not in keys}
    return table.keep((cell in kept for cell in cells), "--ignore") if names else table


def keep_where(table: LogTable, conditions: list[tuple[str, str]]) -> LogTable:
    """A row must have one of the values that are given for each column, and none after a "!="."""
    wanted = defaultdict[tuple[Column, bool], set[str]](set)
    for name, value in conditions:
        column, drops = table.find(name.rstrip("! "), "--where"), name.endswith("!")
        cells, key = dict.fromkeys(column.cells), identity(value)
        fit = {cell for cell in cells if (identity(cell) == key if key else is_missing(cell))}
        if is_time(value):
            fit |= _at_that_time(list(filter(is_time, cells)), value, table.date_start)
        if not (fit or drops):
            known = listing(cells, 8)
            raise InputError(f'has no row with {column.name}="{value}". That column has: {known}.')
        wanted[column, drops] |= fit
    passes = ([(cell in fit) != drops for cell in c.cells] for (c, drops), fit in wanted.items())
    return table.keep(map(all, zip(*passes, strict=True)), "--where") if wanted else table


def _at_that_time(cells: list[str], value: str, date_start: str) -> set[str]:
    """A date matches its whole day, however each is written. As in the log, it is read as there."""
    if fit := {cell for cell in cells if re.match(rf"{re.escape(value)}(?![\d.:])", cell)}:
        return fit
    found = set[frozenset[str]]()
    with suppress(UnreadableError, IndexError):
        log, own = read_stamps(cells), read_stamps([value])
        minutes, is_date = log.clocks - log.clocks % (60 * SECOND), not time_parts(value)[1]
        is_at, starts = (minutes == own.clocks) | is_date, "d" if "." in value[:3] else date_start
        for (day,) in list(compress(own.days, ("d" in starts, "m" in starts))) or own.days:
            found.add(frozenset(compress(cells, is_at & (log.days[0] == day))))
    if len(found - {frozenset()}) > 1:
        raise InputError(f'has two days that "{value}" may mean. Write it as 2026-05-04.')
    return set().union(*found)


def first_scans(table: LogTable, name: str) -> LogTable:
    """Keeps the first scan of each serial number. A row without one is like no other.

    If the first scan is a no-read, it gets the first destination that a later scan read.
    """
    column = table.find(name, "--unique")
    destinations = table.boxes.cells
    no_reads = set(filter(is_no_read, set(destinations)))
    rows = list(table.rows)
    first_places: dict[str, int] = {}
    kept = []
    has_numbers = any(map(is_serial, column.sample))
    counts_from_0 = any(cell.lstrip("0") == "1" for cell in column.sample)
    for at, key in enumerate(map(identity, column.cells)):
        if ROUNDED.fullmatch(key):
            remedy = "Export the column as text, or leave out --unique."
            raise InputError(f"has {column.quote(at)}, which a spreadsheet has rounded. {remedy}")
        is_word = has_numbers and not re.search(r"\d", key)
        is_blank = is_word if key.strip("0") else not counts_from_0
        first = first_places.setdefault(key, at)
        is_new_box = first == at or is_blank or is_placeholder(key) or is_no_read(key)
        kept.append(is_new_box)
        if is_new_box or destinations[at] in no_reads:
            continue
        cells = list(rows[first].cells)
        if cells[table.index].strip() in no_reads:
            cells[table.index] = destinations[at]
            rows[first] = replace(rows[first], cells=cells)
    is_cut = not all(kept) and mostly(_FIFTEEN_DIGITS.fullmatch, column.sample)
    doubt = f'has "{column.name}" rounded to 15 digits, it seems. --unique needs it as text.'
    return replace(table, rows=rows).keep(kept, "--unique").told([], [doubt] * is_cut)


def repeat_rows(table: LogTable, name: str) -> LogTable:
    column, counts = table.find(name, "--quantity"), dict[str, int]()
    column.refuse_missing()
    for cell in dict.fromkeys(cells := column.cells):
        values = {value for point in ".," if (value := number(cell, point)) is not None}
        if len(values) != 1 or min(values) < 0 or min(values) != int(min(values)):
            need = "--quantity needs whole numbers from 0, with no separators."
            raise InputError(f"has {column.quote(cells.index(cell))}. {need}")
        counts[cell] = int(values.pop())
    if (boxes := sum(map(counts.__getitem__, cells))) > MAX_BOXES:
        raise TooLargeError(f"has {boxes:,} boxes by --quantity, and the limit is {MAX_BOXES:,}.")
    if not boxes:
        raise InputError(f"has no boxes: every {column.name} is 0.")
    rows = [row for row, cell in zip(table.rows, cells, strict=True) for _ in range(counts[cell])]
    return replace(table, rows=rows)


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise InputError(f'A condition for --where is written as COLUMN=VALUE, not as "{text}".')
    return column.strip(), value


def _texts(values: Any) -> list[str]:
    """None, one value or several."""
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return [] if values is None else list(map(str, values if is_several else [values]))
