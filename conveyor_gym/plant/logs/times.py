"""Reads cells as dates and times of day.

A pattern cuts each cell into its parts, and the standard library reads them. A log repeats its
dates and zones, so each different one is read only once.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.values import read_number, shapes_of
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array

# All times are in nanoseconds.
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH_DAY = 25_569
#: Stands in for a year that is not written. It has a leap day, and no log is that old.
_NO_YEAR = 1972
#: Dates further from 1970, such as 9999-12-31, are brought this near. Their differences then fit.
_MOST_DAYS = 50_000
_UNREADABLE = np.iinfo(np.int64).min

_UNITS = {"seconds": SECOND, "minutes": MINUTE, "hours": HOUR}
_COUNTS = ("unix", "excel", *_UNITS)
#: The unit of the Unix times that are under each limit.
_UNIX_TICKS: dict[int, int] = {10**11: SECOND, 10**14: 10**6, 10**17: 1000}

# The formats of dates, once their parts have single spaces between them.
_CERTAIN_FORMATS = (
    "%Y %m %d",
    "%Y%m%d",
    "%d %b %Y",
    "%d %b %y",
    "%b %d %Y",
    "%b %d %y",
    "%Y %b %d",
)
_FORMATS_BY_ORDER = {
    "day-first": ("%d %m %Y", "%d %m %y"),
    "month-first": ("%m %d %Y", "%m %d %y"),
    "year-first": ("%y %m %d",),
}

# Hours east of Greenwich. A log has one place's zones, so only summer against winter must be right.
_ZONES = {
    **{"utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "ist": 1, "idt": 2},
    **{"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3},
    **{"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5},
    **{"mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_ZONE_NAME = re.compile(rf"(?ai)(?<![a-z(])({'|'.join(_ZONES)})\b(?! ?[-+]\d)")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_STAMP = re.compile(
    rf"""
    (?:(?!{_MONTH})[a-z]{{2,9}}[.,]*\ )?                            # A day of the week.
    (?P<date>
        \d{{1,4}}[-/.年]\ ?\d\d?[-/.月]\ ?(?:\d{{4}}|\d\d?)日?       # 2026-05-04, 4.5.26
      | \d{{1,4}}(?:[-/.]|\.?\ ){_MONTH}(?:[-/.]|[.,]?\ )\d{{2,4}}  # 04-MAY-26
      | {_MONTH}[-/.\ ]+\d\d?(?:(?:[-/.]|,?\ )\d{{2,4}})?           # May 4, 2026
      | \d{{8}}(?=[t_\ ]\d\d:?\d\d)                                 # 20260504T063000
      | \d{{1,4}}\ days?                                            # 0 days 06:30:00
    )?
    (?:
        (?(date)(?:[t,_\ ]+|(?<=\d{{4}}):))
        (?P<clock>
            \d\d?(?(date)[:.h]|[:h])\d\d(?:[:.]\d\d)?
          | (?<=\d{{8}}[t_\ ])\d{{4}}(?:\d\d)?
        )
        (?:[.,:](?P<fraction>\d{{1,9}})\d*)?
        (?:[\ \xa0\u202f]?(?P<half>[ap])\.?[\ \xa0]?m\.?)?
        \ ?(?P<zone>(?:z|utc|mes?z|[a-z]{{1,3}}t)?(?:\ ?[-+]\d\d(?::?\d\d)?)?)
        (?:\ ?(?<=\ )(?P<year>\d{{4}}))?                            # May 4 06:30:00 2026
        (?:\ \([a-z\ ]+\))?                                         # (CEST)
    )?
    """,
    re.IGNORECASE | re.ASCII | re.VERBOSE,
)
_PARTS = ("date", "clock", "fraction", "half", "zone", "year")
_WITHOUT_CLOCK_MARKS = str.maketrans("", "", ":.hH")
#: Three small numbers, such as the version 1.2.3, are no date.
_WITHOUT_A_YEAR = re.compile(r"\d{1,3}\W+\d\d?\W+\d")


@dataclass(frozen=True)
class TimeFormat:
    """What `--time-format` says: how times are written, and then any words that settle a doubt."""

    text: str = ""
    #: The codes of `strptime`, or what a number counts, such as "unix" or "minutes".
    codes: str | None = None
    #: "day" or "night": what times without a date belong to.
    shift: str | None = None
    #: "day-first", "month-first" or "year-first".
    date_order: str | None = None

    @classmethod
    def parse(cls, text: str | None) -> "TimeFormat":
        """Reads a value such as "%d.%m.%Y %H:%M", "minutes", "day-first" or "%H%M night"."""
        if text is None:
            return cls()
        words = str(text).split(" ")
        shift = None
        date_order = None
        while words and words[-1] in ("day", "night", *_FORMATS_BY_ORDER):
            word = words.pop()
            if word in _FORMATS_BY_ORDER:
                date_order = word
            else:
                shift = word
        codes = " ".join(words)
        if words and "%" not in codes and codes not in _COUNTS:
            known = ", ".join([*_COUNTS, "day", "night", *_FORMATS_BY_ORDER])
            raise InputError(f"--time-format takes codes of strptime, or one of: {known}.")
        return cls(text=text, codes=codes or None, shift=shift, date_order=date_order)

    def adding(self, word: str) -> list[str]:
        """Gives the option for this format with one more word."""
        return ["--time-format", f"{self.text} {word}".lstrip()]


@dataclass(frozen=True)
class Stamps:
    """A column of times. A row's time is its date plus its clock, in nanoseconds since 1970."""

    #: By each order of day, month and year that fits, the shortest log first. Without dates, zeros.
    dates: dict[str, Int64Array]
    clocks: Int64Array
    is_readable: BoolArray
    is_dated: bool
    has_zone: BoolArray
    #: Whether only the numbers tell the time: there is no zone, AM or PM, and no given format.
    is_plain: bool = False


