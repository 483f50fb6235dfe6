"""The options that turn a table's rows into the boxes of one line."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np

from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.names import identity, is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.plant.logs.options import Condition
from conveyor_gym.plant.logs.questions import listing
from conveyor_gym.plant.logs.table import Column, Row, Rows, Table, mostly
from conveyor_gym.plant.logs.times import MINUTE, TimeFormat, clock_of, is_time, read_stamps
from conveyor_gym.plant.logs.values import (
    ROUNDED,
    has_digit,
    is_missing,
    is_placeholder,
    is_serial,
    read_number,
)

#: A spreadsheet keeps 15 digits of a number, and makes zeros of the rest.
_CUT_TO_15_DIGITS = re.compile(r"[1-9]\d{14}00+")


def drop_ignored(table: Table, names: list[str]) -> Table:
    """Drops the rows for the destinations of `--ignore`."""
    if not names:
        return table
    ignored = set(map(identity, names))
    cells = table.boxes.cells
    kept = {cell for cell in set(cells) if identity(cell) not in ignored}
    return table.keep((cell in kept for cell in cells), "--ignore")


def keep_where(table: Table, conditions: list[Condition]) -> Table:
    """Keeps the rows with one of the values that are given for each column, and none after "!="."""
    if not conditions:
        return table
    matches: dict[tuple[Column, bool], set[str]] = defaultdict(set)
    for name, value, drops in conditions:
        column = table.find(name, "--where")
        cells = list(dict.fromkeys(column.cells))
        matching = _cells_like(value, cells, table.date_order)
        if not matching and not drops:
            known = listing(cells, 8)
            raise InputError(f'has no row with {column.name}="{value}". That column has: {known}.')
        matches[column, drops] |= matching

    is_kept = np.ones(len(table.rows), bool)
    for (column, drops), matching in matches.items():
        is_match = np.array([cell in matching for cell in column.cells])
        is_kept &= is_match != drops
    return table.keep(is_kept.tolist(), "--where")


def _cells_like(value: str, cells: list[str], date_order: str | None) -> set[str]:
    """Finds the cells that a value of `--where` matches. An empty value matches missing ones."""
    wanted = identity(value)
    if not wanted:
        return set(filter(is_missing, cells))
    matching = {cell for cell in cells if identity(cell) == wanted}
    if is_time(value):
        matching |= _cells_at(value, list(filter(is_time, cells)), date_order)
    return matching


def _cells_at(value: str, times: list[str], date_order: str | None) -> set[str]:
    """Finds the times that lie on a day or in a minute, however each of the two is written."""
    written_alike = re.compile(rf"{re.escape(value)}(?![\d.:])")
    matching = set(filter(written_alike.match, times))
    if matching or not times:
        return matching

    if "." in value[:3]:
        date_order = "day-first"
    wanted = read_stamps([value], TimeFormat(date_order=date_order))
    if not wanted.is_readable.all():
        wanted = read_stamps([value], TimeFormat())
    log = read_stamps(times, TimeFormat())
    is_match = log.is_readable & wanted.is_readable
    if clock_of(value):
        is_match &= log.clocks - log.clocks % MINUTE == wanted.clocks
    log_dates = next(iter(log.dates.values()))
    found = {
        frozenset(compress(times, is_match & (log_dates == date))) for date in wanted.dates.values()
    }
    if len(found - {frozenset()}) > 1:
        raise InputError(f'has two days that "{value}" may mean. Write it as 2026-05-04.')
    return set().union(*found)


def keep_first_scans(table: Table, name: str) -> Table:
    """Keeps the first scan of each serial number. A row without one is like no other.

    If the first scan is a no-read, it gets the first destination that a later scan read.
    """
    column = table.find(name, "--unique")
    destinations = table.boxes.cells
    no_reads = set(filter(is_no_read, set(destinations)))
    has_numbers = any(map(is_serial, column.sample))
    counts_from_zero = any(cell.lstrip("0") == "1" for cell in column.sample)
    may_be_cut = mostly(_CUT_TO_15_DIGITS.fullmatch, column.sample)

    def is_blank(serial: str) -> bool:
        if not serial.strip("0"):
            return not (serial and counts_from_zero)
        is_a_mere_word = has_numbers and not has_digit(serial)
        return is_a_mere_word or is_placeholder(serial) or is_no_read(serial)

    read_later: dict[int, Row] = {}
    first_scans: dict[str, int] = {}
    is_kept = []
    for at, serial in enumerate(map(identity, column.cells)):
        first = first_scans.setdefault(serial, at)
        is_another_box = may_be_cut and identity(destinations[at]) != identity(destinations[first])
        if is_another_box or ROUNDED.fullmatch(serial):
            raise InputError(
                f"has {column.quote(at)}, which a spreadsheet has rounded. "
                "Export the column as text, or leave out --unique."
            )
        is_new_box = first == at or is_blank(serial)
        is_kept.append(is_new_box)
        if is_new_box or destinations[at] in no_reads:
            continue
        if destinations[first] in no_reads and first not in read_later:
            cells = list(table.rows[first].cells)
            cells[table.index] = destinations[at]
            read_later[first] = replace(table.rows[first], cells=cells)
    if read_later:
        rows = Rows(read_later.get(at, row) for at, row in enumerate(table.rows))
        table = replace(table, rows=rows)
    return table.keep(is_kept, "--unique")


def repeat_rows(table: Table, name: str) -> Table:
    """Gives a table with each row as often as its quantity says."""
    column = table.find(name, "--quantity")
    column.refuse_missing()
    quantities = {}
    for cell in dict.fromkeys(column.cells):
        quantity = _read_quantity(cell)
        if quantity is None:
            raise InputError(
                f"has {column.quote(column.cells.index(cell))}. "
                "--quantity needs whole numbers from 0, with no separators."
            )
        quantities[cell] = quantity

    boxes = sum(quantities[cell] for cell in column.cells)
    if boxes > MAX_BOXES:
        raise TooLargeError(f"has {boxes:,} boxes by --quantity, and the limit is {MAX_BOXES:,}.")
    if not boxes:
        raise InputError(f"has no boxes: every {column.name} is 0.")
    indices = []
    for at, cell in enumerate(column.cells):
        indices += [at] * quantities[cell]
    return table.pick(indices)


def _read_quantity(cell: str) -> int | None:
    """Reads a whole number from 0, unless it depends on the mark for decimals, as 1.000 does."""
    numbers = {read_number(cell, point) for point in ".,"}
    known = [number for number in numbers if number is not None]
    if len(known) != 1:
        return None
    (number,) = known
    if number < 0 or number != int(number):
        return None
    return int(number)
