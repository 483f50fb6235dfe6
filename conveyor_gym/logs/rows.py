"""What every format is turned into."""

import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from conveyor_gym.core.limits import MAX_BOXES, MAX_FILE_BYTES
from conveyor_gym.errors import InputError, TooLargeError

#: A header is looked for in this many filled rows.
TOP_ROWS = 50
MOST_ROWS = MAX_BOXES + TOP_ROWS
SEPARATORS = "\t;,|"
#: The header of the log that the service writes.
SERVICE_HEADINGS = ["time", "id", "destination"]

_RULER = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*")


@dataclass(slots=True)
class LogRow:
    number: int  #: As an editor or a spreadsheet shows it.
    cells: list[str]
    width: int = sys.maxsize  #: Its cells with the empty last ones. A sheet has no such end.


def filled_rows(rows: Iterable[LogRow]) -> Iterator[LogRow]:
    """The rows that hold more than a ruler, each up to its last filled cell."""
    for row in rows:
        cells = row.cells
        while cells and not cells[-1].strip(" \t\r\n\xa0\ufeff\u200b\u3000"):
            cells.pop()
        if cells and not (_RULER.fullmatch(cells[-1]) and _RULER.fullmatch("".join(cells))):
            yield row


def check_size(size: int, excess: str) -> None:
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"{excess} than the limit of {MAX_FILE_BYTES // 10**6} MB.")


def check_row_count(rows: int, most: int = MOST_ROWS) -> None:
    if not rows:
        raise InputError("has no boxes.")
    if rows > most:
        raise TooLargeError(f"has more than {MAX_BOXES:,} rows, the limit on boxes.")
