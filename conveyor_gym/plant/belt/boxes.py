"""What a `Belt` holds and gives: boxes, advice, and a reason to wait."""

import math
import numbers
from collections.abc import Hashable
from typing import Any, NamedTuple

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError


class Box(NamedTuple):
    """A box on a `Belt`.

    Attributes:
        id: What it is known by.
        destination: As it was scanned. `None` is a no-read.
        time: When it was scanned, in seconds.
    """

    id: Hashable
    destination: Any
    time: float = 0


class Advice(NamedTuple):
    """A move on a `Belt`.

    Attributes:
        boxes: The ids of the boxes to take.
        position: That of the first, counted from 1.
        length: How many they are.
        destination: Theirs.
        extra_moves: What an alternative is expected to cost beyond the advice.
        alternatives: The other moves, best first, if the agent's scores count moves.
    """

    boxes: tuple[Hashable, ...]
    position: int
    length: int
    destination: Any
    extra_moves: float = 0
    alternatives: tuple["Advice", ...] = ()


class Waiting(NamedTuple):
    """Why a `Belt` gives no advice yet.

    Attributes:
        boxes: How many more must come before a move starts.
        until: The time at which a move starts without them, or `None` if there is no such time.
    """

    boxes: int
    until: float | None


def check_time(time: Any) -> float:
    if isinstance(time, bool) or not isinstance(time, numbers.Real) or not math.isfinite(time):
        raise InputError(f"A time must be a number of seconds, not {brief(time)}.")
    return float(time)