def is_time(cell: str) -> bool:
    """Tells whether a cell is written like a date, a time of day, or both."""
    return _cut(shapes_of([cell])[0]) is not None


def date_of(cell: str) -> str:
    """Gives the date in a cell as it is written, or "" if there is none."""
    return _split([cell])["date"][0]


def clock_of(cell: str) -> str:
    """Gives the time of day in a cell as it is written, or "" if there is none."""
    return _split([cell])["clock"][0]


def read_stamps(cells: list[str], time_format: TimeFormat) -> Stamps:
    """Reads a column of times, by their given format or else by their looks."""
    if time_format.codes is None:
        return _read_by_looks(cells, time_format.date_order)
    return _read_by_format(cells, time_format.codes)


@functools.lru_cache(maxsize=1024)
def _cut(shape: str) -> dict[str, slice] | None:
    """Finds where each part stands in the cells of this shape, if they look like times."""
    match = _STAMP.fullmatch(shape)
    if match is None or not (match["date"] or match["clock"]):
        return None
    if _WITHOUT_A_YEAR.fullmatch(match["date"] or ""):
        return None
    return {part: slice(*match.span(part)) for part in _PARTS}


def _split(cells: list[str]) -> dict[str, list[str]]:
    """Cuts the cells into a column for each part. A cell that is no time has only empty parts."""
    shapes = shapes_of(cells)
    cuts = {shape: _cut(shape) or dict.fromkeys(_PARTS, slice(0)) for shape in set(shapes)}
    parts = {}
    for part in _PARTS:
        places = {shape: cut[part] for shape, cut in cuts.items()}
        if any(shape[place] for shape, place in places.items()):
            parts[part] = [cell[places[shape]] for cell, shape in zip(cells, shapes, strict=True)]
        else:
            parts[part] = [""] * len(cells)
    return parts


def _read_each(read: Callable[[str], int], texts: list[str]) -> Int64Array:
    """Reads each different text once. One that cannot be read gets `_UNREADABLE`."""
    values = {}
    for text in set(texts):
        try:
            values[text] = read(text)
        except (ValueError, OverflowError, re.error):
            values[text] = _UNREADABLE
    return np.fromiter(map(values.__getitem__, texts), np.int64, len(texts))


def _is_filled(texts: list[str]) -> BoolArray:
    return np.fromiter(map(bool, texts), bool, len(texts))


