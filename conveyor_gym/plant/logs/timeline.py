"""When each row of a log happened, by each way in which a column of times can be read."""

from dataclasses import dataclass, field, replace

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs import headings
from conveyor_gym.plant.logs.questions import answer
from conveyor_gym.plant.logs.table import Column, Table
from conveyor_gym.plant.logs.times import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Stamps,
    TimeFormat,
    start_after_longest_pause,
)
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array

#: If a time of day falls, and a pause of at most this length over midnight explains it, it is one.
_LONGEST_PAUSE_AT_MIDNIGHT = 6 * HOUR


@dataclass(frozen=True)
class Timeline:
    """One reading of a column of times."""

    times: Int64Array  #: For each row, in nanoseconds.
    remark: str = ""  #: What a summary adds to "sorted by time".
    #: What is so if this reading is right, and the option that says it: "If it is one night".
    case: str = ""
    option: list[str] = field(default_factory=list)

    def answer(self) -> str:
        """Words the answer by which a user chooses this reading."""
        return answer(self.case, self.option)


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with all its readings. The likeliest is first."""

    column: Column
    stamps: Stamps
    timelines: list[Timeline]
    has_dates: bool  #: Whether the first reading has dates: its own, or another column's.


def rises(values: Int64Array) -> bool:
    """Tells whether no value is less than the one before it."""
    return bool((np.diff(values) >= 0).all())


def find_falls(values: Int64Array) -> Int64Array:
    """Finds the indices of the values that are less than the one before."""
    return np.flatnonzero(np.diff(values) < 0) + 1


def is_sorted_by_destination(table: Table, falls: Int64Array) -> bool:
    """Tells whether the times fall only because the rows stand by their destinations."""
    runs = np.split(np.array(table.boxes.cells, object), falls)
    return len(table.rows) > 2 * len(runs) and all(len(set(run)) == 1 for run in runs)


def find_dates_and_times(table: Table, name: str, option: str) -> tuple[Column | None, Column]:
    """Finds the column that an option names. "date+time" also names the column of its dates."""
    dates, plus, times = name.partition("+")
    if plus and not table.named(name):
        return table.find(dates.strip(), option), table.find(times.strip(), option)
    return None, table.find(name, option)


def read_all_times(table: Table, name: str, time_format: TimeFormat, option: str) -> TimeColumn:
    """Reads the column of times that an option names. Each row must have a time."""
    dates, column = find_dates_and_times(table, name, option)
    column.refuse_missing()
    stamps = read_column(column, time_format)
    if not stamps.is_readable.all():
        unreadable = column.quote(int(stamps.is_readable.argmin()))
        raise InputError(
            f"has {unreadable}, which cannot be read as a time. "
            f"{option} needs real times, all written in one way. Name an unusual way with "
            '--time-format, such as "%d.%m.%Y %H:%M", unix, excel or minutes.'
        )
    if stamps.has_zone.any() and not stamps.has_zone.all():
        with_zone = column.quote(int(stamps.has_zone.argmax()))
        without = column.quote(int(stamps.has_zone.argmin()))
        raise InputError(
            f"has {with_zone} with a zone, and {without} without one, so their order is not known. "
            "Write all times with their zones, or all in one zone."
        )
    if dates is not None:
        dates.refuse_missing()
        if not _read_dates(dates, time_format).is_readable.all():
            raise InputError(f'has cells in "{dates.name}" that {option} cannot read as dates.')
    return interpret(table, column, stamps, time_format, dates=dates, option=option)


def read_known_times(table: Table, name: str, time_format: TimeFormat) -> TimeColumn | None:
    """Reads a column of times in those rows that have one. Gives None if no row has."""
    dates, column = find_dates_and_times(table, name, "--time")
    stamps = read_column(column, time_format)
    is_known = stamps.is_readable.copy()
    is_known[column.missing()] = False
    if not is_known.any():
        return None
    if not is_known.all():
        return read_known_times(table.keep(is_known.tolist(), ""), name, time_format)
    return interpret(table, column, stamps, time_format, dates=dates, option="--sort-by")


def read_column(column: Column, time_format: TimeFormat) -> Stamps:
    """Reads a column's cells as times, which may be Unix times without being said to be."""
    if time_format.codes is None and column.has_unix_times:
        time_format = replace(time_format, codes="unix")
    return column.stamps(time_format)


