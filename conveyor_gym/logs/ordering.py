"""The order of rows by a column. A reading by which they are already in order comes first."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.errors import InputError
from conveyor_gym.logs.layout import words
from conveyor_gym.logs.log_table import Column, LogTable
from conveyor_gym.logs.times import DAY, HOUR, Stamps, UnreadableError, is_time, read_stamps
from conveyor_gym.logs.values import number

_OWN_DATE = re.compile("(scan|shift|schicht|log|event)?(date|day|datum|tag|jour|fecha|data)?")
# Which of two columns of times is the conveyor's, only their headings tell.
_SCANNED = re.compile("(?i)scan|sort|arriv|induct|read|ankunft|gelesen|lecture|escaneo")
_OTHER_TIME = re.compile(
    r"(?i)due|deliver|promis|expir|deadline|\beta\b|fällig|liefer|livr|entrega|dur[aé]|dauer|cycle"
)
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}")
_DATE = re.compile(r"(0[1-9]|[12]\d|3[01]){2}(20\d\d(\d{6})?|[23]\d)|0?[0-3]\d\.(0\d|1[012])")
_PAST_MIDNIGHT = ", past midnight (if it is one day, give --time-format day)"
_AS_WRITTEN = "To sort them as they are written, give --time-format."
_POINT_OR_COMMA = "a point or a comma marks its decimals. Write numbers as 1234.5"
_DAY_OR_MONTH = "the day or the month comes first. Say which with --time-format"


class Timeline(NamedTuple):
    values: Any  #: An array with a time or a number for each row.
    remark: str = ""
    doubt: str = ""

    def rises(self, step: int = 1) -> bool:
        return bool((np.diff(self.values[::step]) >= 0).all())


def sort_rows(table: LogTable, name: str, time_format: str | None, must_fit: bool) -> LogTable:
    """Unless it `must_fit`, the format may be that of another column."""
    column = table.find(name, "--sort-by")
    column.refuse_missing()
    told = time_format if must_fit or column.fits(time_format) else None
    numbers = [] if told else _by_number(column.cells)
    line, *rivals = numbers or read_times(table, column, told, "--sort-by")
    order, *others = (np.argsort(each.values, kind="stable") for each in (line, *rivals))
    for other in others:
        for at in np.flatnonzero(order != other)[:1]:
            rows = f"{column.quote(order[at])} and {column.quote(other[at])}"
            either = _POINT_OR_COMMA if numbers else _DAY_OR_MONTH
            raise InputError(f"has {rows}, whose order depends on whether {either}.")
    doubts = [f'has times in "{column.name}" {line.doubt}'] * bool(line.doubt)
    # Each system writes a lost time in its own way: as 0, or in 1601, 1753, 1970 or 9999.
    first, last = line.values[order[[0, -1]]]
    if (first <= 0 and last > 10**9) if numbers else (last - first > 20 * 365 * DAY):
        lost = order[0 if first < 10**18 else -1]  # The first, if it is before 2001.
        remedy = f"To drop it, give --where {shlex.quote(f'{column.name}!={column.cells[lost]}')}."
        doubts.append(f"has {column.quote(lost)}, as if it were missing. {remedy}")
    # Seconds since midnight, or a counter, go from the top of their range to its bottom at once.
    falls_once = numbers and len(order) > 3 and (np.diff(line.values) < 0).sum() == 1
    if falls_once and not doubts and line.values[0] - line.values[-1] > (last - first) / 2:
        sign = f"has {column.quote(order[0])}, where the numbers start over"
        doubts.append(f"{sign}. If the rows were in order, leave out --sort-by.")
    boxes, ties = np.array(table.boxes.cells, object), np.diff(line.values) == 0
    if line.rises(-1) and (~ties).sum() > 1 and (ties & (boxes[1:] != boxes[:-1])).any():
        sign = f'has its newest row first, so rows with the same "{column.name}" may be backward'
        doubts.append(f"{sign}. If it has a finer column, --sort-by that.")
    ordered = [table.rows[at] for at in order]
    return table.told([f'sorted by "{column.name}"{line.remark}'], doubts, rows=ordered)


def disorder(table: LogTable, sort_by: str | None, time_format: str | None) -> Iterator[str]:
    """Warns of times out of order. If some column of times rises, the others may be due dates."""
    if sort_by is not None and not table.find(sort_by, "").has_only_dates:
        return
    rising, falling, told = list[str](), list[tuple[str, str]](), None if sort_by else time_format
    columns = [column for column in table.others if column.fits(told)]
    if told and not columns:
        raise InputError(f'has no column that fits --time-format "{told}".')
    for column in columns:
        is_date = column.has_only_dates
        odd = {*column.missing(), *([] if told or column.is_unix else column.failing(is_time))}
        timed = table.keep((at not in odd for at in range(len(table.rows))), "") if odd else table
        with suppress(InputError):  # Nobody asked for these times to be read.
            line, *rivals = read_times(timed, timed.columns[column.index], told, "")
            if any(each.rises() for each in (line, *rivals)):
                rising += [column.name] * bool(np.ptp(line.values) and not is_date)
            elif not _OTHER_TIME.search(column.name) and (line.rises(-1) or not is_date):
                first_fall = int(np.argmax(np.diff(line.values) < 0)) + 1
                falling.append((column.name, timed.boxes.where(first_fall)))
    scans = [each for each in falling if _SCANNED.search(each[0])]
    found = [] if any(map(_SCANNED.search, rising)) else scans or falling * (not rising)
    for name, place in found[:1]:
        sign = f'has "{name}" out of order, first in {place}. The rows were taken as they stand'
        yield f"{sign}. To order them, give --sort-by {shlex.quote(name)}."


def read_times(table: LogTable, column: Column, told: str | None, option: str) -> list[Timeline]:
    """A timeline for each way to read the dates. `told` is the format. No value may be missing."""
    try:
        stamps = read_stamps(column.cells, told or ("unix" if column.is_unix else None))
    except UnreadableError as error:
        place, example = column.quote(error.args[0]), '"%d.%m.%Y %H:%M", unix or excel'
        need = f"one way of writing times. Name it with --time-format, such as {example}"
        raise InputError(f"has {place}. {option} needs {need}.") from None
    alone = [_interpret(table, days, stamps, told) for days in stamps.days]
    if stamps.is_dated or told in ("day", "night"):
        return alone
    usual, ways = alone, list[list[Timeline]]()
    for dates in (c for c in table.others if c.has_only_dates or c.fits("%Y%m%d")):
        with suppress(UnreadableError):
            readings = read_stamps(dates.cells, None if dates.has_only_dates else "%Y%m%d").days
            lines = (_interpret(table, days, stamps, told) for days in readings)
            remark = f' within "{dates.name}" (if that is not their date, give --time-format day)'
            ways.append([line._replace(remark=remark) for line in lines])
            if all(map(_OWN_DATE.fullmatch, {*words(dates.name)} - {*words(column.name)})):
                return ways[-1]
            if usual is alone and not _OTHER_TIME.search(dates.name) and np.ptp(readings[0]):
                usual = [line._replace(doubt=f"that were sorted{remark}.") for line in ways[-1]]
    in_order = (way for step in (1, -1) for way in (*ways, alone) if way[0].rises(step))
    return next(in_order, usual)


def _interpret(table: LogTable, days: Integers, stamps: Stamps, told: str | None) -> Timeline:
    """The times as written, unless a clock that starts over explains them. `told` is the format."""
    clocks, written = stamps.clocks, Timeline(days + stamps.clocks)
    if told == "day" or (written.rises() and told != "night"):
        return written
    ticks, falls = np.unique(clocks), np.flatnonzero(np.diff(written.values) < 0)
    pauses = np.diff(ticks, prepend=ticks[-1] - DAY)  # The first is that over midnight.
    night = days + clocks + DAY * (clocks < ticks[pauses.argmax()])
    if told == "night":
        return Timeline(night)
    for step in () if stamps.is_dated else (1, -1):
        if carried := _carry(days[::step], clocks[::step], DAY, 6 * HOUR):
            return Timeline(carried.values[::step], _PAST_MIDNIGHT * (not written.rises(step)))
    if stamps.is_plain and ticks[0] >= HOUR and ticks[-1] < 13 * HOUR:
        carried = _carry(days, clocks % (12 * HOUR), 12 * HOUR, 3 * HOUR)
        if carried or np.ptp(ticks // HOUR) == 11:
            return (carried or written)._replace(doubt=f"that may lack AM and PM. {_AS_WRITTEN}")
    # Clocks go back in a Sunday night. Day 3 of 1970 was a Sunday.
    is_that_night = (days[falls] // DAY % 7 == 3).all() and (clocks[falls] < 4 * HOUR).all()
    if stamps.is_plain and is_that_night and (carried := _carry(days, clocks, HOUR, HOUR)):
        return carried._replace(doubt=f"that stay, as if the clocks went back. {_AS_WRITTEN}")
    if stamps.is_dated or np.ptp(days) or told or ticks[-1] >= DAY:
        return written
    if pauses[0] <= 4 * HOUR and pauses.max() >= 8 * HOUR:
        return Timeline(night, doubt="that were taken as a night. Give --time-format night or day.")
    runs = np.split(np.array(table.boxes.cells, object), falls + 1)
    starts_over = 4 * len(falls) < len(clocks) and (np.diff(clocks)[falls] < -2 * HOUR).all()
    doubt = "that start over, as on a new day. If they were rightly merged, give --time-format day."
    return written._replace(doubt=doubt * bool(starts_over and any(len({*r}) > 1 for r in runs)))


def _carry(days: Integers, clocks: Integers, period: int, longest: int) -> Timeline | None:
    """The times, if a clock that starts over after each `period` has the rows in order."""
    steps, is_same_day = np.diff(clocks, prepend=clocks[0]), np.diff(days, prepend=-1) == 0
    turns = np.cumsum((steps < 0) & is_same_day & (steps + period <= longest))
    line = Timeline(days + clocks + period * (turns - np.maximum.accumulate(turns * ~is_same_day)))
    jumps = turns[-1] and (steps[is_same_day] > DAY - longest).any()  # It jumps back instead.
    return line if line.rises() and not jumps else None


def _by_number(written: list[str]) -> list[Timeline]:
    """Serial numbers such as S9 and S10 are numbers, if all have the same letters in front."""
    prefix = re.match(r"([^\W\d]+\W?(?=\d+$))?", written[0])[0]  # type: ignore[index]
    cells = [cell.removeprefix(prefix) for cell in written]
    points = [point for point in ".," if number(cells[0], point) is not None]
    readings = (np.array([number(cell, point) for cell in cells], object) for point in points)
    lines = [Timeline(values) for values in readings if None not in values]
    # As numbers, 001500 comes before 233000, and 01052026 before 30042026.
    width = max(map(len, written))
    padded = [cell.zfill(width + width % 2) for cell in written]
    is_night = min(padded) < "08" and max(padded) >= "18" and all(map(_CLOCK.fullmatch, padded))
    is_date = all(map(_DATE.fullmatch, padded)) and len({cell[3:8] for cell in padded}) > 1
    doubt = "as plain digits. If they are, give --time-format." * (is_night or is_date)
    return [line if line.rises() else line._replace(doubt=doubt) for line in lines]
