"""The "features" observation: a row of numbers from 0 to 1 for each block.

The features only compare colors, so renaming the colors changes nothing. Stored policies read them,
so their values must not change. The row of a masked action is all zeros.

Below, A is `accessible` and F is `fork`. Blocks are cut from the whole window. *Closeness* is
1 / the blocks in between, and *size* is min(boxes / F, 1). A missing block gives 0.

     0  legal                  1.
     1  length                 The move's boxes / F.
     2  forced                 The move fills the fork, or takes a color's last boxes.
     3  position               The move's position / A.
     4  cut                    The block continues beyond the accessible area.
     5  previous_closeness     The closeness of the previous block of this color.
     6  previous_size          The size of that block.
     7  next_closeness         The closeness of the next block of this color.
     8  next_size              The size of that block.
     9  next_reach             That block starts within reach.
    10  second_next_closeness  The closeness of the block of this color after the next.
    11  pair_closeness         The closeness of the closest two blocks of one color that this block
                               separates.
    12  pair_size              The boxes of those two blocks / 2F, at most 1.
    13  pair_reach             The second of them starts within reach.
    14  window_share           This color's share of the window.
    15  hidden_share           This color's share of the hidden boxes.
    16  remainder              (This color's remaining boxes mod F) / F.
    17  hidden_left            h / (h + 100), for h hidden boxes.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.rules import is_forced
from conveyor_gym.core.observations import ActionRows, Windows, by_setting
from conveyor_gym.core.rows import END, HEAD
from conveyor_gym.core.rules import block_move, find_blocks
from conveyor_gym.support.compiled.arrays import Float32Array, Int32Array, Int64Array, UInt8Array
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
_LEGAL = FEATURES.index("legal")
_LENGTH = FEATURES.index("length")
_FORCED = FEATURES.index("forced")
_POSITION = FEATURES.index("position")
_CUT = FEATURES.index("cut")
_PREVIOUS_CLOSENESS = FEATURES.index("previous_closeness")
_PREVIOUS_SIZE = FEATURES.index("previous_size")
_NEXT_CLOSENESS = FEATURES.index("next_closeness")
_NEXT_SIZE = FEATURES.index("next_size")
_NEXT_REACH = FEATURES.index("next_reach")
_SECOND_NEXT_CLOSENESS = FEATURES.index("second_next_closeness")
_PAIR_CLOSENESS = FEATURES.index("pair_closeness")
_PAIR_SIZE = FEATURES.index("pair_size")
_PAIR_REACH = FEATURES.index("pair_reach")
_WINDOW_SHARE = FEATURES.index("window_share")
_HIDDEN_SHARE = FEATURES.index("hidden_share")
_REMAINDER = FEATURES.index("remainder")
_HIDDEN_LEFT = FEATURES.index("hidden_left")

#: With so many hidden boxes, "hidden_left" is one half.
_HALF_HIDDEN = 100


class Features(ActionRows):
    """Describes each block within reach. A subclass adds `columns`, and writes them in `fill`."""

    columns: tuple[str, ...] = FEATURES

    def observe(self, windows: Windows) -> Float32Array:
        """Computes the features of each conveyor, as one flat row for each."""
        count, colors = windows.hidden.shape
        rows = np.zeros((count, windows.accessible, len(self.columns)), np.float32)
        longest = max(windows.most, windows.accessible, colors) + 2
        scratch = np.zeros((_SCRATCH_ROWS, longest), np.int64)
        if windows.shows_sizes:
            for chosen, alike in by_setting(windows):
                own = np.zeros((len(chosen), alike.accessible, len(self.columns)), np.float32)
                self.fill(alike, scratch, own)
                rows[chosen, : alike.accessible] = own
        else:
            self.fill(windows, scratch, rows)
        return rows.reshape(count, -1)

    def fill(self, windows: Windows, scratch: Int64Array, rows: Float32Array) -> None:
        """Writes the columns of `rows[conveyor, action]`, which start as zeros."""
        _write_all(windows, scratch, rows)


class _Blocks(NamedTuple):
    """The blocks of one window. As a block's number, the count of blocks stands for none."""

    starts: Int64Array  #: The edges of the blocks, cut off at the end of the accessible area.
    edges: Int64Array  #: The edges of the blocks of the whole window.
    following: Int64Array  #: For each block, the next block of its color.
    preceding: Int64Array  #: For each block, the previous block of its color.
    first_of_color: Int64Array
    boxes_of_color: Int64Array


_SCRATCH_ROWS = len(_Blocks._fields)


@inline
def window_edges(windows: Windows, row: int) -> tuple[int, int]:
    """Tells where in its line the window of one conveyor of a batch starts and stops."""
    head = windows.spans[row, HEAD]
    return head, min(head + windows.size, windows.spans[row, END])


