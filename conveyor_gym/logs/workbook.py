"""The table in an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.headers import NAMED, find_header
from conveyor_gym.logs.layout import find_table
from conveyor_gym.logs.log_table import LogTable, choice_error, row_doubt
from conveyor_gym.logs.rows import LogRow, check_size, filled_rows
from conveyor_gym.logs.selection import Options

Sheets = dict[str, list[LogRow]]

_MOST_CELLS = 30_000_000
_BOOK_PART = re.compile(r"xl/(workbook\d*|styles)\.xml")
_DATE_FORMAT = re.compile(rb'formatcode="(?:\[[^]]*])?(d|m)[dm]?\W+[dm]{1,2}\W+y')
_HIDDEN_ROW = re.compile(rb'row(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d+)"')
_FORMULA_CELL = re.compile(rb' r="(\w+)"[^<>]*>\s*<(?:\w+:)?f\b')
# A number format of zeros, with only literal text around and between them.
_CODE_FORMAT = re.compile(r'(?:"[^"]*"|\\.|[- ])*0(?:"[^"]*"|\\.|[- 0])*')


def workbook_table(data: bytes, options: Options) -> LogTable:
    sheets, visible, hidden, date_start = _read_sheets(data)
    name = _find_sheet(sheets, visible, options.column, options.sheet)
    table = find_table(sheets[name], options.column, options.columns())
    table = table.told([f'sheet "{name}"'], date_start=date_start)
    is_shown = [row.number not in hidden[name] for row in table.rows]
    if options.shown_rows:
        return table.keep(is_shown, "--shown-rows")
    sign = f"hides {plural(is_shown.count(False), 'row')}, which counted too"
    doubt = row_doubt(sign, "leave them out", "--shown-rows")
    return table if all(is_shown) or options.every_row else table.told([], [doubt])


def _find_sheet(sheets: Sheets, visible: list[str], column: str | None, sheet: str | None) -> str:
    if sheet is not None:
        likely = [name for name in sheets if identity(name) == identity(sheet)]
        if not likely:
            raise choice_error(f'no sheet "{sheet}". Its sheets are', sheets, "--sheet")
    else:
        filled = [name for name in visible if sheets[name]]
        headers = {name: find_header(sheets[name], column) for name in filled}
        headed = [name for name, h in headers.items() if h and h.at + 1 < len(sheets[name])]
        named = [name for name, h in headers.items() if h and h.strength == NAMED]
        # A longer sheet may be the log, and the one with the right heading only its summary.
        longest = max((len(sheets[name]) for name in headed), default=0)
        rivals = [name for name in filled if name in headed or len(sheets[name]) > longest]
        likely = named or rivals or list(sheets)[:1]
    if len(likely) != 1:
        raise choice_error("several likely sheets", likely, "--sheet")
    return likely[0]


def _read_sheets(data: bytes) -> tuple[Sheets, list[str], dict[str, set[int]], str]:
    """The rows of every sheet, the names of the shown ones, their hidden rows, and `date_start`."""
    from openpyxl import load_workbook

    try:
        # The library's warnings concern styles and extensions, never values.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            check_size(sum(member.file_size for member in archive.infolist()), "unpacks to more")
            book = b"".join(map(archive.read, filter(_BOOK_PART.fullmatch, archive.namelist())))
            if b"purl.oclc.org/ooxml" in book:
                raise InputError("is a Strict Open XML workbook. Save it as a plain .xlsx, or CSV.")
            values, sheets, hidden = load_workbook(io.BytesIO(data), True, data_only=True), {}, {}
            # A program that calculates nothing stores 0 or nothing, and asks for a calculation.
            unset = (None, 0) if b"fullCalcOnLoad" in book else (None,)
            for sheet in values.worksheets:  # The library tells of no merges, filters or formulas.
                xml, name = archive.read(sheet._worksheet_path), sheet.title
                sheets[name] = list(filled_rows(_unmerged(list(_rows(sheet, xml, unset)), xml)))
                hidden[name] = set(map(int, _HIDDEN_ROW.findall(xml)))
            shown = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            starts = b"".join(set(_DATE_FORMAT.findall(book.lower()))).decode()
            return sheets, shown, hidden, starts
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, XML or openpyxl.
        raise InputError(f"is damaged, or is no .xlsx workbook: {error!r}.") from error


def _unmerged(rows: list[LogRow], xml: bytes) -> list[LogRow]:
    """A merged cell's value goes to each row that it covers. Sideways it would repeat a title."""
    from openpyxl.utils import range_boundaries

    for area in re.findall(rb'mergeCell ref="(\w+:\w+)"', xml):
        column, top, _, bottom = range_boundaries(area.decode())
        for above, row in pairwise(rows[top - 1 : bottom]):
            row.cells.extend([""] * (column - len(row.cells)))
            row.cells[column - 1] = "".join(above.cells[column - 1 : column])
    return rows


def _rows(sheet: Any, xml: bytes, unset: tuple[Any, ...]) -> Iterator[LogRow]:
    sheet.reset_dimensions()  # Some programs state a size that leaves rows out.
    formulas, seen = set(map(bytes.decode, _FORMULA_CELL.findall(xml))), 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if (seen := seen + len(row) + 1) > _MOST_CELLS:
            raise TooLargeError(f"has more than the limit of {_MOST_CELLS:,} cells in a sheet.")
        yield LogRow(number, [_shown(cell, formulas, unset) for cell in row])


def _shown(cell: Any, formulas: set[str], unset: tuple[Any, ...]) -> str:
    """The cell as text. A whole number keeps the zeros and signs that its format adds."""
    value = cell.value
    if value in unset and cell.data_type == "n" and getattr(cell, "coordinate", "") in formulas:
        return "#FORMULA!"  # One that was never calculated must not pass for an empty cell.
    if isinstance(value, str):
        text = re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), value)
        return re.sub("\r\n?", "\n", text)
    is_whole = type(value) in (int, float) and value >= 0 and value % 1 == 0
    if not (is_whole and _CODE_FORMAT.fullmatch(style := cell.number_format.partition(";")[0])):
        return "" if value is None else str(value)
    parts = re.findall(r'"[^"]*"|\\.|.', style)
    digits = str(int(Decimal(str(value)))).zfill(parts.count("0"))  # No digits beyond those stored.
    spare = len(digits) - parts.count("0")
    places = iter([digits[: spare + 1], *digits[spare + 1 :]])
    return "".join(next(places) if part == "0" else part.strip('"\\') for part in parts)
