"""Many lines of boxes as arrays, a row a belt, and how a new line is put on a belt."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.compiled.jit import hot_kernel, inline
from conveyor_gym.compiled.random import draw, normal, shuffle
from conveyor_gym.compiled.simd import LANES, STRIP, bits, count_bits, load
from conveyor_gym.core.limits import MAX_BOXES, gibibytes
from conveyor_gym.core.lines import draw_runs, sorted_line, stay_chance
from conveyor_gym.core.observations import Windows
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import TooLargeError

# The columns of `Belts.state`. The boxes left are `lines[belt, HEAD:END]`. The last move is
# (POSITION, LENGTH, COLOR), of length 0 if nothing moved. KEY seeds the next line.
HEAD, END, BLOCKS, STEPS, POSITION, LENGTH, COLOR, KEY = range(8)

REWARD = -1.0
_MOST_BYTES = 2**36


class Belts(NamedTuple):
    """Each array but `template` has a row a belt."""

    lines: Bytes  #: Zeros follow the last box, for a whole window and a strip.
    hidden: Counts
    errors: Counts  #: What is added to the hidden counts that are shown.
    starts: Integers  #: The edges of the blocks.
    state: Integers
    template: Bytes  #: The boxes of a new line.
    shuffled: bool
    accessible: int
    window: int
    fork: int
    stay: int  #: The chance that a production run goes on.
    count_error: float


def longest_line(setting: Setting) -> int:
    """Where counts are estimates, a resampled line may be longer than the true one."""
    return setting.boxes if setting.exact else min(2 * setting.boxes, MAX_BOXES)


def new_belts(setting: Setting, count: int) -> Belts:
    width = longest_line(setting) + setting.window + STRIP
    shuffled, size = setting.line is None, count * width
    if size > _MOST_BYTES:
        raise TooLargeError(
            f"{count:,} lines of {setting.boxes:,} boxes need {gibibytes(size)}, and the limit of "
            f"a batch is {gibibytes(_MOST_BYTES)}."
        )
    return Belts(
        lines=np.zeros((count, width), np.uint8),
        hidden=np.zeros((count, len(setting.counts)), np.int32),
        errors=np.zeros((count, len(setting.counts)), np.int32),
        starts=np.zeros((count, setting.accessible + 1), np.int64),
        state=np.zeros((count, KEY + 1), np.int64),
        template=sorted_line(setting.counts) if shuffled else np.array(setting.line, np.uint8),
        shuffled=shuffled,
        accessible=setting.accessible,
        window=setting.window,
        fork=setting.fork,
        stay=stay_chance(setting.counts, setting.run_length),
        count_error=setting.count_error,
    )


def shown_counts(belts: Belts, rows: int | slice) -> Counts:
    """The hidden counts of belts whose window is full, with their errors."""
    shown: Counts = (belts.hidden[rows] + belts.errors[rows]).clip(0, len(belts.template))
    return shown


def windows_of(belts: Belts) -> Windows:
    """What agents may know. Where counts are estimates, a window with room shows that none hide."""
    hidden, boxes, size = belts.hidden, len(belts.template), belts.window
    if belts.count_error:
        may_hide = belts.state[:, END] - belts.state[:, HEAD] >= size
        hidden = shown_counts(belts, slice(None)) * may_hide[:, None]
    known = belts.lines, belts.state, hidden, not belts.count_error
    return Windows(*known, belts.accessible, size, min(size, boxes), belts.fork)


@inline
def _count_colors(line: Bytes, start: int, end: int, counts: Counts) -> None:
    for color in range(len(counts)):
        counts[color] = 0
        for first in range(start, end, LANES):
            counts[color] += count_bits(bits(load(line, first) == color + 1))


@inline
def start_line(belts: Belts, belt: int, boxes: Bytes, shuffled: bool) -> None:
    line, hidden, state = belts.lines[belt], belts.hidden[belt], belts.state[belt]
    for position in range(len(boxes)):
        line[position] = boxes[position]
    line[len(boxes) :] = 0
    key = state[KEY]
    state[KEY] = draw(key, 0)
    if belts.count_error or belts.stay:
        _count_colors(line, 0, len(boxes), hidden)
        for color in range(len(hidden)):
            error = belts.count_error * hidden[color] * normal(draw(key, -2 - color))
            belts.errors[belt, color] = round(error)
    if shuffled and belts.stay:
        draw_runs(hidden, 0, belts.stay, key, line[: len(boxes)])
    elif shuffled:
        shuffle(line[: len(boxes)], key)
    _count_colors(line, belts.window, len(boxes), hidden)
    state[:KEY] = 0
    state[END] = len(boxes)
    state[BLOCKS] = find_blocks(line, 0, min(belts.accessible, len(boxes)), belts.starts[belt])


@inline
def reveal(line: Bytes, hidden: Counts, start: int, end: int) -> None:
    """The boxes `line[start:end]` come into sight."""
    for arrival in range(start, end):
        hidden[np.uint64(line[np.uint64(arrival)] - 1)] -= 1


@hot_kernel
def start_lines(belts: Belts, chosen: Integers, boxes: Bytes, shuffled: bool) -> None:
    """Puts a new line of these boxes on each chosen belt."""
    for belt in chosen:
        start_line(belts, belt, boxes, shuffled)


@inline
def show_first(belts: Belts, window: Integers, hidden: Counts) -> None:
    """The first belt's known boxes, and its true hidden counts."""
    for position in range(len(window)):
        window[position] = belts.lines[0, belts.state[0, HEAD] + position]
    for color in range(len(hidden)):
        hidden[color] = belts.hidden[0, color]
