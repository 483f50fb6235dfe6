"""The features, with further columns that a solver gives for each move.

Stored policies read these columns, so their values must not change.

"solver-features" adds what one exact solve of the window tells. For k from `accessible` (A) to the
window's size n, let o(k) be 1 if the move is optimal for a line of only the first k boxes, and else
0. Columns 19 to 21 are means of o(k), with the weights w(k).

    18  optimal               o(n).
    19  optimal_late          w(k) = 0.75^(n - k), and four times that for k = A.
    20  optimal_share         w(k) = 1.
    21  optimal_at_cuts       w(k) = 0.85^(n - k) / 4^c, where clearing the first k boxes
                              separately costs c extra moves.
    22  optimal_within_reach  o(A).

"soft-features" instead adds what the soft value tells at its plain prices. A move's *loss* is the
soft value after it, minus the lowest after any move.

    18  soft_loss    The loss, at most 1.
    19  soft_weight  exp(-loss / 0.126).
    20  soft_best    The loss is 0.
"""

import math

import numpy as np
from gymnasium import spaces

from conveyor_gym.conveyor.observations.features import FEATURES, Features, window_edges
from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    fill_rows,
    load_line,
    scratch_table,
    try_move,
)
from conveyor_gym.conveyor.solver.soft_value import (
    PLAIN_TEMPERATURE,
    Prices,
    Sums,
    boxes_judged,
    make_move,
    new_sums,
    plain_credit,
    plain_prices,
    set_prices,
    start_window,
    undo_move,
)
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.core.observations import Windows
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import (
    Float32Array,
    Float64Array,
    Int32Array,
    Int64Array,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline

SOLVER_FEATURES = (
    *FEATURES,
    "optimal",
    "optimal_late",
    "optimal_share",
    "optimal_at_cuts",
    "optimal_within_reach",
)
_OPTIMAL = SOLVER_FEATURES.index("optimal")
_OPTIMAL_LATE = SOLVER_FEATURES.index("optimal_late")
_OPTIMAL_SHARE = SOLVER_FEATURES.index("optimal_share")
_OPTIMAL_AT_CUTS = SOLVER_FEATURES.index("optimal_at_cuts")
_OPTIMAL_WITHIN_REACH = SOLVER_FEATURES.index("optimal_within_reach")

#: In "optimal_at_cuts", a prefix weighs this much of one that is a box longer.
_CUT_DECAY = 0.85

# The rows of scratch memory that the exact solver's columns use.
_STARTS = 0  # The edges of the blocks within reach.
_PREFIX_MOVES = 1  # For each end, the fewest moves of the boxes in front of it.
_CUT_COSTS = 2  # For each end, the extra moves of clearing those boxes separately.

SOFT_COLUMNS = "soft_loss", "soft_weight", "soft_best"
SOFT_FEATURES = (*FEATURES, *SOFT_COLUMNS)
_SOFT_LOSS = SOFT_COLUMNS.index("soft_loss")
_SOFT_WEIGHT = SOFT_COLUMNS.index("soft_weight")
_SOFT_BEST = SOFT_COLUMNS.index("soft_best")

#: A loss below this is only rounding.
_NO_LOSS = 1e-9


class SolverFeatures(Features):
    """Adds whether each move is optimal for the window, and for the window's prefixes."""

    columns = SOLVER_FEATURES

    def space(self, setting: Setting) -> spaces.Space[Float32Array]:
        """Builds the space, and refuses a window whose table would not fit in memory."""
        check_fits(min(setting.window, setting.boxes), setting.accessible)
        return super().space(setting)

    def fill(self, windows: Windows, scratch: Int64Array, rows: Float32Array) -> None:
        """Writes the plain features and then the exact solver's columns."""
        check_fits(windows.most, windows.accessible)
        super().fill(windows, scratch, rows)
        heights = min(windows.accessible, windows.most + 1)
        table = scratch_table(np.zeros(windows.most, np.uint8), heights)
        _solve_all(windows, table, scratch, rows)


@hot_kernel
def _solve_all(windows: Windows, table: LineTable, scratch: Int64Array, rows: Float32Array) -> None:
    for row in range(len(rows)):
        head, stop = window_edges(windows, row)
        window = windows.lines[row, head:stop]
        _write_solver_columns(window, windows.fork, table, scratch, rows[row])


@inline
def _write_solver_columns(
    window: UInt8Array, fork: int, table: LineTable, scratch: Int64Array, rows: Float32Array
) -> None:
    """Solves one window. Its one table tells which moves are optimal for every prefix."""
    boxes = len(window)
    starts = scratch[_STARTS]
    prefix_moves = scratch[_PREFIX_MOVES]
    cut_costs = scratch[_CUT_COSTS]
    load_line(table, window)
    fill_rows(table, 0, boxes + 1, boxes, fork)
    for end in range(boxes + 1):
        prefix_moves[end] = table.moves[0, table.row[0] + end]

    legal = find_blocks(window, 0, min(len(rows), boxes), starts)
    shortest = starts[legal]
    # Hidden boxes are likeliest to join the window's tail where cutting it off costs no move.
    for end in range(shortest, boxes + 1):
        tail_moves = table.moves[0, table.row[end] + boxes]
        cut_costs[end] = np.uint8(prefix_moves[end] + tail_moves - prefix_moves[boxes])

    for block in range(legal):
        position, length = block_move(starts, block, fork)
        try_move(table, 0, boxes, position, length, fork)
        after_move = table.row[length]
        optimal_within_reach = table.moves[0, after_move + shortest] != prefix_moves[shortest]
        optimal = optimal_within_reach
        late = 1.0 * optimal
        optimal_ends = 0
        optimal_cuts = 0.0
        all_cuts = 0.0
        for end in range(shortest, boxes + 1):
            optimal = table.moves[0, after_move + end] != prefix_moves[end]
            late += (optimal - late) / 4
            optimal_ends += optimal
            weight = 1 / (1 << min(2 * cut_costs[end], 30))  # A quarter for each extra move.
            optimal_cuts = _CUT_DECAY * optimal_cuts + weight * optimal
            all_cuts = _CUT_DECAY * all_cuts + weight
        rows[block, _OPTIMAL] = optimal
        rows[block, _OPTIMAL_LATE] = late
        rows[block, _OPTIMAL_SHARE] = optimal_ends / (boxes + 1 - shortest)
        rows[block, _OPTIMAL_AT_CUTS] = optimal_cuts / all_cuts
        rows[block, _OPTIMAL_WITHIN_REACH] = optimal_within_reach


class SoftFeatures(Features):
    """Adds each move's *loss*: the soft value after it, minus the lowest after any move."""

    columns = SOFT_FEATURES

    def fill(self, windows: Windows, scratch: Int64Array, rows: Float32Array) -> None:
        """Writes the plain features and then the soft value's columns."""
        super().fill(windows, scratch, rows)
        write_soft_columns(windows, rows)


def write_soft_columns(windows: Windows, rows: Float32Array) -> None:
    """Writes `SOFT_COLUMNS` as the last columns of `rows[conveyor, action]`."""
    boxes = boxes_judged(windows.most, windows.accessible)
    sums = new_sums(boxes, windows.accessible, windows.fork)
    prices = plain_prices(boxes, windows.accessible, windows.fork)
    starts = np.empty(windows.accessible + 2, np.int64)
    values = np.empty(windows.accessible)
    _judge_all(windows, sums, prices, starts, values, rows)


@hot_kernel
def _judge_all(
    windows: Windows,
    sums: Sums,
    prices: Prices,
    starts: Int64Array,
    values: Float64Array,
    rows: Float32Array,
) -> None:
    first_column = rows.shape[2] - len(SOFT_COLUMNS)
    most_judged = len(sums.fewest) - 1
    for row in range(len(rows)):
        head, stop = window_edges(windows, row)
        known = windows.lines[row, head:stop]
        window = known[:most_judged]
        _set_credits(prices, window, known[len(window) :], windows.hidden[row], windows.exact)
        set_prices(sums, window, prices)
        start_window(sums, window, windows.fork)

        moves = find_blocks(window, 0, min(windows.accessible, len(window)), starts)
        best = math.inf
        for action in range(moves):
            position, length = block_move(starts, action, windows.fork)
            values[action] = make_move(sums, len(window), position, length, windows.fork)
            undo_move(sums, window, position, length)
            best = min(best, values[action])
        for action in range(moves):
            loss = values[action] - best
            rows[row, action, first_column + _SOFT_LOSS] = min(loss, 1)
            rows[row, action, first_column + _SOFT_WEIGHT] = math.exp(-loss / PLAIN_TEMPERATURE)
            rows[row, action, first_column + _SOFT_BEST] = loss < _NO_LOSS


@inline
def _set_credits(
    prices: Prices, window: UInt8Array, behind: UInt8Array, hidden: Int32Array, exact: bool
) -> None:
    """Sets the plain credits of the window's colors. The boxes `behind` it count as hidden."""
    all_coming = len(behind)
    for count in hidden:
        all_coming += count
    for color in window:
        # An estimate of 0 does not rule a color out.
        coming = hidden[color - 1] + 0.5 * (not exact)
        for box in behind:
            coming += box == color
        for t in range(prices.credits.shape[1]):
            prices.credits[color, t] = plain_credit(t, coming, all_coming)
