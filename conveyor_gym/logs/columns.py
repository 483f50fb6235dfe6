"""Takes the destinations out of rows."""

from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.headers import NAMED, PLAIN, Header, find_header, heading_strength, words
from conveyor_gym.logs.names import identity, tidy
from conveyor_gym.logs.rows import TOP_ROWS, Row, is_one_list
from conveyor_gym.logs.suspect_cells import Boxes, check_cell


class Found(NamedTuple):
    boxes: list[str]
    column: str | None
    remarks: list[str]


def find_boxes(rows: list[Row], column: str | None) -> Found:
    if not rows:
        raise InputError("has no boxes.")
    header = find_header(rows, column)
    if header and header.at == len(rows) - 2 and is_one_list(rows):
        return _from_one_row(rows[-1], None)._replace(column=tidy(rows[-2].cells[0]))
    if len(rows) == 1 or is_one_list(rows):
        found = _from_one_row(rows[-1], column)
        return found._replace(remarks=_skipped(len(rows) - 1, "of title"))
    if column is not None and not (header and header.strength == NAMED):
        return _by_place(rows, header, column)
    if header is None:
        return _without_header(rows)
    if len(header.matches) > 1:
        row = rows[header.at]
        raise InputError(
            f"has several likely columns in row {row.number}: "
            f"{_list([row.cells[i] for i in header.matches])}. Choose one with --column."
        )
    return _under_header(rows, header.at, header.matches[0])


def _from_one_row(row: Row, column: str | None) -> Found:
    cells, heading = row.cells[next(i for i, cell in enumerate(row.cells) if cell.strip()) :], None
    label, colon, first = cells[0].partition(":")
    if colon and heading_strength(label) == PLAIN:
        cells = [label, *[first] * bool(first.strip()), *cells[1:]]
    all_differ = len(set(map(identity, cells))) == len(cells)
    if all_differ and not colon and (column or any(map(heading_strength, cells))):
        raise InputError(f"has only row {row.number}, so there are no boxes under a header.")
    if heading_strength(cells[0]) == PLAIN or (column and identity(cells[0]) == identity(column)):
        heading, *cells = cells
    elif column:
        raise InputError(f'has its boxes in one row, so it has no column "{column}".')
    places = (f"item {item} of row {row.number}" for item in range(1, len(cells) + 1))
    return Found(list(map(check_cell, cells, places)), heading, [])


def _by_place(rows: list[Row], header: Header | None, column: str) -> Found:
    widest = max(rows[:TOP_ROWS], key=lambda row: len(row.cells))
    if not (column.isascii() and column.isdigit() and 1 <= int(column[:9]) <= len(widest.cells)):
        names = _list((rows[header.at] if header else widest).cells)
        raise InputError(
            f'has no column "{column}". Its columns are: {names}. Choose one with --column.'
        )
    if header:
        return _under_header(rows, header.at, int(column) - 1)
    boxes = _column(rows, int(column) - 1)
    if any(sum(bool(cell.strip()) for cell in row.cells) > 1 for row in rows[:TOP_ROWS]):
        boxes.refuse_a_possible_header("If it is a box, add a header row.")
    return Found(boxes.cells, column, [])


def _without_header(rows: list[Row]) -> Found:
    comments = next((i for i, row in enumerate(rows) if not row.cells[0].startswith("# ")), 0)
    rows = rows[comments:]
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell.strip()}
    if len(filled) > 1:
        widest = max(rows, key=lambda row: len(row.cells))
        raise InputError(
            f"has no column named like destination or color. Row {widest.number} has: "
            f"{_list(widest.cells)}. Choose one with --column, by its name or number."
        )
    boxes = _column(rows, min(filled))
    boxes.refuse_a_possible_header(f"If it is a box, use --column {min(filled) + 1}.")
    boxes.refuse_unsplit_rows()
    boxes.refuse_report_text(None)
    return Found(boxes.cells, None, _skipped(comments, "of comment"))


def _under_header(rows: list[Row], at: int, index: int) -> Found:
    header = rows[at]
    headings = [cell.strip("\ufeff ").casefold() for cell in header.cells]
    body = [row for row in rows[at + 1 :] if not _repeats(row, headings)]
    if not body:
        raise InputError(f"has no boxes under its header in row {header.number}.")
    for row in body:
        if len(row.cells) > header.width:  # Some cell has shifted, and it may be this one.
            raise InputError(
                f"has {len(row.cells)} cells in row {row.number}, and {header.width} in its header."
            )
    boxes = _column(body, index)
    for row in rows[:at]:
        if len(row.cells) == len(headings) > index and identity(row.cells[index]) in boxes.counts:
            raise InputError(
                f"has a box in row {row.number}, above the header in row {header.number}."
            )
    if len(headings) == 1:
        boxes.refuse_unsplit_rows()
    boxes.refuse_report_text(header)

    remarks = _skipped(at, "above the header")
    remarks += _skipped(len(rows) - at - 1 - len(body), "repeating the header")
    if any({"qty", "quantity"} & set(words(cell)) for cell in headings):
        remarks.append("each row is one box, whatever its quantity")
    return Found(boxes.cells, tidy(header.cells[index]) if index < len(headings) else None, remarks)


def _column(rows: list[Row], index: int) -> Boxes:
    cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
    first_rows = dict(zip(reversed(cells), reversed(rows), strict=True))
    for cell, row in sorted(first_rows.items(), key=lambda pair: pair[1].number):
        check_cell(cell, f"row {row.number}")
    return Boxes(rows, cells)


def _repeats(row: Row, headings: list[str]) -> bool:
    return len(row.cells) == len(headings) and all(
        cell.strip("\ufeff ").casefold() == heading
        for cell, heading in zip(row.cells, headings, strict=True)
    )


def _skipped(count: int, what: str) -> list[str]:
    return [f"skipped {plural(count, 'row')} {what}"] if count else []


def _list(cells: list[str]) -> str:
    return ", ".join(tidy(cell)[:40] for cell in cells[:20]) + ", ..." * (len(cells) > 20)
