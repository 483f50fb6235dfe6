"""The options that turn a table's rows into the boxes of one line."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.log_table import LogTable, cell_at, listing
from conveyor_gym.logs.rows import LogRow
from conveyor_gym.logs.shapes import NO_READ, date_column
from conveyor_gym.logs.values import (
    number_readings,
    over_midnight,
    read_all,
    time_parts,
    time_readings,
)


@dataclass(frozen=True)
class Selection:
    """The arguments of `read_line` that choose and order rows."""

    sort_by: str | None
    quantity: str | None
    where: list[tuple[str, str]]
    unique: str | None
    ignore: list[str]

    @classmethod
    def of(cls, sort_by: Any, quantity: Any, where: Any, unique: Any, ignore: Any) -> "Selection":
        if isinstance(where, Mapping):
            pairs = [(str(column), each) for column in where for each in _texts(where[column])]
        else:
            pairs = list(map(_condition, _texts(where)))
        columns = [None if name is None else str(name) for name in (sort_by, quantity, unique)]
        return cls(columns[0], columns[1], pairs, columns[2], _texts(ignore))

    def columns(self) -> list[str]:
        names = self.sort_by, self.quantity, self.unique, *(column for column, _ in self.where)
        return [name for name in names if name is not None]


def drop_ignored(table: LogTable, names: list[str]) -> LogTable:
    if not names:
        return table
    keys, cells = set(map(identity, names)), table.column(table.index)
    dropped = {cell for cell in set(cells) if identity(cell) in keys}
    rows = [row for row, cell in zip(table.rows, cells, strict=True) if cell not in dropped]
    return _narrowed(table, rows, "--ignore")


def keep_where(table: LogTable, conditions: list[tuple[str, str]]) -> LogTable:
    """A row must have one of the values that are given for each column. A day matches its times."""
    wanted, rows = defaultdict(list), table.rows
    for column, value in conditions:
        wanted[table.find(column, "--where")].append(value)
    for index, values in wanted.items():
        cells, kept = Counter(table.column(index)), set()
        for value in values:
            key = identity(value)
            if not (
                fit := {c for c in cells if key in (identity(c), identity(time_parts(c)[0] or c))}
            ):
                raise InputError(
                    f'has no row with {table.name(index)}="{value}". That column has: '
                    f"{listing(cells, 8)}."
                )
            kept |= fit
        rows = [row for row in rows if cell_at(row, index) in kept]
    return _narrowed(table, rows, "--where") if wanted else table


def sort_rows(table: LogTable, column: str) -> LogTable:
    index = table.find(column, "--sort-by")
    cells, remark = table.column(index), f'sorted by "{table.name(index)}"'
    readings, furthest = read_all(number_readings(), _without_prefix(cells))
    doubt = "whether a point or a comma marks its decimals"
    if not readings:
        readings, reached, how = read_times(table, index)
        doubt, remark = "whether the day or the month comes first", remark + how
        furthest = max(furthest, reached)
    if not readings:
        raise InputError(
            f'has "{cells[furthest][:40]}" for {table.name(index)} in '
            f"{table.where(table.rows[furthest])}. --sort-by needs times, dates or numbers, all "
            "written in one way, such as 2026-05-04 06:30 or 04.05.2026 06:30."
        )
    order, *others = (sorted(range(len(cells)), key=values.__getitem__) for values in readings)
    for at, other in zip(order, others[0] if others else order, strict=True):
        if at != other:
            rows = " and ".join(
                f'"{cells[i]}" in {table.where(table.rows[i])}' for i in (at, other)
            )
            raise InputError(
                f"has {rows}, whose order depends on {doubt}. Write dates as 2026-05-04, and "
                "numbers as 1234.5."
            )
    return replace(table, rows=[table.rows[at] for at in order], remarks=[*table.remarks, remark])


def read_times(table: LogTable, index: int) -> tuple[list[list[float]], int, str]:
    """What `read_all` gives for a column of times, and where bare times of day got their days."""
    cells, dates = table.column(index), date_column(table, index)
    if dates is not None:
        days = (time_parts(cell)[0] or cell for cell in table.column(dates))
        joined = [f"{day} {clock}" for day, clock in zip(days, cells, strict=True)]
        return *read_all(time_readings(), joined), f' within "{table.name(dates)}"'
    readings, furthest = read_all(time_readings(), cells)
    bare = [bool(clock and not date) for date, clock in map(time_parts, cells)]
    if readings and len(set(bare)) > 1:
        return [], bare.index(not bare[0]), ""
    if readings and bare[0] and (night := over_midnight(readings[0])):
        return [night], furthest, ", as one night that passes midnight"
    return readings, furthest, ""


def first_scans(table: LogTable, column: str) -> LogTable:
    """A row whose serial number was not read is like no other."""
    index, seen, rows = table.find(column, "--unique"), set(), []
    for row in table.rows:
        key = identity(cell_at(row, index))
        if key not in seen or NO_READ.fullmatch(key[:100]):
            rows.append(row)
        seen.add(key)
    return _narrowed(table, rows, "--unique")


def repeat_rows(table: LogTable, column: str) -> LogTable:
    index, counts = table.find(column, "--quantity"), dict[str, int]()
    for row, cell in zip(table.rows, cells := table.column(index), strict=True):
        if cell not in counts:
            values = {value for (value,) in read_all(number_readings(), [cell])[0]}
            if len(values) != 1 or min(values) < 0 or min(values) != int(min(values)):
                raise InputError(
                    f'has "{cell[:40]}" for {table.name(index)} in {table.where(row)}. '
                    "--quantity needs whole numbers from 0, with no separators."
                )
            counts[cell] = int(values.pop())
    if (boxes := sum(map(counts.__getitem__, cells))) > MAX_BOXES:
        raise TooLargeError(f"has {boxes:,} boxes by --quantity, and the limit is {MAX_BOXES:,}.")
    rows = [row for row, cell in zip(table.rows, cells, strict=True) for _ in range(counts[cell])]
    if not rows:
        raise InputError(f"has no boxes: every {table.name(index)} is 0.")
    return replace(table, rows=rows)


def _narrowed(table: LogTable, rows: list[LogRow], option: str) -> LogTable:
    if not rows:
        raise InputError(f"has no boxes left after {option}.")
    remark = f"{option} dropped {plural(len(table.rows) - len(rows), 'row')}"
    return replace(table, rows=rows, remarks=[*table.remarks, remark])


def _without_prefix(cells: list[str]) -> list[str]:
    """Serial numbers such as S9 and S10 are numbers, if all have the same letters in front."""
    prefix = re.match(r"([^\W\d]+\W?)\d+$", cells[0])
    return [cell.removeprefix(prefix[1]) for cell in cells] if prefix else cells


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise InputError(f'A condition for --where is written as COLUMN=VALUE, not as "{text}".')
    return column.strip(), value


def _texts(values: Any) -> list[str]:
    """One value or several."""
    if values is None:
        return []
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(map(str, values)) if several else [str(values)]
