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
from conveyor_gym.support.compiled.arrays import Bytes

# Text is a line of letters, unless it is a file's name or has separators.
_NO_LETTERS = re.compile(r"[\s,;|/\\]|\w\.\w+$")
_PLAIN = {int, str, float, bool, list, tuple}


def check_sequence(name: str, values: Any, most_axes: int = 1) -> list[Any]:
    """The values as a list of Python's own values, if they come in an order."""
    if type(values) not in (list, tuple):
        values = _unpack(name, values, most_axes)
    if set(map(type, values)) <= _PLAIN:
        return list(values)
    return list(map(_plain, values))


def _unpack(name: str, values: Any, most_axes: int) -> list[Any]:
    if hasattr(values, "columns"):  # Iterating a table would give its columns, or their names.
        raise InputError(f"{name} is a table. Give one of its columns.")
    if isinstance(values, io.IOBase) or _NO_LETTERS.search(as_text(values) or ""):
        raise InputError(
            f"{name} must be a sequence, not {brief(values)}. read_line() reads a recorded line."
        )
    if not 1 <= len(shape := getattr(values, "shape", [0])) <= most_axes:
        raise InputError(f"{name} must be a flat sequence, not of shape {tuple(shape)}.")
    for method in "tolist", "to_list", "to_pylist":
        if hasattr(values, method):
            return list(getattr(values, method)())
    if not isinstance(values, Iterable) or isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a sequence, not {brief(values)}.")
    return list(values)


def as_text(value: Any) -> str | None:
    """The text of a string, or of bytes that spell words. Other bytes are colors."""
    if isinstance(value, bytes) and re.fullmatch(rb"(?s)(?=.*[A-Za-z])[ -~\s]+", value):
        return value.decode()
    return value if isinstance(value, str) else None


def _plain(value: Any) -> Any:
    """A library's scalar as Python's. Two equal scalars of torch would count as two labels."""
    if value is np.ma.masked:
        return None
    if hasattr(value, "as_py"):
        return value.as_py()
    return value.item() if getattr(value, "shape", None) == () else value


def check_labels(name: str, boxes: Any) -> list[Hashable]:
    """The boxes as a list of labels, none of which is missing."""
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


def _refuse_missing(name: str, labels: list[Any]) -> None:
    for position, label in enumerate(labels):
        if _is_missing(label):
            raise InputError(
                f"{name}[{position}] is missing (None or NaN). Every box needs a destination."
            )


def _is_missing(label: Any) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA answers with NA."""
    differs = label != label
    return label is None or differs is True or (differs is label and label is not False)


def to_colors(line: Any) -> Bytes:
    """Numbers a line's labels from 1. Equal labels get one color, but each no-read gets its own.

    Over 255 colors take four bytes each.
    """
    if type(line) is np.ndarray and line.ndim == 1 and line.dtype.kind in "iu":
        narrowed: Bytes = line.astype(np.uint8)
        if narrowed.all() and (narrowed == line).all():
            return narrowed
    labels = check_labels("line", line)
    no_reads = set(filter(is_no_read, set(labels)))
    if no_reads:
        labels = [object() if label in no_reads else label for label in labels]
    colors = {label: color for color, label in enumerate(dict.fromkeys(labels), start=1)}
    dtype: Any = np.uint8 if len(colors) <= MAX_COLORS else np.uint32
    return np.fromiter(map(colors.__getitem__, labels), dtype, len(labels))


def check_colors(name: str, boxes: Any, colors: int = MAX_COLORS) -> Bytes:
    """The boxes as a new array, if each is a color from 1 to `colors`."""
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
    return np.array(values, np.uint8 if colors <= MAX_COLORS else np.uint32)


def _whole(value: Any) -> Any:
    """2.0 as 2: a column of numbers is often one of floats."""
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    return int(value) if is_number and math.isfinite(value) and value % 1 == 0 else value


def by_color(name: str, counts: Any) -> list[Any]:
    """Counts in the order of their colors. pandas' `value_counts` has them by frequency."""
    values = check_sequence(name, counts)
    if getattr(counts, "name", None) == "count" and hasattr(counts, "index"):
        found = dict(zip(map(_whole, counts.index.tolist()), values, strict=True))
        if found and found.keys() <= set(range(1, MAX_COLORS + 1)):
            return [found.get(color, 0) for color in range(1, max(found) + 1)]
    return values


def check_counts(name: str, counts: Any) -> tuple[int, ...]:
    """The boxes of each color, as a tuple."""
    values = list(map(_whole, by_color(name, counts)))
    if not 1 <= len(values) <= MAX_COLORS:
        raise InputError(f"{name} must have 1 to {MAX_COLORS} colors, not {len(values)}.")
    checked = tuple(check_integer(f"Each of {name}", count, 0, MAX_BOXES) for count in values)
    check_boxes(name, sum(checked))
    return checked
