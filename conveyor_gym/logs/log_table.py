"""A log as rows and columns, whatever format it came in."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import first_few
from conveyor_gym.logs.rows import TOP_ROWS, LogRow

MOST_COLUMNS = 200
_SAMPLE = 400


@dataclass(frozen=True)
class LogTable:
    rows: list[LogRow]
    index: int  #: The column of the destinations.
    headings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    #: How a row's number is worded.
    place: str = "row {}"
    #: Whether it was laid out for people, who add titles and totals. Records and lists have none.
    is_report: bool = True
    #: The numbers of the rows that repeat the header, each of which starts another export.
    breaks: list[int] = field(default_factory=list)
    #: Without a header the first row may be one. This tells what to do if it is a box.
    if_a_box: str | None = None

    @property
    def width(self) -> int:
        widest = max((len(row.cells) for row in self.rows[:TOP_ROWS]), default=0)
        return max(len(self.headings), widest)

    def others(self) -> list[int]:
        """The columns beside the destinations."""
        return [index for index in range(min(self.width, MOST_COLUMNS)) if index != self.index]

    def column(self, index: int) -> list[str]:
        return [cell_at(row, index) for row in self.rows]

    def sample(self, index: int) -> list[str]:
        """Enough of a column to tell its kind."""
        return [cell_at(row, index) for row in self.rows[:_SAMPLE]]

    def name(self, index: int) -> str:
        """What an option calls a column."""
        return (tidy(self.headings[index]) if index < len(self.headings) else "") or str(index + 1)

    def where(self, row: LogRow) -> str:
        return self.place.format(row.number)

    def find(self, name: str, option: str) -> int:
        """The column with this heading, with this end of a dotted heading, or of this number."""
        key, keys = identity(name), list(map(identity, self.headings))
        found = [i for i, each in enumerate(keys) if each == key]
        found = found or [i for i, each in enumerate(keys) if each.endswith(f".{key}")]
        if len(found) > 1:
            names = listing(f"{self.name(index)} ({index + 1})" for index in found)
            raise InputError(f'has several columns "{name}" for {option}: {names}.')
        if not (found or is_place(name, self.width)):
            names = listing(map(self.name, range(self.width)))
            raise InputError(f'has no column "{name}" for {option}. Its columns are: {names}.')
        return found[0] if found else int(name) - 1


def cell_at(row: LogRow, index: int) -> str:
    return row.cells[index].strip() if index < len(row.cells) else ""


def is_place(name: str, width: int) -> bool:
    return name.isascii() and name.isdigit() and 1 <= int(name[:9]) <= width


def listing(cells: Iterable[str], most: int = 20) -> str:
    cells = list(cells)
    return first_few((tidy(cell)[:40] for cell in cells), most)
