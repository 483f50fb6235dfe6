"""The arrays that hold the episodes of an environment, and how an episode starts on them.

Each array of `Rows` has one row for each episode that is under way. A single environment has one
row, and a batch has many. A row takes its sizes and its line from the `Supply`, which is a table of
the setting's choices.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_BOXES, gibibytes
from conveyor_gym.core.lines import order_line, sorted_line, stay_chance
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Float64Array, Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below, draw, normal
from conveyor_gym.support.compiled.simd import LANES, STRIP, bits, count_bits, load, prefetch

# The columns of `Rows.state`. Observations read those up to SETTING, as `Windows.spans`.
HEAD = 0  # The boxes that are left are `lines[row, HEAD:END]`.
END = 1
WINDOW = 2  # How many of those are known at a time.
ACCESSIBLE = 3
FORK = 4
COLORS = 5
EXACT = 6  # 1 if agents are shown the true counts, and 0 for estimates.
SETTING = 7  # Which of the setting's choices the episode has.
BLOCKS = 8  # How many blocks are within reach.
STEPS = 9
POSITION = 10  # The last move had this position,
LENGTH = 11  # this length, which is 0 if nothing moved,
COLOR = 12  # and this color.
ENDED = 13  # 1 if the last step ended the episode.
KEY = 14  # The seed of the next line.
LINE_INDEX = 15  # The line's place in its pool. Only settings with a pool have this column.

# The columns of `Supply.sources`.
FIRST_LINE = 0  # The setting's first line in the supply.
LINE_COUNT = 1  # How many lines it has from there on.
IS_RANDOM = 2  # 1 if its line is reordered for each episode.
STAY_CHANCE = 3  # The chance that a production run goes on.
CYCLE_LENGTH = 4  # The length of the pattern that a line repeats.
POOL_SIZE = 5  # LINE_COUNT if its lines are a pool, and else 0.

#: The LINE_INDEX of a line that was not drawn from a pool.
NOT_FROM_POOL = -1
#: In place of a setting's number, this lets the row draw one.
ANY = -1
#: The reward of a step that costs a move or a round.
REWARD = -1.0

# Each use of an episode's key has its own numbers of draws. The line's order has those from 1 up.
_NEXT_KEY_DRAW = 0
_CHOICE_DRAW = -1  # The setting, and the line of a pool.
_FIRST_ERROR_DRAW = -2  # The error of each color's count, from here down.

_MOST_BYTES = 2**36
_ROWS_AHEAD = 8
_SHORT_MOVE = 3


class Rows(NamedTuple):
    """The episodes of an environment. Each array has a row for each."""

    lines: UInt8Array  #: The colors. Zeros follow the last box, for a whole window and a strip.
    hidden: Int32Array  #: The true number of hidden boxes of each color.
    errors: Int32Array  #: What is added to the hidden counts that are shown.
    starts: Int64Array  #: The edges of the blocks within reach.
    state: Int64Array  #: Its columns are HEAD to LINE_INDEX.


class Supply(NamedTuple):
    """What episodes draw from. The first three arrays have a row for each choice of a setting."""

    sizes: Int64Array  #: The columns WINDOW to EXACT of a row's state.
    sources: Int64Array  #: Its columns are FIRST_LINE to POOL_SIZE.
    count_errors: Float64Array
    edges: Int64Array  #: Line k is `boxes[edges[k]:edges[k + 1]]`.
    boxes: UInt8Array


def most_left(setting: Setting) -> int:
    """Counts the most boxes that resampling leaves on a line whose counts are estimates."""
    return min(2 * setting.boxes, MAX_BOXES)


def longest_line(setting: Setting) -> int:
    """Counts the most boxes that a row must hold, those that are gone included."""
    if setting.exact:
        return setting.boxes
    return setting.boxes + most_left(setting)


def new_rows(setting: Setting, count: int) -> Rows:
    """Makes `count` empty rows, each with room for any episode of the setting."""
    width = longest_line(setting) + setting.window + STRIP
    size = count * width
    if size > _MOST_BYTES:
        raise TooLargeError(
            f"{count:,} lines of {setting.boxes:,} boxes need {gibibytes(size)}, and the limit of "
            f"a batch is {gibibytes(_MOST_BYTES)}."
        )
    last_column = KEY
    if setting.draws_from_pool:
        last_column = LINE_INDEX
    return Rows(
        lines=np.zeros((count, width), np.uint8),
        hidden=np.zeros((count, len(setting.counts)), np.int32),
        errors=np.zeros((count, len(setting.counts)), np.int32),
        starts=np.zeros((count, setting.accessible + 1), np.int64),
        state=np.zeros((count, last_column + 1), np.int64),
    )


def new_supply(setting: Setting) -> Supply:
    """Lays out the setting's choices and their lines as arrays, for the kernels."""
    sizes = []
    sources = []
    lines: list[UInt8Array] = []
    first_lines: dict[int, int] = {}  # Choices may share a large pool, which is stored once.
    for choice in setting.choices:
        if choice.source_id not in first_lines:
            first_lines[choice.source_id] = len(lines)
            if choice.pool:
                lines += [np.array(line, np.uint8) for line in choice.pool]
            else:
                lines.append(sorted_line(choice.counts))
        colors = len(choice.counts)
        sizes.append((choice.window, choice.accessible, choice.fork, colors, choice.exact))
        source = {
            FIRST_LINE: first_lines[choice.source_id],
            LINE_COUNT: max(len(choice.pool), 1),
            IS_RANDOM: not choice.pool,
            STAY_CHANCE: stay_chance(choice.counts, choice.run_length),
            CYCLE_LENGTH: choice.cycle_length,
            POOL_SIZE: len(choice.lines or ()),
        }
        sources.append([source[column] for column in sorted(source)])
    return Supply(
        sizes=np.array(sizes, np.int64),
        sources=np.array(sources, np.int64),
        count_errors=np.array([choice.count_error for choice in setting.choices], np.float64),
        edges=np.cumsum([0, *map(len, lines)], dtype=np.int64),
        boxes=np.concatenate(lines),
    )


