"""Rows that are no box: titles, headers and totals. Each stops the reader, which does not guess."""

import bisect
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from conveyor_gym.errors import InputError
from conveyor_gym.logs.headers import PLAIN, heading_strength
from conveyor_gym.logs.names import identity, tidy
from conveyor_gym.logs.rows import Row
from conveyor_gym.logs.shapes import is_serial, mostly, serial_columns, time_columns
from conveyor_gym.logs.table import Table, cell_at
from conveyor_gym.logs.values import is_time

#: A lone column has no shape to go by, so there alone words must do.
REPORT_TEXT = re.compile(
    r"(grand |sub-?)?(totals?|sum|count)\W*(\d.*)?|\W*\d+ (rows?|boxes|records).*|end of .*"
    r"|(page|shift|date|printed|export(ed)?|report)\b.*\d.*|.* (log|report|export)|.*: .*"
)
_FEWEST_SUMMED, _FEWEST_COUNTED = 3, 5


def refuse_report_rows(table: Table, kept: list[Row]) -> None:
    """Of the table's rows, only those that are `kept` do harm."""
    wanted, report = {row.number for row in kept}, _Report(table)
    signs = itertools.chain(report.headers(), report.lacking(), report.totals(), report.lone_text())
    found = [(at, sign) for at, sign in signs if table.rows[at].number in wanted]
    if found:
        at, sign = min(found, key=lambda pair: pair[0])
        name = tidy(cell_at(table.rows[at], table.index))[:60]
        raise InputError(
            f'has "{name}" in {table.where(table.rows[at])}, which looks like {sign}. '
            "Remove that row, or mend it if it is a box."
        )


class _Report:
    """Each sign yields the places of its rows in the table, with what they look like."""

    def __init__(self, table: Table) -> None:
        self._table, self._rows = table, table.rows
        cells = table.column(table.index)
        keys = {cell: identity(cell) for cell in set(cells)}
        self._keys = [keys[cell] for cell in cells]
        self._places = defaultdict(list)
        for at, key in enumerate(self._keys):
            self._places[key].append(at)
        self._marks = dict.fromkeys(time_columns(table), is_time)
        self._marks |= dict.fromkeys(serial_columns(table, 0.45), is_serial)
        numbers = [row.number for row in table.rows]
        self._starts = [0, *(bisect.bisect(numbers, number) for number in table.breaks)]

    def headers(self) -> Iterator[tuple[int, str]]:
        headings = set(map(identity, self._table.headings)) - {""}
        for key, (at, *others) in self._places.items():
            repeats = (
                key in headings and len(headings & set(map(identity, self._rows[at].cells))) > 1
            )
            strength = 0 if others or self._is_complete(at) else heading_strength(key)
            if repeats or strength == PLAIN or (strength and at == 0 and self._table.headings):
                yield at, "a second header"

    def lacking(self) -> Iterator[tuple[int, str]]:
        """One cell may be missing by accident, so then the destination must be strange as well."""
        bare = [at for at in range(len(self._rows)) if self._marks and not any(self._has(at))]
        names = Counter(self._keys[at] for at in bare)
        lacks = " and ".join(self._table.name(index) for index in list(self._marks)[:2])
        for at in bare:
            key = self._keys[at]
            is_strange = names[key] == len(self._places[key]) or key == str(at - self._start(at))
            if len(self._marks) > 1 or is_strange:
                yield at, f"a title or a total: it lacks the {lacks} that other rows have"
        width = (
            min(len(row.cells) for row in self._rows[:2]) if len(self._table.headings) > 1 else 0
        )
        for at, *others in self._places.values():
            if len(self._rows[at].cells) == 1 < width and not others:
                yield at, "a title or a total: it has only one cell"

    def totals(self) -> Iterator[tuple[int, str]]:
        for index in self._table.others():
            if mostly(lambda cell: not math.isnan(_amount(cell)), self._table.sample(index)):
                yield from self._sums(index)
        for end in *self._starts[1:], len(self._rows):
            if end and self._is_a_count(end - 1):
                yield end - 1, "a total: it has the number of the rows above"

    def lone_text(self) -> Iterator[tuple[int, str]]:
        for key, (at, *others) in self._places.items() if self._table.width == 1 else ():
            if not others and REPORT_TEXT.fullmatch(key[:200]):
                yield at, "a title or a total"

    def _sums(self, index: int) -> Iterator[tuple[int, str]]:
        """A name is a total's if, wherever it stands, it has the sum since it last stood."""
        amounts = list(map(_amount, self._table.column(index)))
        sums = [0, *itertools.accumulate(0 if math.isnan(each) else each for each in amounts)]
        terms = [0, *itertools.accumulate(each > 0 for each in amounts)]

        def is_sum(before: int, at: int) -> bool:
            first = max(before + 1, self._start(at))
            counts_on = amounts[at] - amounts[at - 1] == 1 == amounts[at - 1] - amounts[at - 2]
            fits = any(math.isclose(amounts[at], sums[at] - sums[top]) for top in (first, 0))
            return fits and amounts[at] > 0 and not counts_on and not self._is_complete(at, index)

        for places in self._places.values():
            pairs = itertools.pairwise([-1, *places])
            if terms[places[0]] >= _FEWEST_SUMMED and all(itertools.starmap(is_sum, pairs)):
                yield places[0], f"a total: its {self._table.name(index)} is the sum of those above"

    def _is_a_count(self, at: int) -> bool:
        above = self._rows[self._start(at) : at]
        is_rare = len(self._places[self._keys[at]]) <= len(self._starts)
        if len(above) < _FEWEST_COUNTED or not is_rare or self._is_complete(at):
            return False
        return any(
            str(len(above)) in re.findall(r"\d+", re.sub(r"(?<=\d)[,.' ](?=\d{3})", "", cell))
            and not any(re.search(r"\d", cell_at(row, index)) for row in above)
            for index, cell in enumerate(self._rows[at].cells)
        )

    def _has(self, at: int, but: int = -1) -> Iterator[bool]:
        """Whether the row has each time and serial number."""
        row = self._rows[at]
        return (test(cell_at(row, index)) for index, test in self._marks.items() if index != but)

    def _is_complete(self, at: int, but: int = -1) -> bool:
        return set(self._has(at, but)) == {True}

    def _start(self, at: int) -> int:
        """Where the row's export starts."""
        return self._starts[bisect.bisect(self._starts, at) - 1]


def _amount(cell: str) -> float:
    """A number, or NaN. A separator before three digits is taken to mark thousands."""
    if cell.isdecimal():
        return float(cell)
    match = re.fullmatch(r"(\d{1,15}(?:[,.' \xa0]\d{3})*)(?:[.,](\d{1,15}))?", cell)
    return float(re.sub(r"\D", "", match[1]) + f".{match[2] or 0}") if match else math.nan
