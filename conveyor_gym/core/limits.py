"""The limits on sizes, and the checks that keep bad values away from compiled code."""

import math
import numbers
import operator
from collections.abc import Iterable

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
#: The cells of a study, and its runs in all.
MAX_CELLS = 10_000
MAX_RUNS = 5_000_000
#: The time of one decision.
MAX_SECONDS = 10**9
#: The time of one training run.
MAX_MINUTES = 10**6
MAX_FILE_BYTES = 50_000_000
MAX_SEED = 2**64 - 1
#: The bytes that a solver may take by default.
MEMORY_LIMIT = 4 * 2**30

_LONGEST_QUOTE = 60
_LARGEST_FLOAT = 1e308


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Returns the value as an `int`, if it is a whole number from `low` to `high`."""
    if type(value) is int or isinstance(value, np.integer):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    if high is None:
        allowed = f"of at least {low}"
    else:
        allowed = f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {brief(value)}.")


def as_whole(value: object) -> int | None:
    """Converts a whole number of any library to an `int`. Any other value gives `None`."""
    if isinstance(value, bool):
        return None
    try:
        return operator.index(value)  # type: ignore[arg-type]
    except TypeError:
        return None


def check_positive(name: str, value: object, high: float = math.inf) -> float:
    """Returns the value as a `float`, if it is a finite number above 0, and at most `high`."""
    number = _as_finite(value)
    if number is not None and 0 < number <= high:
        return number
    allowed = "above 0"
    if high < math.inf:
        allowed += f" and at most {high:,}"
    raise InputError(f"{name} must be a number {allowed}, not {brief(value)}.")


def check_number(name: str, value: object, low: float, high: float) -> float:
    """Returns the value as a `float`, if it is a number from `low` to `high`."""
    number = _as_finite(value)
    if number is not None and low <= number <= high:
        return number
    raise InputError(f"{name} must be a number from {low:,} to {high:,}, not {brief(value)}.")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuses a value that is not one of the choices."""
    if isinstance(value, np.generic):
        value = value.item()
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        allowed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {allowed}, not {brief(value)}.")


def check_seed(seed: object) -> int:
    """Returns the seed as an `int`, if it fits in 64 bits."""
    return check_integer("seed", seed, 0, MAX_SEED)


def check_sizes(accessible: object, fork: object) -> tuple[int, int]:
    """Returns the forklift's two sizes as `int`s, if they are within their limits."""
    return (
        check_integer("accessible", accessible, 1, MAX_ACCESSIBLE),
        check_integer("fork", fork, 1, MAX_FORK),
    )


def check_boxes(name: str, boxes: int) -> None:
    """Refuses a line of more boxes than the limit."""
    if boxes > MAX_BOXES:
        raise TooLargeError(f"{name} has {boxes:,} boxes, and the limit is {MAX_BOXES:,}.")


def gibibytes(size: float) -> str:
    """Writes a number of bytes for a message, in GiB or, if it is smaller, in MiB."""
    if size >= 2**30:
        return f"{size / 2**30:,.1f} GiB"
    return f"{size / 2**20:.3g} MiB"


def brief(value: object) -> str:
    """Quotes a value for a message, and cuts it short if it is long."""
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value)
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."


def _as_finite(value: object) -> float | None:
    """Converts a real number within the range of a float. Any other value gives `None`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    if abs(value) < _LARGEST_FLOAT:  # type: ignore[operator]
        return float(value)
    return None
