"""The features, and what one solve of the window tells of each move.

docs/environment.md explains the columns.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from conveyor_gym.conveyor.observations.features import FEATURES, Features
from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    fill_rows,
    lay_rows,
    scratch_table,
    try_move,
)
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.core.observations import Windows
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Bytes, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline

SOLVER_FEATURES = (
    *FEATURES,
    "optimal",
    "optimal_late",
    "optimal_share",
    "optimal_at_cuts",
    "optimal_within_reach",
)
_PLAIN = len(FEATURES)


class SolverFeatures(Features):
    columns = SOLVER_FEATURES

    def space(self, setting: Setting) -> spaces.Space[Any]:
        check_fits(min(setting.window, setting.boxes), setting.accessible)
        return super().space(setting)

    def fill(self, windows: Windows, scratch: Integers, rows: Singles) -> None:
        check_fits(windows.most, windows.accessible)
        super().fill(windows, scratch, rows)
        heights = min(windows.accessible, windows.most + 1)
        _solve_all(windows, scratch_table(np.zeros(windows.most, np.uint8), heights), scratch, rows)


@hot_kernel
def _solve_all(windows: Windows, table: LineTable, scratch: Integers, rows: Singles) -> None:
    for row in range(len(rows)):
        window = windows.lines[row, windows.spans[row, 0] : windows.spans[row, 1]][: windows.size]
        _write_solver_features(window, windows.fork, table, scratch, rows[row])


@inline
def _write_solver_features(
    window: Bytes, fork: int, table: LineTable, scratch: Integers, rows: Singles
) -> None:
    """Fills the solver's columns. One table tells which moves are optimal for every prefix."""
    boxes, starts, before, cut_cost = len(window), scratch[0], scratch[1], scratch[2]
    for position in range(len(table.line)):
        table.line[position] = window[position] if position < boxes else 0
    lay_rows(table.row, boxes)
    fill_rows(table, 0, boxes + 1, boxes, fork)
    for end in range(boxes + 1):
        before[end] = table.moves[0, table.row[0] + end]

    legal = find_blocks(window, 0, min(len(rows), boxes), starts)
    shortest = starts[legal]
    # Hidden boxes are likeliest to join the window's tail where cutting it off costs no move.
    for end in range(shortest, boxes + 1):
        cut_cost[end] = np.uint8(
            before[end] + table.moves[0, table.row[end] + boxes] - before[boxes]
        )

    for block in range(legal):
        position, length = block_move(starts, block, fork)
        try_move(table, 0, boxes, position, length, fork)
        optimal, late, share, at_cuts, cuts = False, 0.0, 0, 0.0, 0.0
        for end in range(shortest, boxes + 1):
            optimal = table.moves[0, table.row[length] + end] != before[end]
            late = optimal if end == shortest else late + (optimal - late) / 4
            share += optimal
            weight = 1 / (1 << min(2 * cut_cost[end], 30))
            at_cuts, cuts = 0.85 * at_cuts + weight * optimal, 0.85 * cuts + weight
        rows[block, _PLAIN] = optimal
        rows[block, _PLAIN + 1] = late
        rows[block, _PLAIN + 2] = share / (boxes + 1 - shortest)
        rows[block, _PLAIN + 3] = at_cuts / cuts
        rows[block, _PLAIN + 4] = table.moves[0, table.row[length] + shortest] != before[shortest]