@hot_kernel
def _write_all(windows: Windows, scratch: Int64Array, rows: Float32Array) -> None:
    blocks = _Blocks(scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5])
    for row in range(len(rows)):
        head, stop = window_edges(windows, row)
        window = windows.lines[row, head:stop]
        hidden = windows.hidden[row]
        _write_features(window, hidden, windows.exact, windows.fork, blocks, rows[row])


@inline
def _write_features(
    window: UInt8Array,
    hidden: Int32Array,
    exact: bool,
    fork: int,
    blocks: _Blocks,
    rows: Float32Array,
) -> None:
    """Writes a row for each legal action of one conveyor."""
    starts, edges, following, preceding, _, boxes_of_color = blocks
    accessible = len(rows)
    legal = find_blocks(window, 0, min(accessible, len(window)), starts)
    count = _link_blocks(window, len(hidden), blocks)
    hidden_boxes = 0
    for index in range(len(hidden)):
        hidden_boxes += hidden[index]

    one = np.float32(1)
    per_fork = one / np.float32(fork)
    per_window = one / np.float32(max(len(window), 1))
    per_hidden = one / np.float32(max(hidden_boxes, 1))
    per_reach = one / np.float32(accessible)
    for block in range(legal):
        row = rows[block]
        color = window[starts[block]]
        position, length = block_move(starts, block, fork)
        row[_LEGAL] = 1
        row[_LENGTH] = np.float32(length) * per_fork
        row[_FORCED] = is_forced(window, hidden, exact, position, length, fork)
        row[_POSITION] = np.float32(position) * per_reach
        row[_CUT] = edges[block + 1] > accessible

        before = preceding[block]
        after = following[block]
        second = following[after]
        row[_PREVIOUS_CLOSENESS] = _closeness(block - before - 1, before < count)
        row[_PREVIOUS_SIZE] = np.float32(min(edges[before + 1] - edges[before], fork)) * per_fork
        row[_NEXT_CLOSENESS] = _closeness(after - block - 1, after < count)
        row[_NEXT_SIZE] = np.float32(min(edges[after + 1] - edges[after], fork)) * per_fork
        row[_NEXT_REACH] = (after < count) & (edges[after] < accessible)
        row[_SECOND_NEXT_CLOSENESS] = _closeness(second - block - 2, second < count)

        left, gap = _closest_pair_around(block, following, count)
        if gap < count:
            right = following[left]
            size = edges[left + 1] - edges[left] + edges[right + 1] - edges[right]
            row[_PAIR_CLOSENESS] = _closeness(gap, True)
            row[_PAIR_SIZE] = np.float32(min(size, 2 * fork)) * per_fork / np.float32(2)
            row[_PAIR_REACH] = edges[right] < accessible

        remainder = np.uint32(boxes_of_color[color] + hidden[color - 1]) % np.uint32(fork)
        row[_WINDOW_SHARE] = np.float32(boxes_of_color[color]) * per_window
        row[_HIDDEN_SHARE] = np.float32(hidden[color - 1]) * per_hidden
        row[_REMAINDER] = np.float32(remainder) * per_fork
        row[_HIDDEN_LEFT] = np.float32(hidden_boxes) / np.float32(hidden_boxes + _HALF_HIDDEN)


@inline
def _link_blocks(window: UInt8Array, colors: int, blocks: _Blocks) -> int:
    """Finds the window's blocks, links those of each color, and returns how many there are."""
    _, edges, following, preceding, first_of_color, boxes_of_color = blocks
    count = find_blocks(window, 0, len(window), edges)
    for color in range(1, colors + 1):
        first_of_color[color] = count
        boxes_of_color[color] = 0

    # The block that stands for none is empty, and is followed by itself.
    edges[count + 1] = edges[count]
    following[count] = count
    for block in range(count - 1, -1, -1):
        own_color = window[np.uint64(edges[block])]
        following[block] = first_of_color[own_color]
        preceding[block] = count
        preceding[np.uint64(first_of_color[own_color])] = block
        first_of_color[own_color] = block
        boxes_of_color[own_color] += edges[block + 1] - edges[block]
    return count


@inline
def _closest_pair_around(block: int, following: Int64Array, count: int) -> tuple[int, int]:
    """Finds the closest two blocks of one color that `block` keeps apart.

    Returns the left one, and the number of blocks between the two, which is `count` for no pair.
    """
    closest = 0
    gap = count
    for left in range(block):
        right = following[left]
        if (block < right) & (right < count) & (right - left - 1 < gap):
            closest = left
            gap = right - left - 1
    return closest, gap


@inline
def _closeness(blocks_between: int, exists: bool) -> np.float32:
    return np.float32(exists) / np.float32(max(blocks_between, 1))
