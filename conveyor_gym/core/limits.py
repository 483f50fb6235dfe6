"""The limits on sizes, and the checks that keep bad values away from compiled code."""

import math
import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from conveyor_gym.errors import InputError, TooLargeError

MAX_ACCESSIBLE = 128
MAX_FORK = 32
MAX_COLORS = 255
MAX_BOXES = 1_000_000
MAX_EPISODES = 1_000_000
MAX_SCENARIOS = 10**9
MAX_STEPS = 10**11
MAX_WORKERS = 1024
MAX_ENVS = 2**22
#: The lines of a pool, and the settings of a mix.
MAX_CHOICES = 1_000_000
#: Of a study: its cells, and its runs in all.
MAX_CELLS, MAX_RUNS = 10_000, 5_000_000
#: Of a decision, and of training.
MAX_SECONDS, MAX_MINUTES = 10**9, 10**6
MAX_FILE_BYTES = 50_000_000
MAX_SEED = 2**64 - 1
MEMORY_LIMIT = 4 * 2**30


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """The value as an `int`, if it is a whole number from `low` to `high`."""
    whole = type(value) is int or isinstance(value, np.integer)
    if whole and value >= low and (high is None or value <= high):
        return int(value)
    allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {brief(value)}.")


def as_whole(value: Any) -> int | None:
    """The value as an `int`, if it is a whole number of any library."""
    try:
        return None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        return None


def check_positive(name: str, value: Any, high: float = math.inf) -> float:
    """The value as a `float`, if it is a finite number above 0, and at most `high`."""
    if _is_real(value) and 0 < value <= high:
        return float(value)
    limit = f" and at most {high:,}" if high < math.inf else ""
    raise InputError(f"{name} must be a number above 0{limit}, not {brief(value)}.")


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """The value as a `float`, if it is a number from `low` to `high`."""
    if _is_real(value) and low <= value <= high:
        return float(value)
    raise InputError(f"{name} must be a number from {low:,} to {high:,}, not {brief(value)}.")


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    """Refuses a value that is not one of the choices."""
    value = value.item() if isinstance(value, np.generic) else value
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        allowed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {allowed}, not {brief(value)}.")


def check_seed(seed: Any) -> int:
    return check_integer("seed", seed, 0, MAX_SEED)


def check_sizes(accessible: Any, fork: Any) -> tuple[int, int]:
    return (
        check_integer("accessible", accessible, 1, MAX_ACCESSIBLE),
        check_integer("fork", fork, 1, MAX_FORK),
    )


def check_boxes(name: str, boxes: int) -> None:
    if boxes > MAX_BOXES:
        raise TooLargeError(f"{name} has {boxes:,} boxes, and the limit is {MAX_BOXES:,}.")


def gibibytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.3g} MiB"


def _is_real(value: Any) -> bool:
    """Finite, and within the range of a float."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and bool(abs(value) < 1e308)


def brief(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."
