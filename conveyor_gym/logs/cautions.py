"""Signs that a log was read as it stands, and perhaps not as it was meant."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median

from conveyor_gym.core.names import identity, likeness
from conveyor_gym.files.text import plural
from conveyor_gym.logs import shapes
from conveyor_gym.logs.headers import words
from conveyor_gym.logs.log_table import LogTable, cell_at, listing
from conveyor_gym.logs.selection import Selection, read_times
from conveyor_gym.logs.values import is_time

# A few values in a column may as well be customers or scanners. Only its heading tells.
_CONVEYOR = re.compile(
    "lines?|conveyors?|belts?|linie|(förder)?band|ligne|convoyeur|l[ií]nea|cinta|nastro|lijn"
)
_MOST_CONVEYORS = 12
# Small whole numbers look like a quantity under any heading. These only spare a needless warning.
_NO_QUANTITY = re.compile(
    f"{_CONVEYOR.pattern}|id|index|row|seq|serial|lane|dock|gate|scanner|station|shift|priority"
    "|weight|kg|lbs?|g|length|width|height|[cm]m|time|hour|day|week|month|status"
    "|zone|chute|attempts|gewicht|poids|peso|meta"
)


def cautions(table: LogTable, boxes: list[str], selection: Selection) -> list[str]:
    """`table` has the rows that were kept, each once. The texts go on from the file's name."""
    used = [table.find(column, "") for column in selection.columns()]
    unused = [index for index in table.others() if index not in used]
    return [
        *_disorder(table, selection.sort_by),
        *(_quantities(table, unused) if selection.quantity is None else ()),
        *(_repeated_serials(table) if selection.unique is None else ()),
        *_conveyors(table, unused),
        *_odd_names(table, Counter(boxes)),
        *_last_row(table, boxes),
        *_one_box_each(boxes),
    ]


def _disorder(table: LogTable, sort_by: str | None) -> Iterator[str]:
    """If any column of times rises, the rows are in its order, and the others are due dates."""
    columns, found = shapes.time_columns(table), []
    dates = {shapes.date_column(table, index) for index in columns}
    if sort_by is not None and (sorted_by := table.find(sort_by, "")) not in dates:
        yield from _backward_ties(table, sorted_by)
        return
    for index in (index for index in columns if index not in dates):
        timed = replace(table, rows=[row for row in table.rows if is_time(cell_at(row, index))])
        for times in read_times(timed, index)[0]:
            falls = next((at for at, (a, b) in enumerate(pairwise(times), 1) if b < a), None)
            if falls is None and times[0] != times[-1]:
                return
            if falls:
                found.append((table.name(index), table.where(timed.rows[falls])))
    for index in () if found else shapes.serial_columns(table, 0.45):
        numbers = [int(cell) for cell in table.column(index) if cell.isdecimal() and len(cell) < 20]
        if len(set(numbers)) > 5 and numbers == sorted(numbers, reverse=True):
            found.append((table.name(index), table.where(table.rows[1])))
    for name, place in found[:1]:
        yield (
            f'has "{name}" out of order, first in {place}. The rows were taken as they stand. '
            f"To order them, give --sort-by {shlex.quote(name)}."
        )


def _backward_ties(table: LogTable, index: int) -> Iterator[str]:
    """Ties keep the order of the file. If that has its newest row first, they stand backward."""
    ties, falls = 0, []
    for row, after in pairwise(table.rows):
        if cell_at(row, index) != cell_at(after, index):
            falls.append(after.number < row.number)
        else:
            ties += cell_at(row, table.index) != cell_at(after, table.index)
    if ties and len(falls) > 1 and all(falls):
        yield (
            f'has its newest row first, and rows with the same "{table.name(index)}" kept their '
            "order, which may be backward. If it has a finer column, --sort-by that."
        )


def _one_box_each(boxes: list[str]) -> Iterator[str]:
    if len(boxes) > 255 and len(set(boxes)) > 0.9 * len(boxes):
        yield (
            "has a new destination for nearly every box, as if they were serial numbers. "
            "If that is the wrong column, give --column."
        )


def _last_row(table: LogTable, boxes: list[str]) -> Iterator[str]:
    """A total may repeat the time of the last box. Only a serial number proves a box."""
    name = boxes[-1]
    if (
        re.match(r"(?i)(grand )?(total|sum)\w{0,2}\W*$", name)
        and boxes.count(name) == 1
        and not shapes.serial_columns(table, 0.45)
    ):
        yield f'ends with a box for "{name}". If it is a total, give --ignore {shlex.quote(name)}.'


def _quantities(table: LogTable, columns: list[int]) -> Iterator[str]:
    for index in columns:
        name, cells = table.name(index), [cell for cell in table.sample(index) if cell]
        if any(map(_NO_QUANTITY.fullmatch, words(name))) or shapes.counts_up(cells):
            continue
        if cells and all(re.fullmatch(r"(0|[1-9]\d{0,2})([.,]0+)?", cell) for cell in cells):
            numbers = [
                int(match[0]) for c in table.column(index) if (match := re.match(r"\d{1,3}", c))
            ]
            # A number that goes with the destination is its lane, or its code.
            names = table.sample(table.index)
            pairs = len(set(zip(table.sample(index), names, strict=True)))
            is_a_code = len(set(cells)) == pairs == len(set(names)) <= len(names) / 3
            if max(numbers) > 1 and median(numbers) <= 100 and not is_a_code:
                yield (
                    f'has a column "{name}" that looks like a quantity. Each row was taken as one '
                    f"box. If it is one, give --quantity {shlex.quote(name)}."
                )


def _conveyors(table: LogTable, columns: list[int]) -> Iterator[str]:
    """A conveyor that goes with the destination is where the box is sent, not where it came."""
    for index in columns:
        if not _names_a_conveyor(name := table.name(index)):
            continue
        pairs = set(zip(table.column(index), table.column(table.index), strict=True))
        pairs = {(identity(line), identity(box)) for line, box in pairs if line}
        lines = Counter(cell for cell in table.column(index) if cell)
        count, boxes = len({line for line, _ in pairs}), {box for _, box in pairs}
        if 1 < count <= min(_MOST_CONVEYORS, lines.total() / 2) and len(pairs) > len(boxes):
            first = shlex.quote(f"{name}={next(iter(lines))}")
            yield (
                f'seems to hold {count} conveyors in "{name}": {listing(lines, 4)}. They were '
                f"taken as one. To keep one, give --where {first}."
            )


def _names_a_conveyor(heading: str) -> bool:
    """As "line" and "Belt no" do, but not "order line" or "line speed"."""
    first, *rest = words(heading.rpartition(".")[2] or heading) or [""]
    return bool(_CONVEYOR.fullmatch(first)) and set(rest) <= {"id", "no", "nr", "number", "name"}


def _repeated_serials(table: LogTable) -> Iterator[str]:
    """A second scan has the destination of the first. A code of the destination is no serial."""
    destinations = table.column(table.index)
    for index in shapes.serial_columns(table, 0.25):
        scans = [
            pair
            for pair in zip(table.column(index), destinations, strict=True)
            if shapes.is_serial(pair[0])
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


def _odd_names(table: LogTable, counts: Counter[str]) -> Iterator[str]:
    alike = defaultdict(list)
    for name, count in counts.items():
        alike[likeness(name)].append(name)
        if shapes.NO_READ.fullmatch(name[:100]):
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
