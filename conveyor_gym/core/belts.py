"""Many lines of boxes as arrays, a row a belt, and how a new line is put on a belt."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_BOXES, gibibytes
from conveyor_gym.core.lines import draw_cycles, draw_runs
from conveyor_gym.core.observations import ACCESSIBLE, COLORS, END, HEAD, SETTING, WINDOW
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.supply import COUNT, CYCLE, FIRST, POOL, SHUFFLED, STAY, Supply
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below, draw, normal, shuffle
from conveyor_gym.support.compiled.simd import LANES, STRIP, bits, count_bits, load

# The columns of `Belts.state`, after those of `Windows.spans`. The last move is (POSITION, LENGTH,
# COLOR), of length 0 if nothing moved, and it ENDED the episode or not. KEY seeds the next line.
BLOCKS, STEPS, POSITION, LENGTH, COLOR, ENDED, KEY = range(SETTING + 1, SETTING + 8)
#: Only belts that draw from a pool have this last column: the place of the episode's line in it.
LINE_INDEX = KEY + 1
#: The index of a line that was not drawn from a pool.
NOT_FROM_POOL = -1
#: In place of a setting's number: the belt draws one.
ANY = -1

REWARD = -1.0
_MOST_BYTES = 2**36


class Belts(NamedTuple):
    """Each array has a row a belt."""

    lines: Bytes  #: Zeros follow the last box, for a whole window and a strip.
    hidden: Counts
    errors: Counts  #: What is added to the hidden counts that are shown.
    starts: Integers  #: The edges of the blocks.
    state: Integers


def most_left(setting: Setting) -> int:
    """The most boxes that resampling leaves on a belt whose counts are estimates."""
    return min(2 * setting.boxes, MAX_BOXES)


def longest_line(setting: Setting) -> int:
    """The most boxes of a line, those that are gone included."""
    if setting.exact:
        return setting.boxes
    return setting.boxes + most_left(setting)


def new_belts(setting: Setting, count: int) -> Belts:
    width = longest_line(setting) + setting.window + STRIP
    if (size := count * width) > _MOST_BYTES:
        raise TooLargeError(
            f"{count:,} lines of {setting.boxes:,} boxes need {gibibytes(size)}, and the limit of "
            f"a batch is {gibibytes(_MOST_BYTES)}."
        )
    last_column = LINE_INDEX if setting.draws_from_pool else KEY
    return Belts(
        lines=np.zeros((count, width), np.uint8),
        hidden=np.zeros((count, len(setting.counts)), np.int32),
        errors=np.zeros((count, len(setting.counts)), np.int32),
        starts=np.zeros((count, setting.accessible + 1), np.int64),
        state=np.zeros((count, last_column + 1), np.int64),
    )


def shown_counts(belts: Belts, rows: Integers | slice, most: int) -> Counts:
    """The hidden counts of belts whose window is full, with their errors."""
    shown: Counts = (belts.hidden[rows] + belts.errors[rows]).clip(0, most)
    return shown


@inline
def count_boxes(line: Bytes, start: int, end: int, counts: Counts) -> None:
    """Counts each color in `line[start:end]`, after which there must be zeros."""
    for color in range(len(counts)):
        count = 0
        for first in range(start, end, LANES):
            count += count_bits(bits(load(line, first) == color + 1))
        counts[color] = count


@inline
def cut_blocks(belts: Belts, belt: int) -> None:
    row = np.uint64(belt)  # Numba then leaves out its tests for a negative index.
    state = belts.state[row]
    reach = min(state[ACCESSIBLE], state[END] - state[HEAD])
    state[BLOCKS] = find_blocks(belts.lines[row], state[HEAD], reach, belts.starts[row])


@inline
def survey(belts: Belts, belt: int) -> None:
    """Works out a belt's hidden counts and blocks from its line."""
    state = belts.state[belt]
    count_boxes(belts.lines[belt], state[HEAD] + state[WINDOW], state[END], belts.hidden[belt])
    cut_blocks(belts, belt)


@inline
def start_line(
    belts: Belts, supply: Supply, belt: int, given: Bytes, setting: int, dealt: bool
) -> None:
    """Starts an episode in a setting, or in ANY, on a line that is `dealt` or else `given`."""
    line, hidden, state = belts.lines[belt], belts.hidden[belt], belts.state[belt]
    # Each use of the key has its own draws: the shuffle's go up from 1, the errors' down from -2.
    key = state[KEY]
    if setting == ANY:
        setting = below(draw(key, -1), 0, len(supply.sizes))
    source, boxes = supply.lines[setting], given
    line_index = NOT_FROM_POOL
    if dealt:
        number = source[FIRST] + below(draw(key, -1), 1, source[COUNT])
        boxes = supply.boxes[supply.edges[number] : supply.edges[number + 1]]
        if source[POOL]:
            line_index = number - source[FIRST]

    state[:KEY] = 0
    if len(state) > LINE_INDEX:
        state[LINE_INDEX] = line_index
    state[END], state[SETTING], state[KEY] = len(boxes), setting, draw(key, 0)
    for size in range(supply.sizes.shape[1]):
        state[WINDOW + size] = supply.sizes[setting, size]
    highest = np.uint8(0)
    for position in range(len(boxes)):
        line[position], highest = boxes[position], max(highest, boxes[position])
    line[len(boxes) :] = 0
    state[COLORS] = max(state[COLORS], highest)  # A given line may have more than its setting.

    belts.errors[belt] = 0
    if supply.count_errors[setting] or source[STAY] or source[CYCLE]:
        count_boxes(line, 0, len(boxes), hidden)
        for color in range(state[COLORS]):
            error = supply.count_errors[setting] * hidden[color] * normal(draw(key, -2 - color))
            belts.errors[belt, color] = round(error)
    if dealt and source[STAY]:
        draw_runs(hidden, 0, source[STAY], key, line[: len(boxes)])
    elif dealt and source[CYCLE]:
        draw_cycles(hidden, source[CYCLE], key, line[: len(boxes)])
    elif dealt and source[SHUFFLED]:
        shuffle(line[: len(boxes)], key)
    survey(belts, belt)


@inline
def deal_line(belts: Belts, supply: Supply, belt: int) -> None:
    start_line(belts, supply, belt, supply.boxes, ANY, True)


@inline
def reveal(line: Bytes, hidden: Counts, start: int, end: int) -> None:
    """The boxes `line[start:end]` come into sight."""
    # Most moves take few boxes, and a loop of just their number would end unforeseeably.
    for ahead in range(3):
        color = max(line[np.uint64(start + ahead)], 1)
        hidden[np.uint64(color - 1)] -= start + ahead < end
    for arrival in range(start + 3, end):
        hidden[np.uint64(line[np.uint64(arrival)] - 1)] -= 1


@hot_kernel
def start_lines(
    belts: Belts, supply: Supply, chosen: Integers, given: Bytes, setting: int, dealt: bool
) -> None:
    """`start_line` on each chosen belt."""
    for belt in chosen:
        start_line(belts, supply, belt, given, setting, dealt)


@inline
def show_first(belts: Belts, window: Integers, hidden: Counts) -> None:
    """The first belt's known boxes, and its true hidden counts."""
    for position in range(len(window)):
        window[position] = belts.lines[0, belts.state[0, HEAD] + position]
    for color in range(len(hidden)):
        hidden[color] = belts.hidden[0, color]
