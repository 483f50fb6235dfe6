"""The relaxed table of one line: one pass instead of one a height, exact when its plan fits."""

import numpy as np

from conveyor_gym.compiled.jit import kernel
from conveyor_gym.compiled.simd import LANES, bits, load, splat, store, where
from conveyor_gym.problem.limits import MAX_FORK
from conveyor_gym.solver.line_table import LineTable, behind, list_partners
from conveyor_gym.solver.recurrence import NEVER, offer_relaxed, settle_relaxed


@kernel
def fill_relaxed(table: LineTable, end: int, fork: int) -> int:
    """Fills the table with no limit on waiting boxes. Returns the height that its plan needs.

    The table has `fork` heights. The moves go to the first, and need[t] goes where spare would.
    """
    moves, need = table.moves[0], table.spare
    row, line, partners = table.row, table.line, table.partners
    for i in range(end, -1, -1):
        empty_cell = row[i] + i // LANES * LANES
        store(moves, empty_cell, 0)
        for waiting in range(fork):
            store(need, (waiting, empty_cell), NEVER if waiting else 0)
        if i == end:
            continue
        this, following = row[i], row[i + 1]
        heard = 0
        for first in range((i + 1) // LANES * LANES, end + 1, LANES):
            inside = behind(i, first)
            heard = list_partners(partners, heard, first, inside & (load(line, first) == line[i]))
            after, need_after = load(moves, following + first), load(need, (0, following + first))
            # A split costs at most a cell's need in extra moves, so nothing wraps below this.
            if bits(need_after >= NEVER - MAX_FORK):
                return NEVER

            rides = inside
            for waiting in range(fork):
                offered = splat(need, NEVER)
                for index in range(heard if waiting + 1 < fork else 0):
                    m = np.uint64(partners[index])
                    gap, cell = np.uint64(following) + m, row[m] + first
                    splits = load(moves, cell) + moves[gap] == after
                    gap_height = splat(need, need[0, gap]) + (waiting + 1)
                    offered = offer_relaxed(
                        offered, splits, gap_height, load(need, (waiting + 1, cell))
                    )
                if waiting == 0:
                    rides = offered != NEVER
                height = settle_relaxed(rides, offered, need_after, waiting)
                store(need, (waiting, this + first), where(inside, height, NEVER if waiting else 0))
            store(moves, this + first, where(inside, where(rides, after, after + 1), 0))
    return int(need[0, row[0] + end])
