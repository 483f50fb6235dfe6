"""Where lines come from: drawn by a seed, or given by a user.

A random line is shuffled, made in production runs, or made in cycles of one pattern. A user's lines
have colors or names, and form a *pool* from which each episode draws one.
"""

import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence, Sized

import numpy as np

from conveyor_gym.core.containers import (
    Unchecked,
    as_text,
    check_colors,
    check_counts,
    check_labels,
    check_sequence,
)
from conveyor_gym.core.limits import (
    MAX_BOXES,
    MAX_CHOICES,
    MAX_COLORS,
    check_integer,
    check_number,
    check_seed,
)
from conveyor_gym.core.names import identity, is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.compiled.arrays import Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.random import below, derive_key, draw, shuffle
from conveyor_gym.support.text import plural

#: A chance of 1, in the whole numbers that kernels take.
CERTAIN = 2**20
#: The share of the boxes of a line in cycles that are out of their place.
STRAY_SHARE = 0.05
_SWAP_CHANCE = round(CERTAIN * STRAY_SHARE / 2)  # A swap moves two boxes.


def make_line(
    counts: Iterable[int],
    seed: int,
    episode: int = 0,
    *,
    run_length: float = 1,
    cycle_length: int = 0,
) -> Int64Array:
    """Makes the line that `evaluate` plays in an episode.

    These lines come from a stream of their own, so `reset(seed=...)` never deals one.

    Args:
        counts: The line has `counts[c - 1]` boxes of each color c.
        seed: The seed that `evaluate` is given.
        episode: Which of the seed's lines, from 0.
        run_length: The mean length of a production run of one color. By default, a shuffle.
        cycle_length: The line repeats a pattern of this many boxes, with a few strays.

    Returns:
        The colors, front first.

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> from conveyor_gym import make_line
        >>> sorted(make_line([2, 3], seed=0).tolist())
        [1, 1, 2, 2, 2]
    """
    counts = check_counts("counts", counts)
    episode = check_integer("episode", episode, 0)
    key = derive_key("evaluation", check_seed(seed), episode)
    run_length = check_run_length(run_length)
    cycle_length = check_cycle_length(cycle_length, run_length)
    line = sorted_line(counts)
    order_line(line, np.array(counts, np.int32), stay_chance(counts, run_length), cycle_length, key)
    return line.astype(np.int64)


@kernel
def order_line(
    line: UInt8Array, counts: Int32Array, stay: int, cycle_length: int, key: int
) -> None:
    """Puts a sorted line into a random order. Environments and `make_line` both call this.

    Args:
        line: The boxes, color after color.
        counts: The boxes of each color, which only runs and cycles read. They are used up.
        stay: The chance that a production run goes on, from `stay_chance`, or 0 for no runs.
        cycle_length: The length of the pattern that the line repeats, or 0 for none.
        key: The seed of the order, which takes its draws from number 1 on.
    """
    if stay:
        draw_runs(counts, 0, stay, key, line)
    elif cycle_length:
        draw_cycles(counts, cycle_length, key, line)
    else:
        shuffle(line, key)


def sorted_line(counts: Sequence[int]) -> UInt8Array:
    """Lines up the boxes of these counts, color after color."""
    return np.repeat(np.arange(1, len(counts) + 1, dtype=np.uint8), counts)


def count_colors(line: Sequence[int]) -> tuple[int, ...]:
    """Counts the boxes of each color, up to the line's highest."""
    return tuple(np.bincount(np.array(line, np.uint8), minlength=2)[1:].tolist())


def most_of_each(counts: Iterable[Sequence[int]]) -> tuple[int, ...]:
    """Finds the largest count of each color."""
    return tuple(map(max, itertools.zip_longest(*counts, fillvalue=0)))


def check_run_length(run_length: float) -> float:
    """Returns the value as a `float`, if it can be the mean length of a run."""
    return check_number("run_length", run_length, 1, MAX_BOXES)


