"""Cells as times. A library would take 30 µs a cell, so cells of one shape are read as a matrix."""

import functools
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.logs.values import number, shapes_of

SECOND, HOUR, DAY = 10**9, 3600 * 10**9, 86_400 * 10**9
_NO_YEAR = 1972  # For dates without one: it has a leap day, and no log is that old.

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_PART = rf"\d{{1,4}}|(?:{_MONTHS})[a-z]*"
_TIME = re.compile(
    rf"(?P<date>(?:[a-z]{{3,9}},? )?(?P<a>{_PART})(?:[-/.年]|\.? )(?P<b>{_PART})(?:[-/.月]|[.,]? )"
    r"(?P<c>\d{1,4})日?|(?P<days>\d{1,4}) days?)?(?:(?(date)(?:[t, ]+|(?<=\d{4}):))(?P<hour>\d\d?)"
    r"(?(date)[:.h]|[:h])(?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<part>\d{1,9})\d*)?)?"
    r"(?:[ \xa0\u202f]?(?P<half>[ap])\.?[ \xa0]?m\.?)? ?(?P<zone>z|utc|me[s]?z|[a-z]{1,3}t)?"
    r"(?: ?(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
# Hours east of Greenwich. A log has one place's zones, so only summer against winter must be right.
_ZONES = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "bst": 1, "west": 1}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"ast": -4, "adt": -3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "ist": 1, "idt": 2}
_ZONE_NAME = re.compile(rf"(?ai)(?<![a-z(])(utc|gmt|wet|{'|'.join(_ZONES)})\b(?! ?[-+]\d)")


class UnreadableError(ValueError):
    """Its argument is the place of a cell that is no time, or is not written as the others are."""


class Stamps(NamedTuple):
    """A column of times, in nanoseconds since 1970."""

    days: list[Integers]  #: By each way to read the dates, the likeliest first. Without any, zeros.
    clocks: Integers
    is_dated: bool
    is_plain: bool = False  #: Whether no cell has a zone, AM or PM.


@functools.lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    match = _TIME.fullmatch(shape)
    if match and match["a"]:  # A year has two or four digits, and spaces need a month's name.
        has_year = len(match["c"]) in (2, 4) or len(match["a"]) == 4
        return match if has_year and not re.fullmatch(r"[\d.]+ [\d. ]+", match["date"]) else None
    return match if shape else None


def time_parts(cell: str) -> tuple[str, str]:
    """The date and the time of day that a cell consists of. Either may be empty."""
    match = _match(shapes_of([cell])[0])
    end = max(match.end("date"), 0) if match else 0
    return cell[:end], cell[end:] if match else ""


def is_time(cell: str) -> bool:
    return bool(_match(shapes_of([cell])[0]))


def read_stamps(cells: list[str], time_format: str | None = None) -> Stamps:
    """By the codes of `strptime`, as "unix" or "excel" times, or else by their shapes."""
    if time_format in ("unix", "excel") or "%" in (time_format or ""):
        return _read_each(cells, str(time_format))
    places: dict[str, list[int]] = {}
    for at, shape in enumerate(shapes_of(cells)):
        places.setdefault(shape, []).append(at)
    if not any(map(_match, places)):
        return _read_each(cells, "")
    fields, first = np.zeros((5, len(cells)), np.int64), _match(next(iter(places)))
    is_dated, is_plain = False, True
    for shape, rows in places.items():
        if not (first and (match := _match(shape))) or bool(match["a"]) != bool(first["a"]):
            raise UnreadableError(rows[0])
        text = "".join(map(cells.__getitem__, rows)).encode("utf-32-le")
        digits = np.frombuffer(text, np.int32).reshape(len(rows), -1) - ord("0")
        for field, values in zip(fields, _read_fields(match, digits), strict=True):
            field[rows] = values
        is_dated |= bool(match["date"])
        is_plain &= not (match["half"] or match["zone"] or match["sign"])
    return Stamps(_read_days(*fields[:4]), fields[4], is_dated, is_plain)


