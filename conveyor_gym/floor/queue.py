"""Boxes arrive at their times, and drivers take them by a belt's advice."""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.floor.arrivals import Arrivals
from conveyor_gym.floor.belt import Belt


class Crew(NamedTuple):
    drivers: int
    move_seconds: float
    start_at: int  #: A free driver starts a move once so many boxes are on the conveyor,
    max_wait: float | None  #: or once the oldest has waited so long, or the last has arrived.


class Departures(NamedTuple):
    """Times are in seconds from the first arrival."""

    times: Floats  #: When each box left.
    moves: int
    longest_queue: int
    last_idle: float  #: The last time at which a driver had waited for work.


def run_queue(
    arrivals: Arrivals, belt: Belt, crew: Crew, report: Callable[[int], None]
) -> Departures:
    """`report` is told how many boxes have left. The belt must be empty."""
    times, count = arrivals.times, len(arrivals.times)
    left_at, free_at = np.full(count, math.nan), [0.0] * min(crew.drivers, count)
    arrived = oldest = longest = 0
    now = last_idle = 0.0
    while oldest < count:
        enough = times[min(arrived - len(belt) + crew.start_at, count) - 1]
        overdue = math.inf if crew.max_wait is None else times[oldest] + crew.max_wait
        now = max(now, free_at[0], min(enough, overdue))
        last_idle = now if now > free_at[0] else last_idle
        while arrived < count and times[arrived] <= now:
            belt.scan(arrivals.destinations[arrived], arrived, times[arrived])
            arrived += 1
        longest, advice = max(longest, len(belt)), belt.advice(now, alternatives=False)
        assert advice  # No destination is held.
        belt.take(advice.boxes)
        left_at[np.array(advice.boxes)] = now
        heapq.heapreplace(free_at, now + crew.move_seconds)
        while oldest < count and not math.isnan(left_at[oldest]):
            oldest += 1
        if belt.moves % 256 == 0:
            report(arrived - len(belt))
    return Departures(left_at, belt.moves, longest, last_idle)
