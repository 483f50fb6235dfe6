"""A line in one whole table, which is the band that covers it."""

import math
import threading
from typing import Any

import numpy as np

from conveyor_gym.conveyor.solver import line_table
from conveyor_gym.conveyor.solver.line_actions import mark_optimal, new_marks
from conveyor_gym.conveyor.solver.line_relaxed import fill_relaxed
from conveyor_gym.conveyor.solver.line_table import LineTable
from conveyor_gym.core import limits
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Bytes, Masks

#: A shorter line is solved afresh in less time than it takes to compare it with the last.
_WORTH_KEEPING = 128

_NOTHING: Any = None, None, 0, 0

_local = threading.local()


def whole_optimum(colors: Bytes, accessible: int, fork: int) -> int:
    boxes = len(colors)
    # A best relaxed plan of a random line needs a height of about the root of its length.
    if fork <= min(accessible, boxes) and accessible**2 >= 2 * boxes:
        table = line_table.scratch_table(colors, heights=fork)
        if fill_relaxed(table, boxes, fork) <= accessible:
            return line_table.count_moves(table, 0, boxes)
    return line_table.count_moves(filled_table(colors, accessible, fork), 0, boxes)


def filled_table(colors: Bytes, accessible: int, fork: int) -> LineTable:
    """The exact table of a checked line, in this thread's scratch memory."""
    boxes = len(colors)
    table = line_table.scratch_table(colors, min(accessible, boxes + 1))
    line_table.fill_table(table, 0, boxes, fork)
    return table


def check_fits(boxes: int, accessible: int, memory_limit: float = limits.MEMORY_LIMIT) -> None:
    """Refuses a line whose table would pass the memory limit."""
    needed = line_table.table_bytes(boxes, accessible)
    if needed > limits.check_positive("memory_limit", memory_limit):
        most = int((memory_limit / accessible) ** 0.5)
        while most and line_table.table_bytes(most, accessible) > memory_limit:
            most -= 1
        raise TooLargeError(
            f"The whole table of {boxes:,} boxes at accessible={accessible} needs "
            f"{limits.gibibytes(needed)}, and the memory limit is "
            f"{limits.gibibytes(memory_limit)}, enough for {most:,} boxes. "
            "Split the line, or raise the limit."
        )


def kept_table(
    colors: Bytes, accessible: int, fork: int, most_kept: float = math.inf
) -> tuple[LineTable, int, int]:
    """The exact table of a line, and where in it the line starts and ends. It must not be changed.

    A move changes only the front of a line. So if this thread's last line ended as this one does,
    only the rows in front of their common boxes are filled again. A table of more than `most_kept`
    bytes is not kept for that.
    """
    boxes, sizes = len(colors), (accessible, fork, colors.dtype)
    # While the table is half filled, Ctrl-C must not leave it to the next call.
    (kept_sizes, table, head, end), _local.kept = getattr(_local, "kept", _NOTHING), _NOTHING
    if boxes < _WORTH_KEEPING:
        return filled_table(colors, accessible, fork), 0, boxes
    if kept_sizes != sizes or boxes > end:
        del table  # So that two large ones never exist at once.
        table, head, end = line_table.new_table(boxes, accessible, colors.dtype), boxes, boxes
        line_table.lay_rows(table.row, boxes)
    changed = np.flatnonzero(table.line[end - boxes : end] != colors).max(initial=-1) + 1
    is_one_move, head = end - boxes >= head and changed <= accessible, end - boxes
    table.line[head:end] = colors
    if is_one_move:
        line_table.fill_rows(table, head, head + int(changed), end, fork)
    else:
        line_table.fill_table(table, head, end, fork)
    if 2 * table.moves.nbytes <= most_kept:
        _local.kept = sizes, table, head, end
    return table, head, end


def judge_moves(table: LineTable, head: int, end: int, accessible: int, fork: int) -> Masks:
    """For each action of the line `head:end` in a filled table, whether it is optimal."""
    reach = min(accessible, end - head)
    optimal, starts = np.empty(reach, np.int8), np.empty(reach + 1, np.int64)
    mark_optimal(table, head, end, fork, new_marks(end, reach), starts, optimal)
    return optimal
