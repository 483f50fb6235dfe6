"""The oracle of a batch of lines: a table for each, brought up to date after every move."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.line_actions import mark_optimal, new_marks
from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    count_cells,
    count_moves,
    fill_rows,
    fill_table,
    lay_rows,
    padded,
    table_bytes,
)
from conveyor_gym.conveyor.solver.runs import box_by_box
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.core.limits import check_positive, gibibytes
from conveyor_gym.core.rows import ACCESSIBLE, END, FORK, HEAD, LENGTH, POSITION, Rows
from conveyor_gym.core.rules import take
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import (
    BoolArray,
    Int8Array,
    Int64Array,
    OwnsArrays,
    UInt8Array,
    aligned,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.simd import STRIP


class _Tables(NamedTuple):
    """The parts of a `LineTable` for each line of a batch."""

    moves: UInt8Array  #: `[line, h, cell]`
    spare: UInt8Array  #: `[line, h, cell]`
    lines: UInt8Array
    row: Int64Array  #: All the lines share this array and those below.
    room: UInt8Array
    partners: Int64Array
    ahead: Int64Array
    marks: UInt8Array  #: Scratch for `mark_optimal`.


class Hindsight(OwnsArrays):
    """Knows the best play on each of `count` lines, hidden boxes and all.

    Attributes:
        optimum: For each line, the fewest moves left.
        regret: For each line, 1 if its last step was not optimal, and otherwise 0.
        optimal_actions: For each line, a mask of the actions that are optimal now.
    """

    def __init__(self, setting: Setting, count: int, memory_limit: float) -> None:
        self._accessible = setting.accessible
        self._memory_limit = check_positive("memory_limit", memory_limit)
        self._count = count
        self._boxes = -1  # The longest line that the tables hold.
        self._make_tables(setting.boxes)
        # A solve that Ctrl-C cuts short stays flagged, so that half a table is never read.
        self._unsolved = np.zeros(count, np.bool_)
        self.optimum = np.zeros(count, np.int64)
        self.regret = np.zeros(count, np.int64)
        self.optimal_actions = np.zeros((count, setting.accessible), np.int8)

    def check_memory(self, boxes: int) -> None:
        """Refuses lines of this length if their tables would pass the memory limit."""
        if boxes <= self._boxes:
            return
        limit = self._memory_limit
        check_fits(boxes, self._accessible, limit)
        each = table_bytes(boxes, self._accessible)
        if self._count * each > limit:
            raise TooLargeError(
                f"The oracle of {self._count:,} environments needs {gibibytes(self._count * each)} "
                f"for lines of {boxes:,} boxes, and the memory limit is {gibibytes(limit)}. "
                f"Use num_envs={int(limit // each)} or fewer, or raise memory_limit."
            )

    def update(self, belts: Rows, renewed: BoolArray, stepped: bool) -> None:
        """Solves the renewed lines afresh. If the others have `stepped`, follows their moves."""
        self._unsolved |= renewed
        unsolved = self._unsolved.nonzero()[0].tolist()
        if unsolved:
            # Where counts are estimates, a resampled line may be longer than any before it.
            longest = int(belts.state[:, END].max())
            if longest > self._boxes:
                self._unsolved.fill(True)
                unsolved = list(range(self._count))
                self._make_tables(longest)
        for index in unsolved:
            self._solve(belts, index)
        answers = self.optimum, self.regret, self.optimal_actions
        _answer(belts, self._unsolved, stepped, self._tables, answers)

    def _make_tables(self, boxes: int) -> None:
        """Makes unfilled tables for lines of up to so many boxes."""
        self.check_memory(boxes)
        heights = min(self._accessible, boxes + 1)
        width = padded(boxes) + STRIP
        row = np.empty(boxes + STRIP, np.int64)
        lay_rows(row, boxes)
        self._tables = _Tables(
            moves=aligned(self._count, heights, count_cells(boxes)),
            spare=aligned(self._count, heights, count_cells(boxes)),
            lines=np.zeros((self._count, width), np.uint8),
            row=row,
            room=np.empty(width, np.uint8),
            partners=np.empty(boxes + STRIP, np.int64),
            ahead=box_by_box(boxes),
            marks=new_marks(boxes, self._accessible),
        )
        self._boxes = boxes

    def _solve(self, belts: Rows, index: int) -> None:
        """Copies one line of the batch, and fills its whole table."""
        head, end, accessible, fork = belts.state[index, [HEAD, END, ACCESSIBLE, FORK]].tolist()
        table = _table_of(self._tables, index, accessible)
        table.line[:end] = belts.lines[index, :end]
        table.line[end:] = 0
        fill_table(table, head, end, fork)
        self.optimal_actions[index] = 0


def _table_of(tables: _Tables, index: int, accessible: int) -> LineTable:
    """Gives the table of one line. In a mix, it has only the heights of that line's setting."""
    return LineTable(
        moves=tables.moves[index][:accessible],
        spare=tables.spare[index][:accessible],
        row=tables.row,
        line=tables.lines[index],
        room=tables.room,
        partners=tables.partners,
        ahead=tables.ahead,
    )


_table_inline = inline(_table_of)


@hot_kernel
def _answer(
    belts: Rows,
    unsolved: BoolArray,
    stepped: bool,
    tables: _Tables,
    answers: tuple[Int64Array, Int64Array, Int8Array],
) -> None:
    """Writes each line's optimum, regret and optimal actions, and clears `unsolved`."""
    optimum, regret, optimal_actions = answers
    for index in range(len(tables.lines)):
        state = belts.state[index]
        head = state[HEAD]
        end = state[END]
        length = state[LENGTH]
        accessible = state[ACCESSIBLE]
        fork = state[FORK]
        table = _table_inline(tables, index, accessible)
        if unsolved[index]:
            optimum[index] = count_moves(table, head, end)
            regret[index] = 0
            unsolved[index] = False
        elif not stepped:
            continue
        elif not length:  # A masked action takes nothing, and wastes its step.
            regret[index] = 1
            continue
        else:
            # A move shifts only the boxes in front of it, so the rows behind it still hold.
            moves_before = table.moves[0, table.row[head - length] + end]
            take(table.line, head - length, state[POSITION], length)
            fill_rows(table, head, head + state[POSITION], end, fork)
            regret[index] = table.moves[0, table.row[head] + end] == moves_before
            optimum[index] += regret[index] - 1
        optimal = optimal_actions[index][:accessible]
        mark_optimal(table, head, end, fork, tables.marks, belts.starts[index], optimal)