def _read_by_looks(cells: list[str], date_order: str | None) -> Stamps:
    parts = _split(cells)
    date_texts = parts["date"]
    if any(parts["year"]):
        date_texts = [
            f"{date} {year}" for date, year in zip(date_texts, parts["year"], strict=True)
        ]
    dates = _read_dates(date_texts, date_order)
    clocks = _read_clocks(parts["clock"])
    offsets = _read_each(_read_offset, parts["zone"])

    has_date = _is_filled(parts["date"])
    is_readable = has_date | _is_filled(parts["clock"])
    for values in (*dates.values(), clocks, offsets):
        is_readable &= values != _UNREADABLE
    # Python writes a duration under a day with no "0 days", and a long one as "25:00:00".
    is_elapsed = any("day" in text.lower() for text in set(date_texts))
    is_dated = bool(has_date.any())
    if is_dated and not is_elapsed:
        is_readable &= has_date & (clocks <= DAY)

    if any(parts["half"]):
        is_afternoon = np.isin(parts["half"], ["p", "P"])
        on_24_hours = clocks % (12 * HOUR) + 12 * HOUR * is_afternoon
        clocks = np.where(_is_filled(parts["half"]), on_24_hours, clocks)
    if any(parts["fraction"]):
        clocks += _read_each(lambda digits: int(digits.ljust(9, "0")), parts["fraction"])
    has_zone = _is_filled(parts["zone"])
    counts_past_a_day = is_elapsed or (clocks > DAY).any()
    return Stamps(
        dates=_likeliest_first(dates, is_readable),
        clocks=clocks - offsets,
        is_readable=is_readable,
        is_dated=is_dated,
        has_zone=has_zone,
        is_plain=not (has_zone.any() or any(parts["half"]) or counts_past_a_day),
    )


def _read_dates(texts: list[str], date_order: str | None) -> dict[str, Int64Array]:
    """Reads dates in the given order, or else in those orders that can read the most of them."""
    readings = {}
    for order, formats in _FORMATS_BY_ORDER.items():
        if date_order in (None, order):
            read = functools.partial(_read_date, formats=(*formats, *_CERTAIN_FORMATS))
            readings[order] = _read_each(read, texts)
    is_lost = {order: dates == _UNREADABLE for order, dates in readings.items()}
    best = min(is_lost.values(), key=np.sum)
    return {order: readings[order] for order in readings if np.array_equal(is_lost[order], best)}


def _read_date(text: str, formats: tuple[str, ...]) -> int:
    # Three letters tell a month, also if it is written "Sept".
    words = re.findall(r"\d+|(?<![a-z])[a-z]{3}", text.lower())
    if not words:
        return 0
    if words[-1] == "day":
        return int(words[0]) * DAY
    if len(words) == 2:
        words.append(str(_NO_YEAR))
    for date_format in formats:
        try:
            return _since_1970(datetime.strptime(" ".join(words), date_format))
        except ValueError:
            continue
    raise ValueError(f"{text} is no date.")


def _read_clocks(texts: list[str]) -> Int64Array:
    """Reads times of day, such as "6h30" or "06:30:00", all at once. An empty text is midnight."""
    joined = " ".join(texts).translate(_WITHOUT_CLOCK_MARKS)
    bare = joined.split(" ")[: len(texts)]  # No text at all would still split into one.
    packed = np.fromiter((int(digits or 0) for digits in bare), np.int64, len(bare))
    lacks_seconds = np.fromiter(map(len, bare), np.int64, len(bare)) <= len("HHMM")
    packed[lacks_seconds] *= 100
    hours, past_the_hour = np.divmod(packed, 10_000)
    minutes, seconds = np.divmod(past_the_hour, 100)
    is_time_of_day = (minutes < 60) & (seconds < 60)
    return np.where(is_time_of_day, hours * HOUR + minutes * MINUTE + seconds * SECOND, _UNREADABLE)


def _read_offset(zone: str) -> int:
    """Gives how far a zone, such as "CEST" or "GMT+02", is ahead of Greenwich."""
    written = re.search(r"[-+][\d:]+", zone)
    if written:
        offset = datetime.strptime(written[0].ljust(5, "0"), "%z").utcoffset() or timedelta()
        return round(offset.total_seconds()) * SECOND
    name = zone.lower()
    is_daylight_time = name.endswith("dt")
    return _ZONES.get(name, int(is_daylight_time)) * HOUR


