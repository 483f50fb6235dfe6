"""A belt's record as a log that `solve` and `replay` read."""

import itertools
import math
from collections.abc import Iterable

from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.logs.service_log import escape
from conveyor_gym.plant.logs.table import SERVICE_HEADINGS
from conveyor_gym.plant.service.messages import write_time
from conveyor_gym.plant.service.rising import longest_rising
from conveyor_gym.support.files.text import csv_text, marked_as_utf8


def log_text(boxes: Iterable[Box]) -> str:
    """Writes a row for each of the boxes, which are in their order on the belt."""
    line = list(boxes)
    times = _put_in_order([box.time for box in line])
    rows = [SERVICE_HEADINGS]
    for box, time in zip(line, times, strict=True):
        destination = "NOREAD" if box.destination is None else str(box.destination)
        rows.append([write_time(time), escape(str(box.id)), escape(destination)])
    return marked_as_utf8(csv_text(rows))


def _put_in_order(times: list[float]) -> list[float]:
    """Changes as few times as possible, so that no box comes before the box in front of it.

    A late scan has too early a time, and a box that a correction put in has too late a one.
    A time that must change becomes the nearest one that fits between its neighbors.
    """
    trusted = set(longest_rising(times))
    capped = list(times)
    next_trusted = math.inf
    for position in reversed(range(len(times))):
        if position in trusted:
            next_trusted = times[position]
        capped[position] = min(times[position], next_trusted)
    return list(itertools.accumulate(capped, max))
