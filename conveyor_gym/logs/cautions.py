"""Signs that a log was read as it stands, and perhaps not as it was meant."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median

from conveyor_gym.files.text import plural
from conveyor_gym.logs.headers import words
from conveyor_gym.logs.names import likeness
from conveyor_gym.logs.selection import Selection, read_times
from conveyor_gym.logs.shapes import (
    NO_READ,
    counts_up,
    date_column,
    is_serial,
    serial_columns,
    time_columns,
)
from conveyor_gym.logs.table import Table, cell_at, listing
from conveyor_gym.logs.values import is_time

# Small whole numbers look like a quantity under any heading. These only spare a needless warning.
_NO_QUANTITY = re.compile(
    "id|index|row|seq|serial|line|lane|belt|conveyor|dock|gate|scanner|station|shift|priority"
    "|weight|kg|lbs?|g|length|width|height|[cm]m|time|hour|day|week|month|status"
)


def cautions(table: Table, boxes: list[str], selection: Selection) -> list[str]:
    """`table` has the rows that were kept, each once. The texts go on from the file's name."""
    return [
        *(_disorder(table) if selection.sort_by is None else ()),
        *(_quantities(table, selection) if selection.quantity is None else ()),
        *(_repeated_serials(table) if selection.unique is None else ()),
        *_odd_names(table, Counter(boxes)),
    ]


def _disorder(table: Table) -> Iterator[str]:
    """If any column of times rises, the rows are in its order, and the others are due dates."""
    columns, found = time_columns(table), []
    dates = {date_column(table, index) for index in columns}
    for index in (index for index in columns if index not in dates):
        timed = replace(table, rows=[row for row in table.rows if is_time(cell_at(row, index))])
        for times in read_times(timed, index)[0]:
            falls = next((at for at, (a, b) in enumerate(pairwise(times), 1) if b < a), None)
            if falls is None and times[0] != times[-1]:
                return
            if falls:
                found.append((table.name(index), table.where(timed.rows[falls])))
    for name, place in found[:1]:
        yield (
            f'has "{name}" out of order, first in {place}. The rows were taken as they stand. '
            f"To order them, give --sort-by {shlex.quote(name)}."
        )


def _quantities(table: Table, selection: Selection) -> Iterator[str]:
    used = [table.find(column, "") for column in selection.columns()]
    for index in table.others():
        name, cells = table.name(index), [cell for cell in table.sample(index) if cell]
        if index in used or any(map(_NO_QUANTITY.fullmatch, words(name))) or counts_up(cells):
            continue
        if cells and all(re.fullmatch(r"(0|[1-9]\d{0,2})([.,]0+)?", cell) for cell in cells):
            numbers = [
                int(match[0]) for c in table.column(index) if (match := re.match(r"\d{1,3}", c))
            ]
            if max(numbers) > 1 and median(numbers) <= 100:
                yield (
                    f'has a column "{name}" that looks like a quantity. Each row was taken as one '
                    f"box. If it is one, give --quantity {shlex.quote(name)}."
                )


def _repeated_serials(table: Table) -> Iterator[str]:
    """A second scan has the destination of the first. A code of the destination is no serial."""
    destinations = table.column(table.index)
    for index in serial_columns(table, 0.25):
        scans = [
            pair
            for pair in zip(table.column(index), destinations, strict=True)
            if is_serial(pair[0])
        ]
        serials = len({serial for serial, _ in scans})
        repeats, alike = len(scans) - serials, len(scans) - len(set(scans))
        is_a_code = serials <= len(set(destinations)) and repeats >= serials
        if serials > 2 and 2 * alike > repeats and not is_a_code:
            name = table.name(index)
            yield (
                f'repeats a serial number of "{name}" in {plural(repeats, "row")}. Each was taken '
                f"as a box. To count first scans only, give --unique {shlex.quote(name)}."
            )
            return


def _odd_names(table: Table, counts: Counter[str]) -> Iterator[str]:
    alike = defaultdict(list)
    for name, count in counts.items():
        alike[likeness(name)].append(name)
        if NO_READ.fullmatch(name[:100]):
            yield (
                f'has {plural(count, "box")} for "{name}", which looks like a no-read. To drop '
                f"such rows, give --ignore {shlex.quote(name)}."
            )
    if groups := [
        " and ".join(f'"{n}"' for n in names) for names in alike.values() if len(names) > 1
    ]:
        yield (
            f"has names that differ only by accents or leading zeros: {'; '.join(groups[:5])}. "
            "They were taken as different destinations. If they are one, spell them alike."
        )
    if len(counts) == 1 < counts.total():
        others = listing(map(table.name, table.others()))
        advice = f" If that is the wrong column, choose with --column from: {others}."
        yield f'has only one destination, "{next(iter(counts))[:40]}".' + advice * bool(others)
