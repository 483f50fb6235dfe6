"""When the boxes of a log arrive, shift by shift."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.questions import answer, listing, question
from conveyor_gym.plant.logs.reader import Log
from conveyor_gym.plant.logs.table import Column
from conveyor_gym.plant.logs.timeline import find_dates_and_times, find_falls, read_all_times
from conveyor_gym.plant.logs.times import HOUR, SECOND, date_of
from conveyor_gym.support.compiled.arrays import Int64Array

#: A pause starts a new shift if it lasts this long, and so many of the log's usual pauses.
_SHIFT_BREAK = 3 * HOUR
_USUAL_PAUSES = 10


class Arrivals(NamedTuple):
    """The boxes of one shift."""

    destinations: list[str]
    times: list[float]  #: In seconds from the first.


def read_arrivals(log: Log) -> dict[str, Arrivals]:
    """Reads each shift's arrivals, by its name.

    The columns of `--by` divide the log by their values, where a time's value is its date. Each
    part is then divided at its long pauses.

    Raises:
        InputError: The times are missing or out of order, or their readings give different shifts.
    """
    try:
        return _read_shifts(log)
    except InputError as error:
        raise InputError(f"{log.source} {error}") from None


def _read_shifts(log: Log) -> dict[str, Arrivals]:
    """Reads the shifts. Where the times can be read in several ways, all must agree on them."""
    name = _name_of_times(log)
    groups = _group_rows(log)
    reading = read_all_times(log.table, name, log.options.time_format, "--time")
    column = reading.column
    in_order = [each for each in reading.timelines if _first_fall(each.times, groups) is None]
    if not in_order:
        fall = _first_fall(reading.timelines[0].times, groups)
        assert fall is not None
        sort = answer("To order the rows", ["--sort-by", name])
        raise InputError(question(f"has {column.quote(fall)}, which is out of order", sort))

    readings = [_split_into_shifts(log, column, each.times, groups) for each in in_order]
    shifts = readings[0]
    if any(other != shifts for other in readings[1:]):
        evidence = f'has times in "{column.name}" whose pauses depend on how their days are read'
        answers = dict.fromkeys(each.answer() for each in in_order)
        raise InputError(question(evidence, *answers))
    return shifts


def _name_of_times(log: Log) -> str:
    """Names the column of times: that of `--time`, or else the only one."""
    table = log.table
    name = log.options.time
    if name is not None:
        _, column = find_dates_and_times(table, name, "--time")
        if column.has_only_dates:
            raise InputError(f'has only dates in "{column.name}". --time needs times of day.')
        return name

    codes = log.options.time_format.codes
    columns = [each for each in table.others if each.fits(codes) and not each.has_only_dates]
    if len(columns) == 1:
        sort_by = log.options.sort_by
        if sort_by:
            _, sorted_by = find_dates_and_times(table, sort_by, "--sort-by")
            if sorted_by is columns[0]:
                return sort_by  # It may name the column of their dates too.
        return columns[0].name

    problem = "no column of times"
    if columns:
        problem = "several columns of times"
    if codes:
        problem += f' that fit --time-format "{codes}"'
    names = listing(column.name for column in columns or table.columns)
    raise InputError(f"has {problem}, and a replay needs one. Name it with --time, from: {names}.")


def _group_rows(log: Log) -> dict[str, list[int]]:
    """Groups the rows by their values in the columns of `--by`. With none, all are one group."""
    columns = [log.table.find(name, "--by") for name in log.options.by]
    labels = {cell: date_of(cell) or cell for column in columns for cell in set(column.cells)}
    groups = defaultdict(list)
    for row in range(len(log.boxes)):
        name = ", ".join(labels[column.cells[row]] for column in columns)
        groups[name].append(row)
    return groups


def _first_fall(times: Int64Array, groups: dict[str, list[int]]) -> int | None:
    """Finds the first row that is earlier than the one before it in its group."""
    first_falls = []
    for rows in groups.values():
        falls = find_falls(times[rows])
        if len(falls) > 0:
            first_falls.append(rows[falls[0]])
    return min(first_falls, default=None)


def _split_into_shifts(
    log: Log, column: Column, times: Int64Array, groups: dict[str, list[int]]
) -> dict[str, Arrivals]:
    """Divides each group of rows at its breaks, and names the shifts."""
    shifts = {}
    for group, rows in groups.items():
        parts = _split_at_breaks(rows, times[rows])
        for number, part in enumerate(parts, start=1):
            name = group
            if len(parts) > 1:
                name = f"{group} shift {number}, from {column.cells[part[0]]}".lstrip()
            seconds = (times[part] - times[part[0]]) / SECOND
            shifts[name] = Arrivals([log.boxes[row] for row in part], seconds.tolist())
    return shifts


def _split_at_breaks(rows: list[int], times: Int64Array) -> list[list[int]]:
    """Divides rows into shifts, so that a night counts neither as waiting nor as idle time."""
    if len(rows) < 2:
        return [rows]
    pauses = np.diff(times)
    is_break = pauses >= max(_SHIFT_BREAK, _USUAL_PAUSES * float(np.median(pauses)))
    return [part.tolist() for part in np.split(rows, np.flatnonzero(is_break) + 1)]
