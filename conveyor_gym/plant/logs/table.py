"""A log as rows and columns, whatever format it came in."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise

from conveyor_gym.core.limits import MAX_BOXES, MAX_FILE_BYTES
from conveyor_gym.core.names import identity, tidy
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.plant.logs.questions import MOST_COLUMNS, answer, listing, question
from conveyor_gym.plant.logs.times import Stamps, TimeFormat, clock_of, is_time, read_stamps
from conveyor_gym.plant.logs.values import ZERO_YEARS, is_missing, is_serial, shapes_of
from conveyor_gym.support.text import plural

#: A header is looked for in this many filled rows.
TOP_ROWS = 50
MOST_ROWS = MAX_BOXES + TOP_ROWS
SEPARATORS = "\t;,|"
#: The header of the log that the service writes.
SERVICE_HEADINGS = ["time", "id", "destination"]

_SAMPLE_ROWS = 400
_DATE_LENGTH = len("2026-05-04")
_BLANKS = " \t\r\n\xa0\ufeff\u200b\u3000"
_RULER = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*")
# The seconds of 2011 to 2036, perhaps in a finer unit.
_UNIX_TIME = re.compile(r"(1[3-9]|20)\d{8}(\d{3}){0,3}([.,]\d+)?")
_LONGEST_UNIX_LOG = 400 * 86_400


@dataclass(slots=True)
class Row:
    """One row of a file."""

    number: int  #: As an editor or a spreadsheet shows it.
    cells: list[str]
    width: int = sys.maxsize  #: Its cells with the empty last ones. A sheet has no such end.


class Rows(list[Row]):
    """A table's rows, which must not change: they keep what was read of each column.

    Reading a column of a long log is slow, since its rows lie all over the memory.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        super().__init__(rows)
        self._columns: dict[int, list[str]] = {}
        self._stamps: dict[tuple[int, TimeFormat], Stamps] = {}

    def cells(self, index: int) -> list[str]:
        """Gives each row's cell in a column, without spaces at the ends."""
        if index not in self._columns:
            self._columns[index] = [
                row.cells[index].strip() if index < len(row.cells) else "" for row in self
            ]
        return self._columns[index]

    def stamps(self, index: int, time_format: TimeFormat) -> Stamps:
        """Reads the cells of a column as times."""
        if (index, time_format) not in self._stamps:
            self._stamps[index, time_format] = read_stamps(self.cells(index), time_format)
        return self._stamps[index, time_format]

    def pick(self, indices: Sequence[int]) -> "Rows":
        """Gives the rows at these indices. Their times are read anew: other rows bear on them."""
        picked = Rows([self[at] for at in indices])
        for index, cells in self._columns.items():
            picked._columns[index] = [cells[at] for at in indices]
        return picked


