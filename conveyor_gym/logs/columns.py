"""Finds the destinations among rows. Where that would take a guess, it stops and says why."""

import re
from collections import Counter
from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.logs.names import heading_strength, identity, tidy, words
from conveyor_gym.logs.rows import TOP_ROWS, Row

_OTHER_HEADINGS = re.compile(
    "box|boxes|city|customer|dock|gate|id|label|lane|name|route|store|to|truck|type|value|ville"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA!)")


class Header(NamedTuple):
    index: int  # type: ignore[assignment]
    strength: int
    matches: list[int]  #: The columns that may hold the destinations.


class Found(NamedTuple):
    boxes: list[str]
    column: str | None
    remarks: list[str]


def find_header(rows: list[Row], column: str | None) -> Header | None:
    """The row that best names the column: by an exact name, then by width, then the latest."""
    top = rows[:TOP_ROWS]
    if column is not None:
        for index, row in enumerate(top):
            matches = [i for i, cell in enumerate(row.cells) if identity(cell) == identity(column)]
            if matches and not (column.isdigit() and _is_data(rows, index)):
                return Header(index, 3, matches)
    # Where boxes are called "Destination A" or "Color 2", such cells are no headings.
    seen = Counter(
        (i, identity(cell))
        for row in rows[: 2 * TOP_ROWS]
        for i, cell in enumerate(row.cells[:200])
    )
    weak = [(i, count) for (i, cell), count in seen.items() if heading_strength(cell) == 1]
    named_so = {i for i, count in weak if count > 1 or sum(j == i for j, _ in weak) > 2}
    candidates: list[Header] = []
    for index, row in enumerate(top):
        strengths = [heading_strength(cell) for cell in row.cells[:200]]
        matches = [i for i, strength in enumerate(strengths) if strength > (i in named_so)]
        if matches and not any(_same(row, top[header.index]) for header in candidates):
            candidates.append(Header(index, max(strengths[i] for i in matches), matches))
    return max(
        candidates, key=lambda h: (h.strength, len(top[h.index].cells), h.index), default=None
    )


def find_boxes(rows: list[Row], column: str | None) -> Found:
    if not rows:
        raise InputError("has no boxes.")
    header = find_header(rows, column)
    if len(rows) == 1 or (
        header
        and len(rows) == header.index + 2
        and len(rows[header.index].cells) == 1 < len(rows[-1].cells)
    ):
        return _from_one_row(rows[-1], column)
    if column is not None and not (header and header.strength == 3):
        return _from_position(rows, header, column)
    if header is None:
        return _without_header(rows)
    if len(header.matches) > 1:
        names = _list([rows[header.index].cells[i] for i in header.matches])
        way = "its number in --column" if column else "--column"
        raise InputError(
            f"has several likely columns in row {rows[header.index].number}: {names}. Choose one "
            f"with {way}."
        )
    return _under_header(rows, header.index, header.matches[0])


def _from_one_row(row: Row, column: str | None) -> Found:
    cells, heading = row.cells, None
    if column is not None or any(heading_strength(cell) == 2 for cell in cells[:200]):
        named = heading_strength(cells[0]) == 2 or identity(cells[0]) == identity(column or "")
        if not named or len(set(map(identity, cells))) == len(cells):
            raise InputError(f"has only row {row.number}, so there are no boxes under a header.")
        heading, *cells = cells
    boxes = [
        _box(cell, f"item {item} of row {row.number}") for item, cell in enumerate(cells, start=1)
    ]
    return Found(boxes, heading, [])


def _from_position(rows: list[Row], header: Header | None, column: str) -> Found:
    widest = max(rows[:TOP_ROWS], key=lambda row: len(row.cells))
    headings = rows[header.index] if header else widest
    if not (column.isascii() and column.isdigit() and 1 <= int(column[:9]) <= len(widest.cells)):
        raise InputError(
            f'has no column "{column}". Its columns are: {_list(headings.cells)}. Choose one '
            "with --column."
        )
    index = int(column) - 1
    if header:
        return _under_header(rows, header.index, index)
    boxes = [_cell(row, index) for row in rows]
    if len(widest.cells) > 1:
        _refuse_a_possible_header(rows, boxes, "If it is a box, add a header row.")
    return Found(boxes, column, [])


def _without_header(rows: list[Row]) -> Found:
    comments = next((i for i, row in enumerate(rows) if not row.cells[0].startswith("# ")), 0)
    rows = rows[comments:]
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell.strip()}
    if len(filled) > 1:
        widest = max(rows[:TOP_ROWS], key=lambda row: len(row.cells))
        widest = widest if len(widest.cells) > 1 else max(rows, key=lambda row: len(row.cells))
        raise InputError(
            f"has no column named like destination or color. Row {widest.number} has: "
            f"{_list(widest.cells)}. Choose one with --column, by its name or number."
        )
    boxes = [_cell(row, min(filled)) for row in rows]
    _refuse_a_possible_header(rows, boxes, f"If it is a box, use --column {min(filled) + 1}.")
    _refuse_unsplit_rows(rows, boxes)
    return Found(boxes, None, _skipped(comments, "of comment"))


