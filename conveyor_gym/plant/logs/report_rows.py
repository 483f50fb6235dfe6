"""The questions on rows that are not one box: titles, headers, totals, and lists in one cell."""

import bisect
import functools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.headings import Strength, heading_strength
from conveyor_gym.plant.logs.questions import EVERY_ROW, answer, question
from conveyor_gym.plant.logs.table import TOP_ROWS, Column, Row, Table, mostly
from conveyor_gym.plant.logs.times import is_time
from conveyor_gym.plant.logs.values import has_digit, is_lettered_serial, is_serial

# A lone column has no shape to go by, so there alone words must do.
_REPORT_TEXT = re.compile(
    r"(grand |sub-?)?(totals?|sum|count)\W*(\d.*)?|\W*\d+ (rows?|boxes|records).*|end of .*"
    r"|(page|shift|date|printed|export(ed)?|report)\b.*[\d:].*|.* (log|report)|.*: .*\d.*"
)
_TOTAL = re.compile(r"(grand )?(total|sum)\w?\w?\W*$")
# Above a list too short for any name to come again, only its word gives a header away.
_OTHER_HEADINGS = re.compile(
    "box(es)?|city|customer|dock|gate|id|label|lane|name|route|store|to(wn)?|truck|type|value|ville"
)
_AMOUNT = re.compile(r"(\d{1,15}(?:[,.' \xa0]\d{3}){0,4})(?:[.,](\d{1,15}))? ?[^\W\d]{0,5}")
_LONGEST_NAME = 200
_MOST_QUESTIONS = 3


class _Sign(NamedTuple):
    """A row that does not look like a box."""

    at: int  #: Its index in the table.
    looks_like: str


def ask_about_report_rows(table: Table, kept: list[Row]) -> list[str]:
    """Asks about the rows among those `kept` that look like no box.

    The whole table is examined, since a total is that of the rows that `--where` drops too.
    """
    questions = []
    if table.is_report and not table.others:
        _refuse_unsplit_rows(table.boxes)
    if table.is_report and not table.headings:
        questions += _ask_about_the_first_row(table.boxes)
    if questions or not (table.is_report or table.others):
        return questions

    signs = _Report(table).signs()
    if not signs:
        return []
    kept_numbers = {row.number for row in kept}
    by_name: dict[str, _Sign] = {}
    for sign in signs:
        if table.rows[sign.at].number in kept_numbers:
            by_name.setdefault(tidy(table.boxes.cells[sign.at])[:_LONGEST_NAME], sign)
    for name, sign in list(by_name.items())[:_MOST_QUESTIONS]:
        evidence = (
            f'has "{name}" in {table.boxes.where(sign.at)}, which looks like {sign.looks_like}'
        )
        drop = answer("To drop every row of that name", ["--ignore", name])
        questions.append(question(evidence, drop, EVERY_ROW))
    return questions


def _refuse_unsplit_rows(boxes: Column) -> None:
    """Refuses rows that all differ but share their words: they hold several boxes or columns."""
    top = boxes.sample[:TOP_ROWS]
    if len(set(top)) <= 0.9 * len(top):
        return
    counts = Counter(word for cell in top for word in re.split(r"[\s,;|]+", tidy(cell)))
    words = counts.total()
    shared_words = sum(count > 1 for count in counts.values())
    are_lists = words >= 3 * len(top) and len(counts) <= 0.7 * words
    are_two_columns = len(top) >= 12 and words >= 2 * len(top) and shared_words > 1
    start_with_times = all(re.search(r"\d:\d\d.* \S", cell) for cell in top[1:] or top)
    if are_lists or are_two_columns or start_with_times:
        raise InputError(
            f'seems to have several boxes or columns in {boxes.where(0)}: "{tidy(top[0])[:40]}". '
            "Give one box a row, all boxes in one row, or columns with commas between. "
            "If each row is one name, give --every-row."
        )


