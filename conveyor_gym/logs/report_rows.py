"""Rows that are not one box: titles, headers, totals and lists. Only a strong sign is an error."""

import bisect
import functools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise, starmap, takewhile

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.logs.layout import PLAIN, heading_strength
from conveyor_gym.logs.log_table import Column, LogTable, mostly, row_doubt
from conveyor_gym.logs.rows import TOP_ROWS, LogRow
from conveyor_gym.logs.times import is_time
from conveyor_gym.logs.values import is_lettered_serial, is_serial

# A lone column has no shape to go by, so there alone words must do.
_REPORT_TEXT = re.compile(
    r"(grand |sub-?)?(totals?|sum|count)\W*(\d.*)?|\W*\d+ (rows?|boxes|records).*|end of .*"
    r"|(page|shift|date|printed|export(ed)?|report)\b.*[\d:].*|.* (log|report|export)|.*: .*\d.*"
)
_TOTAL = re.compile(r"(grand )?(total|sum)\w?\w?\W*$")
# Above a list too short for any name to come again, only its word gives a header away.
_OTHER_HEADINGS = re.compile(
    "box(es)?|city|customer|dock|gate|id|label|lane|name|route|store|to(wn)?|truck|type|value|ville"
)
_WEAK = "a total, or a box"  # How a sign starts that a true row may have too.


def doubt_report_rows(table: LogTable, kept: list[LogRow]) -> list[str]:
    """Stops at the first that is `kept`, or warns if its sign is weak or the rows are records."""
    if table.is_report and not table.others:
        _refuse_unsplit_rows(table.boxes)
    first = _doubt_first_row(table.boxes) if table.is_report and not table.headings else []
    signs = _Report(table).signs() if table.is_report or table.others else []
    wanted, doubts = {row.number for row in kept} if signs else set(), []
    for at, sign in (pair for pair in signs if table.rows[pair[0]].number in wanted):
        name = tidy(table.boxes.cells[at])[:200]
        found = f'has "{name}" in {table.boxes.where(at)}, which looks like {sign}. Remove that row'
        doubts.append(row_doubt(found, "drop every row of that name", "--ignore", name))
        if table.is_report and not sign.startswith(_WEAK):
            raise InputError(doubts[-1])
    return first + doubts[:1]


def _refuse_unsplit_rows(boxes: Column) -> None:
    """Rows that all differ but share their words hold several boxes, or several columns."""
    top = boxes.sample[:TOP_ROWS]
    parts = [re.split(r"[\s,;|]+", tidy(cell)) for cell in top]
    counts = Counter(word for row in parts for word in row)
    shared = sum(count > 1 for count in counts.values())
    listed = counts.total() >= 3 * len(top) and len(counts) <= 0.7 * counts.total()
    two_columns = len(top) >= 12 and counts.total() >= 2 * len(top) and shared > 1
    timed = all(re.search(r"\d:\d\d.* \S", cell) for cell in top[1:] or top)
    if (listed or two_columns or timed) and len(set(top)) > 0.9 * len(top):
        sign = f'seems to have several boxes or columns in {boxes.where(0)}: "{tidy(top[0])[:40]}"'
        remedy = "Give one box a row, all boxes in one row, or columns with commas between"
        raise InputError(f"{sign}. {remedy}. If each row is one name, give --every-row.")


def _doubt_first_row(boxes: Column) -> list[str]:
    """Destinations recur, so a first one that does not may be a header. A further sign stops it."""
    cells, (top, *below) = boxes.cells, boxes.rows[:3]
    counts, first = Counter(map(functools.cache(identity), cells)), identity(cells[0])
    if counts[first] > 1:
        return []
    loners = sum(count == 1 for count in counts.values())
    others_are_numbers = {name.isdigit() for name in counts if name != first}
    # Above a column of times or serial numbers, a header is the cell without a digit.
    has_digits = [[bool(re.search(r"\d", cell)) for cell in row.cells] for row in (top, *below)]
    signs = (
        _OTHER_HEADINGS.fullmatch(first) or _REPORT_TEXT.fullmatch(first[:200]),
        heading_strength(first),
        len(cells) > 2 and others_are_numbers == {not first.isdigit()},
        loners < 0.12 * len(cells),
        len(top.cells) > 1 and below and has_digits[0] != has_digits[1],
    )
    name = tidy(cells[0])[:200]
    sign = f'starts with "{name}" in {boxes.where(0)}, which never comes again'
    doubt = row_doubt(sign, "take it as a header", "--column", name)
    if any(signs):
        raise InputError(doubt)
    return [doubt] if loners < len(cells) and not any(has_digits[0][: boxes.index]) else []


