"""Observations for learners: a row of numbers in [0, 1] for each block, blind to color names.

docs/environment.md explains the columns.
"""

from typing import Any

import numpy as np

from conveyor_gym.conveyor.rules import is_forced
from conveyor_gym.core.observations import ActionRows, Windows, by_setting
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline

FEATURES = (
    "legal",
    "length",
    "forced",
    "position",
    "cut",
    "previous_closeness",
    "previous_size",
    "next_closeness",
    "next_size",
    "next_reach",
    "second_next_closeness",
    "pair_closeness",
    "pair_size",
    "pair_reach",
    "window_share",
    "hidden_share",
    "remainder",
    "hidden_left",
)


class Features(ActionRows):
    columns: tuple[str, ...] = FEATURES

    def observe(self, windows: Windows) -> Any:
        count, colors = windows.hidden.shape
        rows = np.zeros((count, windows.accessible, len(self.columns)), np.float32)
        scratch = np.zeros((6, max(windows.most, windows.accessible, colors) + 2), np.int64)
        if not windows.mixed:
            self.fill(windows, scratch, rows)
            return rows.reshape(count, -1)
        for chosen, alike in by_setting(windows):
            own = np.zeros((len(chosen), alike.accessible, len(self.columns)), np.float32)
            self.fill(alike, scratch, own)
            rows[chosen, : alike.accessible] = own
        return rows.reshape(count, -1)

    def fill(self, windows: Windows, scratch: Integers, rows: Singles) -> None:
        """Writes the columns of `rows[conveyor, action]`, which start as zeros."""
        _write_all(windows, scratch, rows)


@hot_kernel
def _write_all(windows: Windows, scratch: Integers, rows: Singles) -> None:
    for row in range(len(rows)):
        window = windows.lines[row, windows.spans[row, 0] : windows.spans[row, 1]][: windows.size]
        hidden = windows.hidden[row]
        _write_features(window, hidden, windows.exact, windows.fork, scratch, rows[row])


@inline
def _write_features(
    window: Bytes, hidden: Counts, exact: bool, fork: int, scratch: Integers, rows: Singles
) -> None:
    accessible = len(rows)
    starts, edges, following, preceding = scratch[0], scratch[1], scratch[2], scratch[3]
    latest, shown = scratch[4], scratch[5]
    legal = find_blocks(window, 0, min(accessible, len(window)), starts)
    blocks = find_blocks(window, 0, len(window), edges)
    hidden_boxes = 0
    for color in range(len(hidden)):
        hidden_boxes += hidden[color]
        latest[color + 1], shown[color + 1] = blocks, 0

    # Link each block to the next of its color. `blocks` stands for none.
    following[blocks] = blocks
    for block in range(blocks - 1, -1, -1):
        color = window[np.uint64(edges[block])]
        following[block], preceding[block] = latest[color], blocks
        preceding[np.uint64(latest[color])] = block
        latest[color] = block
        shown[color] += edges[block + 1] - edges[block]
    edges[blocks + 1] = edges[blocks]

    one = np.float32(1)
    per_fork, per_window = one / np.float32(fork), one / np.float32(max(len(window), 1))
    per_hidden, per_reach = one / np.float32(max(hidden_boxes, 1)), one / np.float32(accessible)
    pair, pair_gap = 0, 0
    for block in range(legal):
        row, color = rows[block], window[starts[block]]
        position, length = block_move(starts, block, fork)
        before, after = preceding[block], following[block]
        row[0] = 1
        row[1] = np.float32(length) * per_fork
        row[2] = is_forced(window, hidden, exact, position, length, fork)
        row[3] = np.float32(position) * per_reach
        row[4] = edges[block + 1] > accessible
        row[5] = _closeness(block - before - 1, before < blocks)
        row[6] = np.float32(min(edges[before + 1] - edges[before], fork)) * per_fork
        row[7] = _closeness(after - block - 1, after < blocks)
        row[8] = np.float32(min(edges[after + 1] - edges[after], fork)) * per_fork
        row[9] = (after < blocks) & (edges[after] < accessible)
        row[10] = _closeness(following[after] - block - 2, following[after] < blocks)

        # The closest two blocks of one color that this block keeps apart.
        pair_gap = blocks
        for left in range(block):
            right = following[left]
            closer = (block < right) & (right < blocks) & (right - left - 1 < pair_gap)
            pair, pair_gap = (left, right - left - 1) if closer else (pair, pair_gap)
        if pair_gap < blocks:
            right = following[pair]
            size = edges[pair + 1] - edges[pair] + edges[right + 1] - edges[right]
            row[11] = _closeness(pair_gap, True)
            row[12] = np.float32(min(size, 2 * fork)) * per_fork / np.float32(2)
            row[13] = edges[right] < accessible

        row[14] = np.float32(shown[color]) * per_window
        row[15] = np.float32(hidden[color - 1]) * per_hidden
        remainder = np.uint32(shown[color] + hidden[color - 1]) % np.uint32(fork)
        row[16] = np.float32(remainder) * per_fork
        row[17] = np.float32(hidden_boxes) / np.float32(hidden_boxes + 100)


@inline
def _closeness(blocks_between: int, exists: bool) -> np.float32:
    return np.float32(exists) / np.float32(max(blocks_between, 1))
