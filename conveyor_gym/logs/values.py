"""Cells as numbers and times. Countries write both in several ways, so each way is a *reading*."""

import functools
import re
import warnings
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time
from decimal import Decimal
from itertools import pairwise
from typing import Any

DAY = 86_400

_ZONE = r"(?: ?(?:z|[a-z]{1,3}t|utc))?(?: ?[-+]\d\d:?\d\d)?"
_CLOCK = r"(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?<= )\d\d?\.\d\d(?:\.\d\d)?)"
_CLOCK += rf"(?: ?[ap]\.?m\.?)?{_ZONE}"
_NUMERIC_DATE = r"\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
_NAMED_DATE = r"(?:[a-z]{3,9},? )?(?:\d\d?[-. ]+[a-z]{3,9}[-., ]+|[a-z]{3,9}\.? \d\d?,? )\d{2,4}"
_TIME = re.compile(
    rf"(?P<date>{_NUMERIC_DATE}|{_NAMED_DATE})?(?:(?(date)[t, ]+)(?P<clock>{_CLOCK}))?",
    re.IGNORECASE,
)
_EPOCH = datetime(2000, 1, 1)

#: It turns a cell into something that sorts, or raises `ValueError`.
Reading = Callable[[str], Any]


def time_parts(cell: str) -> tuple[str | None, str | None]:
    """The date and the time of day that a cell consists of."""
    match = _TIME.fullmatch(cell)
    return (match["date"], match["clock"]) if match else (None, None)


def is_time(cell: str) -> bool:
    return any(time_parts(cell))


def number_readings() -> list[Reading]:
    return [functools.partial(_number, point) for point in ".,"]


def time_readings() -> list[Reading]:
    """Seconds, with the day first and with the month first. Few dates differ, so they are kept."""
    readings = []
    for day_first in True, False:
        dates = functools.cache(functools.partial(_date, day_first))
        readings.append(functools.partial(_seconds, dates, functools.cache(_clock)))
    return list(readings)


def read_all(readings: Iterable[Reading], cells: list[str]) -> tuple[list[list[Any]], int]:
    """The values by each reading that suits all cells, and the most cells that one could read."""
    suited, furthest = [], 0
    for reading in readings:
        values = []
        try:
            for cell in cells:
                values.append(reading(cell))
            suited.append(values)
        except (ValueError, OverflowError):
            pass
        furthest = max(furthest, len(values))
    return suited, furthest


def over_midnight(seconds: list[float]) -> list[float] | None:
    """If times of day crowd on both sides of midnight, they are of one night. Then its times."""
    clock = sorted(set(seconds))
    pause, evening = max(((b - a, b) for a, b in pairwise(clock)), default=(0, 0))
    if DAY - clock[-1] + clock[0] > min(pause / 2, 4 * 3600):
        return None
    return [each + DAY * (each < evening) for each in seconds]


def _number(point: str, cell: str) -> Decimal | int:
    if cell.isdecimal() and len(cell) < 100:
        return int(cell)
    group = "[" + {".": ",", ",": "."}[point] + " '\xa0\u202f]"
    whole = rf"(?:\d{{1,99}}|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    if not re.fullmatch(rf"[-+]?{whole}(?:[{point}]\d+)?(?:[eE][-+]?\d\d?)?", cell):
        raise ValueError(cell)
    return Decimal(re.sub(group, "", cell).replace(",", "."))


def _seconds(dates: Reading, clocks: Reading, cell: str) -> float:
    date, clock = time_parts(cell)
    if not (date or clock):
        if not re.search(r"\d\D+\d|\d{8}", cell):
            raise ValueError(cell)
        return _since_epoch(_parse(cell))
    return float((dates(date) if date else 0) + (clocks(clock) if clock else 0))


def _date(day_first: bool, text: str) -> float:
    either_way = re.fullmatch(r"(\d\d?)\W(\d\d?)\W\d+", text)
    # The library would swap the two in silence, and only in the rows where it has to.
    if either_way and int(either_way[2 if day_first else 1]) > 12:
        raise ValueError(text)
    with_dashes = re.sub("[年月]", "-", text).rstrip("日")
    return _since_epoch(_parse(with_dashes, dayfirst=day_first and bool(either_way)))


def _clock(text: str) -> float:
    text = text if ":" in text else re.sub(r"(?<=\d)[.hH](?=\d)", ":", text)
    try:
        return _since_epoch(datetime.combine(_EPOCH, time.fromisoformat(text)))
    except ValueError:
        # The library reads "UTC+01:00" as POSIX does, with the sign turned round.
        plain = re.sub("(?i) ?(utc|gmt)(?= ?[-+])", "", text)
        return _since_epoch(_parse(plain))


def _parse(text: str, dayfirst: bool = False) -> datetime:
    from dateutil import parser

    if re.match(r"\d\d?[-/.]\d\d?\b", text) and not time_parts(text)[0]:
        raise ValueError(text)  # No reading could check its day and month.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A zone's name, such as CET, is left out of account.
        parsed: datetime = parser.parse(text, default=_EPOCH, dayfirst=dayfirst)
    return parsed


def _since_epoch(moment: datetime) -> float:
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()
