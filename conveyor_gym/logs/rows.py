"""What every format is turned into."""

from collections.abc import Iterable
from typing import NamedTuple

from conveyor_gym.errors import TooLargeError
from conveyor_gym.problem.limits import MAX_BOXES

#: A header is looked for in this many filled rows.
TOP_ROWS = 50


class Row(NamedTuple):
    number: int  #: As an editor or a spreadsheet shows it.
    cells: list[str]


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold anything, each up to its last filled cell."""
    kept = []
    for row in rows:
        cells = row.cells
        while cells and not cells[-1].strip(" \t\r\n\xa0\ufeff\u200b\u3000"):
            cells.pop()
        if cells:
            kept.append(row)
        if len(kept) > MAX_BOXES + TOP_ROWS:
            raise TooLargeError(f"has more than {MAX_BOXES:,} rows, the limit on boxes.")
    return kept
