"""Text from a file's bytes, and rows from plain text, CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.headings import Strength
from conveyor_gym.plant.logs.layout import find_header, is_one_list
from conveyor_gym.plant.logs.table import SEPARATORS, TOP_ROWS, Row, check_row_count, filled_rows

#: Stands for no separator: each line is one cell.
_NO_SEPARATOR = "\0"
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_QUOTED_LINE = re.compile(r'\s*"((?:[^"]|"")*)"\s*')
#: A separator is judged by about so many characters.
_TOP_CHARACTERS = 2**18


class _Merit(NamedTuple):
    """How well a separator splits a file. Merits compare field by field."""

    header: Strength
    gives_a_table: bool
    tie_break: int


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Gives a file's text, and the encoding that it was read in: the given one, or chardet's."""
    import chardet

    if encoding is None:
        era = chardet.EncodingEra.MODERN_WEB
        detected = chardet.detect(data, encoding_era=era, max_bytes=len(data) + 1)
        encoding = detected["encoding"] or "utf-8"  # It names none for text with control codes.
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f'cannot be read: "{encoding}" is no encoding. Try cp1252.') from None
    except UnicodeError:
        raise InputError(
            f"is neither {encoding} text nor an .xlsx workbook. "
            "Save it as CSV, or name its --encoding."
        ) from None
    # Scanners pad their fields with NUL, and DOS programs end a file with Ctrl-Z.
    return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a"), encoding


def text_rows(text: str, column: str | None) -> list[Row]:
    """Splits a text into its filled rows. The name of a `column` helps find the separator."""
    for line_end in _LINE_ENDS:
        text = text.replace(line_end, "\n")
    if text.count("\n") > MAX_BOXES:  # Counting takes a moment, and parsing takes seconds.
        check_row_count(len(re.findall(r"\w.*", text)))

    declared = _DECLARED_SEPARATOR.match(text)
    if declared:
        separator = declared[1]
        text = text[declared.end() :]
    elif "\n" in text.strip():
        separator = _find_separator(text, column)
    else:
        splitting = (each for each in SEPARATORS if len(_top_rows(text, each)[0].cells) > 1)
        separator = next(splitting, " ")
        text = text.strip(" ")
    return list(filled_rows(_split(text, separator)))


def _find_separator(text: str, column: str | None) -> str:
    """Finds the separator that shows the best header, or else one that most rows have.

    `csv.Sniffer` cannot do this: titles mislead it, and it splits a single column at some letter.
    """

    def merit(separator: str) -> _Merit:
        rows = _top_rows(text, separator)
        header = find_header(rows, column)
        if header:
            headings = rows[header.at].cells
            is_table = len(headings) > 1 and _are_mostly_split(rows[header.at + 1 :])
            unused_separators = sum(other in "".join(headings) for other in SEPARATORS)
            return _Merit(header.strength, is_table or is_one_list(rows), -unused_separators)

        # A list that wraps, or rows that end in a separator, are no single column either.
        lone_cells = {identity(row.cells[0]) for row in rows if len(row.cells) == 1}
        wraps = any(identity(cell) in lone_cells for row in rows for cell in row.cells[1:])
        only_ends_rows = separator in text and all(len(row.cells) == 1 for row in rows)
        is_table = _are_mostly_split(rows) or wraps or is_one_list(rows)
        return _Merit(Strength.NONE, is_table, only_ends_rows)

    return max([_NO_SEPARATOR, *SEPARATORS], key=merit)


def _are_mostly_split(rows: list[Row]) -> bool:
    split_rows = sum(len(row.cells) > 1 for row in rows)
    return 2 * split_rows >= max(len(rows), 1)


def _top_rows(text: str, separator: str) -> list[Row]:
    end = text.find("\n", _TOP_CHARACTERS)
    if end >= 0:
        text = text[: end + 1]
    rows: list[Row] = []
    with suppress(InputError):  # It is raised again if this separator is chosen.
        rows.extend(islice(filled_rows(_split(text, separator)), 2 * TOP_ROWS))
    return rows or [Row(1, [""])]


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == _NO_SEPARATOR:
        for number, line in enumerate(io.StringIO(text), start=1):
            quoted = _QUOTED_LINE.fullmatch(line)
            if quoted:
                yield Row(number, [quoted[1].replace('""', '"')])
            else:
                yield Row(number, [line.rstrip("\n")])
        return

    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, separator):
                raise InputError(f"has a quote in row {number} that is not closed there.")
            yield Row(number, cells, len(cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot be read from row {number} on: {error}.") from error


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Tells whether a cell of several lines has one that looks like a row. A mere note has none."""
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    separators_of_a_row = max(len(cells) - 1, 1)
    return any(line.count(separator) >= separators_of_a_row for line in inner_lines)
