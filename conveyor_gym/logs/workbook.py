"""Rows from an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.logs.headers import NAMED, find_header
from conveyor_gym.logs.names import identity
from conveyor_gym.logs.rows import Row, filled_rows
from conveyor_gym.problem.limits import MAX_FILE_BYTES

_MOST_CELLS = 30_000_000


def workbook_rows(data: bytes, column: str | None, sheet: str | None) -> tuple[str, list[Row]]:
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


def _read_sheets(data: bytes) -> tuple[dict[str, list[Row]], list[str]]:
    """The rows of every sheet, and the names of those that are not hidden."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise TooLargeError(
                    f"unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB."
                )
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


def _rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Some programs state a size that leaves rows out.
    sources, seen = formulas and formulas.iter_rows(), 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if (seen := seen + len(row) + 1) > _MOST_CELLS:
            raise TooLargeError(f"has more than the limit of {_MOST_CELLS:,} cells in a sheet.")
        cells = ["" if cell.value is None else str(cell.value) for cell in row]
        for index, source in enumerate(next(sources) if sources else ()):
            # A formula that was never calculated must not pass for an empty cell.
            if source.data_type == "f" and row[index].value is None and row[index].data_type == "n":
                cells[index] = "#FORMULA!"
        yield Row(number, cells)
