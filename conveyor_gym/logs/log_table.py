"""A log as rows and columns, whatever format it came in."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import first_few, plural
from conveyor_gym.logs.column import Column
from conveyor_gym.logs.rows import TOP_ROWS, LogRow

MOST_COLUMNS = 200


@dataclass(frozen=True)
class LogTable:
    rows: list[LogRow]
    index: int  #: The column of the destinations.
    headings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    place: str = "row {}"  #: How a row's number is worded.
    #: Whether it was laid out for people, who add titles and totals. Records seldom have any.
    is_report: bool = True
    #: The numbers of the rows that repeat the header, each of which starts another export.
    breaks: list[int] = field(default_factory=list)
    date_start: str = ""  #: "d" if a workbook shows dates day first, "m" if month first, or both.
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def columns(self) -> list[Column]:
        width = max(self.index + 1, *(len(row.cells) for row in self.rows[:TOP_ROWS]))
        names = [*map(tidy, self.headings), *[""] * (width - len(self.headings))]
        return [Column(n or str(i + 1), i, self.rows, self.place) for i, n in enumerate(names)]

    @property
    def boxes(self) -> Column:
        return self.columns[self.index]

    @property
    def others(self) -> list[Column]:
        return [column for column in self.columns[:MOST_COLUMNS] if column is not self.boxes]

    def told(self, remarks: list[str], doubts: Iterable[str] = (), **changes: Any) -> "LogTable":
        """With more that the user should be told."""
        remarks, doubts = self.remarks + remarks, [*self.doubts, *doubts]
        return replace(self, remarks=remarks, doubts=doubts, **changes)

    def keep(self, is_kept: Iterable[object], option: str) -> "LogTable":
        """With only some rows, as the option asks."""
        if not (rows := list(compress(self.rows, is_kept))):
            raise InputError(f"has no boxes left after {option}.")
        dropped = plural(len(self.rows) - len(rows), "row")
        return self.told([f"{option} dropped {dropped}"], rows=rows)

    def find(self, name: str, option: str) -> Column:
        """The column with this heading, with this end of a dotted heading, or of this number."""
        key = identity(name := str(name))  # A number may be given as an int.
        keys = dict(zip(self.columns, map(identity, self.headings), strict=False))
        found = [column for column in keys if keys[column] == key]
        found = found or [column for column in keys if keys[column].endswith(f".{key}")]
        if len(found) > 1:
            names = listing(f"{column.name} ({column.index + 1})" for column in found)
            raise InputError(f'has several columns "{name}" for {option}: {names}.')
        if not (found or is_place(name, len(self.columns))):
            names = listing(column.name for column in self.columns)
            raise InputError(f'has no column "{name}" for {option}. Its columns are: {names}.')
        return found[0] if found else self.columns[int(name) - 1]


def is_place(name: str, width: int) -> bool:
    return name.isascii() and name.isdigit() and 1 <= int(name[:9]) <= width


def listing(cells: Iterable[str], most: int = 20) -> str:
    return first_few((tidy(cell)[:40] for cell in cells), most)


def choice_error(problem: str, names: Iterable[str], option: str = "--column") -> InputError:
    return InputError(f"has {problem}: {listing(names)}. Choose one with {option}.")


def row_doubt(sign: str, remedy: str, *option: str) -> str:
    """A guess that some row is not one box. It names the options for it and against it."""
    overruled = "To keep each row as one box, give --every-row."
    return f"{sign}. To {remedy}, give {shlex.join(option)}. {overruled}"
