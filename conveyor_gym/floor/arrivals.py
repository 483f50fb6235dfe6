"""When the boxes of a log arrive."""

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

#: After such a pause, in seconds, a shift of the same name is that of another day.
_NIGHT = 10 * 3600


class Arrivals(NamedTuple):
    destinations: list[str]
    times: list[float]  #: In seconds from the first.


def read_arrivals(
    log: Log, time: str | None, time_format: str | None, by: Sequence[str]
) -> tuple[dict[str, Arrivals], list[str]]:
    """Those of each value of the columns `by`, and any warnings. A time's value is its date."""
    table, groups = log.table, defaultdict(list)
    try:
        column = _find_times(table, time, time_format)
        grouping = [table.find(name, "--by") for name in by]
        labels = ([time_parts(cell)[0] or cell for cell in each.cells] for each in grouping)
        for at, (_, *label) in enumerate(zip(log.boxes, *labels, strict=True)):
            groups[", ".join(label)].append(at)
        column.refuse_missing()
        readings = read_times(table, column, time_format, "--time")
        line, *others = _in_order(column, readings, list(groups.values()))
    except InputError as error:
        raise InputError(f"{log.source} {error}") from None

    def seconds(line: Timeline, rows: list[int]) -> list[float]:
        return list(((line.values[rows] - line.values[rows[0]]) / SECOND).tolist())

    doubts = [line.doubt] * bool(line.doubt)
    if any(
        seconds(other, rows) != seconds(line, rows) for other in others for rows in groups.values()
    ):
        doubts.append("whose day or month may come first. To be sure, give --time-format.")
    found = {
        name: Arrivals([log.boxes[at] for at in rows], seconds(line, rows))
        for name, rows in groups.items()
    }
    paused = (name for name, each in found.items() if np.diff(each.times).max(initial=0) > _NIGHT)
    if len(found) > 1 and column not in grouping and (name := next(paused, None)) is not None:
        day = shlex.quote(column.name)
        doubts.append(f'that pause for hours within "{name}". For each day, add --by {day}.')
    return found, [f'{log.source} has times in "{column.name}" {doubt}' for doubt in doubts]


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
