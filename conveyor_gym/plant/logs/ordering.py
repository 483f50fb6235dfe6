"""The order of a log's rows: sorting them by a column, and asking where their order is in doubt."""

import re
from dataclasses import replace

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs import headings
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.questions import answer, question
from conveyor_gym.plant.logs.table import Column, Table
from conveyor_gym.plant.logs.timeline import (
    TimeColumn,
    Timeline,
    find_dates_and_times,
    find_falls,
    interpret,
    is_sorted_by_destination,
    read_all_times,
    read_known_times,
    rises,
    say_duration,
)
from conveyor_gym.plant.logs.times import DAY, HOUR, TimeFormat
from conveyor_gym.plant.logs.values import read_number
from conveyor_gym.support.compiled.arrays import Int64Array

#: Times that look like plain numbers, and do not sort as numbers do, by their length.
_DIGIT_FORMATS = {
    4: ("%H%M",),
    5: ("%d.%m",),
    6: ("%H%M%S", "%d%m%y", "%m%d%y"),
    8: ("%d%m%Y", "%m%d%Y"),
    14: ("%d%m%Y%H%M%S",),
}
_SORT_AS_WRITTEN = answer("To sort them as they are written", ["--trust-order"])


def sort_rows(table: Table, name: str, options: Options) -> Table:
    """Sorts the rows by a column of times or numbers. Ties keep their order.

    Raises:
        InputError: The column leaves the order in doubt. The message asks what would settle it.
    """
    _, column = find_dates_and_times(table, name, "--sort-by")
    column.refuse_missing()
    time_format = options.time_format
    if options.is_replayed and not column.fits(time_format.codes):
        time_format = replace(time_format, codes=None)  # They are those of the replay's times.

    ranks = None
    if time_format.codes is None and not column.has_unix_times:
        ranks = _rank_numbers(table, column, options)
    remark = ""
    if ranks is None:
        timeline = _choose_timeline(table, name, time_format, options)
        ranks = timeline.times
        remark = timeline.remark
    if not options.trust_order:
        _ask_about_ties(table, column, ranks)
    if not rises(ranks):
        table = table.pick(_order(ranks).tolist())
    return table.with_remarks(f'sorted by "{column.name}"{remark}')


def read_time_columns(table: Table, options: Options) -> list[TimeColumn]:
    """Reads the columns of times that the order of the rows is judged by."""
    time_format = options.time_format
    if options.time is not None:
        names = [options.time]
    elif options.sort_by is not None and _is_sorted_by_times(table, options.sort_by, time_format):
        names = [options.sort_by]
    else:
        columns = [column for column in table.others if column.fits(time_format.codes)]
        if time_format.codes and not columns and options.sort_by is None:
            raise InputError(f'has no column that fits --time-format "{time_format.codes}".')
        names = [_unique_name(table, column) for column in columns]
    readings = (read_known_times(table, name, time_format) for name in names)
    return [reading for reading in readings if reading is not None]


def ask_about_order(table: Table, times: list[TimeColumn], options: Options) -> list[str]:
    """Asks whether rows that nobody sorted are to stay out of order.

    If some column of times rises, the others may be due dates, unless one is headed like a scan's.
    """
    if options.trust_order or options.by:  # Each part of a replay has an order of its own.
        return []
    if options.sort_by is not None:
        _, sorted_by = find_dates_and_times(table, options.sort_by, "--sort-by")
        if not sorted_by.has_only_dates:
            return []

    rising, falling = _split_by_order(times)
    if any(map(_is_of_scans, rising)):
        return []
    if rising:
        falling = list(filter(_is_of_scans, falling))
    if not falling:
        return []

    column = falling[0].column
    fall = find_falls(falling[0].timelines[0].times)[0]
    choices = [["--sort-by", _unique_name(table, reading.column)] for reading in falling]
    answers = [answer("To order the rows", *choices)]
    if not options.is_replayed:
        answers.append(answer("To take them as they stand", ["--trust-order"]))
    return [question(f"has {column.quote(fall)}, which is out of order", *answers)]


def _split_by_order(times: list[TimeColumn]) -> tuple[list[TimeColumn], list[TimeColumn]]:
    """Finds the columns of times that rise, and those that fall where they should not."""
    rising = []
    falling = []
    for reading in times:
        column = reading.column
        first = reading.timelines[0].times
        if timeline_in_order(reading) is not None:
            if np.ptp(first) > 0 and not column.has_only_dates:
                rising.append(reading)
        elif not headings.names_another_time(column.name):
            # Dates in no order may be due dates. Dates that only fall show a backward log.
            may_be_due_dates = column.has_only_dates and not rises(first[::-1])
            if not may_be_due_dates:
                falling.append(reading)
    return rising, falling