class _Report:
    """Each sign is the place of a row in the table, with what that row looks like."""

    def __init__(self, table: LogTable) -> None:
        self._table, self._keys = table, list(map(functools.cache(identity), table.boxes.cells))
        self._places = defaultdict(list)
        for at, key in enumerate(self._keys):
            self._places[key].append(at)
        self._serials = [column for column in table.others if column.has_serials(0.45)]
        # For each column of times or serial numbers, the rows that lack one.
        self._lacks = {c: set(c.failing(is_time)) for c in table.others if c.has_times}
        for column in self._serials:  # Among serial numbers with letters, a bare number is none.
            test = is_lettered_serial if mostly(is_lettered_serial, column.sample) else is_serial
            self._lacks[column] = set(column.failing(test))
        # Many rows share a date, and so may their total.
        self._proofs = {column for column in self._lacks if not column.has_only_dates}
        breaks = (bisect.bisect(table.rows, at, key=lambda row: row.number) for at in table.breaks)
        self._edges = [0, *breaks, len(table.rows)]  # Of the exports.

    def signs(self) -> list[tuple[int, str]]:
        found = [*self._names(), *self._lacking()] if self._table.is_report else []
        for column in self._table.others:
            is_numeric = mostly(lambda cell: cell == "0" or _amount(cell), column.sample)
            if is_numeric and (self._proofs <= {column} or any(self._lacks.values())):
                found += self._sums(column)
        return sorted([*found, *self._counts()], key=lambda pair: pair[0])

    def _names(self) -> Iterator[tuple[int, str]]:
        table, headings = self._table, set(map(identity, self._table.headings)) - {""}
        is_table = len(table.headings) > 1 and all(len(row.cells) > 1 for row in table.rows[:2])
        for key, (at, *others) in self._places.items():
            cells = table.rows[at].cells
            strength = 0 if others or self._is_box(at) else heading_strength(key)
            repeats = key in headings and len(headings & set(map(identity, cells))) > 1
            if repeats or strength == PLAIN or (strength and at == 0 and headings):
                yield at, "a second header"
            elif len(cells) == 1 and is_table and not others:
                yield at, "a title or a total: it has only one cell"
            elif len(table.columns) == 1 and not others and _REPORT_TEXT.fullmatch(key[:200]):
                yield at, "a title or a total"
            # A total may repeat the time of the last box. Only a serial number proves a box.
            elif at == len(table.rows) - 1 and not self._serials and _TOTAL.match(key):
                yield at, f"{_WEAK} of that name"

    def _lacking(self) -> Iterator[tuple[int, str]]:
        """One cell may be missing by accident, so then the destination must be strange as well."""
        bare = set.intersection(*self._lacks.values()) if self._lacks else set()
        names = Counter(self._keys[at] for at in bare)
        lacks = " and ".join(column.name for column in list(self._lacks)[:2])
        for at, key in ((at, self._keys[at]) for at in bare):
            if len(self._lacks) > 1 or names[key] == len(self._places[key]) or key == str(at):
                yield at, f"a title or a total: it lacks the {lacks} that other rows have"

    def _counts(self) -> Iterator[tuple[int, str]]:
        for start, end in pairwise(self._edges):
            is_rare = end - start > 5 and len(self._places[self._keys[end - 1]]) < len(self._edges)
            for column in self._table.columns if is_rare and not self._is_box(end - 1) else ():
                *above, cell = column.cells[start:end]
                is_odd = end - 1 in self._lacks.get(column, ())
                is_odd |= not re.search(r"\d", "".join(above))
                if is_odd and str(len(above)) in re.findall(r"\d+", re.sub("[,.' ]", "", cell)):
                    yield end - 1, "a total: it has the number of the rows above"

    def _sums(self, column: Column) -> Iterator[tuple[int, str]]:
        """A name is a total's if, wherever it stands, it has the sum since it last stood."""
        cells, sign = column.cells, f"its {column.name} is the sum of those"
        amounts = list(map(_amount, cells))
        sums = [0, *accumulate(amounts)]

        def is_sum(at: int, first: int, end: int) -> bool:
            fits = math.isclose(amounts[at], sums[end] - sums[first]) or cells[at] == "#FORMULA!"
            parts = sum(map(bool, amounts[first : min(end, first + 99)])) if fits else 0
            fewest = 2 if re.search("total|sum", self._keys[at]) else 3  # Two may fit by chance.
            return parts >= fewest and not self._is_box(at, column)

        def sums_above(before: int, at: int) -> bool:
            start = self._edges[bisect.bisect(self._edges, at) - 1]
            return is_sum(at, max(before + 1, start), at) or is_sum(at, before + 1, at)

        def sums_a_name(at: int) -> bool:
            key = self._keys[at]
            names = key, key.partition(" ")[2], key.rpartition(" ")[0]
            parts = ([amounts[i] for i in self._places.get(name, ()) if i != at] for name in names)
            return any(len(p) > 1 and math.isclose(amounts[at], sum(p) or -1) for p in parts)

        for at, *others in self._places.values():
            # One small whole number is often the sum of a few others by chance.
            is_strong = others or amounts[at] >= 10 or amounts[at] % 1
            if all(starmap(sums_above, pairwise([-1, at, *others]))):
                is_placed = others or at + 1 in self._edges or _REPORT_TEXT.match(self._keys[at])
                if is_strong or is_placed:
                    yield at, f"{'a total' if is_strong and is_placed else _WEAK}: {sign} above"
            elif at == 0 and not others and is_strong and is_sum(0, 1, len(cells)):
                yield 0, f"a total: {sign} below"
        footer = list(takewhile(sums_a_name, reversed(range(len(cells)))))
        if len({self._keys[at] for at in footer}) > 1 and not self._is_box(footer[-1], column):
            yield footer[-1], f"a total: {sign} for one destination"

    def _is_box(self, at: int, but: Column | None = None) -> bool:
        """Whether the row has a time or a serial number, and each that other rows have."""
        lacks = (at in rows for column, rows in self._lacks.items() if column is not but)
        return bool(self._proofs - {but}) and not any(lacks)


def _amount(cell: str) -> float:
    """A number, perhaps with a unit, or else 0. A separator before three digits marks thousands."""
    amount = r"(\d{1,15}(?:[,.' \xa0]\d{3}){0,4})(?:[.,](\d{1,15}))? ?[^\W\d]{0,5}"
    match = re.fullmatch(amount, cell)
    return float(re.sub(r"\D", "", match[1]) + f".{match[2] or 0}") if match else 0
