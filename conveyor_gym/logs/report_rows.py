"""Rows that are no box: titles, headers and totals. Each stops the reader, which does not guess."""

import bisect
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.logs.headers import PLAIN, heading_strength
from conveyor_gym.logs.log_table import LogTable, cell_at
from conveyor_gym.logs.rows import LogRow
from conveyor_gym.logs.shapes import mostly, serial_columns, serial_like, time_columns
from conveyor_gym.logs.values import is_time, time_parts

#: A lone column has no shape to go by, so there alone words must do.
REPORT_TEXT = re.compile(
    r"(grand |sub-?)?(totals?|sum|count)\W*(\d.*)?|\W*\d+ (rows?|boxes|records).*|end of .*"
    r"|(page|shift|date|printed|export(ed)?|report)\b.*\d.*|.* (log|report|export)|.*: .*"
)
_FEWEST_SUMMED, _FEWEST_COUNTED = 3, 5


def refuse_report_rows(table: LogTable, kept: list[LogRow]) -> None:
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

    def __init__(self, table: LogTable) -> None:
        self._table, self._rows = table, table.rows
        cells = table.column(table.index)
        keys = {cell: identity(cell) for cell in set(cells)}
        self._keys = [keys[cell] for cell in cells]
        self._places = defaultdict(list)
        for at, key in enumerate(self._keys):
            self._places[key].append(at)
        self._marks: dict[int, Callable[[str], bool]] = dict.fromkeys(time_columns(table), is_time)
        # Many rows share a date, and so may their total.
        self._dates = {i for i in self._marks if not any(time_parts(c)[1] for c in table.sample(i))}
        self._marks |= {i: serial_like(table.sample(i)) for i in serial_columns(table, 0.45)}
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
        has_columns = len(self._table.headings) > 1
        width = min(len(row.cells) for row in self._rows[:2]) if has_columns else 0
        for at, *others in self._places.values():
            if len(self._rows[at].cells) == 1 < width and not others:
                yield at, "a title or a total: it has only one cell"

    def totals(self) -> Iterator[tuple[int, str]]:
        for index in self._table.others():
            if mostly(lambda cell: cell == "0" or _amount(cell), self._table.sample(index)):
                yield from self._sums(index)
        for end in *self._starts[1:], len(self._rows):
            if end and self._is_a_count(end - 1):
                yield end - 1, "a total: it has the number of the rows above"

    def lone_text(self) -> Iterator[tuple[int, str]]:
        for key, (at, *others) in self._places.items():
            if self._table.width == 1 and not others and REPORT_TEXT.fullmatch(key[:200]):
                yield at, "a title or a total"

    def _sums(self, index: int) -> Iterator[tuple[int, str]]:
        """A name is a total's if, wherever it stands, it has the sum since it last stood."""
        cells = self._table.column(index)
        amounts = list(map(_amount, cells))
        sums = [0, *itertools.accumulate(amounts)]
        terms = [0, *itertools.accumulate(each > 0 for each in amounts)]
        loners = [*(places[0] for places in self._places.values() if len(places) == 1), len(cells)]

        def is_sum(at: int, first: int, end: int) -> bool:
            counts_on = amounts[at] - amounts[at - 1] == 1 == amounts[at - 1] - amounts[at - 2]
            fits = math.isclose(amounts[at], sums[end] - sums[first]) or cells[at] == "#FORMULA!"
            is_long = terms[end] - terms[first] >= _FEWEST_SUMMED
            return fits and is_long and not counts_on and not self._is_complete(at, index)

        def sums_above(before: int, at: int) -> bool:
            return is_sum(at, max(before + 1, self._start(at)), at) or is_sum(at, 0, at)

        total = f"a total: its {self._table.name(index)} is the sum of those"
        for places in self._places.values():
            if all(itertools.starmap(sums_above, itertools.pairwise([-1, *places]))):
                yield places[0], f"{total} above"
        if loners[0] == 0 and (is_sum(0, 1, loners[1]) or is_sum(0, 1, len(cells))):
            yield 0, f"{total} below"
        footer = list(
            itertools.takewhile(
                lambda at: self._sums_a_name(at, amounts), reversed(range(len(cells)))
            )
        )
        if len(footer) > 1 and not self._is_complete(footer[-1], index):
            yield footer[-1], f"{total} for one destination"

    def _sums_a_name(self, at: int, amounts: list[float]) -> bool:
        """Whether the row has the sum of all the others for a destination that it names."""
        key = self._keys[at]
        for name in key, key.partition(" ")[2], key.rpartition(" ")[0]:
            others = [amounts[each] for each in self._places.get(name, ()) if each != at]
            if len(others) > 1 and amounts[at] > 0 and math.isclose(amounts[at], sum(others)):
                return True
        return False

    def _is_a_count(self, at: int) -> bool:
        above = self._rows[self._start(at) : at]
        is_rare = len(self._places[self._keys[at]]) <= len(self._starts)
        if len(above) < _FEWEST_COUNTED or not is_rare or self._is_complete(at):
            return False
        # In a row that is like the last in all else, a number is only the name of a dock.
        others = (
            [cell_at(self._rows[row], i) for row in (at, at - 1)] for i in self._table.others()
        )
        shapes = [len({bool(re.search(r"\d", c)) if c else None for c in pair}) for pair in others]
        if set(shapes) == {1} and self._keys[at].isdecimal():
            return False
        return any(
            str(len(above)) in re.findall(r"\d+", re.sub(r"(?<=\d)[,.' ](?=\d{3})", "", cell))
            and not self._is_usual(index, cell, above)
            for index, cell in enumerate(self._rows[at].cells)
        )

    def _is_usual(self, index: int, number: str, above: list[LogRow]) -> bool:
        """Whether a cell with a number is nothing special in its column."""
        if index in self._marks:
            return self._marks[index](number)
        return any(re.search(r"\d", cell_at(row, index)) for row in above)

    def _has(self, at: int, but: int = -1) -> Iterator[bool]:
        """Whether the row has each time and serial number."""
        row = self._rows[at]
        return (test(cell_at(row, index)) for index, test in self._marks.items() if index != but)

    def _is_complete(self, at: int, but: int = -1) -> bool:
        return bool(self._marks.keys() - self._dates - {but}) and all(self._has(at, but))

    def _start(self, at: int) -> int:
        """Where the row's export starts."""
        return self._starts[bisect.bisect(self._starts, at) - 1]


def _amount(cell: str) -> float:
    """A number, perhaps with a unit, or else 0. A separator before three digits marks thousands."""
    if cell.isdecimal():
        return float(cell[:300])
    amount = r"(\d{1,15}(?:[,.' \xa0]\d{3}){0,4})(?:[.,](\d{1,15}))? ?[^\W\d]{0,5}"
    match = re.fullmatch(amount, cell)
    return float(re.sub(r"\D", "", match[1]) + f".{match[2] or 0}") if match else 0
