"""The relaxed table of one line: one pass instead of one a height, exact when its plan fits."""

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable, behind, list_partners, rows_per_call
from conveyor_gym.conveyor.solver.recurrence import NEVER, offer_relaxed, settle_relaxed
from conveyor_gym.core.limits import MAX_FORK
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.simd import (
    STRIP,
    bits,
    load_strip,
    splat,
    store,
    strip_numbers,
    where,
)


def fill_relaxed(table: LineTable, end: int, fork: int) -> int:
    """Fills the table with no limit on waiting boxes. Returns the height that its plan needs.

    The table has `fork` heights. The moves go to the first, and need[t] goes where spare would.
    """
    rows = max(rows_per_call(end) // fork, 1)
    for stop in range(end + 1, 0, -rows):
        if not _fill_rows(table, max(stop - rows, 0), stop, end, fork):
            return NEVER
    return int(table.spare[0, table.row[0] + end])


@kernel
def _fill_rows(table: LineTable, start: int, stop: int, end: int, fork: int) -> bool:
    """Returns whether the heights still fit in a byte."""
    moves, need = table.moves[0], table.spare
    row, line, partners = table.row, table.line, table.partners
    zeros = splat(strip_numbers(), 0)
    for i in range(stop - 1, start - 1, -1):
        empty_cell = row[i] + i // STRIP * STRIP
        store(moves, empty_cell, zeros)
        for waiting in range(fork):
            store(need, (waiting, empty_cell), splat(zeros, NEVER if waiting else 0))
        if i == end:
            continue
        this, following = row[i], row[i + 1]
        kept = 0
        for first in range((i + 1) // STRIP * STRIP, end + 1, STRIP):
            after = load_strip(moves, following + first)
            need_after = load_strip(need, (0, following + first))
            # A split costs at most a cell's need in extra moves, so nothing wraps below this.
            if bits(need_after >= NEVER - MAX_FORK):
                return False
            colors = where(behind(i, first), load_strip(line, first), 0)
            listed = list_partners(partners, kept, first, bits(colors == line[i]))

            alone = zeros
            for waiting in range(fork):
                offered = splat(zeros, NEVER)
                for index in range(listed if waiting + 1 < fork else 0):
                    m = np.uint64(partners[index])
                    pocket, cell = np.uint64(following) + m, row[m] + first
                    splits = load_strip(moves, cell) + moves[pocket] == after
                    pocket_height = splat(zeros, need[0, pocket] + waiting + 1)
                    theirs = load_strip(need, (waiting + 1, cell))
                    offered = offer_relaxed(offered, splits, pocket_height, theirs)
                alone = alone if waiting else offered
                height = settle_relaxed(alone != NEVER, offered, need_after, waiting)
                empty = NEVER if waiting else 0
                store(need, (waiting, this + first), where(behind(i, first), height, empty))
            cell_moves = where(alone != NEVER, after, after + 1)
            store(moves, this + first, where(behind(i, first), cell_moves, 0))

            # If a box inside the pocket takes box i no higher than m could, m adds nothing.
            fresh = (colors == line[i]) & (alone > need_after + 1)
            kept = list_partners(partners, kept, first, bits(fresh))
    return True
