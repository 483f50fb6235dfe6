"""Rows from an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from conveyor_gym.core.limits import MAX_FILE_BYTES
from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.logs.headers import NAMED, find_header
from conveyor_gym.logs.rows import LogRow, filled_rows

_MOST_CELLS = 30_000_000
# A number format of zeros, with only literal text around and between them.
_CODE_FORMAT = re.compile(r'(?:"[^"]*"|\\.|[- ])*0(?:"[^"]*"|\\.|[- 0])*')


def workbook_rows(data: bytes, column: str | None, sheet: str | None) -> tuple[str, list[LogRow]]:
    """The name and rows of the sheet that holds the line."""
    sheets, visible = _read_sheets(data)
    if sheet is not None:
        likely = [name for name in sheets if identity(name) == identity(sheet)]
        if not likely:
            raise InputError(f'has no sheet "{sheet}". Its sheets are: {", ".join(sheets)}.')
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
        raise InputError(
            f"has several likely sheets: {', '.join(likely)}. Choose one with --sheet."
        )
    return likely[0], sheets[likely[0]]


def _read_sheets(data: bytes) -> tuple[dict[str, list[LogRow]], list[str]]:
    """The rows of every sheet, and the names of those that are not hidden."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise TooLargeError(
                    f"unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB."
                )
            _refuse_other_kinds(archive)
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
            values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
            sheets = {
                sheet.title: filled_rows(_rows(sheet, formulas and formulas[sheet.title]))
                for sheet in values.worksheets
            }
            return sheets, [s.title for s in values.worksheets if s.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:  # Damage shows as almost any error of zipfile, XML or openpyxl.
        raise InputError(f"is damaged, or is no .xlsx workbook: {error!r}.") from error


def _rows(sheet: Any, formulas: Any) -> Iterator[LogRow]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Some programs state a size that leaves rows out.
    sources, seen = formulas and formulas.iter_rows(), 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if (seen := seen + len(row) + 1) > _MOST_CELLS:
            raise TooLargeError(f"has more than the limit of {_MOST_CELLS:,} cells in a sheet.")
        cells = list(map(_shown, row))
        for index, source in enumerate(next(sources) if sources else ()):
            # A formula that was never calculated must not pass for an empty cell.
            if source.data_type == "f" and row[index].value is None and row[index].data_type == "n":
                cells[index] = "#FORMULA!"
        yield LogRow(number, cells)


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
    digits = str(int(value)).zfill(parts.count("0"))
    spare = len(digits) - parts.count("0")
    places = iter([digits[: spare + 1], *digits[spare + 1 :]])
    return "".join(next(places) if part == "0" else part.strip('"\\') for part in parts)


def _refuse_other_kinds(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if "mimetype" in names and b"opendocument" in archive.read("mimetype"):
        raise InputError("is an OpenDocument file (.ods). Save it as .xlsx or CSV.")
    if "xl/workbook.bin" in names:
        raise InputError("is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in names:
        raise InputError("is a ZIP archive, and no workbook. Unpack it first.")
    if "xl/workbook.xml" in names and b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
        raise InputError("is a Strict Open XML workbook. Save it as a plain .xlsx, or as CSV.")
