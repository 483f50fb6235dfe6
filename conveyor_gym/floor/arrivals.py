"""When the boxes of a log arrive."""

import itertools
import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.logs.log_table import Column, LogTable, listing
from conveyor_gym.logs.ordering import Timeline, read_times
from conveyor_gym.logs.reader import Log
from conveyor_gym.logs.times import SECOND, time_parts

#: A pause starts a new shift if it lasts so many seconds, and so many of the log's usual pauses.
_SHIFT_BREAK = 3 * 3600
_USUAL_PAUSES = 10


class Arrivals(NamedTuple):
    """The boxes of one shift."""

    destinations: list[str]
    times: list[float]  #: In seconds from the first.


def read_arrivals(
    log: Log, time: str | None, time_format: str | None, by: Sequence[str]
) -> tuple[dict[str, Arrivals], list[str]]:
    """Reads each shift's arrivals, by its name, and any warnings.

    The columns `by` divide the log by their values, where a time's value is its date. Each part is
    then divided at its long pauses.
    """
    try:
        column = _find_times(log.table, time, time_format)
        groups = _group_rows(log, by)
        column.refuse_missing()
        readings = read_times(log.table, column, time_format, "--time")
        timeline, *others = _in_order(column, readings, list(groups.values()))
    except InputError as error:
        raise InputError(f"{log.source} {error}") from None

    doubts = []
    if timeline.doubt:
        doubts.append(timeline.doubt)
    for other, rows in itertools.product(others, groups.values()):
        if _seconds(other, rows) != _seconds(timeline, rows):
            doubts.append("whose day or month may come first. To be sure, give --time-format.")
            break

    shifts = {}
    for group, rows in groups.items():
        parts = _split_at_breaks(rows, _seconds(timeline, rows))
        for number, part in enumerate(parts, start=1):
            name = group
            if len(parts) > 1:
                name = f"{group} shift {number}, from {column.cells[part[0]]}".lstrip()
            shifts[name] = Arrivals([log.boxes[row] for row in part], _seconds(timeline, part))
    return shifts, [f'{log.source} has times in "{column.name}" {doubt}' for doubt in doubts]


def _group_rows(log: Log, by: Sequence[str]) -> dict[str, list[int]]:
    columns = [log.table.find(name, "--by") for name in by]
    groups = defaultdict(list)
    for row in range(len(log.boxes)):
        cells = (column.cells[row] for column in columns)
        groups[", ".join(time_parts(cell)[0] or cell for cell in cells)].append(row)
    return groups


def _seconds(timeline: Timeline, rows: list[int]) -> list[float]:
    """Gives the times of the rows, in seconds from the first."""
    return list(((timeline.values[rows] - timeline.values[rows[0]]) / SECOND).tolist())


def _split_at_breaks(rows: list[int], seconds: list[float]) -> list[list[int]]:
    """Divides rows into shifts, so that a night counts neither as waiting nor as idle time."""
    if len(rows) < 2:
        return [rows]
    pauses = np.diff(seconds)
    is_break = pauses >= max(_SHIFT_BREAK, _USUAL_PAUSES * np.median(pauses))
    return [part.tolist() for part in np.split(rows, np.flatnonzero(is_break) + 1)]


def _find_times(table: LogTable, time: str | None, time_format: str | None) -> Column:
    if time is not None:
        column = table.find(time, "--time")
        if column.has_only_dates:
            raise InputError(f'has only dates in "{column.name}". --time needs times of day.')
        return column
    clocks = [each for each in table.others if each.fits(time_format) and not each.has_only_dates]
    if len(clocks) != 1:
        times = f'times that fit --time-format "{time_format}"' if time_format else "times"
        names = listing(column.name for column in clocks or table.columns)
        raise InputError(
            f"has {'several columns' if clocks else 'no column'} of {times}, and a replay needs "
            f"one. Name it with --time, from: {names}."
        )
    return clocks[0]


def _in_order(column: Column, readings: list[Timeline], groups: list[list[int]]) -> list[Timeline]:
    def falls(line: Timeline) -> list[int]:
        return [
            rows[at + 1]
            for rows in groups
            for at in np.flatnonzero(np.diff(line.values[rows]) < 0)[:1]
        ]

    if not (fitting := [line for line in readings if not falls(line)]):
        raise InputError(
            f"has {column.quote(min(falls(readings[0])))}, which is out of order. "
            f"To order the rows, give --sort-by {shlex.quote(column.name)}."
        )
    return fitting
