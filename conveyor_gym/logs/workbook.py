"""The table in an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.layout import NAMED, find_header, find_table
from conveyor_gym.logs.log_table import LogTable, choice_error, row_doubt
from conveyor_gym.logs.rows import LogRow, check_size, filled_rows
from conveyor_gym.logs.selection import Options

_MOST_CELLS = 30_000_000
_HIDDEN_ROW = re.compile(rb'row(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d+)"')
# A number format of zeros, with only literal text around and between them.
_CODE_FORMAT = re.compile(r'(?:"[^"]*"|\\.|[- ])*0(?:"[^"]*"|\\.|[- 0])*')
# The first two stand for the format of the computer that shows them, and so tell nothing.
_DATE_FORMAT = re.compile(r"(?!mm-dd-yy$|m/d/yy h:mm$)(?:\[.*])?(d|m)[dm]?\W+[dm]{1,2}\W+y")


class _Sheet(NamedTuple):
    rows: list[LogRow]
    is_visible: bool
    hidden_rows: set[int]
    date_start: str


def workbook_table(data: bytes, options: Options) -> LogTable:
    sheets = _read_sheets(data)
    sheet = sheets[name := _find_sheet(sheets, options.column, options.sheet)]
    table = find_table(sheet.rows, options.column, options.columns())
    table = table.told([f'sheet "{name}"'], date_start=sheet.date_start)
    is_shown = [row.number not in sheet.hidden_rows for row in table.rows]
    if options.shown_rows:
        return table.keep(is_shown, "--shown-rows")
    sign = f"hides {plural(is_shown.count(False), 'row')}, which counted too"
    doubt = row_doubt(sign, "leave them out", "--shown-rows")
    return table if all(is_shown) or options.every_row else table.told([], [doubt])


def _find_sheet(sheets: dict[str, _Sheet], column: str | None, wanted: str | None) -> str:
    filled = {name: sheet.rows for name, sheet in sheets.items() if sheet.is_visible and sheet.rows}
    headers = {name: find_header(rows, column) for name, rows in filled.items()}
    headed = [name for name, h in headers.items() if h and h.at + 1 < len(filled[name])]
    named = [name for name, h in headers.items() if h and h.strength == NAMED]
    # A longer sheet may be the log, and the one with the right heading only its summary.
    longest = max((len(filled[name]) for name in headed), default=0)
    rivals = [name for name in filled if name in headed or len(filled[name]) > longest]
    likely = named or rivals or list(sheets)[:1]
    if wanted is not None:
        likely = [name for name in sheets if identity(name) == identity(wanted)]
    if not likely:
        raise choice_error(f'no sheet "{wanted}". Its sheets are', sheets, "--sheet")
    if len(likely) > 1:
        raise choice_error("several likely sheets", likely, "--sheet")
    return likely[0]


def _read_sheets(data: bytes) -> dict[str, _Sheet]:
    from openpyxl import load_workbook

    try:
        # The library's warnings concern styles and extensions, never values.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            check_size(sum(member.file_size for member in archive.infolist()), "unpacks to more")
            book = b"".join(archive.read(n) for n in archive.namelist() if n.startswith("xl/workb"))
            if not book:
                raise InputError("is a ZIP archive, and no workbook. Unpack it first.")
            if b"purl.oclc.org/ooxml" in book:
                raise InputError("is a Strict Open XML workbook. Save it as a plain .xlsx, or CSV.")
            # A program that calculates nothing stores 0 or nothing, and asks for a calculation.
            unset = (None, 0) if b"fullCalcOnLoad" in book else (None,)
            values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = load_workbook(io.BytesIO(data), read_only=True)
            return {s.title: _read_sheet(s, formulas, archive, unset) for s in values.worksheets}
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, XML or openpyxl.
        raise InputError(f"is damaged, or is no .xlsx workbook: {error!r}.") from error


def _read_sheet(sheet: Any, book: Any, archive: zipfile.ZipFile, unset: Any) -> _Sheet:
    """`book` has the formulas whose values `sheet` has. A value in `unset` was never calculated."""
    xml = archive.read(sheet._worksheet_path)  # The library tells of no merges or hidden rows.
    for each in sheet, (formulas := book[sheet.title]):
        each.reset_dimensions()  # Some programs state a size that leaves rows out.
    sources = formulas.iter_rows() if re.search(rb"<(\w+:)?f[ >]", xml) else iter(())
    rows, styles, seen = list[LogRow](), set[str](), 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if (seen := seen + len(row) + 1) > _MOST_CELLS:
            raise TooLargeError(f"has more than the limit of {_MOST_CELLS:,} cells in a sheet.")
        rows.append(LogRow(number, list(map(_shown, row))))
        styles |= {cell.number_format for cell in row if isinstance(cell.value, date)}
        for index, (source, stored) in enumerate(zip(next(sources, ()), row, strict=False)):
            if source.data_type == "f" and stored.value in unset and stored.data_type == "n":
                rows[-1].cells[index] = "#FORMULA!"  # It must not pass for an empty cell, or 0.
    start = "".join(m[1] if (m := _DATE_FORMAT.match(s.lower())) else "dm" for s in styles)
    rows, hidden = list(filled_rows(_unmerged(rows, xml))), set(map(int, _HIDDEN_ROW.findall(xml)))
    return _Sheet(rows, sheet.sheet_state == "visible", hidden, start)


def _unmerged(rows: list[LogRow], xml: bytes) -> list[LogRow]:
    """A merged cell's value goes to each row that it covers. Sideways it would repeat a title."""
    from openpyxl.utils import range_boundaries

    for area in re.findall(rb'mergeCell ref="(\w+:\w+)"', xml):
        column, top, _, bottom = range_boundaries(area.decode())
        for above, row in pairwise(rows[top - 1 : bottom]):
            row.cells.extend([""] * (column - len(row.cells)))
            row.cells[column - 1] = "".join(above.cells[column - 1 : column])
    return rows


def _shown(cell: Any) -> str:
    """The cell as text. A whole number keeps the zeros and signs that its format adds."""
    value = cell.value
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