def timeline_in_order(reading: TimeColumn) -> Timeline | None:
    """Finds the likeliest reading of a column by which the rows are in order."""
    return next((timeline for timeline in reading.timelines if rises(timeline.times)), None)


def likeliest_scan_times(times: list[TimeColumn]) -> TimeColumn:
    """Chooses the column of times that a summary describes."""

    def merit(reading: TimeColumn) -> tuple[bool, bool, bool]:
        is_in_order = timeline_in_order(reading) is not None
        return not reading.column.has_only_dates, is_in_order, _is_of_scans(reading)

    return max(times, key=merit)


def _is_of_scans(reading: TimeColumn) -> bool:
    return headings.names_a_scan_time(reading.column.name)


def _unique_name(table: Table, column: Column) -> str:
    """Gives a column's name, or its number if another column has that name too."""
    if len(table.named(column.name)) == 1:
        return column.name
    return str(column.index + 1)


def _is_sorted_by_times(table: Table, name: str, time_format: TimeFormat) -> bool:
    _, column = find_dates_and_times(table, name, "--sort-by")
    return column.fits(time_format.codes) and not column.has_only_dates


def _order(ranks: Int64Array) -> Int64Array:
    return np.argsort(ranks, kind="stable")


def _quote_a_difference(column: Column, ranks: Int64Array, other: Int64Array) -> str | None:
    """Quotes two cells that two readings put in different orders, if there are any."""
    order = _order(ranks)
    other_order = _order(other)
    differences = np.flatnonzero(order != other_order)
    if not len(differences):
        return None
    at = differences[0]
    return f"{column.quote(order[at])} and {column.quote(other_order[at])}"


def _ask_which_reading(column: Column, first: Timeline, rivals: list[Timeline]) -> None:
    """Stops if a rival reading would give the rows another order than the first."""
    differences = [_quote_a_difference(column, first.times, rival.times) for rival in rivals]
    answers = [
        rival.answer()
        for rival, cells in zip(rivals, differences, strict=True)
        if cells is not None
    ]
    if answers:
        cells = next(filter(None, differences))
        evidence = f"has {cells}, whose order depends on how they are read"
        raise InputError(question(evidence, *dict.fromkeys([first.answer(), *answers])))


def _choose_timeline(
    table: Table, name: str, time_format: TimeFormat, options: Options
) -> Timeline:
    reading = read_all_times(table, name, time_format, "--sort-by")
    timeline, *rivals = reading.timelines
    is_settled = options.trust_order or time_format.shift is not None
    if not is_settled and _seems_to_start_over(table, reading):
        sortings = [_SORT_AS_WRITTEN]
        if rivals:
            sortings = list(dict.fromkeys(each.answer() for each in reading.timelines))
        raise _ask_about_starting_over(reading.column, timeline.times, sortings)
    _ask_which_reading(reading.column, timeline, rivals)
    if not options.trust_order:
        _ask_about_stray_times(reading.column, timeline.times)
    return timeline


def _seems_to_start_over(table: Table, reading: TimeColumn) -> bool:
    """Tells whether the rows may be in order, on a clock that started over.

    That is so on a second day of times without dates, at one o'clock without AM and PM, and in the
    night in which summer time ends. Sorting would shuffle such rows.
    """
    times = reading.timelines[0].times
    falls = find_falls(times)
    if not (reading.stamps.is_plain and _are_few(falls, len(times))):
        return False
    is_same_day = times[falls] // DAY == times[falls - 1] // DAY
    starts_over = is_same_day & (times[falls] % DAY < 4 * HOUR)
    if not reading.has_dates:
        starts_over |= times[falls - 1] - times[falls] > 2 * HOUR
    is_timed = not reading.column.has_only_dates
    return is_timed and bool(starts_over.all()) and not is_sorted_by_destination(table, falls)


def _are_few(falls: Int64Array, rows: int) -> bool:
    return len(falls) == 1 or 0 < 4 * len(falls) < rows


def _ask_about_starting_over(column: Column, ranks: Int64Array, sortings: list[str]) -> InputError:
    fall = find_falls(ranks)[0]
    evidence = (
        f'has {column.quote(fall)} after "{column.cells[fall - 1][:40]}", as if they start over'
    )
    as_they_stand = "If the rows are in order, give --trust-order in place of --sort-by."
    return InputError(question(evidence, as_they_stand, *sortings))