def interpret(
    table: Table,
    column: Column,
    stamps: Stamps,
    time_format: TimeFormat,
    *,
    dates: Column | None = None,
    option: str = "--sort-by",
) -> TimeColumn:
    """Lists the readings of a column of times. If one has the rows in order, that one is taken.

    Args:
        table: The log. Times of day may have their dates in another of its columns.
        column: The column of times.
        stamps: Its cells, all of them readable.
        time_format: What the user said of the times.
        dates: The column of their dates, if the user named one.
        option: The option that names the column, for the answers to a question.
    """

    def on_dates(dated: Stamps, remark: str = "") -> list[Timeline]:
        timelines = []
        for order, days in dated.dates.items():
            for timeline in _on_days(table, days, stamps, time_format):
                timeline = replace(timeline, remark=remark + timeline.remark)
                if not timeline.case and len(dated.dates) > 1:
                    case = f"If the {order.removesuffix('-first')} comes first"
                    timeline = replace(timeline, case=case, option=time_format.adding(order))
                timelines.append(timeline)
        return timelines

    alone = TimeColumn(column, stamps, on_dates(stamps), has_dates=stamps.is_dated)
    if stamps.is_dated or (time_format.shift and dates is None):
        return alone

    dated = {}
    for other in [dates] if dates else filter(_has_dates, table.others):
        its_dates = _read_dates(other, time_format)
        if not its_dates.is_readable.all():
            continue
        timelines = on_dates(its_dates, f' within "{other.name}"')
        dated[other] = TimeColumn(column, stamps, timelines, has_dates=True)
        if dates or headings.names_the_date_of(other.name, column.name):
            return dated[other]

    for direction in (1, -1):
        for reading in (*dated.values(), alone):
            if rises(reading.timelines[0].times[::direction]):
                return reading

    rivals = [
        replace(
            reading.timelines[0],
            case=f'If "{other.name}" has the dates of these times',
            option=[option, f"{other.name}+{column.name}"],
        )
        for other, reading in dated.items()
        if not headings.names_another_time(other.name)
    ]
    as_one_day = replace(
        alone.timelines[0], case="If it is one day", option=time_format.adding("day")
    )
    return replace(alone, timelines=[as_one_day, *alone.timelines[1:], *rivals])


def describe_span(column: Column, times: Int64Array) -> str:
    """Says from when to when the rows run, and where their longest pause is."""
    order = np.argsort(times, kind="stable")
    first = column.cells[order[0]][:40]
    last = column.cells[order[-1]][:40]
    pauses = np.diff(times[order])
    if not pauses.any():
        return f'all are at {first} by "{column.name}"'
    span = say_duration(int(pauses.sum()))
    longest_pause = say_duration(int(pauses.max()))
    row_after_it = column.where(order[pauses.argmax() + 1])
    return (
        f'"{column.name}" runs from {first} to {last} ({span}), '
        f"and its longest pause is {longest_pause}, before {row_after_it}"
    )


def say_duration(nanoseconds: int) -> str:
    """Words a duration in its two largest units, such as "7 h 52 min"."""
    if nanoseconds < MINUTE:
        return f"{nanoseconds / SECOND:.3g} s"
    parts: list[tuple[int, str]] = []
    for size, unit in (DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (SECOND, "s"):
        count, nanoseconds = divmod(nanoseconds, size)
        if count or parts:
            parts.append((count, unit))
    return " ".join(f"{count:,} {unit}" for count, unit in parts[:2] if count)


def _has_dates(column: Column) -> bool:
    return column.has_only_dates or column.fits("%Y%m%d")


def _read_dates(column: Column, time_format: TimeFormat) -> Stamps:
    if column.fits("%Y%m%d"):
        return column.stamps(TimeFormat(codes="%Y%m%d"))
    return column.stamps(TimeFormat(date_order=time_format.date_order))


def _on_days(
    table: Table, days: Int64Array, stamps: Stamps, time_format: TimeFormat
) -> list[Timeline]:
    """Lists the readings of times on these days, on which they may go on past midnight."""
    clocks = stamps.clocks
    written = days + clocks
    if time_format.shift == "day":
        return [Timeline(written)]
    is_after_midnight: BoolArray = np.zeros(len(clocks), bool)
    if time_format.shift == "night" or not stamps.is_dated:
        is_after_midnight = clocks < start_after_longest_pause(clocks, DAY)
    as_night = written + DAY * is_after_midnight
    if time_format.shift == "night":
        return [Timeline(as_night)]
    if stamps.is_dated:
        return [Timeline(written)]

    for direction in (1, -1):
        if rises(written[::direction]):
            return [Timeline(written)]
        carried = _carry_past_midnight(days[::direction], clocks[::direction])
        if carried is not None and not is_sorted_by_destination(table, find_falls(written)):
            return [Timeline(carried[::direction], remark=", past midnight")]

    may_be_a_night = is_after_midnight.any() and np.ptp(days) == 0 and clocks.max() < DAY
    if not may_be_a_night:
        return [Timeline(written)]
    return [
        Timeline(written, case="If it is one day", option=time_format.adding("day")),
        Timeline(as_night, case="If it is one night", option=time_format.adding("night")),
    ]


def _carry_past_midnight(days: Int64Array, clocks: Int64Array) -> Int64Array | None:
    """Gives the times, if the rows are in order once each midnight starts a new day."""
    steps = np.diff(clocks, prepend=clocks[0])
    starts_a_date = np.diff(days, prepend=days[0] - 1) != 0
    is_near_midnight = ~starts_a_date & (np.abs(steps) >= DAY - _LONGEST_PAUSE_AT_MIDNIGHT)
    goes_back_over_midnight = (steps[is_near_midnight] > 0).any()
    if goes_back_over_midnight:
        return None
    midnights = np.cumsum(is_near_midnight)
    midnights_before_the_date = np.maximum.accumulate(midnights * starts_a_date)
    times: Int64Array = days + clocks + DAY * (midnights - midnights_before_the_date)
    if not rises(times):
        return None
    return times
