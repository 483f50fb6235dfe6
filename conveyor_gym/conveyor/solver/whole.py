"""Solves a line in one whole table. `band.py` is for lines that are too long for that."""

import math
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.line_actions import mark_optimal, new_marks
from conveyor_gym.conveyor.solver.line_relaxed import fill_relaxed
from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    count_moves,
    fill_rows,
    fill_table,
    lay_rows,
    new_table,
    scratch_table,
    table_bytes,
)
from conveyor_gym.conveyor.solver.runs import find_runs
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive, gibibytes
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Int8Array, UInt8Array

#: A shorter line is solved afresh in less time than it takes to compare it with the last.
_WORTH_KEEPING = 128


class _KeptTable(NamedTuple):
    """A filled table, and the line `head:end` and the sizes that it was filled for."""

    table: LineTable
    head: int
    end: int
    accessible: int
    fork: int


class _PerThread(threading.local):
    """Holds each thread's last table."""

    kept: _KeptTable | None = None


_per_thread = _PerThread()


def whole_optimum(colors: UInt8Array, accessible: int, fork: int) -> int:
    """Counts the fewest moves of a checked line, by the relaxed table where that may do."""
    boxes = len(colors)
    # A best relaxed plan of a random line needs a height of about the root of its length.
    if fork <= min(accessible, boxes) and accessible**2 >= 2 * boxes:
        table = scratch_table(colors, heights=fork)
        if fill_relaxed(table, boxes, fork) <= accessible:
            return count_moves(table, 0, boxes)
    table, runs = filled_table_of_runs(colors, accessible, fork)
    return count_moves(table, 0, runs)


def filled_table(colors: UInt8Array, accessible: int, fork: int) -> LineTable:
    """Fills the exact table of a checked line, in this thread's scratch memory."""
    boxes = len(colors)
    table = scratch_table(colors, min(accessible, boxes + 1))
    fill_table(table, 0, boxes, fork)
    return table


def filled_table_of_runs(colors: UInt8Array, accessible: int, fork: int) -> tuple[LineTable, int]:
    """Fills the smaller table that has a position for each run, and also counts the runs."""
    runs = find_runs(colors)
    table = scratch_table(runs.colors, min(accessible, len(colors) + 1), runs.ahead)
    fill_table(table, 0, len(runs.colors), fork)
    return table, len(runs.colors)


def check_fits(boxes: int, accessible: int, memory_limit: float = MEMORY_LIMIT) -> None:
    """Refuses a line whose table would pass the memory limit."""
    needed = table_bytes(boxes, accessible)
    if needed > check_positive("memory_limit", memory_limit):
        most = int((memory_limit / accessible) ** 0.5)
        while most and table_bytes(most, accessible) > memory_limit:
            most -= 1
        raise TooLargeError(
            f"The whole table of {boxes:,} boxes at accessible={accessible} needs "
            f"{gibibytes(needed)}, and the memory limit is "
            f"{gibibytes(memory_limit)}, enough for {most:,} boxes. "
            "Split the line, or raise the limit."
        )


def kept_table(
    colors: UInt8Array, accessible: int, fork: int, most_kept: float = math.inf
) -> tuple[LineTable, int, int]:
    """Gives the exact table of a line, and where in that table the line starts and ends.

    A move changes only the front of a line. So if this thread's last line ended as this one does,
    only the rows in front of their common boxes are filled again. A table of more than `most_kept`
    bytes is not kept for that. The caller must not change the table.
    """
    boxes = len(colors)
    kept = _per_thread.kept
    # While the table is half filled, Ctrl-C must not leave it to the next call.
    _per_thread.kept = None
    if boxes < _WORTH_KEEPING:
        return filled_table(colors, accessible, fork), 0, boxes
    if kept is None or not _can_hold(kept, colors, accessible, fork):
        del kept  # So that two large tables never exist at once.
        table = new_table(boxes, accessible, colors.dtype)
        lay_rows(table.row, boxes)
        kept = _KeptTable(table, head=boxes, end=boxes, accessible=accessible, fork=fork)

    table = kept.table
    end = kept.end
    head = end - boxes
    changed_boxes = int(np.flatnonzero(table.line[head:end] != colors).max(initial=-1)) + 1
    only_front_changed = head >= kept.head and changed_boxes <= accessible
    table.line[head:end] = colors
    if only_front_changed:
        fill_rows(table, head, head + changed_boxes, end, fork)
    else:
        fill_table(table, head, end, fork)
    if table.moves.nbytes + table.spare.nbytes <= most_kept:
        _per_thread.kept = _KeptTable(table, head, end, accessible, fork)
    return table, head, end


def _can_hold(kept: _KeptTable, colors: UInt8Array, accessible: int, fork: int) -> bool:
    same_sizes = kept.accessible == accessible and kept.fork == fork
    return same_sizes and kept.table.line.dtype == colors.dtype and len(colors) <= kept.end


def judge_moves(table: LineTable, head: int, end: int, accessible: int, fork: int) -> Int8Array:
    """Tells, for each action of the line `head:end` in a filled table, whether it is optimal."""
    reach = min(accessible, end - head)
    optimal = np.empty(reach, np.int8)
    starts = np.empty(reach + 1, np.int64)
    mark_optimal(table, head, end, fork, new_marks(end, reach), starts, optimal)
    return optimal