def check_cycle_length(cycle_length: int, run_length: float = 1) -> int:
    """Checks the length of a pattern, which is 0 for none. A line in runs has no pattern."""
    cycle_length = check_integer("cycle_length", cycle_length, 0, MAX_BOXES)
    if cycle_length and run_length != 1:
        raise InputError("Give either run_length or cycle_length, but not both.")
    return cycle_length


def mean_run_length(line: Sequence[object]) -> float:
    """Measures the mean length of a line's runs of one color: the `run_length` that fits it."""
    if len(line) == 0:
        return 1.0
    runs = sum(1 for _ in itertools.groupby(line))
    return len(line) / runs


def stay_chance(counts: Sequence[int], run_length: float) -> int:
    """Computes the chance, out of CERTAIN, that a run goes on, for runs of this mean length.

    Runs also go on by luck, so a shuffle has a mean of its own. Asking for less gives the shuffle.
    """
    chance_of_a_match = sum(count**2 for count in counts) / max(sum(counts), 1) ** 2
    boxes_per_draw = run_length * (1 - chance_of_a_match)
    if boxes_per_draw <= 1:
        return 0
    return round(CERTAIN * (1 - 1 / boxes_per_draw))


@inline
def color_of_ticket(counts: Int32Array, ticket: int) -> int:
    """Finds the color of box number `ticket`, with the boxes of `counts` sorted by color."""
    color = 1
    while ticket >= counts[color - 1]:
        ticket -= counts[color - 1]
        color += 1
    return color


@kernel
def draw_runs(left: Int32Array, color: int, stay: int, key: int, line: UInt8Array) -> None:
    """Fills the line from the boxes `left`, after a box of `color`, or 0 for none.

    A box repeats the last one's color with the chance `stay`, if any are left. Otherwise it is
    drawn from all that are left.
    """
    boxes = 0
    for count in left:
        boxes += count
    for position in range(len(line)):
        can_go_on = color > 0 and left[color - 1] > 0
        if not (can_go_on and below(key, 2 * position + 1, CERTAIN) < stay):
            color = color_of_ticket(left, below(key, 2 * position + 2, boxes - position))
        line[position] = color
        left[color - 1] -= 1