def shown_counts(rows: Rows, chosen: Int64Array | slice, most: int) -> Int32Array:
    """Adds the errors to the hidden counts of the chosen rows, whose windows must be full."""
    estimates = rows.hidden[chosen] + rows.errors[chosen]
    shown: Int32Array = np.minimum(np.maximum(estimates, 0), most)  # `clip` is much slower.
    return shown


@hot_kernel
def start_lines(
    rows: Rows, supply: Supply, chosen: Int64Array, given: UInt8Array, setting: int, dealt: bool
) -> None:
    """Calls `start_line` on each chosen row."""
    for row in chosen:
        start_line(rows, supply, row, given, setting, dealt)


@inline
def deal_line(rows: Rows, supply: Supply, row: int) -> None:
    """Starts an episode on a row, with a setting and a line that the row draws by its key."""
    start_line(rows, supply, row, supply.boxes, ANY, True)


@inline
def start_line(
    rows: Rows, supply: Supply, row: int, given: UInt8Array, setting: int, dealt: bool
) -> None:
    """Starts an episode on a row.

    Args:
        rows: The episodes.
        supply: The settings and the lines to draw from.
        row: The row to start.
        given: The line to play, unless one is `dealt`.
        setting: The number of the episode's setting, or ANY.
        dealt: Whether the line is drawn from the supply.
    """
    line = rows.lines[row]
    hidden = rows.hidden[row]
    state = rows.state[row]

    key = state[KEY]
    choice_key = draw(key, _CHOICE_DRAW)
    if setting == ANY:
        setting = below(choice_key, 0, len(supply.sizes))
    source = supply.sources[setting]
    boxes = given
    line_index = NOT_FROM_POOL
    if dealt:
        number = source[FIRST_LINE] + below(choice_key, 1, source[LINE_COUNT])
        boxes = supply.boxes[supply.edges[number] : supply.edges[number + 1]]
        if source[POOL_SIZE]:
            line_index = number - source[FIRST_LINE]

    state[:KEY] = 0
    if len(state) > LINE_INDEX:
        state[LINE_INDEX] = line_index
    state[END] = len(boxes)
    state[SETTING] = setting
    state[KEY] = draw(key, _NEXT_KEY_DRAW)
    for size in range(supply.sizes.shape[1]):
        state[WINDOW + size] = supply.sizes[setting, size]

    highest = np.uint8(0)
    for position in range(len(boxes)):
        box = boxes[position]
        line[position] = box
        highest = max(highest, box)
    line[len(boxes) :] = 0
    state[COLORS] = max(state[COLORS], highest)  # A given line may have more than its setting.

    rows.errors[row] = 0
    if supply.count_errors[setting] or source[STAY_CHANCE] or source[CYCLE_LENGTH]:
        # For now `hidden` counts the whole line, which the errors and the orders below need.
        count_boxes(line, 0, len(boxes), hidden)
        for color in range(state[COLORS]):
            deviation = normal(draw(key, _FIRST_ERROR_DRAW - color))
            error = supply.count_errors[setting] * hidden[color] * deviation
            rows.errors[row, color] = round(error)

    if dealt and source[IS_RANDOM]:
        order_line(line[: len(boxes)], hidden, source[STAY_CHANCE], source[CYCLE_LENGTH], key)
    recount(rows, row)


