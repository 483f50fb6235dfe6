"""Seeded random lines: shuffled, or made in production runs."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.compiled.jit import kernel
from conveyor_gym.compiled.random import below, derive_key, shuffle
from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_counts

#: A chance of 1, in the whole numbers that kernels take.
CERTAIN = 2**20


def make_line(
    counts: Iterable[int], seed: int, episode: int = 0, *, run_length: float = 1
) -> Integers:
    """The line that `evaluate` plays in an episode.

    These lines come from a stream of their own, so `reset(seed=...)` never deals one.

    Args:
        counts: The line has `counts[c - 1]` boxes of each color c.
        seed: That of `evaluate`.
        episode: Which of the seed's lines, from 0.
        run_length: The mean length of a production run of one color. By default, a shuffle.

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
    line = sorted_line(counts)
    if stay := stay_chance(counts, check_run_length(run_length)):
        draw_runs(np.array(counts, np.int32), 0, stay, key, line)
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


def mean_run_length(line: Sequence[object]) -> float:
    """The mean length of a line's runs of one color. It is the `run_length` that fits the line."""
    return len(line) / sum(1 for _ in itertools.groupby(line)) if len(line) else 1.0


def stay_chance(counts: Sequence[int], run_length: float) -> int:
    """The chance, out of CERTAIN, that a run simply goes on, for runs of this mean length.

    Runs also go on by luck, so a shuffle has a mean of its own. Asking for less gives the shuffle.
    """
    changes = 1 - sum(count**2 for count in counts) / max(sum(counts), 1) ** 2
    return round(CERTAIN * (1 - 1 / (run_length * changes))) if run_length * changes > 1 else 0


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
            ticket, color = below(key, 2 * position + 2, boxes - position), 1
            while ticket >= left[color - 1]:
                ticket, color = ticket - left[color - 1], color + 1
        line[position] = color
        left[color - 1] -= 1
