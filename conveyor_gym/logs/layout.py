"""Finds the table in a file's rows: its header, below any titles, and the destinations' column."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.log_table import MOST_COLUMNS, LogTable, choice_error, is_place
from conveyor_gym.logs.rows import SEPARATORS, SERVICE_HEADINGS, TOP_ROWS, LogRow, check_row_count

#: How surely a cell heads the destinations: "dest_code", "Destination", or the name asked for.
LIKELY, PLAIN, NAMED = 1, 2, 3

_HEADING = re.compile(
    "destinations?|dest|colou?rs?|couleur|farbe|ziel|zielort|destino|destinazione|colore|bestemming"
)
_NOT_A_PLACE = {"count", "date", "distance", "eta", "km", "miles", "no", "time", "unknown", "wrong"}


class Header(NamedTuple):
    at: int  #: Its index among the filled rows.
    strength: int
    matches: list[int]  #: The columns that may hold the destinations.


def find_table(rows: list[LogRow], column: str | None, other_columns: list[str]) -> LogTable:
    """`other_columns` are those that options name. They may show where the header is."""
    check_row_count(len(rows))
    header = find_header(rows, column)
    if header and header.at == len(rows) - 2 and is_one_list(rows):
        return replace(_from_one_row(rows[-1], None), headings=rows[-2].cells[:1])
    if len(rows) == 1 or is_one_list(rows):
        return replace(_from_one_row(rows[-1], column), remarks=_skipped(len(rows) - 1, "of title"))
    if column is not None and not (header and header.strength == NAMED):
        named = (find_header(rows, name) for name in other_columns if not name.isdigit())
        return _by_place(rows, header or next(filter(None, named), None), column)
    if header is None:
        return _without_header(rows)
    if len(header.matches) > 1:
        names = (rows[header.at].cells[index] for index in header.matches)
        raise choice_error(f"several likely columns in row {rows[header.at].number}", names)
    return _under_header(rows, header.at, header.matches[0])


def words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:200])
    return re.findall(r"[^\W_]+", identity(spaced))


def heading_strength(cell: str) -> int:
    found = words(cell)
    if not any(map(_HEADING.fullmatch, found)):
        return 0
    if len(found) == 1:
        return PLAIN
    # "Destination B" is a name, "dest_time" another column, and "dest_no" is what it seems.
    is_name = len(found[-1]) == 1 or found[-1].isdigit()
    return 0 if is_name or _NOT_A_PLACE & {*found[:-1], *{found[-1]} - {"no"}} else LIKELY


def find_header(rows: list[LogRow], column: str | None) -> Header | None:
    top = rows[:TOP_ROWS]
    if column is not None:
        # A number names a column only beside other headings. Otherwise it gives its place.
        by_place = column.isdigit() and not (top and any(map(heading_strength, top[0].cells)))
        for at, row in enumerate(top[: 0 if by_place else 1 if column.isdigit() else None]):
            if matches := [i for i, c in enumerate(row.cells) if identity(c) == identity(column)]:
                return Header(at, NAMED, matches)

    for at, row in enumerate(top):
        if row.cells == SERVICE_HEADINGS:  # The row below is a box, even one for "Color".
            return Header(at, PLAIN, [SERVICE_HEADINGS.index("destination")])

    best = None
    for other in _candidates(top):
        if best is None or _is_a_title(top, best, other):
            best = other
    return best


def _candidates(top: list[LogRow]) -> list[Header]:
    lone_cells = Counter(identity(row.cells[0]) for row in top if len(row.cells) == 1)
    # In a list of "Color red" and "Color blue", none is a heading.
    named_so = sum(n for cell, n in lone_cells.items() if heading_strength(cell) == LIKELY) > 2
    found: list[Header] = []
    for at, row in enumerate(top):
        cells = row.cells[:MOST_COLUMNS]
        is_label = len(cells) > 1 and cells[0].rstrip().endswith(":")
        strengths = [0 if is_label else heading_strength(cell) for cell in cells]
        if strengths == [LIKELY] and (named_so or (at and not found)):
            continue
        if any(strengths):
            found.append(Header(at, max(strengths), [i for i, s in enumerate(strengths) if s]))
    return found


def _is_a_title(top: list[LogRow], earlier: Header, later: Header) -> bool:
    """Whether the earlier candidate only mentions the word, and the later one is the header."""
    width, later_width = len(top[earlier.at].cells), len(top[later.at].cells)
    between = top[earlier.at + 1 : later.at]
    if width > 1 and any(len(row.cells) >= width for row in between):
        return earlier.strength < later.strength and width < later_width
    if later_width != width:
        return later_width > width and (len(between) < 5 or earlier.strength == LIKELY)
    return later.strength > earlier.strength or (later.strength == PLAIN and not between)


def is_one_list(rows: list[LogRow]) -> bool:
    """Whether the last row has all the boxes, below a few lines of title."""
    if not 1 < len(rows) < 6 or any(len(row.cells) > 1 for row in rows[:-1]):
        return False
    names = set(map(identity, set(rows[-1].cells)))
    first_cells = (identity(row.cells[0]) for row in rows[:-1])
    return len(names) < len(rows[-1].cells) and names.isdisjoint(first_cells)


def list_table(items: list[list[str]], headings: list[str], place: str, index: int = 0) -> LogTable:
    """For the items of a list, which has no title or header among them."""
    check_row_count(len(items))
    rows = [LogRow(number, cells) for number, cells in enumerate(items, start=1)]
    return LogTable(rows, index, headings, place=place, is_report=False)


def _from_one_row(row: LogRow, column: str | None) -> LogTable:
    cells, headings = row.cells[next(i for i, cell in enumerate(row.cells) if cell.strip()) :], []
    label, colon, first = cells[0].partition(":")
    if colon and heading_strength(label) == PLAIN:
        cells = [label, first, *cells[1:]] if first.strip() else [label, *cells[1:]]
    all_differ = len(set(map(identity, set(cells)))) == len(cells)
    if all_differ and not colon and (column or any(map(heading_strength, cells))):
        raise InputError(f"has only row {row.number}, so there are no boxes under a header.")
    if heading_strength(cells[0]) == PLAIN or (column and identity(cells[0]) == identity(column)):
        headings, cells = cells[:1], cells[1:]
    elif column:
        raise InputError(f'has its boxes in one row, so it has no column "{column}".')
    return list_table([[cell] for cell in cells], headings, f"item {{}} of row {row.number}")


def _by_place(rows: list[LogRow], header: Header | None, column: str) -> LogTable:
    widest = max(rows[:TOP_ROWS], key=lambda row: len(row.cells))
    if not is_place(column, len(widest.cells)):
        names = (rows[header.at] if header else widest).cells
        raise choice_error(f'no column "{column}". Its columns are', names)
    index = int(column) - 1
    if header:
        return _under_header(rows, header.at, index)
    # A heading may be wrapped over lines, and the name of a destination is not.
    at = next(at for at, row in enumerate(rows) if len(row.cells) > index)
    wrapped = ["\n" in cell.strip() for cell in rows[at].cells]
    if wrapped[index] or (any(wrapped) and not any(map(str.isdigit, "".join(rows[at].cells)))):
        return _under_header(rows, at, index)
    has_others = any(sum(bool(cell.strip()) for cell in row.cells) > 1 for row in rows[:TOP_ROWS])
    return LogTable(rows, index, is_report=has_others)


def _without_header(rows: list[LogRow]) -> LogTable:
    comments = next((i for i, row in enumerate(rows) if not row.cells[0].startswith("# ")), 0)
    rows = rows[comments:]
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell.strip()}
    if len(filled) > 1:
        widest = max(rows, key=lambda row: len(row.cells))
        problem = f"no column named like destination or color. Row {widest.number} has"
        raise choice_error(problem, widest.cells, "--column, by its name or number")
    index = min(filled)
    lone = [LogRow(row.number, row.cells[index:]) for row in rows] if index else rows
    return LogTable(lone, 0, remarks=_skipped(comments, "of comment"))


def _under_header(rows: list[LogRow], at: int, index: int) -> LogTable:
    header, body, breaks, titles = rows[at], list[LogRow](), [], 0
    headings, last = list(map(identity, header.cells)), header.cells[-1].strip().casefold()
    for row in rows[at + 1 :]:
        if last not in row.cells[-1].casefold() or list(map(identity, row.cells)) != headings:
            body.append(row)
            continue
        breaks.append(row.number)
        for title in reversed(rows[:at]):
            if not (body and _is_like(body[-1], title, len(headings))):
                break
            body.pop()
            titles += 1
    if not body:
        raise InputError(f"has no boxes under its header in row {header.number}.")
    for row in body:
        if len(row.cells) > header.width:  # Some cell has shifted, and it may be this one.
            cells = f"{len(row.cells)} cells in row {row.number}"
            raise InputError(f"has {cells}, and {header.width} in its header.")
    remarks = _skipped(at, "above the header") + _skipped(len(breaks), "repeating the header")
    remarks += _skipped(titles, "repeating the title")
    table = LogTable(body, index, header.cells, remarks, breaks=breaks)
    _refuse_other_boxes(table, rows[:at], header)
    return table


def _refuse_other_boxes(table: LogTable, above: list[LogRow], header: LogRow) -> None:
    """Boxes above the header, or in rows with another separator, must not pass for titles."""
    index, width, its_header = table.index, len(table.headings), f"header in row {header.number}"
    unsplit = [row for row in (*above, *table.rows) if len(row.cells) == 1 < width]
    above = [row for row in above if len(row.cells) == width > index]
    names = set(map(identity, set(table.boxes.cells))) - {""} if above or unsplit else set()
    for row in above:
        if identity(row.cells[index]) in names:
            raise InputError(f"has a box in row {row.number}, above the {its_header}.")
    for separator in SEPARATORS:
        split = ((row, row.cells[0].replace('"', "").split(separator)) for row in unsplit)
        boxes = [row for row, cells in split if len(cells) > 1 and names & {*map(identity, cells)}]
        if len(boxes) > 1 or (boxes and boxes[0].number > header.number):  # A title may name some.
            problem = f"has another separator in row {boxes[0].number} than the {its_header}"
            raise InputError(f"{problem}. Save all rows with the same one.")


def _is_like(row: LogRow, title: LogRow, width: int) -> bool:
    """Whether a row above a later header is that export's title. Only its numbers may differ."""
    ours, theirs = (re.sub(r"\d", "", identity("|".join(each.cells))) for each in (row, title))
    return ours == theirs and (len(title.cells) != width or any(map(str.isalpha, ours)))


def _skipped(count: int, what: str) -> list[str]:
    return [f"skipped {plural(count, 'row')} {what}"] if count else []
