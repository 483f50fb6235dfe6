"""Seeded random lines: shuffled, made in production runs, or made in cycles of one pattern."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_counts
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.random import below, derive_key, draw, shuffle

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
) -> Integers:
    """The line that `evaluate` plays in an episode.

    These lines come from a stream of their own, so `reset(seed=...)` never deals one.

    Args:
        counts: The line has `counts[c - 1]` boxes of each color c.
        seed: That of `evaluate`.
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
    episode = limits.check_integer("episode", episode, 0)
    key = derive_key("evaluation", limits.check_seed(seed), episode)
    run_length = check_run_length(run_length)
    cycle_length = check_cycle_length(cycle_length, run_length)
    line = sorted_line(counts)
    if stay := stay_chance(counts, run_length):
        draw_runs(np.array(counts, np.int32), 0, stay, key, line)
    elif cycle_length:
        draw_cycles(np.array(counts, np.int32), cycle_length, key, line)
    else:
        shuffle(line, key)
    return line.astype(np.int64)


def sorted_line(counts: Sequence[int]) -> Bytes:
    """The boxes of these counts, color after color."""
    return np.repeat(np.arange(1, len(counts) + 1, dtype=np.uint8), counts)


def count_colors(line: Sequence[int]) -> tuple[int, ...]:
    """The boxes of each color, up to the line's highest."""
    return tuple(np.bincount(np.array(line, np.uint8), minlength=2)[1:].tolist())


def most_of_each(counts: Iterable[Sequence[int]]) -> tuple[int, ...]:
    """The largest count of each color."""
    return tuple(map(max, itertools.zip_longest(*counts, fillvalue=0)))


def check_run_length(run_length: float) -> float:
    """The value as a `float`, if it can be a mean length."""
    return limits.check_number("run_length", run_length, 1, limits.MAX_BOXES)


def check_cycle_length(cycle_length: int, run_length: float = 1) -> int:
    """Checks the length of a pattern, which is 0 for none. A line in runs has no pattern."""
    cycle_length = limits.check_integer("cycle_length", cycle_length, 0, limits.MAX_BOXES)
    if cycle_length and run_length != 1:
        raise InputError("Give either run_length or cycle_length, but not both.")
    return cycle_length


def mean_run_length(line: Sequence[object]) -> float:
    """The mean length of a line's runs of one color. It is the `run_length` that fits the line."""
    return len(line) / sum(1 for _ in itertools.groupby(line)) if len(line) else 1.0


def stay_chance(counts: Sequence[int], run_length: float) -> int:
    """The chance, out of CERTAIN, that a run simply goes on, for runs of this mean length.

    Runs also go on by luck, so a shuffle has a mean of its own. Asking for less gives the shuffle.
    """
    changes = 1 - sum(count**2 for count in counts) / max(sum(counts), 1) ** 2
    return round(CERTAIN * (1 - 1 / (run_length * changes))) if run_length * changes > 1 else 0


@inline
def color_of_ticket(counts: Counts, ticket: int) -> int:
    """Finds the color of box number `ticket`, with the boxes of `counts` sorted by color."""
    color = 1
    while ticket >= counts[color - 1]:
        ticket -= counts[color - 1]
        color += 1
    return color


@kernel
def draw_runs(left: Counts, color: int, stay: int, key: int, line: Bytes) -> None:
    """Fills the line from the boxes `left`, after a box of `color`, or 0 for none.

    A box repeats the last one's color with the chance `stay`, if any are left. Otherwise it is
    drawn from all that are left.
    """
    boxes = 0
    for count in left:
        boxes += count
    for position in range(len(line)):
        if not (color and left[color - 1] and below(key, 2 * position + 1, CERTAIN) < stay):
            color = color_of_ticket(left, below(key, 2 * position + 2, boxes - position))
        line[position] = color
        left[color - 1] -= 1


@kernel
def draw_cycles(left: Counts, cycle_length: int, key: int, line: Bytes) -> None:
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
            line[position], line[other] = line[other], line[position]
