"""The one gate for lines and counts, whatever holds them: lists, arrays, tensors or columns."""

import io
import math
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Set
from decimal import Decimal
from typing import Any

import numpy as np

from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, brief, check_boxes, check_integer
from conveyor_gym.core.names import is_no_read
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import UInt8Array

# Text is a line of letters, unless it is a file's name or has separators.
_NO_LETTERS = re.compile(r"[\s,;|/\\]|\w\.\w+$")
_PLAIN_TYPES = {int, str, float, bool, list, tuple}
_SPELLS_WORDS = re.compile(rb"(?s)(?=.*[A-Za-z])[ -~\s]+")

#: A value from a user, which may be of any library, and which has not been checked yet.
Unchecked = Any


def check_sequence(name: str, values: Unchecked, most_axes: int = 1) -> list[Unchecked]:
    """Converts values that come in an order to a list of Python's own values."""
    if type(values) not in (list, tuple):
        values = _unpack(name, values, most_axes)
    if set(map(type, values)) <= _PLAIN_TYPES:
        return list(values)
    return list(map(_to_python, values))


def _unpack(name: str, values: Unchecked, most_axes: int) -> list[Unchecked]:
    """Lists the entries of an array, a tensor, a column, or any other iterable with an order."""
    if hasattr(values, "columns"):  # Iterating a table would give its columns, or their names.
        raise InputError(f"{name} is a table. Give one of its columns.")
    if isinstance(values, io.IOBase) or _NO_LETTERS.search(as_text(values) or ""):
        raise InputError(
            f"{name} must be a sequence, not {brief(values)}. read_line() reads a recorded line."
        )
    shape = getattr(values, "shape", [0])
    if not 1 <= len(shape) <= most_axes:
        raise InputError(f"{name} must be a flat sequence, not of shape {tuple(shape)}.")
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    if not isinstance(values, Iterable) or isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a sequence, not {brief(values)}.")
    return list(values)


def as_text(value: object) -> str | None:
    """Returns the text of a string, or of bytes that spell words. Other bytes are colors."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes) and _SPELLS_WORDS.fullmatch(value):
        return value.decode()
    return None


def _to_python(value: Unchecked) -> object:
    """Converts a library's scalar to Python's. Two equal scalars of torch would be two labels."""
    if value is np.ma.masked:
        return None
    if hasattr(value, "as_py"):
        return value.as_py()
    if getattr(value, "shape", None) == ():
        return value.item()
    return value


def check_labels(name: str, boxes: object) -> list[Hashable]:
    """Converts boxes to a list of labels, none of which may be missing."""
    labels = check_sequence(name, boxes)
    try:
        distinct = set(labels)
    except TypeError as error:
        raise InputError(f"The labels of {name} must be hashable, but got {error}.") from None
    if any(hasattr(label, "shape") for label in distinct):
        raise InputError(f"{name} must be a flat sequence, not one of arrays.")
    if any(map(_is_missing, distinct)):
        _refuse_missing(name, labels)
    return labels


def _refuse_missing(name: str, labels: Iterable[object]) -> None:
    for position, label in enumerate(labels):
        if _is_missing(label):
            raise InputError(
                f"{name}[{position}] is missing (None or NaN). Every box needs a destination."
            )


def _is_missing(label: object) -> bool:
    """Tells whether a label is `None`, or a library's mark for a missing value."""
    differs_from_itself = label != label
    is_nan = differs_from_itself is True  # So is NaT.
    is_pandas_na = differs_from_itself is label and label is not False  # NA != NA gives NA.
    return label is None or is_nan or is_pandas_na


def to_colors(line: object) -> UInt8Array:
    """Numbers a line's labels from 1. Equal labels get one color, but each no-read gets its own.

    Over 255 colors take four bytes each.
    """
    if type(line) is np.ndarray and line.ndim == 1 and line.dtype.kind in "iu":
        narrowed: UInt8Array = line.astype(np.uint8)
        has_only_colors = narrowed.all() and (narrowed == line).all()
        if has_only_colors:
            return narrowed
    labels = check_labels("line", line)
    no_reads = set(filter(is_no_read, set(labels)))
    if no_reads:
        for position, label in enumerate(labels):
            if label in no_reads:
                labels[position] = object()  # It equals no other label.
    colors = {label: color for color, label in enumerate(dict.fromkeys(labels), start=1)}
    return np.fromiter(map(colors.__getitem__, labels), _color_type(len(colors)), len(labels))


def _color_type(colors: int) -> type:
    """Chooses the type of an array that holds so many colors."""
    if colors <= MAX_COLORS:
        return np.uint8
    return np.uint32


def check_colors(name: str, boxes: object, colors: int = MAX_COLORS) -> UInt8Array:
    """Converts boxes to a new array, if each is a color from 1 to `colors`."""
    values = check_sequence(name, boxes)
    check_boxes(name, len(values))
    if values and (set(map(type, values)) != {int} or min(values) < 1 or max(values) > colors):
        _refuse_missing(name, values)
        if isinstance(values[0], str):
            raise InputError(
                f"{name} must have colors from 1 to {colors:,}, not names like {brief(values[0])}. "
                "Number them, or give the names to evaluate(agents, lines=[...])."
            )
        values = [
            check_integer(f"The color at {name}[{position}]", _whole(color), 1, colors)
            for position, color in enumerate(values)
        ]
    return np.array(values, _color_type(colors))


def _whole(value: Unchecked) -> Unchecked:
    """Turns 2.0 into 2, since a column of numbers is often one of floats."""
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    if is_number and math.isfinite(value) and value % 1 == 0:
        return int(value)
    return value


def by_color(name: str, counts: Unchecked) -> list[Unchecked]:
    """Lists counts in the order of their colors. pandas' `value_counts` has them by frequency."""
    values = check_sequence(name, counts)
    is_value_counts = getattr(counts, "name", None) == "count" and hasattr(counts, "index")
    if is_value_counts:
        found = dict(zip(map(_whole, counts.index.tolist()), values, strict=True))
        if found and found.keys() <= set(range(1, MAX_COLORS + 1)):
            return [found.get(color, 0) for color in range(1, max(found) + 1)]
    return values


def check_counts(name: str, counts: object) -> tuple[int, ...]:
    """Converts the number of boxes of each color to a tuple, if they are within the limits."""
    values = list(map(_whole, by_color(name, counts)))
    if not 1 <= len(values) <= MAX_COLORS:
        raise InputError(f"{name} must have 1 to {MAX_COLORS} colors, not {len(values)}.")
    checked = tuple(check_integer(f"Each of {name}", count, 0, MAX_BOXES) for count in values)
    check_boxes(name, sum(checked))
    return checked