def _since_1970(moment: datetime) -> int:
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return _within_range((moment - _EPOCH) // timedelta(microseconds=1) * 1000)


def _within_range(nanoseconds: int) -> int:
    return max(-_MOST_DAYS * DAY, min(nanoseconds, _MOST_DAYS * DAY))


def _likeliest_first(dates: dict[str, Int64Array], is_readable: BoolArray) -> dict[str, Int64Array]:
    """Sorts the readings of dates by how long they make the log."""
    if not is_readable.any():
        return dates
    dates = {order: _carry_past_new_year(each, is_readable) for order, each in dates.items()}
    spans = {order: np.ptp(each[is_readable]) for order, each in dates.items()}
    likeliest, *others = sorted(dates, key=spans.__getitem__)
    # Two digits in front are seldom the year: only if no other reading is as short.
    rivals = [order for order in others if order != "year-first"]
    return {order: dates[order] for order in (likeliest, *rivals)}


def _carry_past_new_year(dates: Int64Array, is_readable: BoolArray) -> Int64Array:
    """Lets dates without a year start after their longest pause, unless they are in order."""
    year = 366 * DAY
    new_year = _since_1970(datetime(_NO_YEAR, 1, 1))
    known = dates[is_readable]
    has_no_year = ((new_year <= known) & (known < new_year + year)).all()
    if not has_no_year or (np.diff(known) >= 0).all():
        return dates
    return dates + year * (dates < start_after_longest_pause(known, year))


def start_after_longest_pause(times: Int64Array, period: int) -> int:
    """Finds the time that follows the longest pause, on a clock that starts over each `period`."""
    ticks = np.unique(times)
    pauses = np.diff(ticks, prepend=ticks[-1] - period)
    return int(ticks[pauses.argmax()])


def _read_by_format(cells: list[str], codes: str) -> Stamps:
    if codes in _COUNTS:
        times = _read_each(functools.partial(_read_count, unit=codes), cells)
        is_dated = True
    else:
        times = _read_each(_reader_of(codes), cells)
        is_dated = re.search("%[djcxeuUW]", codes) is not None
    is_readable = times != _UNREADABLE
    clocks = times % DAY
    dates = times - clocks
    if not is_dated:
        dates = np.zeros_like(times)
    elif "%" in codes and is_readable.any():
        dates = _carry_past_new_year(dates, is_readable)
    return Stamps(
        dates={codes: dates},
        clocks=clocks,
        is_readable=is_readable,
        is_dated=is_dated,
        has_zone=np.zeros(len(cells), bool),
    )


def _read_count(cell: str, unit: str) -> int:
    count = read_number(cell)
    if count is None:
        raise ValueError(f"{cell} is no number.")
    if unit == "excel":
        milliseconds = round((count - _EXCEL_EPOCH_DAY) * 86_400_000)
        return _within_range(milliseconds * 10**6)
    if unit in _UNITS:
        nanoseconds = round(count * _UNITS[unit])
        if abs(nanoseconds) > _MOST_DAYS * DAY:
            raise OverflowError(cell)
        return nanoseconds
    # From 1973 on, the size of a Unix time tells its unit.
    for limit, tick in _UNIX_TICKS.items():
        if count < limit:
            return _within_range(int(count * tick))
    return _within_range(int(count))


def _reader_of(codes: str) -> Callable[[str], int]:
    """Makes the function that reads a cell by the codes of `strptime`."""
    has_zone_name = "%Z" in codes
    starts_with_a_day_or_month = re.match("%[dmb]", codes) is not None
    width = len(datetime(2000, 1, 1).strftime(codes))
    # Without a year, `strptime` knows no 29 February.
    year = ""
    full_codes = codes.replace("%Z", "%z")
    if not re.search("%[YyGcx]", codes):
        year = str(_NO_YEAR)
        full_codes = "%Y" + full_codes

    def read(cell: str) -> int:
        # A workbook stores a time like this, whatever format it shows.
        if starts_with_a_day_or_month and re.fullmatch(r"\d{4}-\d\d-\d\d [\d:.]+", cell):
            return _since_1970(datetime.fromisoformat(cell))
        if has_zone_name:  # `strptime` reads such names, but gives them no offset.
            cell = _ZONE_NAME.sub(lambda zone: f"{_ZONES[zone[0].lower()]:+03}00", cell)
        if cell.isdecimal():  # As a number, 005900 has lost its zeros.
            cell = cell.zfill(width)
        return _since_1970(datetime.strptime(year + cell, full_codes))

    return read
