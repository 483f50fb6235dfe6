"""A log as rows and columns, whatever format it came in."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import first_few
from conveyor_gym.logs.rows import TOP_ROWS, LogRow
from conveyor_gym.logs.values import is_missing, shapes_of

MOST_COLUMNS = 200
_SAMPLE = 400
_ZERO_YEARS = "1899", "1900", "0000", "0001", "1970"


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
    #: Whether no header was found, so that the first row may be one.
    may_have_header: bool = False
    doubts: list[str] = field(default_factory=list)
    _columns: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    @property
    def width(self) -> int:
        widest = max((len(row.cells) for row in self.rows[:TOP_ROWS]), default=0)
        return max(len(self.headings), widest)

    def others(self) -> list[int]:
        """The columns beside the destinations."""
        return [index for index in range(min(self.width, MOST_COLUMNS)) if index != self.index]

    def column(self, index: int) -> list[str]:
        if index not in self._columns:
            rows = map(attrgetter("cells"), self.rows)
            self._columns[index] = [c[index].strip() if index < len(c) else "" for c in rows]
        return self._columns[index]

    def failing(self, index: int, test: Callable[[str], object]) -> list[int]:
        """The places of the cells that fail a test, which must treat all digits alike."""
        shapes = shapes_of(self.column(index))
        failed = {shape for shape in set(shapes) if not test(shape)}
        return [at for at, shape in enumerate(shapes) if shape in failed] if failed else []

    def missing(self, index: int) -> list[int]:
        """The places of the cells that hold no value."""
        cells = self.column(index)
        if any(map("\0".join(cells).__contains__, _ZERO_YEARS)):
            return [at for at, cell in enumerate(cells) if is_missing(cell)]
        odd = self.failing(index, lambda shape: not is_missing(shape))
        return [at for at in odd if is_missing(cells[at])]

    def refuse_missing(self, index: int) -> None:
        for at in self.missing(index)[:1]:
            raise InputError(
                f"has {self.quote(at, index)}, which is no value. Fill it in, or drop such rows "
                f"with --where {shlex.quote(self.name(index) + '!=')}."
            )

    def without(self, places: set[int]) -> "LogTable":
        rows = [row for at, row in enumerate(self.rows) if at not in places] if places else []
        return replace(self, rows=rows) if places else self

    def told(self, remarks: list[str], doubts: Iterable[str] = (), **changes: Any) -> "LogTable":
        """With more that the user should be told."""
        remarks, doubts = self.remarks + remarks, [*self.doubts, *doubts]
        return replace(self, remarks=remarks, doubts=doubts, **changes)

    def quote(self, at: int, index: int) -> str:
        row = self.rows[at]
        return f'"{cell_at(row, index)[:40]}" for {self.name(index)} in {self.where(row)}'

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
    return first_few((tidy(cell)[:40] for cell in cells), most)


def choice_error(problem: str, names: Iterable[str], option: str = "--column") -> InputError:
    return InputError(f"has {problem}: {listing(names)}. Choose one with {option}.")