@dataclass(eq=False)
class Column:
    """One column of a table. Its kind is told from the shape of its cells, so in any language."""

    name: str  #: What an option calls it.
    index: int
    rows: Rows
    place: str  #: How a row's number is worded, such as "record {}".
    is_the_time: bool | None = None  #: Whether it has the boxes' times, if the format says so.

    @cached_property
    def cells(self) -> list[str]:
        """Its cell in each row, without spaces at the ends."""
        return self.rows.cells(self.index)

    @cached_property
    def sample(self) -> list[str]:
        """Enough of its cells to tell its kind."""
        return Rows(self.rows[:_SAMPLE_ROWS]).cells(self.index)

    @cached_property
    def sampled_values(self) -> list[str]:
        """The cells of the sample that are not missing."""
        return [cell for cell in self.sample if not is_missing(cell)]

    def stamps(self, time_format: TimeFormat) -> Stamps:
        """Reads its cells as times."""
        return self.rows.stamps(self.index, time_format)

    def where(self, at: int) -> str:
        """Names the row at an index as the user sees it, such as "row 14"."""
        return self.place.format(self.rows[at].number)

    def quote(self, at: int) -> str:
        """Words a cell for a message, such as '"6:05" for time in row 4'."""
        return f'"{self.cells[at][:40]}" for {self.name} in {self.where(at)}'

    def failing(self, test: Callable[[str], bool]) -> list[int]:
        """Finds the indices of the cells that fail a test, which must treat all digits alike."""
        shapes = shapes_of(self.cells)
        failed = {shape for shape in set(shapes) if not test(shape)}
        if not failed:
            return []
        return [at for at, shape in enumerate(shapes) if shape in failed]

    def missing(self) -> list[int]:
        """Finds the indices of the cells that hold no value."""
        dates = " ".join({cell[:_DATE_LENGTH] for cell in self.cells})
        may_have_a_zero_date = any(year in dates for year in ZERO_YEARS)
        if may_have_a_zero_date:  # Only its very digits give such a date away.
            return [at for at, cell in enumerate(self.cells) if is_missing(cell)]
        return self.failing(lambda shape: not is_missing(shape))

    def refuse_missing(self) -> None:
        """Raises an `InputError` for the first cell that holds no value."""
        missing = self.missing()
        if missing:
            evidence = f"has {self.quote(missing[0])}, which is no value"
            drop = answer("To drop such rows", ["--where", f"{self.name}!="])
            raise InputError(question(evidence, drop))

    @cached_property
    def has_times(self) -> bool:
        """Whether its cells are written like dates or times of day."""
        return mostly(is_time, self.sample)

    @cached_property
    def has_only_dates(self) -> bool:
        """Whether it has dates with no time of day, which a workbook stores as midnight."""
        cells = (cell.removesuffix(" 00:00:00") for cell in self.sample)
        return self.has_times and not any(map(clock_of, cells))

    @cached_property
    def has_unix_times(self) -> bool:
        """Whether it has Unix times. Unlike barcodes of that size, they span at most 400 days."""
        cells = [cell for cell in self.sampled_values if cell not in ("0", "-1")]
        seconds = [int(cell[:10]) for cell in cells if _UNIX_TIME.fullmatch(cell)]
        if not seconds or max(seconds) - min(seconds) > _LONGEST_UNIX_LOG:
            return False
        return len(seconds) == len(cells) or mostly(_UNIX_TIME.fullmatch, cells)

    def fits(self, codes: str | None) -> bool:
        """Tells whether its values are times in this format, or without one in any known format."""
        if self.is_the_time is not None:
            return self.is_the_time
        cells = self.sampled_values
        if codes is None:
            return self.has_unix_times or mostly(is_time, cells)
        # Padded with zeros, any small number would be a time such as "%H%M".
        is_too_short = "%" in codes and all(len(cell) <= 2 for cell in cells)
        if is_too_short or not cells:
            return False
        return bool(read_stamps(cells, TimeFormat(codes=codes)).is_readable.all())

    def has_serials(self, least_share: float) -> bool:
        """Tells whether it has serial numbers, of which at least this share are different."""
        if self.has_times or not mostly(is_serial, self.sample):
            return False
        serials = list(filter(is_serial, self.sample))
        if len(set(serials)) < least_share * len(serials):
            return False
        # Short numbers may as well be weights, unless they count up.
        are_short = mostly(lambda cell: cell.isdecimal() and len(cell) < 5, serials)
        return not are_short or counts_up(serials)


