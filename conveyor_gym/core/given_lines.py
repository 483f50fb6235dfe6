"""A user's own set of lines."""

import functools
import os
from collections import Counter
from collections.abc import Sized
from typing import Any

import numpy as np

from conveyor_gym.core.containers import (
    as_text,
    check_colors,
    check_counts,
    check_labels,
    check_sequence,
)
from conveyor_gym.core.limits import MAX_CHOICES, MAX_COLORS
from conveyor_gym.core.lines import count_colors, most_of_each
from conveyor_gym.core.names import identity, is_no_read
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.files.text import plural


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


def check_pool(lines: Any) -> Pool:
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


def check_lines(lines: Any, most_colors: int = MAX_COLORS) -> tuple[list[list[int]], list[str]]:
    """Lines of colors as they are. Names become colors in alphabetical order, and are given too."""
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
    checked = (check_colors(f"lines[{n}]", row, most_colors) for n, row in enumerate(rows))
    return [row.tolist() for row in checked], names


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


def counts_to_hold(lines: list[list[int]], counts: Any) -> list[int]:
    """The counts of an environment that has room for each of the lines, and all their colors."""
    colors = max(max(line, default=1) for line in lines)
    if counts is not None:
        declared = len(check_counts("counts", counts))
        if colors > declared:
            raise InputError(f"The lines have {colors} colors, and counts has only {declared}.")
        colors = declared
    return list(np.bincount(max(lines, key=len) or [1], minlength=colors + 1)[1:].tolist())
