"""Boxes arrive at their times, and drivers obey a belt. The belt decides when a move starts."""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.replays.arrivals import Arrivals
from conveyor_gym.support.compiled.arrays import Floats


class Departures(NamedTuple):
    """Times are in seconds from the first arrival."""

    times: Floats  #: When each box left.
    moves: int
    longest_queue: int
    last_idle: float  #: The last time at which a driver had waited for work.


def run_queue(
    arrivals: Arrivals,
    belt: Belt,
    drivers: int,
    move_seconds: float,
    report: Callable[[int], None],
) -> Departures:
    """Plays a shift on an empty belt. `report` is told how many boxes have left.

    As in the service, the belt is asked for advice after each event, and when it says to ask again.
    """
    boxes = len(arrivals.times)
    left_at = np.full(boxes, math.nan)
    free_at = [0.0] * min(drivers, boxes)  # A heap.
    arrived = 0
    longest_queue = 0
    last_idle = 0.0
    now = 0.0
    advice = None
    while arrived < boxes or len(belt) > 0:
        next_arrival = arrivals.times[arrived] if arrived < boxes else math.inf
        next_take = free_at[0] if advice is not None else math.inf
        next_due = belt.due_time()
        now = max(now, min(next_due, next_arrival, next_take))

        if next_due <= now:
            pass  # Time alone changes the advice.
        elif next_arrival <= now:
            belt.scan(arrivals.destinations[arrived], id=arrived, time=now)
            arrived += 1
            longest_queue = max(longest_queue, len(belt))
            if arrived == boxes:
                belt.advice(now, alternatives=False)
                belt.finish()
        elif advice is not None:
            belt.take(advice.boxes)
            left_at[np.array(advice.boxes)] = now
            if now > free_at[0]:
                last_idle = now
            heapq.heapreplace(free_at, now + move_seconds)
            if belt.moves % 256 == 0:
                report(arrived - len(belt))
        advice = belt.advice(now, alternatives=False)
    return Departures(left_at, belt.moves, longest_queue, last_idle)
