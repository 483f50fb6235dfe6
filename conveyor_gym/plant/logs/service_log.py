"""The format of the service's own log, which is read back with no guesses.

Each row is one box, and each name is exactly what was scanned.

The log is known by its header, time,id,destination, and by times that are all written like
2026-05-04T06:30:00.000+00:00. An id may come twice. A name that a spreadsheet would run has an
apostrophe in front, as in '+33, and a line break is written as an escape. The reader takes both off
again. Only spaces at a name's ends are lost, and spellings still become the commonest one.
"""

import re
from collections import Counter
from dataclasses import replace

from conveyor_gym.core.names import identity, is_no_read
from conveyor_gym.plant.logs.table import SERVICE_HEADINGS, Row, Rows, Table
from conveyor_gym.support.text import printable

_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00")

# Where decimals have a comma, a spreadsheet starts a new cell after each semicolon.
_CELL_START = "(^|;)"
# A name's own apostrophes are passed over, so that "'+33" and "+33" are written differently.
_BEFORE_FORMULA = r"""(?=['"\s]*[=+\-@])"""
_FORMULA = re.compile(_CELL_START + _BEFORE_FORMULA)
_GUARDED_FORMULA = re.compile(_CELL_START + "'" + _BEFORE_FORMULA)

_ESCAPE = re.compile(r"\\([\\nrt]|x[0-9a-f]{2}|u[0-9a-f]{4})")
_BACKSLASH_LIKE_AN_ESCAPE = re.compile(r"\\(?=[\\nrtxu]|[^ -~])")


def escape(name: str) -> str:
    """Writes a name or an id on one line, so that no spreadsheet or terminal runs it."""
    one_line = printable(_BACKSLASH_LIKE_AN_ESCAPE.sub(r"\\\\", name))
    return _FORMULA.sub(r"\1'", one_line)


def unescape(cell: str) -> str:
    """Gives back the text that `escape` wrote as this cell."""
    one_line = _GUARDED_FORMULA.sub(r"\1", cell)
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), one_line)


def is_service_log(table: Table) -> bool:
    """Tells whether a table has the service's headings, and each time as the service writes it."""
    if table.headings != SERVICE_HEADINGS:
        return False
    return all(_TIME.fullmatch(row.cells[0]) for row in table.rows)


def restore_names(table: Table) -> Table:
    """Gives the service's log the ids and destinations that were scanned."""
    rows = Rows(Row(row.number, list(map(unescape, row.cells))) for row in table.rows)
    restored = replace(table, rows=rows, is_service_log=True)
    return restored.with_remarks("it is the service's log, so each row is a box")


def spell_as_scanned(boxes: list[str]) -> list[str]:
    """Gives each destination the spelling that was scanned most often, without tidying it."""
    commonest: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for name, _ in Counter(boxes).most_common():
        if is_no_read(name):
            spellings[name] = name
        else:
            spellings[name] = commonest.setdefault(identity(name), name)
    return [spellings[name] for name in boxes]