@dataclass(frozen=True)
class Table:
    """The rows that hold boxes, and what the user is to be told or asked about them."""

    rows: Rows
    index: int  #: The column of the destinations.
    headings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  #: For the summary.
    questions: list[str] = field(default_factory=list)  #: While one is open, no line is returned.
    place: str = "row {}"  #: How a row's number is worded.
    #: Whether it was laid out for people, who add titles and totals. Records seldom have any.
    is_report: bool = True
    #: The numbers of the rows that repeat the header, each of which starts another export.
    breaks: list[int] = field(default_factory=list)
    #: How a workbook shows its dates, "day-first" or "month-first", if all its formats agree.
    date_order: str | None = None
    encoding: str = "utf-8"
    #: Whether the service wrote it. Then each row is a box, and nothing needs to be guessed.
    is_service_log: bool = False

    @cached_property
    def columns(self) -> list[Column]:
        """All its columns. One without a heading is named by its number, from 1."""
        widths = [len(row.cells) for row in self.rows[:TOP_ROWS]]
        columns = []
        for index in range(max(self.index + 1, len(self.headings), *widths)):
            heading = tidy(self.headings[index]) if index < len(self.headings) else ""
            column = Column(heading or str(index + 1), index, self.rows, self.place)
            if self.is_service_log:  # Its ids may look like times.
                column.is_the_time = column.name == "time"
            columns.append(column)
        return columns

    @property
    def boxes(self) -> Column:
        """The column of the destinations."""
        return self.columns[self.index]

    @property
    def others(self) -> list[Column]:
        """The columns beside that of the destinations."""
        return [column for column in self.columns[:MOST_COLUMNS] if column is not self.boxes]

    def with_remarks(self, *remarks: str) -> "Table":
        """Gives the table with more for its summary to say."""
        return replace(self, remarks=[*self.remarks, *remarks])

    def with_questions(self, *questions: str) -> "Table":
        """Gives the table with more open questions."""
        if not questions:
            return self
        return replace(self, questions=[*self.questions, *questions])

    def pick(self, indices: Sequence[int]) -> "Table":
        """Gives the table with the rows at these indices, in this order."""
        return replace(self, rows=self.rows.pick(indices))

    def keep(self, is_kept: Iterable[bool], option: str) -> "Table":
        """Gives the table with only the rows that an option keeps, and remarks on the others."""
        kept = list(compress(range(len(self.rows)), is_kept))
        if not kept:
            raise InputError(f"has no boxes left after {option}.")
        dropped = len(self.rows) - len(kept)
        table = self.with_remarks(f"{option} dropped {plural(dropped, 'row')}")
        if not dropped:
            return table
        return table.pick(kept)

    def named(self, name: str) -> list[Column]:
        """Finds the columns with this heading, with this end of a dotted one, or of this number."""
        wanted = identity(name)
        headings = dict(zip(self.columns, map(identity, self.headings), strict=False))
        found = [column for column, heading in headings.items() if heading == wanted]
        if not found:
            found = [column for column in headings if headings[column].endswith(f".{wanted}")]
        if not found and is_column_number(name, len(self.columns)):
            found = [self.columns[int(name) - 1]]
        return found

    def find(self, name: str, option: str) -> Column:
        """Finds the one column that an option names, or raises an `InputError`."""
        found = self.named(name)
        if len(found) > 1:
            names = listing(f"{column.name} ({column.index + 1})" for column in found)
            raise InputError(f'has several columns "{name}" for {option}: {names}.')
        if not found:
            names = listing(column.name for column in self.columns)
            raise InputError(f'has no column "{name}" for {option}. Its columns are: {names}.')
        return found[0]


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yields the rows that hold more than a ruler of dashes, each up to its last filled cell."""
    for row in rows:
        cells = row.cells
        while cells and not cells[-1].strip(_BLANKS):
            cells.pop()
        if not cells:
            continue
        is_ruler = _RULER.fullmatch(cells[-1]) and _RULER.fullmatch("".join(cells))
        if not is_ruler:
            yield row


def check_size(size: int, excess: str) -> None:
    """Refuses a file of too many bytes. `excess` starts the message, such as "is larger"."""
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"{excess} than the limit of {MAX_FILE_BYTES // 10**6} MB.")


def check_row_count(rows: int, most: int = MOST_ROWS) -> None:
    """Refuses a table with no rows, or with too many."""
    if not rows:
        raise InputError("has no boxes.")
    if rows > most:
        raise TooLargeError(f"has more than {MAX_BOXES:,} rows, the limit on boxes.")


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    """Tells whether all cells pass a test, but for the few that titles and totals would explain."""
    passed = sum(1 for cell in cells if test(cell))
    fails_few = passed >= 0.8 * len(cells) or passed >= len(cells) - 2
    return fails_few and passed >= max(0.5 * len(cells), 2)


def counts_up(cells: list[str]) -> bool:
    """Tells whether the different numbers nearly always go by ones, as row numbers do."""
    numbers = [int(cell) for cell in dict.fromkeys(cells) if cell.isdecimal() and len(cell) < 20]
    steps = [after - before for before, after in pairwise(numbers)]
    steps_of_one = max(steps.count(1), steps.count(-1))
    return len(numbers) > 0.4 * len(cells) and steps_of_one >= max(0.7 * len(steps), 2)


def is_column_number(name: str, width: int) -> bool:
    """Tells whether a name is the number, from 1, of a column in a table of this width."""
    return name.isascii() and name.isdigit() and 1 <= int(name[:9]) <= width
