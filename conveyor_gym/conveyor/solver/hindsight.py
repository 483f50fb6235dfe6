"""The oracle of a batch of belts: a table for each, brought up to date after every move."""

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
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.core.belts import LENGTH, POSITION, Belts
from conveyor_gym.core.limits import check_positive, gibibytes
from conveyor_gym.core.observations import ACCESSIBLE, END, FORK, HEAD
from conveyor_gym.core.rules import take
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel
from conveyor_gym.support.compiled.simd import STRIP
from conveyor_gym.support.compiled.workspace import OwnsArrays, aligned


class Hindsight(OwnsArrays):
    """For each belt: the fewest moves left, the optimal actions, and the last step's regret."""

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

    def _make_tables(self, boxes: int) -> None:
        """Makes unfilled tables for lines of up to so many boxes."""
        self.check_memory(boxes)
        heights = min(self._accessible, boxes + 1)
        self._tables = aligned(self._count, 2, heights, count_cells(boxes))
        self._lines = np.zeros((self._count, padded(boxes) + STRIP), np.uint8)
        rows, partners = np.empty((2, boxes + STRIP), np.int64)
        lay_rows(rows, boxes)
        self._shared = rows, np.empty_like(self._lines[0]), partners
        self._marks = new_marks(boxes, self._accessible)
        self._boxes = boxes

    def update(self, belts: Belts, renewed: Flags, stepped: bool) -> None:
        """Solves the renewed belts afresh. If the others have `stepped`, follows their moves."""
        self._unsolved |= renewed
        unsolved = self._unsolved.nonzero()[0].tolist()
        # Where counts are estimates, a resampled line may be longer than any before it.
        if unsolved and (longest := int(belts.state[:, END].max())) > self._boxes:
            self._unsolved.fill(True)
            unsolved = list(range(self._count))
            self._make_tables(longest)
        for belt in unsolved:
            head, end, accessible, fork = belts.state[belt, [HEAD, END, ACCESSIBLE, FORK]].tolist()
            line, (rows, room, partners) = self._lines[belt], self._shared
            line[:end], line[end:] = belts.lines[belt, :end], 0
            moves, spare = self._tables[belt, :, :accessible]
            fill_table(LineTable(moves, spare, rows, line, room, partners), head, end, fork)
            self.optimal_actions[belt] = 0
        tables = self._tables, self._lines, *self._shared
        answers = self.optimum, self.regret, self.optimal_actions
        _answer(belts, self._unsolved, stepped, tables, self._marks, answers)


@hot_kernel
def _answer(
    belts: Belts,
    unsolved: Flags,
    stepped: bool,
    tables: tuple[Bytes, Bytes, Integers, Bytes, Integers],
    marks: Bytes,
    answers: tuple[Integers, Integers, Masks],
) -> None:
    cells, lines, rows, room, partners = tables
    optimum, regret, optimal = answers
    for belt in range(len(lines)):
        state, line = belts.state[belt], lines[belt]
        head, end, length = state[HEAD], state[END], state[LENGTH]
        accessible, fork = state[ACCESSIBLE], state[FORK]
        moves, spare = cells[belt, 0][:accessible], cells[belt, 1][:accessible]
        table = LineTable(moves, spare, rows, line, room, partners)
        if unsolved[belt]:
            optimum[belt], regret[belt], unsolved[belt] = count_moves(table, head, end), 0, False
        elif stepped and length:
            # A move shifts only the boxes in front of it, so the rows behind it still hold.
            before = table.moves[0, rows[head - length] + end]
            take(line, head - length, state[POSITION], length)
            fill_rows(table, head, head + state[POSITION], end, fork)
            regret[belt] = table.moves[0, rows[head] + end] == before
            optimum[belt] += regret[belt] - 1
        else:
            regret[belt] = 1 if stepped else regret[belt]
            continue
        mark_optimal(table, head, end, fork, marks, belts.starts[belt], optimal[belt][:accessible])
