"""Finds the table in a file's rows: its header, and the column of the destinations."""

import re
from dataclasses import replace

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.headers import (
    NAMED,
    PLAIN,
    Header,
    find_header,
    heading_strength,
    is_one_list,
)
from conveyor_gym.logs.log_table import LogTable, choice_error, is_place
from conveyor_gym.logs.rows import SEPARATORS, TOP_ROWS, LogRow, check_row_count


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
