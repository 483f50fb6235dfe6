"""The features, and what the soft value with its plain prices says of each move.

docs/environment.md explains the columns.
"""

import math

import numpy as np

from conveyor_gym.conveyor.observations.features import FEATURES, Features
from conveyor_gym.conveyor.solver.soft_prices import (
    PLAIN_TEMPERATURE,
    Prices,
    plain_credit,
    plain_prices,
)
from conveyor_gym.conveyor.solver.soft_value import (
    Sums,
    boxes_judged,
    make_move,
    new_sums,
    set_prices,
    start_window,
    undo_move,
)
from conveyor_gym.core.observations import Windows
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled.arrays import Floats, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel

SOFT_COLUMNS = "soft_loss", "soft_weight", "soft_best"
SOFT_FEATURES = (*FEATURES, *SOFT_COLUMNS)


class SoftFeatures(Features):
    columns = SOFT_FEATURES

    def fill(self, windows: Windows, scratch: Integers, rows: Singles) -> None:
        super().fill(windows, scratch, rows)
        write_soft_columns(windows, rows)


def write_soft_columns(windows: Windows, rows: Singles) -> None:
    """Writes `SOFT_COLUMNS` as the last columns of `rows[conveyor, action]`."""
    sizes = boxes_judged(windows.most, windows.accessible), windows.accessible, windows.fork
    starts, values = np.empty(windows.accessible + 2, np.int64), np.empty(windows.accessible)
    _judge_all(windows, new_sums(*sizes), plain_prices(*sizes), starts, values, rows)


@hot_kernel
def _judge_all(
    windows: Windows, sums: Sums, prices: Prices, starts: Integers, values: Floats, rows: Singles
) -> None:
    first = rows.shape[2] - len(SOFT_COLUMNS)
    for row in range(len(rows)):
        known = windows.lines[row, windows.spans[row, 0] : windows.spans[row, 1]][: windows.size]
        window, hidden = known[: len(sums.fewest) - 1], windows.hidden[row]
        all_coming = len(known) - len(window)
        for count in hidden:
            all_coming += count
        for color in window:
            coming = hidden[color - 1] + 0.5 * (not windows.exact)
            for box in known[len(window) :]:
                coming += box == color
            for t in range(prices.credits.shape[1]):
                prices.credits[color, t] = plain_credit(t, coming, all_coming)
        set_prices(sums, window, prices)
        best = start_window(sums, window, windows.fork)

        moves = find_blocks(window, 0, min(windows.accessible, len(window)), starts)
        for action in range(moves):
            position, length = block_move(starts, action, windows.fork)
            values[action] = make_move(sums, len(window), position, length, windows.fork)
            undo_move(sums, window, position, length)
            best = min(best, values[action]) if action else values[action]
        for action in range(moves):
            loss = values[action] - best
            rows[row, action, first] = min(loss, 1)
            rows[row, action, first + 1] = math.exp(-loss / PLAIN_TEMPERATURE)
            rows[row, action, first + 2] = loss < 1e-9