def _read_fields(match: re.Match[str], digits: Any) -> tuple[Any, ...]:
    """The year, the day and the month as written, whether these may be swapped, and the clock."""

    def read(name: str) -> Any:
        if (text := match[name] or "").isalpha():
            return _MONTHS.split("|").index(text[:3].lower()) + 1
        powers = 10 ** np.arange(len(text), dtype=np.int64)[::-1]
        return digits[:, slice(*match.span(name))] @ powers

    hour = read("hour") % 12 + 12 * (match["half"] in "pP") if match["half"] else read("hour")
    zone = (match["zone"] or "").lower()
    east = 60 * _ZONES.get(zone, zone.endswith("dt"))  # Daylight time is an hour ahead.
    if match["sign"]:
        east = (60 * read("hours") + read("minutes")) * int(match["sign"] + "1")
    seconds = 60 * (60 * (24 * read("days") + hour) + read("minute") - east) + read("second")
    clock = SECOND * seconds + read("part") * 10 ** (9 - len(match["part"] or ""))
    if not match["a"]:
        return 1970, 1, 1, False, clock
    order = "acb" if len(match["a"]) == 4 and match["a"].isdigit() else "cab"
    year, day, month = map(read, "cba" if match["a"].isalpha() else order)
    return year, day, month, order == "cab" and (match["a"] + match["b"]).isdigit(), clock


def _read_days(years: Integers, days: Integers, months: Integers, swap: Integers) -> list[Integers]:
    ways = [(years, days, months)]
    if swap.any():
        ways.append((years, np.where(swap, months, days), np.where(swap, days, months)))
        ways += [(days, years, months)] * bool(years.max() < 32)
    readings, reached = list[Integers](), 0
    for number_of_way, (year, day, month) in enumerate(ways):
        if len(wrong := np.flatnonzero((month < 1) | (month > 12) | (day < 1) | (day > 31))):
            reached = max(reached, wrong[0])
            continue
        since = (12 * (year + 2000 * (year < 100) - 1970) + month - 1).astype("M8[M]")
        reading = (since.astype("M8[D]").astype(np.int64) + day - 1).clip(-50_000, 50_000) * DAY
        # Two digits in front are the year only if the log is then shorter.
        if number_of_way < 2 or all(np.ptp(reading) < np.ptp(other) for other in readings):
            readings.append(reading)
    if not readings:
        raise UnreadableError(reached)
    return sorted(readings, key=np.ptp)


def _read_each(cells: list[str], time_format: str) -> Stamps:
    values, read = [], functools.cache(_nanoseconds)
    for at, cell in enumerate(cells):
        with suppress(ValueError, OverflowError, re.error):
            values.append(read(cell, time_format))
        if len(values) == at or abs(values[-1]) > 2**62:
            raise UnreadableError(at)
    days, clocks = np.divmod(np.array(values, np.int64), DAY)
    if (np.diff(days) < 0).any() and days.max() < 366 * (_NO_YEAR + 1 - 1970):
        dates = np.unique(days)  # With no year, the log starts after its longest pause.
        days += 366 * (days < dates[np.diff(dates, prepend=dates[-1] - 366).argmax()])
    is_dated = "%" not in time_format or bool(re.search("%[djcxeuUW]", time_format))
    return Stamps([days * DAY], clocks, is_dated)


def _nanoseconds(cell: str, time_format: str) -> int:
    if time_format in ("unix", "excel"):
        if (value := number(cell)) is None:
            raise ValueError(cell)
        if time_format == "excel":  # Days, to the millisecond. Day 25,569 is the first of 1970.
            return round((value - 25_569) * 86_400_000) * 10**6
        # From 1973 on, the size of the number tells its unit.
        return int(value * 1000 ** (3 - sum(value >= 10**size for size in (11, 14, 17))))
    if "%Z" in time_format or not time_format:  # Neither library knows the zones by name.
        cell = _ZONE_NAME.sub(lambda zone: f"{_ZONES.get(zone[0].lower(), 0):+03}00", cell)
    if cell.isdecimal():  # As a number, 005900 has lost its zeros.
        cell = cell.zfill(len(datetime(2000, 1, 1).strftime(time_format)))
    if re.match("%[dmb]", time_format) and re.fullmatch(r"\d{4}-\d\d-\d\d [\d:.]+", cell):
        moment = datetime.fromisoformat(cell)  # A workbook stores it so, whatever it shows.
    elif time_format:
        year = _NO_YEAR if re.search("%[YyGcx]", time_format) else "%Y"  # Python 3.13 wants one.
        moment = datetime.strptime(f"{_NO_YEAR}{cell}", f"{year}{time_format}".replace("%Z", "%z"))
    elif re.search(r"(?i)[a-z]{3}.*\d\D+\d|\d{8}t\d", cell):  # No day can be taken for a month.
        from dateutil.parser import parse

        moment = parse(cell, default=datetime(_NO_YEAR, 1, 1), tzinfos=lambda _, east: east or 0)
    else:
        raise ValueError(cell)
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 10**6) * 1000