def _ask_about_the_first_row(boxes: Column) -> list[str]:
    """Asks whether the first row is a header. Destinations recur, and a heading does not."""
    cells = boxes.cells
    counts = Counter(map(functools.cache(identity), cells))
    first = identity(cells[0])
    if counts[first] > 1:
        return []

    has_a_headings_words = (
        _OTHER_HEADINGS.fullmatch(first)
        or _REPORT_TEXT.fullmatch(first[:_LONGEST_NAME])
        or heading_strength(first)
    )
    others_are_numbers = {name.isdigit() for name in counts if name != first}
    is_of_another_kind = len(cells) > 2 and others_are_numbers == {not first.isdigit()}
    # Above a column of times or serial numbers, a header is the cell without a digit.
    top, *below = ([has_digit(cell) for cell in row.cells] for row in boxes.rows[:2])
    differs_from_the_next = len(top) > 1 and bool(below) and top != below[0]
    lone_names = sum(count == 1 for count in counts.values())
    few_names_are_alone = lone_names < 0.12 * len(cells)
    has_a_number_in_front = any(top[: boxes.index])
    other_names_recur = lone_names < len(cells) and not has_a_number_in_front
    if not (
        has_a_headings_words
        or is_of_another_kind
        or differs_from_the_next
        or few_names_are_alone
        or other_names_recur
    ):
        return []
    name = tidy(cells[0])[:_LONGEST_NAME]
    evidence = f'starts with "{name}" in {boxes.where(0)}, which never comes again'
    return [question(evidence, answer("If it is a header", ["--column", name]), EVERY_ROW)]


