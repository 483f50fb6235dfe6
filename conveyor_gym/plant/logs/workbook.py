"""The table in an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.plant.logs.headings import Strength
from conveyor_gym.plant.logs.layout import find_header, find_table
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.questions import EVERY_ROW, answer, ask_to_choose, question
from conveyor_gym.plant.logs.table import Row, Table, check_size, filled_rows
from conveyor_gym.support.text import plural

if TYPE_CHECKING:
    from openpyxl.cell import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_CELLS = 30_000_000
_HIDDEN_ROW = re.compile(rb'row(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d+)"')
_MERGED_AREA = re.compile(rb'mergeCell ref="(\w+:\w+)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
# A number format of zeros, with only literal text around and between them.
_CODE_FORMAT = re.compile(r'(?:"[^"]*"|\\.|[- ])*0(?:"[^"]*"|\\.|[- 0])*')
# The first two stand for the format of the computer that shows them, and so tell nothing.
_DATE_FORMAT = re.compile(r"(?!mm-dd-yy$|m/d/yy h:mm$)(?:\[.*])?(d|m)[dm]?\W+[dm]{1,2}\W+y")
_DATE_ORDERS = {"d": "day-first", "m": "month-first"}


class _Sheet(NamedTuple):
    rows: list[Row]
    is_visible: bool
    hidden_rows: set[int]
    date_order: str | None


def workbook_table(data: bytes, options: Options) -> Table:
    """Finds the sheet and the table that a workbook has its boxes in."""
    sheets = _read_sheets(data)
    name = _find_sheet(sheets, options)
    sheet = sheets[name]
    table = replace(find_table(sheet.rows, options), date_order=sheet.date_order)
    table = table.with_remarks(f'sheet "{name}"')

    is_shown = [row.number not in sheet.hidden_rows for row in table.rows]
    if options.shown_rows:
        return table.keep(is_shown, "--shown-rows")
    if all(is_shown) or options.every_row:
        return table
    evidence = f"hides {plural(is_shown.count(False), 'row')}"
    leave_out = answer("To leave them out", ["--shown-rows"])
    return table.with_questions(question(evidence, leave_out, EVERY_ROW))


def _find_sheet(sheets: dict[str, _Sheet], options: Options) -> str:
    if options.sheet is None:
        likely = _likely_sheets(sheets, options.column)
    else:
        likely = [name for name in sheets if identity(name) == identity(options.sheet)]
    if not likely:
        raise ask_to_choose(f'no sheet "{options.sheet}". Its sheets are', sheets, "--sheet")
    if len(likely) > 1:
        raise ask_to_choose("several likely sheets", likely, "--sheet")
    return likely[0]


def _likely_sheets(sheets: dict[str, _Sheet], column: str | None) -> list[str]:
    filled = {name: sheet.rows for name, sheet in sheets.items() if sheet.is_visible and sheet.rows}
    named = []
    headed = []
    for name, rows in filled.items():
        header = find_header(rows, column)
        if header and header.strength == Strength.NAMED:
            named.append(name)
        if header and header.at + 1 < len(rows):
            headed.append(name)
    # A longer sheet may be the log, and the one with the right heading only its summary.
    longest = max((len(filled[name]) for name in headed), default=0)
    rivals = [name for name, rows in filled.items() if name in headed or len(rows) > longest]
    return named or rivals or list(sheets)[:1]


def _read_sheets(data: bytes) -> dict[str, _Sheet]:
    from openpyxl import load_workbook

    try:
        # The library's warnings concern styles and extensions, never values.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            check_size(sum(member.file_size for member in archive.infolist()), "unpacks to more")
            parts = [name for name in archive.namelist() if name.startswith("xl/workbook")]
            settings = b"".join(map(archive.read, parts))
            if not settings:
                raise InputError("is a ZIP archive, and no workbook. Unpack it first.")
            if b"purl.oclc.org/ooxml" in settings:
                raise InputError("is a Strict Open XML workbook. Save it as a plain .xlsx, or CSV.")
            values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = load_workbook(io.BytesIO(data), read_only=True)
            sheets = {}
            for sheet in values.worksheets:
                sheets[sheet.title] = _read_sheet(
                    sheet,
                    formulas=formulas[sheet.title],
                    # No public call tells of a streamed sheet's merges or hidden rows.
                    xml=archive.read(sheet._worksheet_path),  # noqa: SLF001
                    is_calculated=b"fullCalcOnLoad" not in settings,
                )
            return sheets
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, XML or openpyxl.
        raise InputError(f"is damaged, or is no .xlsx workbook: {error!r}.") from error


def _read_sheet(
    sheet: "Worksheet", formulas: "Worksheet", xml: bytes, is_calculated: bool
) -> _Sheet:
    """Reads a sheet's cells as it shows them.

    Args:
        sheet: The sheet, with the stored value of each formula.
        formulas: The same sheet, with the formulas themselves.
        xml: Its source.
        is_calculated: False if a program that calculates nothing wrote it. Such a one stores 0.
    """
    # Some programs state a size that leaves rows out.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    formula_rows = formulas.iter_rows() if _FORMULA.search(xml) else iter(())
    rows = []
    date_formats = set()
    cells_seen = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        cells_seen += len(cells) + 1
        if cells_seen > _MOST_CELLS:
            raise TooLargeError(f"has more than the limit of {_MOST_CELLS:,} cells in a sheet.")
        texts = list(map(_shown_text, cells))
        for index, (source, cell) in enumerate(zip(next(formula_rows, ()), cells, strict=False)):
            is_unset = cell.value is None or (cell.value == 0 and not is_calculated)
            if source.data_type == "f" and cell.data_type == "n" and is_unset:
                texts[index] = "#FORMULA!"  # It must not pass for an empty cell, or for 0.
        rows.append(Row(number, texts))
        date_formats |= {cell.number_format for cell in cells if isinstance(cell.value, date)}
    _fill_merged_cells(rows, xml)
    return _Sheet(
        rows=list(filled_rows(rows)),
        is_visible=sheet.sheet_state == "visible",
        hidden_rows=set(map(int, _HIDDEN_ROW.findall(xml))),
        date_order=_common_date_order(date_formats),
    )


def _common_date_order(number_formats: set[str]) -> str | None:
    matches = [_DATE_FORMAT.match(each.lower()) for each in number_formats]
    orders = {_DATE_ORDERS[match[1]] if match else None for match in matches}
    if len(orders) != 1:
        return None
    return orders.pop()


def _fill_merged_cells(rows: list[Row], xml: bytes) -> None:
    """Copies a merged cell's value to each row that it covers. Sideways it would repeat a title."""
    from openpyxl.utils import range_boundaries

    for area in _MERGED_AREA.findall(xml):
        column, top, _, bottom = range_boundaries(area.decode())
        for above, row in pairwise(rows[top - 1 : bottom]):
            for each in above, row:
                each.cells.extend([""] * (column - len(each.cells)))
            row.cells[column - 1] = above.cells[column - 1]


def _shown_text(cell: "ReadOnlyCell") -> str:
    """Gives a cell as text. A whole number keeps the zeros and signs that its format adds."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        text = re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), value)
        return re.sub("\r\n?", "\n", text)
    is_whole = type(value) in (int, float) and value >= 0 and value % 1 == 0
    if not is_whole:
        return str(value)
    number_format = cell.number_format.partition(";")[0]
    if not _CODE_FORMAT.fullmatch(number_format):
        return str(value)

    parts = re.findall(r'"[^"]*"|\\.|.', number_format)
    places = parts.count("0")
    digits = str(int(Decimal(str(value)))).zfill(places)  # No digits beyond those stored.
    # The first place takes the digits that the format has no room for.
    in_first_place = len(digits) - places + 1
    fillings = iter([digits[:in_first_place], *digits[in_first_place:]])
    return "".join(next(fillings) if part == "0" else part.strip('"\\') for part in parts)
