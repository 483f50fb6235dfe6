"""A log as rows and columns, whatever format it came in."""

import re
import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from operator import attrgetter
from typing import Any

from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import first_few, plural
from conveyor_gym.logs.rows import TOP_ROWS, LogRow
from conveyor_gym.logs.times import UnreadableError, is_time, read_stamps, time_parts
from conveyor_gym.logs.values import ZERO_YEARS, is_missing, is_serial, shapes_of

MOST_COLUMNS = 200
_SAMPLE = 400
_UNIX_TIME = re.compile(r"(1[3-9]|20)\d{8}(\d{3}){0,3}([.,]\d+)?")


@dataclass(eq=False)
class Column:
    """Its kind is told from the shape of its cells, and so in any language."""

    name: str  #: What an option calls it.
    index: int
    rows: list[LogRow]
    place: str  #: How a row's number is worded.
    is_the_time: bool | None = None  #: Whether it has the boxes' times, if the format says so.

    @cached_property
    def cells(self) -> list[str]:
        index, rows = self.index, map(attrgetter("cells"), self.rows)
        return [cells[index].strip() if index < len(cells) else "" for cells in rows]

    @cached_property
    def sample(self) -> list[str]:
        """Enough cells to tell its kind."""
        return replace(self, rows=self.rows[:_SAMPLE]).cells

    def where(self, at: int) -> str:
        return self.place.format(self.rows[at].number)

    def quote(self, at: int) -> str:
        return f'"{self.cells[at][:40]}" for {self.name} in {self.where(at)}'

    def failing(self, test: Callable[[str], object]) -> list[int]:
        """The places of the cells that fail a test, which must treat all digits alike."""
        shapes = shapes_of(self.cells)
        failed = {shape for shape in set(shapes) if not test(shape)}
        return [at for at, shape in enumerate(shapes) if shape in failed] if failed else []

    def missing(self) -> list[int]:
        """The places of the cells that hold no value. Only a zero date needs its very digits."""
        if any(map("\0".join(self.cells).__contains__, ZERO_YEARS)):
            return [at for at, cell in enumerate(self.cells) if is_missing(cell)]
        return self.failing(lambda shape: not is_missing(shape))

    def refuse_missing(self) -> None:
        if missing := self.missing():
            remedy = f"Fill it in, or drop such rows with --where {shlex.quote(self.name + '!=')}."
            raise InputError(f"has {self.quote(missing[0])}, which is no value. {remedy}")

    @cached_property
    def has_times(self) -> bool:
        return mostly(is_time, self.sample)

    @cached_property
    def has_only_dates(self) -> bool:
        """Whether it has dates with no time of day, which a workbook stores as midnight."""
        cells = (cell.removesuffix(" 00:00:00") for cell in self.sample)
        return self.has_times and not any(time_parts(cell)[1] for cell in cells)

    @cached_property
    def is_unix(self) -> bool:
        """In any unit, ten digits are the seconds. Unlike barcodes, they span a year at most."""
        cells = [cell for cell in self.sample if not is_missing(cell)]
        seconds = [int(cell[:10]) for cell in cells if _UNIX_TIME.fullmatch(cell)]
        return mostly(_UNIX_TIME.fullmatch, cells) and max(seconds) - min(seconds) < 400 * 86_400

    def fits(self, time_format: str | None) -> bool:
        """Whether its values are times in this format, or without one in any known format."""
        if self.is_the_time is not None:
            return self.is_the_time
        cells = [cell for cell in self.sample if not is_missing(cell)]
        if time_format is None:
            return self.is_unix or mostly(is_time, cells)
        with suppress(UnreadableError):  # Padded with zeros, any small number would be a time.
            return any(len(cell) > 2 for cell in cells) and bool(read_stamps(cells, time_format))
        return False

    def has_serials(self, least_share: float) -> bool:
        """With this share of different values. Short numbers must count up, unlike weights."""
        serials = list(filter(is_serial, self.sample))
        is_varied = len(set(serials)) >= least_share * len(serials)
        if self.has_times or not (is_varied and mostly(is_serial, self.sample)):
            return False
        is_short = mostly(lambda cell: cell.isdecimal() and len(cell) < 5, serials)
        return not is_short or counts_up(serials)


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
    #: Whether the service wrote it. Then each row is a box, and nothing needs to be guessed.
    is_service_log: bool = False

    @cached_property
    def columns(self) -> list[Column]:
        width = max(self.index + 1, *(len(row.cells) for row in self.rows[:TOP_ROWS]))
        names = [*map(tidy, self.headings), *[""] * (width - len(self.headings))]
        columns = [Column(n or str(i + 1), i, self.rows, self.place) for i, n in enumerate(names)]
        if self.is_service_log:  # Its ids may look like times.
            for column in columns:
                column.is_the_time = column.name == "time"
        return columns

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


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    """Whether all pass, but for the few that titles and totals would explain."""
    passed = sum(bool(test(cell)) for cell in cells)
    return passed >= max(min(0.8 * len(cells), len(cells) - 2), 0.5 * len(cells), 2)


def counts_up(cells: list[str]) -> bool:
    """Whether the different numbers nearly always go by ones, up or down, as row numbers do."""
    numbers = [int(cell) for cell in dict.fromkeys(cells) if cell.isdecimal() and len(cell) < 20]
    steps = [after - before for before, after in pairwise(numbers)]
    steps_of_one = max(map(steps.count, (1, -1)))
    return len(numbers) > 0.4 * len(cells) and steps_of_one >= max(0.7 * len(steps), 2)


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
