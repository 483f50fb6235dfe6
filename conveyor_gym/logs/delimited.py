"""Rows from plain text, CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError
from conveyor_gym.logs.layout import find_header, is_one_list
from conveyor_gym.logs.rows import SEPARATORS, TOP_ROWS, LogRow, check_row_count, filled_rows

_NONE = "\0"  # Stands for no separator: each line is one cell.


def text_rows(text: str, column: str | None) -> list[LogRow]:
    for ending in "\r\r\n", "\r\n", *"\r\x85\u2028\u2029":
        text = text.replace(ending, "\n")
    if text.count("\n") > MAX_BOXES:  # Counting takes a moment, and parsing takes seconds.
        check_row_count(len(re.findall(r"\w.*", text)))
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*$', text, re.IGNORECASE | re.MULTILINE):
        return list(filled_rows(_split(text[declared.end() :], declared[1])))
    if "\n" not in text.strip():
        separator = next((s for s in SEPARATORS if len(_top(text, s)[0].cells) > 1), " ")
        return list(filled_rows(_split(text.strip(" "), separator)))
    return list(filled_rows(_split(text, _find_separator(text, column))))


def _find_separator(text: str, column: str | None) -> str:
    """The separator that shows the best header, or else one that most rows have.

    `csv.Sniffer` cannot do this: titles mislead it, and it splits a single column at some letter.
    """
    tops = {separator: _top(text, separator) for separator in (_NONE, *SEPARATORS)}

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = tops[separator]
        header = find_header(rows, column)
        body = rows[header.at + 1 :] if header else rows
        is_table = 2 * sum(len(row.cells) > 1 for row in body) >= max(len(body), 1)
        if header:
            headings = rows[header.at].cells
            unsplit = sum(other in "".join(headings) for other in SEPARATORS)
            return header.strength, is_one_list(rows) or (is_table and len(headings) > 1), -unsplit
        # A list that wraps, or rows that end in a separator, are no single column either.
        whole = {identity(row.cells[0]) for row in rows if len(row.cells) == 1}
        wraps = any(identity(cell) in whole for row in rows for cell in row.cells[1:])
        padded = separator != _NONE and all(len(row.cells) == 1 for row in rows)
        return 0, is_table or wraps or is_one_list(rows), padded and separator in text

    return max(tops, key=merit)


def _top(text: str, separator: str) -> list[LogRow]:
    rows: list[LogRow] = []
    text = text[: text.find("\n", 2**18) + 1 or None]
    with suppress(InputError):  # It is raised again if this separator is chosen.
        rows += islice(filled_rows(_split(text, separator)), 2 * TOP_ROWS)
    return rows or [LogRow(1, [""])]


def _split(text: str, separator: str) -> Iterator[LogRow]:
    if separator == _NONE:
        for number, line in enumerate(io.StringIO(text), start=1):
            quoted = re.fullmatch(r'\s*"((?:[^"]|"")*)"\s*', line)
            yield LogRow(number, [quoted[1].replace('""', '"') if quoted else line.rstrip("\n")])
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number:  # A note may span lines, but none that look like rows.
                inner = [line for cell in cells for line in cell.split("\n")[1:]]
                if any(line.count(separator) >= max(len(cells) - 1, 1) for line in inner):
                    raise InputError(f"has a quote in row {number} that is not closed there.")
            yield LogRow(number, cells, len(cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot be read from row {number} on: {error}.") from error
