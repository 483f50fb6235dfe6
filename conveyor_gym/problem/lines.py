"""Seeded random lines."""

from collections.abc import Iterable

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.random import derive_key, shuffle
from conveyor_gym.problem.limits import check_counts, check_integer, check_seed


def make_line(counts: Iterable[int], seed: int, episode: int = 0) -> Integers:
    """The line that `evaluate` plays in an episode: `counts[c - 1]` boxes of each color c.

    These lines come from a stream of their own, so `reset(seed=...)` never deals one.
    """
    line = sorted_line(check_counts("counts", counts))
    shuffle(line, derive_key("evaluation", check_seed(seed), check_integer("episode", episode, 0)))
    return line.astype(np.int64)


def sorted_line(counts: tuple[int, ...]) -> Bytes:
    return np.repeat(np.arange(1, len(counts) + 1, dtype=np.uint8), counts)
