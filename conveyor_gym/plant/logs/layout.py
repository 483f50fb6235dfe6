"""Finds the table in a file's rows: its header, below any titles, and the destinations' column."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.headings import Strength, heading_strength
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.questions import MOST_COLUMNS, ask_to_choose
from conveyor_gym.plant.logs.table import (
    SEPARATORS,
    SERVICE_HEADINGS,
    TOP_ROWS,
    Row,
    Rows,
    Table,
    check_row_count,
    is_column_number,
)
from conveyor_gym.plant.logs.values import has_digit
from conveyor_gym.support.text import plural

#: A title has fewer rows than this.
_TITLE_ROWS = 5


class Header(NamedTuple):
    """A row that may be the header."""

    at: int  #: Its index among the filled rows.
    strength: Strength
    matches: list[int]  #: The columns that may hold the destinations.


def find_table(rows: list[Row], options: Options) -> Table:
    """Finds the table among the filled rows of a text file or a sheet."""
    check_row_count(len(rows))
    column = options.column
    header = find_header(rows, column)
    if is_one_list(rows) and header and header.at == len(rows) - 2:
        return replace(_from_one_row(rows[-1], None), headings=rows[-2].cells[:1])
    if len(rows) == 1 or is_one_list(rows):
        titles = _skipped(len(rows) - 1, "of title")
        return _from_one_row(rows[-1], column).with_remarks(*titles)

    is_named = header is not None and header.strength == Strength.NAMED
    if column is not None and not is_named:
        for name in options.other_columns():  # Such a name may show where the header is.
            if header is None and not name.isdigit():
                header = find_header(rows, name)
        return _by_column_number(rows, header, column)
    if header is None:
        return _without_header(rows)
    if len(header.matches) > 1:
        row = rows[header.at]
        names = (row.cells[index] for index in header.matches)
        raise ask_to_choose(f"several likely columns in row {row.number}", names)
    return _under_header(rows, header.at, header.matches[0])


def find_header(rows: list[Row], column: str | None) -> Header | None:
    """Finds the row that has this heading, or else one that is named like destinations."""
    top = rows[:TOP_ROWS]
    if column is not None:
        for at, row in enumerate(_rows_that_may_name(top, column)):
            matches = [
                index for index, cell in enumerate(row.cells) if identity(cell) == identity(column)
            ]
            if matches:
                return Header(at, Strength.NAMED, matches)

    for at, row in enumerate(top):
        if row.cells == SERVICE_HEADINGS:  # The row below is a box, even one for "Color".
            return Header(at, Strength.PLAIN, [SERVICE_HEADINGS.index("destination")])

    best = None
    for candidate in _candidates(top):
        if best is None or _is_a_title(top, best, candidate):
            best = candidate
    return best


def is_one_list(rows: list[Row]) -> bool:
    """Tells whether the last row has all the boxes, below a few lines of title."""
    if not 1 < len(rows) <= _TITLE_ROWS:
        return False
    *titles, last = rows
    if any(len(row.cells) > 1 for row in titles):
        return False
    names = set(map(identity, set(last.cells)))
    names_recur = len(names) < len(last.cells)
    return names_recur and names.isdisjoint(identity(row.cells[0]) for row in titles)


def list_table(items: list[list[str]], headings: list[str], place: str, index: int = 0) -> Table:
    """Makes a table of the items of a list, which has no title or header among them."""
    check_row_count(len(items))
    rows = Rows(Row(number, cells) for number, cells in enumerate(items, start=1))
    return Table(rows, index, headings, place=place, is_report=False)


def _rows_that_may_name(top: list[Row], column: str) -> list[Row]:
    """Gives the rows in which to look for a heading. A number is one only beside other headings."""
    if not column.isdigit():
        return top
    if top and any(map(heading_strength, top[0].cells)):
        return top[:1]
    return []


def _candidates(top: list[Row]) -> list[Header]:
    lone_cells = Counter(identity(row.cells[0]) for row in top if len(row.cells) == 1)
    likely_lone_cells = sum(
        count for cell, count in lone_cells.items() if heading_strength(cell) == Strength.LIKELY
    )
    # In a list of "Color red" and "Color blue", none is a heading.
    names_have_the_word = likely_lone_cells > 2

    candidates: list[Header] = []
    for at, row in enumerate(top):
        cells = row.cells[:MOST_COLUMNS]
        is_a_label = len(cells) > 1 and cells[0].rstrip().endswith(":")
        if is_a_label:
            continue
        strengths = list(map(heading_strength, cells))
        is_amid_a_list = at > 0 and not candidates
        if strengths == [Strength.LIKELY] and (names_have_the_word or is_amid_a_list):
            continue
        matches = [index for index, strength in enumerate(strengths) if strength]
        if matches:
            candidates.append(Header(at, max(strengths), matches))
    return candidates


def _is_a_title(top: list[Row], earlier: Header, later: Header) -> bool:
    """Tells whether the earlier candidate only mentions the word, and the later is the header."""
    width = len(top[earlier.at].cells)
    later_width = len(top[later.at].cells)
    between = top[earlier.at + 1 : later.at]
    has_rows_of_its_own = width > 1 and any(len(row.cells) >= width for row in between)
    if has_rows_of_its_own:
        return earlier.strength < later.strength and width < later_width
    if later_width != width:
        is_near = len(between) < _TITLE_ROWS
        return later_width > width and (is_near or earlier.strength == Strength.LIKELY)
    return later.strength > earlier.strength or (later.strength == Strength.PLAIN and not between)


def _from_one_row(row: Row, column: str | None) -> Table:
    """Makes a table of boxes that stand side by side, perhaps after a label."""
    first_filled = next(index for index, cell in enumerate(row.cells) if cell.strip())
    cells = row.cells[first_filled:]
    label, colon, first_box = cells[0].partition(":")
    if colon and heading_strength(label) == Strength.PLAIN:
        cells = [label, *cells[1:]]
        if first_box.strip():
            cells.insert(1, first_box)

    all_differ = len(set(map(identity, set(cells)))) == len(cells)
    if all_differ and not colon and (column or any(map(heading_strength, cells))):
        raise InputError(f"has only row {row.number}, so there are no boxes under a header.")
    starts_with_the_column = column is not None and identity(cells[0]) == identity(column)
    headings = []
    if starts_with_the_column or heading_strength(cells[0]) == Strength.PLAIN:
        headings = cells[:1]
        cells = cells[1:]
    elif column:
        raise InputError(f'has its boxes in one row, so it has no column "{column}".')
    return list_table([[cell] for cell in cells], headings, f"item {{}} of row {row.number}")


def _by_column_number(rows: list[Row], header: Header | None, column: str) -> Table:
    widest = max(rows[:TOP_ROWS], key=lambda row: len(row.cells))
    if not is_column_number(column, len(widest.cells)):
        headings = rows[header.at] if header else widest
        raise ask_to_choose(f'no column "{column}". Its columns are', headings.cells)
    index = int(column) - 1
    if header:
        return _under_header(rows, header.at, index)

    # A heading may be wrapped over lines, and the name of a destination is not.
    at = next(at for at, row in enumerate(rows) if len(row.cells) > index)
    cells = rows[at].cells
    is_wrapped = ["\n" in cell.strip() for cell in cells]
    if is_wrapped[index] or (any(is_wrapped) and not has_digit("".join(cells))):
        return _under_header(rows, at, index)
    filled_cells = (sum(1 for cell in row.cells if cell.strip()) for row in rows[:TOP_ROWS])
    return Table(Rows(rows), index, is_report=max(filled_cells) > 1)


def _without_header(rows: list[Row]) -> Table:
    """Makes a table of a lone column, below any comments."""
    comments = next((at for at, row in enumerate(rows) if not row.cells[0].startswith("# ")), 0)
    rows = rows[comments:]
    filled = {index for row in rows for index, cell in enumerate(row.cells) if cell.strip()}
    if len(filled) > 1:
        widest = max(rows, key=lambda row: len(row.cells))
        problem = f"no column named like destination or color. Row {widest.number} has"
        raise ask_to_choose(problem, widest.cells, "--column, by its name or number")
    index = min(filled)
    if index > 0:
        rows = [Row(row.number, row.cells[index:]) for row in rows]
    return Table(Rows(rows), 0, remarks=_skipped(comments, "of comment"))


def _under_header(rows: list[Row], at: int, index: int) -> Table:
    """Makes a table of the rows below a header. A second export may repeat the title and header."""
    titles = rows[:at]
    header = rows[at]
    headings = list(map(identity, header.cells))
    last_heading = header.cells[-1].strip().casefold()
    body: list[Row] = []
    breaks = []
    repeated_titles = 0
    for row in rows[at + 1 :]:
        # This quick test spares most rows the exact one.
        may_be_a_header = last_heading in row.cells[-1].casefold()
        if not may_be_a_header or list(map(identity, row.cells)) != headings:
            body.append(row)
            continue
        breaks.append(row.number)
        for title in reversed(titles):
            if not body or not _repeats_title(body[-1], title, len(headings)):
                break
            body.pop()
            repeated_titles += 1

    if not body:
        raise InputError(f"has no boxes under its header in row {header.number}.")
    for row in body:
        if len(row.cells) > header.width:  # Some cell has shifted, and it may be the destination.
            raise InputError(
                f"has {len(row.cells)} cells in row {row.number}, and {header.width} in its header."
            )
    remarks = [
        *_skipped(len(titles), "above the header"),
        *_skipped(len(breaks), "repeating the header"),
        *_skipped(repeated_titles, "repeating the title"),
    ]
    table = Table(Rows(body), index, header.cells, remarks, breaks=breaks)
    _refuse_other_boxes(table, titles, header)
    return table


def _refuse_other_boxes(table: Table, titles: list[Row], header: Row) -> None:
    """Refuses boxes above the header, or in rows with another separator: they are no titles."""
    width = len(table.headings)
    full_titles = [row for row in titles if len(row.cells) == width > table.index]
    unsplit = [row for row in (*titles, *table.rows) if len(row.cells) == 1 < width]
    if not full_titles and not unsplit:
        return
    names = set(map(identity, set(table.boxes.cells))) - {""}
    for row in full_titles:
        if identity(row.cells[table.index]) in names:
            raise InputError(
                f"has a box in row {row.number}, above the header in row {header.number}."
            )
    for separator in SEPARATORS:
        boxes = []
        for row in unsplit:
            cells = row.cells[0].replace('"', "").split(separator)
            if len(cells) > 1 and names.intersection(map(identity, cells)):
                boxes.append(row)
        is_a_title = len(boxes) == 1 and boxes[0].number < header.number  # One may name some boxes.
        if boxes and not is_a_title:
            raise InputError(
                f"has another separator in row {boxes[0].number} than the header in row "
                f"{header.number}. Save all rows with the same one."
            )


def _repeats_title(row: Row, title: Row, width: int) -> bool:
    """Tells whether a row is a title again, perhaps with other numbers."""

    def without_digits(row: Row) -> str:
        return re.sub(r"\d", "", identity("|".join(row.cells)))

    text = without_digits(row)
    could_be_a_box = len(title.cells) == width and not any(map(str.isalpha, text))
    return text == without_digits(title) and not could_be_a_box


def _skipped(count: int, what: str) -> list[str]:
    if not count:
        return []
    return [f"skipped {plural(count, 'row')} {what}"]