def _ask_about_stray_times(column: Column, times: Int64Array) -> None:
    """Stops if times lie over a year from the rest, as lost times and reset clocks do."""
    order = _order(times)
    pauses = np.diff(times[order])
    if not len(pauses) or pauses.max() <= 365 * DAY:
        return
    # Lost times are all written alike, so the stray side is that with fewer different times.
    before, after = np.split(order, [pauses.argmax() + 1])
    times_before = len(np.unique(times[before]))
    times_after = len(np.unique(times[after]))
    starts_with_lost_times = times_before == 1 < times_after
    if rises(times) and not starts_with_lost_times:
        return
    stray = before[0] if times_before <= times_after else after[-1]
    evidence = f"has {column.quote(stray)}, {say_duration(int(pauses.max()))} from other times"
    drop = answer(
        "To drop the rows with that time", ["--where", f"{column.name}!={column.cells[stray]}"]
    )
    as_they_stand = (
        "If a clock was reset and the rows are in order, give --trust-order in place of --sort-by."
    )
    raise InputError(question(evidence, drop, as_they_stand, _SORT_AS_WRITTEN))


def _ask_about_ties(table: Table, column: Column, ranks: Int64Array) -> None:
    """Stops if the newest row is first, so that rows of one time may stand backward too."""
    is_tie = np.diff(ranks) == 0
    is_newest_first = rises(ranks[::-1]) and (~is_tie).sum() > 1
    if not is_newest_first:
        return
    boxes = np.array(table.boxes.cells, object)
    if (is_tie & (boxes[1:] != boxes[:-1])).any():
        evidence = (
            f'has its newest row first, so rows with the same "{column.name}" may be backward'
        )
        backward = answer("If they are", ["--reverse"])
        forward = answer("If they are not", ["--trust-order"])
        raise InputError(question(evidence, backward, forward))


def _rank_numbers(table: Table, column: Column, options: Options) -> Int64Array | None:
    """Ranks the rows by a column of numbers, or gives None if it has something else."""
    readings = _read_numbers(column.cells)
    if not readings:
        return None
    ranks, *rivals = (np.unique(numbers, return_inverse=True)[1] for numbers in readings)
    for rival in rivals:
        cells = _quote_a_difference(column, ranks, rival)
        if cells is not None:
            raise InputError(
                f"has {cells}, whose order depends on whether a point or a comma marks the "
                "decimals. Write numbers as 1234.5."
            )
    if options.trust_order or rises(ranks):
        return ranks

    as_numbers = Timeline(ranks, case="If they are numbers", option=["--trust-order"])
    _ask_which_reading(column, as_numbers, _read_digits_as_times(table, column))
    # Seconds since midnight, or a counter, go from the top of their range to its bottom at once.
    numbers = readings[0]
    falls_once = len(ranks) > 3 and len(find_falls(ranks)) == 1
    if falls_once and 2 * (numbers[0] - numbers[-1]) > numbers.max() - numbers.min():
        raise _ask_about_starting_over(column, ranks, [_SORT_AS_WRITTEN])
    return ranks


def _read_numbers(cells: list[str]) -> list[np.typing.NDArray[np.object_]]:
    """Reads exact numbers, with a point or a comma before their decimals. S9 and S10 count too."""
    prefix = re.match(r"[^\W\d]+\W?(?=\d+$)", cells[0])
    if prefix:
        cells = [cell.removeprefix(prefix[0]) for cell in cells]
    readings = []
    for point in ".,":
        if read_number(cells[0], point) is None:
            continue
        numbers = [read_number(cell, point) for cell in cells]
        if None not in numbers:
            readings.append(np.array(numbers, object))
        if all(map(str.isdecimal, cells)):
            break
    return readings


def _read_digits_as_times(table: Table, column: Column) -> list[Timeline]:
    """Lists the readings of plain digits as times, such as 233000 or 30042026."""
    longest = max(map(len, column.cells))
    timelines = []
    for codes in _DIGIT_FORMATS.get(longest, ()):
        if not column.fits(codes):
            continue
        time_format = TimeFormat.parse(codes)
        stamps = column.stamps(time_format)
        if not stamps.is_readable.all():
            continue
        for timeline in interpret(table, column, stamps, time_format).timelines:
            case = f"If they are times like {codes}"
            if timeline.case:
                case += " and" + timeline.case.removeprefix("If")
            option = timeline.option or ["--time-format", codes]
            timelines.append(replace(timeline, case=case, option=option))
    return timelines
