"""The relaxed table of one line, in which any number of boxes may wait.

It takes one pass instead of one for each height. Dropping the limit on the height can only save
moves, so it gives a lower bound, and that bound is the optimum when its plan fits in the accessible
area. Otherwise the exact table is filled. `recurrence.py` explains a cell's `need`.
"""

import numpy as np

from conveyor_gym.conveyor.solver.line_table import LineTable, behind, list_partners, rows_per_call
from conveyor_gym.conveyor.solver.recurrence import NEVER, offer_relaxed, settle_relaxed
from conveyor_gym.core.limits import MAX_FORK
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import (
    STRIP,
    Vector,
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
        fits_in_bytes = _fill_rows(table, max(stop - rows, 0), stop, end, fork)
        if not fits_in_bytes:
            return NEVER
    return int(table.spare[0, table.row[0] + end])


@kernel
def _fill_rows(table: LineTable, start: int, stop: int, end: int, fork: int) -> bool:
    """Fills rows `start:stop`, and returns whether their heights still fit in a byte."""
    moves = table.moves[0]
    need = table.spare
    line = table.line
    partners = table.partners
    zeros = splat(strip_numbers(), 0)
    for i in range(stop - 1, start - 1, -1):
        here = table.row[i]
        empty_cells = here + i // STRIP * STRIP
        store(moves, empty_cells, zeros)
        for waiting in range(fork):
            store(need, (waiting, empty_cells), splat(zeros, _need_of_empty_cell(waiting)))
        if i == end:
            continue

        following = table.row[i + 1]
        kept = 0
        for first in range((i + 1) // STRIP * STRIP, end + 1, STRIP):
            after = load_strip(moves, following + first)
            need_after = load_strip(need, (0, following + first))
            # A split costs at most a cell's need in extra moves, so nothing wraps below this.
            if bits(need_after >= NEVER - MAX_FORK):
                return False
            colors = where(behind(i, first), load_strip(line, first), 0)
            listed = list_partners(partners, kept, first, bits(colors == line[i]))

            need_alone = zeros
            for waiting in range(fork):
                offered = splat(zeros, NEVER)
                if waiting + 1 < fork:
                    offered = _best_offer(table, i, first, listed, waiting, after)
                if waiting == 0:
                    need_alone = offered
                height = settle_relaxed(need_alone != NEVER, offered, need_after, waiting)
                height = where(behind(i, first), height, _need_of_empty_cell(waiting))
                store(need, (waiting, here + first), height)
            cell_moves = where(need_alone != NEVER, after, after + 1)
            store(moves, here + first, where(behind(i, first), cell_moves, 0))

            # If a box inside the pocket takes box i no higher than m could, m adds nothing.
            worth_keeping = (colors == line[i]) & (need_alone > need_after + 1)
            kept = list_partners(partners, kept, first, bits(worth_keeping))
    return True


@inline
def _best_offer(
    table: LineTable, i: int, first: int, listed: int, waiting: int, after: Vector
) -> Vector:
    """Finds the lowest need[waiting] that the listed partners offer a strip of row i."""
    moves = table.moves[0]
    need = table.spare
    pockets = np.uint64(table.row[i + 1])
    offered = splat(after, NEVER)
    for index in range(listed):
        m = np.uint64(table.partners[index])
        cell = table.row[m] + first
        splits = load_strip(moves, cell) + moves[pockets + m] == after
        pocket_height = splat(after, need[0, pockets + m] + waiting + 1)
        partner_need = load_strip(need, (waiting + 1, cell))
        offered = offer_relaxed(offered, splits, pocket_height, partner_need)
    return offered


@inline
def _need_of_empty_cell(waiting: int) -> int:
    """Gives an empty cell's need[waiting]. It has no box that waiting boxes could leave with."""
    if waiting:
        return NEVER
    return 0
