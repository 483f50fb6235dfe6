"""The solver's public functions, for lines that are known in full."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from conveyor_gym.compiled.arrays import Bytes
from conveyor_gym.conveyor.solver import line_table
from conveyor_gym.conveyor.solver.line_actions import mark_optimal, new_marks
from conveyor_gym.conveyor.solver.line_relaxed import fill_relaxed
from conveyor_gym.conveyor.solver.plan import read_plan
from conveyor_gym.core import limits
from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.rules import Move
from conveyor_gym.errors import TooLargeError

Labels = Iterable[Hashable]


def optimum(
    line: Labels, accessible: int, fork: int, *, memory_limit: float = limits.MEMORY_LIMIT
) -> int:
    """The fewest moves that empty a line which is known in full.

    Args:
        line: The boxes, front first, as any hashable labels.
        accessible: How many boxes at the front the forklift can reach (A).
        fork: The most boxes that one move takes (F).
        memory_limit: The bytes that the table may take.

    Raises:
        InputError: A size is past its limit.
        TooLargeError: The table would pass `memory_limit`.

    Example:
        >>> from conveyor_gym import optimum
        >>> optimum(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        2
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    boxes = len(colors)
    # A best relaxed plan of a random line needs a height of about the root of its length.
    if fork <= min(accessible, boxes) and accessible**2 >= 2 * boxes:
        table = line_table.scratch_table(colors, heights=fork)
        if fill_relaxed(table, boxes, fork) <= accessible:
            return line_table.count_moves(table, 0, boxes)
    return line_table.count_moves(filled_table(colors, accessible, fork), 0, boxes)


def solve(
    line: Labels, accessible: int, fork: int, *, memory_limit: float = limits.MEMORY_LIMIT
) -> list[Move]:
    """An optimal plan for a line that is known in full.

    Args:
        line: The boxes, front first, as any hashable labels.
        accessible: How many boxes at the front the forklift can reach (A).
        fork: The most boxes that one move takes (F).
        memory_limit: The bytes that the table may take.

    Returns:
        The moves in order. Each position is on the line as it stands before that move.

    Raises:
        InputError: A size is past its limit.
        TooLargeError: The table would pass `memory_limit`.

    Example:
        >>> from conveyor_gym import solve
        >>> solve(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        [Move(position=1, length=1), Move(position=0, length=2)]
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    return read_plan(filled_table(colors, accessible, fork), len(colors), accessible, fork)


def optimal_actions(
    line: Labels, accessible: int, fork: int, *, memory_limit: float = limits.MEMORY_LIMIT
) -> list[int]:
    """The actions that start an optimal plan: the numbers of their blocks, ascending from 0.

    It takes and refuses what `optimum` does.

    Example:
        >>> from conveyor_gym import optimal_actions
        >>> optimal_actions(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        [1]
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    table, marks = filled_table(colors, accessible, fork), new_marks(len(colors), accessible)
    optimal, starts = np.empty(accessible, np.int8), np.empty(accessible + 1, np.int64)
    mark_optimal(table, 0, len(colors), fork, marks, starts, optimal)
    return list(optimal.nonzero()[0].tolist())


def filled_table(colors: Bytes, accessible: int, fork: int) -> line_table.LineTable:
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
            f"Solving {boxes:,} boxes at accessible={accessible} needs {limits.gibibytes(needed)}, "
            f"and the memory limit is {limits.gibibytes(memory_limit)}, enough for {most:,} "
            "boxes. Split the line, or raise the limit."
        )


def _check(line: Any, accessible: int, fork: int, memory_limit: float) -> tuple[Bytes, int, int]:
    accessible, fork = limits.check_sizes(accessible, fork)
    colors = to_colors(line)
    check_fits(len(colors), accessible, memory_limit)
    return colors, accessible, fork
