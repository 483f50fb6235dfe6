"""Signs that a cell is not one box. Each stops the reader, because either guess could be wrong."""

import re
from collections import Counter

from conveyor_gym.errors import InputError
from conveyor_gym.logs.headers import PLAIN, heading_strength
from conveyor_gym.logs.names import identity, tidy
from conveyor_gym.logs.rows import TOP_ROWS, Row

_OTHER_HEADINGS = re.compile(
    "box(es)?|city|customer|dock|gate|id|label|lane|name|route|store|to(wn)?|truck|type|value|ville"
)
_REPORT_TEXT = re.compile(
    r"(grand |sub-?)?(totals?|sum|count)\W*(\d.*)?|\W*\d+ (rows?|boxes|records).*|end of .*"
    r"|(page|shift|date|printed|export(ed)?|report)\b.*\d.*|.*\b(log|report|export)|.*: .*"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA!)")


def check_cell(cell: str, place: str) -> str:
    if not tidy(cell):
        raise InputError(f"has no destination in {place}. Fill it in, or remove it.")
    if _SPREADSHEET_ERROR.fullmatch(cell.strip()):
        raise InputError(f"has {cell} for a destination in {place}. Calculate and save it again.")
    if "\n" in cell.strip() or re.fullmatch(r'\s*"[^"]*', cell):
        raise InputError(f"has a line break or an open quote in the destination in {place}.")
    return cell


class Boxes:
    """A column's cells. Destinations come again and again, so a loner deserves a second look."""

    def __init__(self, rows: list[Row], cells: list[str]) -> None:
        self.rows, self.cells = rows, cells
        spellings = Counter(cells)
        self._keys = {cell: identity(cell) for cell in spellings}
        self.counts: Counter[str] = Counter()
        for cell, count in spellings.items():
            self.counts[self._keys[cell]] += count

    def is_loner(self, index: int) -> bool:
        return self.counts[self._keys[self.cells[index]]] == 1

    def refuse_report_text(self, header: Row | None) -> None:
        """Totals, footers, and the titles and headers of a second table."""
        width = min(len(row.cells) for row in (header or self.rows[0], *self.rows[:2]))
        for index in filter(self.is_loner, range(len(self.cells))):
            row, key = self.rows[index], self._keys[self.cells[index]]
            is_heading = heading_strength(key) == PLAIN or (
                index == 0 and (heading_strength(key) or _OTHER_HEADINGS.fullmatch(key))
            )
            if is_heading or _REPORT_TEXT.fullmatch(key[:200]) or len(row.cells) == 1 < width:
                raise InputError(
                    f'has "{tidy(self.cells[index])[:60]}" in row {row.number}, which looks like a '
                    "title, a header or a total. Remove that row, or if it is a box, rename it."
                )

    def refuse_a_possible_header(self, if_a_box: str) -> None:
        first, (top, *below) = self._keys[self.cells[0]], self.rows[:3]
        loners = sum(count == 1 for count in self.counts.values())
        others_are_numbers = {name.isdigit() for name in self.counts if name != first}
        # Above a column of times or serial numbers, a header is the cell without a digit.
        has_digits = [[bool(re.search(r"\d", cell)) for cell in row.cells] for row in (top, *below)]
        signs = (
            _OTHER_HEADINGS.fullmatch(first) or _REPORT_TEXT.fullmatch(first[:200]),
            heading_strength(first),
            len(self.cells) > 2 and others_are_numbers == {not first.isdigit()},
            loners < 0.12 * len(self.cells),
            len(top.cells) > 1 and below and has_digits[0] != has_digits[1],
        )
        if self.is_loner(0) and any(signs):
            raise InputError(
                f'starts with "{tidy(self.cells[0])[:60]}" in row {top.number}, which never comes '
                f"again. If it is a header, name it with --column. {if_a_box}"
            )

    def refuse_unsplit_rows(self) -> None:
        """Rows that all differ but share their words hold several boxes, or several columns."""
        top = self.cells[:TOP_ROWS]
        parts = [re.split(r"[\s,;|]+", tidy(cell)) for cell in top]
        counts = Counter(word for row in parts for word in row)
        shared = sum(count > 1 for count in counts.values())
        listed = counts.total() >= 3 * len(top) and len(counts) <= 0.7 * counts.total()
        two_columns = len(top) >= 12 and counts.total() >= 2 * len(top) and shared > 1
        timed = all(re.search(r"\d:\d\d.* \S", cell) for cell in top[1:] or top)
        if (listed or two_columns or timed) and len(set(top)) > 0.9 * len(top):
            raise InputError(
                f"seems to have several boxes or columns in row {self.rows[0].number}: "
                f'"{tidy(top[0])[:40]}". Give one box a row, all boxes in one row, or columns with '
                "commas between."
            )
