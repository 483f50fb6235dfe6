"""Finds the header row, below any titles and above every box."""

import re
from collections import Counter
from typing import NamedTuple

from conveyor_gym.core.names import identity
from conveyor_gym.logs.log_table import MOST_COLUMNS
from conveyor_gym.logs.rows import TOP_ROWS, LogRow

#: How surely a cell heads the destinations: "dest_code", "Destination", or the name asked for.
LIKELY, PLAIN, NAMED = 1, 2, 3

_HEADING = re.compile(
    "destinations?|dest|colou?rs?|couleur|farbe|ziel|zielort|destino|destinazione|colore|bestemming"
)
_NOT_A_PLACE = {"count", "date", "distance", "eta", "km", "miles", "no", "time", "unknown", "wrong"}


class Header(NamedTuple):
    at: int  #: Its index among the filled rows.
    strength: int
    matches: list[int]  #: The columns that may hold the destinations.


def words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:200])
    return re.findall(r"[^\W_]+", identity(spaced))


def heading_strength(cell: str) -> int:
    found = words(cell)
    if not any(map(_HEADING.fullmatch, found)):
        return 0
    if len(found) == 1:
        return PLAIN
    # "Destination B" is a name, "dest_time" another column, and "dest_no" is what it seems.
    is_name = len(found[-1]) == 1 or found[-1].isdigit()
    return 0 if is_name or _NOT_A_PLACE & {*found[:-1], *{found[-1]} - {"no"}} else LIKELY


def find_header(rows: list[LogRow], column: str | None) -> Header | None:
    top = rows[:TOP_ROWS]
    if column is not None:
        # A number names a column only beside other headings. Otherwise it gives its place.
        by_place = column.isdigit() and not (top and any(map(heading_strength, top[0].cells)))
        for at, row in enumerate(top[: 0 if by_place else 1 if column.isdigit() else None]):
            matches = [i for i, cell in enumerate(row.cells) if identity(cell) == identity(column)]
            if matches:
                return Header(at, NAMED, matches)

    best = None
    for other in _candidates(top):
        if best is None or _is_a_title(top, best, other):
            best = other
    return best


def _candidates(top: list[LogRow]) -> list[Header]:
    lone_cells = Counter(identity(row.cells[0]) for row in top if len(row.cells) == 1)
    # In a list of "Color red" and "Color blue", none is a heading.
    likely = (count for cell, count in lone_cells.items() if heading_strength(cell) == LIKELY)
    named_so = sum(likely) > 2
    found: list[Header] = []
    for at, row in enumerate(top):
        cells = row.cells[:MOST_COLUMNS]
        is_label = len(cells) > 1 and cells[0].rstrip().endswith(":")
        strengths = [0 if is_label else heading_strength(cell) for cell in cells]
        if strengths == [LIKELY] and (named_so or (at and not found)):
            continue
        if any(strengths):
            found.append(Header(at, max(strengths), [i for i, s in enumerate(strengths) if s]))
    return found


def _is_a_title(top: list[LogRow], earlier: Header, later: Header) -> bool:
    """Whether the earlier candidate only mentions the word, and the later one is the header."""
    width, later_width = len(top[earlier.at].cells), len(top[later.at].cells)
    between = top[earlier.at + 1 : later.at]
    if width > 1 and any(len(row.cells) >= width for row in between):
        return earlier.strength < later.strength and width < later_width
    if later_width != width:
        return later_width > width and (len(between) < 5 or earlier.strength == LIKELY)
    return later.strength > earlier.strength or (later.strength == PLAIN and not between)


def is_one_list(rows: list[LogRow]) -> bool:
    """Whether the last row has all the boxes, below a few lines of title."""
    if not 1 < len(rows) < 6 or any(len(row.cells) > 1 for row in rows[:-1]):
        return False
    names = set(map(identity, set(rows[-1].cells)))
    first_cells = (identity(row.cells[0]) for row in rows[:-1])
    return len(names) < len(rows[-1].cells) and names.isdisjoint(first_cells)