def _under_header(rows: list[Row], at: int, index: int) -> Found:
    header = rows[at]
    body = [row for row in rows[at + 1 :] if not _same(row, header)]
    if not body:
        raise InputError(f"has no boxes under its header in row {header.number}.")
    for row in body:
        if len(row.cells) > len(header.cells) and index:
            raise InputError(
                f"has {len(row.cells)} cells in row {row.number}, and {len(header.cells)} in its "
                "header."
            )
    boxes = [_cell(row, index) for row in body]
    names = Counter(map(identity, set(boxes)))
    for row in rows[:at]:
        if (
            len(row.cells) == len(header.cells)
            and identity(row.cells[min(index, len(row.cells) - 1)]) in names
        ):
            raise InputError(
                f"has a box in row {row.number}, above the header in row {header.number}."
            )
    if re.match(r"(grand )?totals?\b", identity(boxes[-1])) and boxes.count(boxes[-1]) == 1:
        raise InputError(
            f'ends with "{tidy(boxes[-1])}" in row {body[-1].number}. Remove that row.'
        )
    if len(header.cells) == 1:
        _refuse_unsplit_rows(body, boxes)
    remarks = _skipped(at, "above the header") + _skipped(
        len(rows) - at - 1 - len(body), "repeating the header"
    )
    if any({"qty", "quantity"} & set(words(cell)) for cell in header.cells):
        remarks.append("each row is one box, whatever its quantity")
    return Found(boxes, tidy(header.cells[index]) if index < len(header.cells) else None, remarks)


def _refuse_a_possible_header(rows: list[Row], boxes: list[str], if_a_box: str) -> None:
    """A header or a title stands once, at the top, where destinations come again and again."""
    spellings = Counter(boxes)
    counts: Counter[str] = Counter()
    for spelling, count in spellings.items():
        counts[identity(spelling)] += count
    first = identity(boxes[0])
    loners = next((i for i, box in enumerate(boxes) if counts[identity(box)] > 1), 0)
    only_loners = list(counts.values()).count(1) == loners and len(boxes) - loners >= 8
    above_numbers = (
        not first.isdigit() and len(boxes) > 2 and all(n.isdigit() for n in counts if n != first)
    )
    if counts[first] == 1 and (
        _OTHER_HEADINGS.fullmatch(first) or above_numbers or (loners and only_loners)
    ):
        raise InputError(
            f'starts with "{tidy(boxes[0])}" in row {rows[0].number}, which never comes again. '
            f"If it is a header, name it with --column. {if_a_box}"
        )


def _refuse_unsplit_rows(rows: list[Row], boxes: list[str]) -> None:
    """Rows that all differ but share their words hold several boxes each, or several columns."""
    parts = [re.split(r"[\s,;|]+", tidy(box)) for box in boxes[:TOP_ROWS]]
    tokens = Counter(token for row in parts for token in row)
    repeated = [token for token, count in tokens.items() if count > 1]
    several = sum(len(row) > 1 for row in parts) >= max(len(parts) - 1, 1)
    if several and len(repeated) > 1 and len(set(boxes[:TOP_ROWS])) > 0.9 * len(parts):
        raise InputError(
            f"seems to have several boxes or columns in row {rows[0].number}: "
            f'"{tidy(boxes[0])[:40]}". '
            "Give one box a row, all boxes in one row, or CSV with a header."
        )


def _cell(row: Row, index: int) -> str:
    cell = row.cells[index] if index < len(row.cells) else ""
    return cell if cell.isalnum() else _box(cell, f"row {row.number}")


def _box(cell: str, place: str) -> str:
    if not tidy(cell):
        raise InputError(f"has no destination in {place}. Fill it in, or remove it.")
    if _SPREADSHEET_ERROR.fullmatch(cell.strip()):
        raise InputError(f"has {cell} for a destination in {place}. Calculate and save it again.")
    if "\n" in cell.strip():
        raise InputError(f"has a line break in the destination in {place}. Is a quote left open?")
    return cell


def _same(row: Row, other: Row) -> bool:
    pairs = zip(row.cells, other.cells, strict=False)
    return len(row.cells) == len(other.cells) and all(
        a.strip("\ufeff ").casefold() == b.strip().casefold() for a, b in pairs
    )


def _is_data(rows: list[Row], index: int) -> bool:
    """Whether a number given for the column merely occurs among the boxes."""
    return index > 0 or not any(heading_strength(cell) for cell in rows[0].cells)


def _skipped(count: int, what: str) -> list[str]:
    return [f"skipped {count} row{'s' * (count > 1)} {what}"] if count else []


def _list(cells: list[str]) -> str:
    return ", ".join(tidy(cell)[:40] for cell in cells[:20]) + ", ..." * (len(cells) > 20)
