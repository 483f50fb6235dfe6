"""The longest rising subsequence, which tells what can stay when a line must be put in order."""

import bisect
from collections.abc import Sequence
from typing import TypeVar

_Value = TypeVar("_Value", str, float)


def longest_rising(values: Sequence[_Value]) -> list[int]:
    """Finds the positions of a longest subsequence that never falls, by patience sorting."""
    lowest_ends: list[_Value] = []  # For each length, the lowest value that ends a subsequence.
    lengths = []  # For each value, the length of the longest subsequence that it ends.
    for value in values:
        shorter = bisect.bisect_right(lowest_ends, value)
        if shorter == len(lowest_ends):
            lowest_ends.append(value)
        else:
            lowest_ends[shorter] = value
        lengths.append(shorter + 1)

    backward = []
    wanted_length = len(lowest_ends)
    for position in reversed(range(len(values))):
        if lengths[position] == wanted_length:
            backward.append(position)
            wanted_length -= 1
    return backward[::-1]
