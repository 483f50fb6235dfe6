"""Signs that a cell is not one box. Most stop the reader, because either guess could be wrong."""

import functools
import re
from collections import Counter

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.logs.column import Column
from conveyor_gym.logs.headers import heading_strength
from conveyor_gym.logs.log_table import row_doubt
from conveyor_gym.logs.report_rows import REPORT_TEXT
from conveyor_gym.logs.rows import TOP_ROWS
from conveyor_gym.logs.values import ERROR

# Above a list too short for any name to come again, only its word gives a header away.
_OTHER_HEADINGS = re.compile(
    "box(es)?|city|customer|dock|gate|id|label|lane|name|route|store|to(wn)?|truck|type|value|ville"
)


def check_cells(boxes: Column) -> None:
    for cell in dict.fromkeys(boxes.cells):
        if not tidy(cell):
            problem = 'no destination in {}. Fill it in, or drop such rows with --ignore ""'
        elif ERROR.fullmatch(cell):
            remedy = f"Calculate and save it again, or drop such rows with --ignore '{cell}'"
            problem = f"{cell} for a destination in {{}}. {remedy}"
        elif "\n" in cell or re.fullmatch(r'"[^"]*', cell):
            problem = "a line break or an open quote in the destination in {}"
        else:
            continue
        raise InputError(f"has {problem.format(boxes.where(boxes.cells.index(cell)))}.")


def doubt_first_row(boxes: Column) -> list[str]:
    """Destinations come again and again, so a first one that does not may be a header.

    With a further sign of that it stops. Without, it returns a warning.
    """
    cells, (top, *below) = boxes.cells, boxes.rows[:3]
    counts, first = Counter(map(functools.cache(identity), cells)), identity(cells[0])
    if counts[first] > 1:
        return []
    loners = sum(count == 1 for count in counts.values())
    others_are_numbers = {name.isdigit() for name in counts if name != first}
    # Above a column of times or serial numbers, a header is the cell without a digit.
    has_digits = [[bool(re.search(r"\d", cell)) for cell in row.cells] for row in (top, *below)]
    signs = (
        _OTHER_HEADINGS.fullmatch(first) or REPORT_TEXT.fullmatch(first[:200]),
        heading_strength(first),
        len(cells) > 2 and others_are_numbers == {not first.isdigit()},
        loners < 0.12 * len(cells),
        len(top.cells) > 1 and below and has_digits[0] != has_digits[1],
    )
    name = tidy(cells[0])[:200]
    sign = f'starts with "{name}" in {boxes.where(0)}, which never comes again'
    doubt = row_doubt(sign, "take it as a header", "--column", name)
    if any(signs):
        raise InputError(doubt)
    return [doubt] if loners < len(cells) and not any(has_digits[0][: boxes.index]) else []


def refuse_unsplit_rows(boxes: Column) -> None:
    """Rows that all differ but share their words hold several boxes, or several columns."""
    top = boxes.sample[:TOP_ROWS]
    parts = [re.split(r"[\s,;|]+", tidy(cell)) for cell in top]
    counts = Counter(word for row in parts for word in row)
    shared = sum(count > 1 for count in counts.values())
    listed = counts.total() >= 3 * len(top) and len(counts) <= 0.7 * counts.total()
    two_columns = len(top) >= 12 and counts.total() >= 2 * len(top) and shared > 1
    timed = all(re.search(r"\d:\d\d.* \S", cell) for cell in top[1:] or top)
    if (listed or two_columns or timed) and len(set(top)) > 0.9 * len(top):
        raise InputError(
            f"seems to have several boxes or columns in {boxes.where(0)}: "
            f'"{tidy(top[0])[:40]}". Give one box a row, all boxes in one row, or columns with '
            "commas between. If each row is one name, give --every-row."
        )
