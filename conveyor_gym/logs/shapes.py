"""What a column holds, told from the shape of its cells and so in any language."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.logs.log_table import LogTable
from conveyor_gym.logs.times import DAY, UnreadableError, is_time, read_stamps, time_parts
from conveyor_gym.logs.values import is_missing

#: Cells that stand for a label that could not be read.
NO_READ = re.compile(
    r"[\W_]*((no|not|bad|mis|non)[\W_]*(read|scan|code|barcode|lu|lecture|letto|le[ií]do)\w*"
    r"|unread(able)?|unknown|(read[\W_]*)?error|n/a|unbekannt|unlesbar|illisible|inconnu"
    r"|(nicht|keine)[\W_]*(gelesen|lesbar|lesung)|sin[\W_]*lectura)?[\W_]*",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"(?![-+]?\d*[.,]\d+$)\S*\d\S*")


def is_serial(cell: str) -> bool:
    """One word with a digit, and no fraction."""
    return bool(_SERIAL.fullmatch(cell[:200]))


def serial_like(cells: list[str]) -> Callable[[str], bool]:
    """A test for serial numbers like these. Among ones with letters, a bare number is none."""
    has_letters = mostly(lambda c: not c.isdecimal(), cells)
    return lambda cell: is_serial(cell) and not (has_letters and cell.isdecimal())


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    """Whether all pass, but for the few that titles and totals would explain."""
    passed = sum(bool(test(cell)) for cell in cells)
    return passed >= max(min(0.8 * len(cells), len(cells) - 2), 0.5 * len(cells), 2)


def time_columns(table: LogTable) -> list[int]:
    return [index for index in table.others() if mostly(is_time, table.sample(index))]


def timed_columns(table: LogTable, time_format: str | None) -> list[tuple[int, str | None]]:
    """The columns of times, each with its format. Ten or more digits may be Unix times."""
    found: list[tuple[int, str | None]] = []
    for index in table.others():
        cells = [cell for cell in table.sample(index) if not is_missing(cell)]
        is_unix = mostly(re.compile(r"(1[3-9]|20)\d{8}(\d{3}){0,3}([.,]\d+)?").fullmatch, cells)
        own = time_format or ("unix" if is_unix else None)
        with suppress(UnreadableError):
            span = np.ptp(read_stamps(cells, own).days[0]) if own and cells else None
            if mostly(is_time, cells) if span is None else time_format or span < 400 * DAY:
                found.append((index, own))
    if time_format and not found:
        raise InputError(f'has no column that fits --time-format "{time_format}".')
    return found


def is_date_column(table: LogTable, index: int) -> bool:
    """Whether it has dates with no time of day, which a workbook stores as midnight."""
    cells = [cell.removesuffix(" 00:00:00") for cell in table.sample(index)]
    return mostly(is_time, cells) and not any(time_parts(cell)[1] for cell in cells)


def serial_columns(table: LogTable, least_share: float) -> list[int]:
    """Those with this share of different values. Short numbers must count up, unlike weights."""
    found = []
    for index in sorted(set(table.others()) - set(time_columns(table))):
        serials = list(filter(is_serial, cells := table.sample(index)))
        if mostly(is_serial, cells) and len(set(serials)) >= least_share * len(serials):
            is_short = mostly(lambda cell: cell.isdecimal() and len(cell) < 5, serials)
            if not is_short or counts_up(serials):
                found.append(index)
    return found


def counts_up(cells: list[str]) -> bool:
    """Whether the different numbers nearly always go by ones, up or down, as row numbers do."""
    numbers = [int(cell) for cell in dict.fromkeys(cells) if cell.isdecimal() and len(cell) < 20]
    steps = [after - before for before, after in pairwise(numbers)]
    steps_of_one = max(map(steps.count, (1, -1)))
    return len(numbers) > 0.4 * len(cells) and steps_of_one >= max(0.7 * len(steps), 2)
