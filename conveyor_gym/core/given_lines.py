"""A user's own set of lines."""

import functools
import os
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
from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError, TooLargeError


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
        rows = [list(map(os.fsdecode, row)) for row in rows]
        names = sorted(set().union(*rows), key=lambda name: (identity(name), name))
        if len(names) > most_colors:
            raise TooLargeError(
                f"The lines have {len(names):,} names, and the limit is {most_colors:,}."
            )
        colors = {name: color for color, name in enumerate(names, start=1)}
        rows = [[colors[box] for box in row] for row in rows]
    checked = (check_colors(f"lines[{n}]", row, most_colors) for n, row in enumerate(rows))
    return [row.tolist() for row in checked], names


def counts_to_hold(lines: list[list[int]], counts: Any) -> list[int]:
    """The counts of an environment that has room for each of the lines, and all their colors."""
    colors = max(max(line, default=1) for line in lines)
    if counts is not None:
        declared = len(check_counts("counts", counts))
        if colors > declared:
            raise InputError(f"The lines have {colors} colors, and counts has only {declared}.")
        colors = declared
    return list(np.bincount(max(lines, key=len) or [1], minlength=colors + 1)[1:].tolist())