@kernel
def draw_cycles(left: Int32Array, cycle_length: int, key: int, line: UInt8Array) -> None:
    """Reorders a sorted line, whose counts are `left`, so that it repeats a random pattern.

    The pattern has the colors in proportion to their counts. A color that is used up gives its
    place to a random box. At last, a few boxes swap places. `left` is used up.
    """
    boxes = len(line)
    length = min(cycle_length, boxes)

    # Evenly spaced boxes of the sorted line have its proportions. None is read once overwritten.
    offset = below(key, 1, boxes)
    for position in range(length):
        line[position] = line[(position * boxes + offset) // length]
        left[line[position] - 1] -= 1
    shuffle(line[:length], draw(key, 2))

    fill_key = draw(key, 3)
    for position in range(length, boxes):
        color = int(line[position - length])
        if left[color - 1] == 0:
            color = color_of_ticket(left, below(fill_key, position, boxes - position))
        line[position] = color
        left[color - 1] -= 1

    swap_key = draw(key, 4)
    for position in range(boxes):
        if below(swap_key, 2 * position, CERTAIN) < _SWAP_CHANCE:
            other = below(swap_key, 2 * position + 1, boxes)
            swapped = line[position]
            line[position] = line[other]
            line[other] = swapped


class Pool(tuple[tuple[int, ...], ...]):
    """Checked lines to draw from. The settings of a mix share one, so it is measured once."""

    @functools.cached_property
    def counts(self) -> tuple[int, ...]:
        """The most boxes of each color that a line has."""
        return most_of_each(map(count_colors, self))

    @functools.cached_property
    def boxes(self) -> int:
        """The length of the longest line."""
        return max(map(len, self))


def check_pool(lines: Unchecked) -> Pool:
    """Makes a pool of the lines. It counts them first, since reading a million takes long."""
    if isinstance(lines, Pool):
        return lines
    has_length = isinstance(lines, Sized) and getattr(lines, "ndim", 1) > 0
    if not has_length:
        lines = check_sequence("lines", lines, most_axes=2)
    if len(lines) > MAX_CHOICES:
        raise TooLargeError(
            f"The number of lines is {len(lines):,}, and the limit is {MAX_CHOICES:,}."
        )
    rows, _names = check_lines(lines)
    return Pool(map(tuple, rows))


def check_lines(lines: object, most_colors: int = MAX_COLORS) -> tuple[list[list[int]], list[str]]:
    """Checks a user's lines, and returns them as colors, with the name of each color.

    Names become colors in alphabetical order. Lines of colors stay as they are, and have no names.
    """
    names: list[str] = []
    rows = check_sequence("lines", lines, most_axes=2)
    if not rows or any(as_text(row) is not None for row in rows):
        raise InputError("lines must be a list of one or more lines: [[1, 2, 1], [2, 2, 1, 3]].")
    rows = [check_labels(f"lines[{number}]", row) for number, row in enumerate(rows)]
    distinct = {box for row in rows for box in row}
    if all(isinstance(box, str | bytes) for box in distinct):  # NumPy and HDF5 hold names as bytes.
        rows, names = number_names([list(map(os.fsdecode, row)) for row in rows])
        if len(names) > most_colors:
            raise TooLargeError(
                f"The lines have {count_names(names, 'name')}, and the limit is {most_colors:,}."
            )
    checked = [
        check_colors(f"lines[{number}]", row, most_colors).tolist()
        for number, row in enumerate(rows)
    ]
    return checked, names


def number_names(lines: list[list[str]]) -> tuple[list[list[int]], list[str]]:
    """Turns lines of names into lines of colors, and lists the name of each color from 1 on.

    Colors follow the alphabet, so that a color says nothing about where its boxes come. No two
    no-reads of a line have the same color, so a name such as NOREAD may be listed many times.
    """
    distinct = sorted(set[str]().union(*lines), key=lambda name: (identity(name), name))
    no_reads = set(filter(is_no_read, distinct))
    most_in_a_line = Counter[str]()
    for line in lines:
        most_in_a_line |= Counter(filter(no_reads.__contains__, line))

    names: list[str] = []
    first_colors: dict[str, int] = {}
    for name in distinct:
        first_colors[name] = len(names) + 1
        names += [name] * most_in_a_line.get(name, 1)

    numbered = []
    for line in lines:
        colors = [first_colors[name] for name in line]
        earlier = Counter[str]()
        for position, name in enumerate(line):
            if name in no_reads:
                colors[position] += earlier[name]
                earlier[name] += 1
        numbered.append(colors)
    return numbered, names


def count_names(names: list[str], noun: str) -> str:
    """Says what the colors with these names are used for, such as "300 destinations"."""
    no_reads = sum(map(is_no_read, names))
    destinations = plural(len(names) - no_reads, noun)
    if not no_reads:
        return destinations
    return (
        f"{destinations} and {plural(no_reads, 'no-read')}. A no-read never shares a move, "
        f"so each needs a color of its own. That makes {len(names):,} colors"
    )


def counts_to_hold(lines: list[list[int]], counts: object) -> list[int]:
    """Chooses counts that give an environment room for each of the lines, and all their colors."""
    colors = max(max(line, default=1) for line in lines)
    if counts is not None:
        declared = len(check_counts("counts", counts))
        if colors > declared:
            raise InputError(f"The lines have {colors} colors, and counts has only {declared}.")
        colors = declared
    longest = max(lines, key=len) or [1]
    return list(np.bincount(longest, minlength=colors + 1)[1:].tolist())