class _Report:
    """Finds the titles, second headers and totals among a table's rows."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._names = list(map(functools.cache(identity), table.boxes.cells))
        self._rows_of: dict[str, list[int]] = defaultdict(list)
        for at, name in enumerate(self._names):
            self._rows_of[name].append(at)

        # For each column of times or serial numbers, the rows that lack one.
        self._lacking: dict[Column, set[int]] = {}
        for column in table.others:
            if column.has_times:
                self._lacking[column] = set(column.failing(is_time))
        self._serials = [column for column in table.others if column.has_serials(0.45)]
        for column in self._serials:
            if mostly(is_lettered_serial, column.sample):  # Among these, a bare number is none.
                self._lacking[column] = set(column.failing(is_lettered_serial))
            else:
                self._lacking[column] = set(column.failing(is_serial))
        # The columns that prove a row to be a box. Many rows share a date, and so may their total.
        self._proofs = {column for column in self._lacking if not column.has_only_dates}

        # Where each export starts, and where the last ends.
        starts = [bisect.bisect(table.rows, at, key=lambda row: row.number) for at in table.breaks]
        self._edges = [0, *starts, len(table.rows)]

    def signs(self) -> list[_Sign]:
        """Lists the rows that look like no box, in the table's order."""
        signs: list[_Sign] = []
        if self._table.is_report:
            signs += self._odd_names()
            signs += self._bare_rows()
        every_row_is_proven = not any(self._lacking.values())
        for column in self._table.others:
            has_another_proof = bool(self._proofs - {column})
            if every_row_is_proven and has_another_proof:
                continue
            if mostly(lambda cell: cell == "0" or _amount(cell), column.sample):
                signs += self._sums(column)
        signs += self._row_counts()
        return sorted(signs, key=lambda sign: sign.at)

    def _is_proven_a_box(self, at: int, without: Column | None = None) -> bool:
        """Tells whether a row has a time or a serial number, and each that other rows have."""
        lacks_one = any(
            at in rows for column, rows in self._lacking.items() if column is not without
        )
        return bool(self._proofs - {without}) and not lacks_one

    def _odd_names(self) -> Iterator[_Sign]:
        table = self._table
        headings = set(map(identity, table.headings)) - {""}
        has_columns = len(table.headings) > 1 and all(len(row.cells) > 1 for row in table.rows[:2])
        for name, (at, *later) in self._rows_of.items():
            cells = table.rows[at].cells
            is_alone = not later
            strength = Strength.NONE
            if is_alone and not self._is_proven_a_box(at):
                strength = heading_strength(name)
            repeats_headings = name in headings and len(headings & set(map(identity, cells))) > 1
            follows_the_header = at == 0 and bool(headings)
            is_last = at == len(table.rows) - 1

            if repeats_headings or strength == Strength.PLAIN or (strength and follows_the_header):
                yield _Sign(at, "a second header")
            elif is_alone and has_columns and len(cells) == 1:
                yield _Sign(at, "a title or a total: it has only one cell")
            elif is_alone and not table.others and _REPORT_TEXT.fullmatch(name[:_LONGEST_NAME]):
                yield _Sign(at, "a title or a total")
            # A total may repeat the time of the last box, so only a serial number proves a box.
            elif is_last and not self._serials and _TOTAL.match(name):
                yield _Sign(at, "a total")

    def _bare_rows(self) -> Iterator[_Sign]:
        """Finds the rows that lack every time and serial number that other rows have."""
        if not self._lacking:
            return
        bare = set.intersection(*self._lacking.values())
        bare_names = Counter(self._names[at] for at in bare)
        lacked = " and ".join(column.name for column in list(self._lacking)[:2])
        for at in bare:
            name = self._names[at]
            # One cell may be missing by accident, so then the destination must be strange as well.
            is_strange = bare_names[name] == len(self._rows_of[name]) or name == str(at)
            if len(self._lacking) > 1 or is_strange:
                yield _Sign(at, f"a title or a total: it lacks the {lacked} that other rows have")

    def _row_counts(self) -> Iterator[_Sign]:
        """Finds the last rows of exports that hold the number of the rows above them."""
        for start, end in pairwise(self._edges):
            last = end - 1
            if end - start <= 5 or self._is_proven_a_box(last):
                continue
            name_is_rare = len(self._rows_of[self._names[last]]) < len(self._edges)
            if not name_is_rare:
                continue
            for column in self._table.columns:
                *above, cell = column.cells[start:end]
                stands_out = last in self._lacking.get(column, ()) or not has_digit("".join(above))
                numbers = re.findall(r"\d+", re.sub("[,.' ]", "", cell))
                if stands_out and str(len(above)) in numbers:
                    yield _Sign(last, "a total: it has the number of the rows above")

    def _sums(self, column: Column) -> Iterator[_Sign]:
        """Finds the rows that sum a column over the rows above, below, or of a destination."""
        amounts = list(map(_amount, column.cells))
        sums = [0.0, *accumulate(amounts)]
        total = f"a total: its {column.name} is the sum of those"

        def sums_rows(at: int, first: int, end: int) -> bool:
            is_uncalculated = column.cells[at] == "#FORMULA!"
            if not (is_uncalculated or math.isclose(amounts[at], sums[end] - sums[first])):
                return False
            parts = sum(map(bool, amounts[first : min(end, first + 99)]))
            is_named_so = re.search("total|sum", self._names[at]) is not None
            has_enough_parts = parts >= 3 or (parts == 2 and is_named_so)  # Two may fit by chance.
            return has_enough_parts and not self._is_proven_a_box(at, without=column)

        def sums_rows_since(before: int, at: int) -> bool:
            export_start = self._edges[bisect.bisect(self._edges, at) - 1]
            if sums_rows(at, max(before + 1, export_start), at):
                return True
            return sums_rows(at, before + 1, at)

        # A name is a total's if, wherever it stands, it has the sum since it last stood.
        for name, rows in self._rows_of.items():
            first = rows[0]
            recurs = len(rows) > 1
            # One small whole number is often the sum of a few others by chance.
            is_no_chance = recurs or amounts[first] >= 10 or amounts[first] % 1 != 0
            if all(sums_rows_since(before, at) for before, at in pairwise([-1, *rows])):
                ends_an_export = first + 1 in self._edges
                if is_no_chance or ends_an_export or _REPORT_TEXT.match(name[:_LONGEST_NAME]):
                    yield _Sign(first, f"{total} above")
            elif rows == [0] and is_no_chance and sums_rows(0, 1, len(amounts)):
                yield _Sign(0, f"{total} below")

        yield from self._sums_by_destination(column, amounts)

    def _sums_by_destination(self, column: Column, amounts: list[float]) -> Iterator[_Sign]:
        """Finds a footer whose rows each sum a column's amounts for one destination."""

        def sums_a_destination(at: int) -> bool:
            label = self._names[at]  # Such as "Lyon", "Sum Lyon" or "Lyon total".
            for name in label, label.partition(" ")[2], label.rpartition(" ")[0]:
                parts = [amounts[row] for row in self._rows_of.get(name, ()) if row != at]
                if len(parts) > 1 and sum(parts) > 0 and math.isclose(amounts[at], sum(parts)):
                    return True
            return False

        footer = list(takewhile(sums_a_destination, reversed(range(len(amounts)))))
        has_several_names = len({self._names[at] for at in footer}) > 1
        if has_several_names and not self._is_proven_a_box(footer[-1], without=column):
            evidence = f"a total: its {column.name} is the sum of those for one destination"
            yield _Sign(footer[-1], evidence)


def _amount(cell: str) -> float:
    """Reads a number, perhaps with a unit, or gives 0. Three digits after a mark are thousands."""
    match = _AMOUNT.fullmatch(cell)
    if match is None:
        return 0
    whole = re.sub(r"\D", "", match[1])
    return float(f"{whole}.{match[2] or 0}")