@inline
def recount(rows: Rows, row: int) -> None:
    """Works out a row's hidden counts and blocks from its line."""
    state = rows.state[row]
    count_boxes(rows.lines[row], state[HEAD] + state[WINDOW], state[END], rows.hidden[row])
    cut_blocks(rows, row)


@inline
def count_boxes(line: UInt8Array, start: int, end: int, counts: Int32Array) -> None:
    """Counts each color in `line[start:end]`, after which there must be zeros."""
    for color in range(len(counts)):
        count = 0
        for first in range(start, end, LANES):
            count += count_bits(bits(load(line, first) == color + 1))
        counts[color] = count


@inline
def cut_blocks(rows: Rows, row: int) -> None:
    """Finds the blocks within reach on a row."""
    index = np.uint64(row)  # Numba then leaves out its tests for a negative index.
    state = rows.state[index]
    reach = min(state[ACCESSIBLE], state[END] - state[HEAD])
    state[BLOCKS] = find_blocks(rows.lines[index], state[HEAD], reach, rows.starts[index])


@inline
def reveal(line: UInt8Array, hidden: Int32Array, start: int, end: int) -> None:
    """Takes the boxes `line[start:end]`, which come into sight, off the hidden counts."""
    # Most moves take few boxes, and a loop of just their number would end unforeseeably.
    for ahead in range(_SHORT_MOVE):
        color = max(line[np.uint64(start + ahead)], 1)
        hidden[np.uint64(color - 1)] -= start + ahead < end
    for arrival in range(start + _SHORT_MOVE, end):
        hidden[np.uint64(line[np.uint64(arrival)] - 1)] -= 1


@inline
def show_first(rows: Rows, window: Int64Array, hidden: Int32Array) -> None:
    """Writes the first row's known boxes into `window`, and its true counts into `hidden`."""
    for position in range(len(window)):
        window[position] = rows.lines[0, rows.state[0, HEAD] + position]
    for color in range(len(hidden)):
        hidden[color] = rows.hidden[0, color]


@inline
def fetch_ahead(lines: UInt8Array, spans: Int64Array, row: int) -> None:
    """Asks the CPU to load a later row's front boxes. It cannot guess where each head is."""
    later = min(row + _ROWS_AHEAD, len(lines) - 1)
    prefetch(lines, (later, spans[later, HEAD]))
    prefetch(lines, (later, spans[later, HEAD] + STRIP - 1))
