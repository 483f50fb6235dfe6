"""What the service keeps of each destination: its mark, and when a box for it last left.

A *mark* is the color and the pattern by which every screen shows a destination.
"""

import functools
import itertools
import sqlite3
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.belt.sight import key_of
from conveyor_gym.plant.service.messages import MAX_MARKED, MAX_ON_BELT
from conveyor_gym.support.drawing.colors import PAINT_FILLS, SAFE_COLORS
from conveyor_gym.support.files import JsonObject

#: The pattern of a mark that is only a color.
PLAIN = 0
#: The page draws so many patterns. A higher one is given only while all of those are in use.
DRAWN_PATTERNS = 8


class Mark(NamedTuple):
    """How a destination looks."""

    color: str
    pattern: int


#: By each destination's key. The destination that was marked longest ago comes first.
Marks = dict[str, Mark]


@functools.lru_cache(MAX_ON_BELT)
def destination_key(destination: str | None) -> str | None:
    """Gives a text that is equal for all spellings of a destination, or `None` for a no-read."""
    key = key_of(destination, "A destination")
    if isinstance(key, str):
        return key
    return None


def assign_marks(remembered: Marks, boxes: Iterable[Box]) -> Marks:
    """Gives a mark of its own to each destination of the first boxes of a belt.

    A destination that is named for a color, such as "rouge", is a *paint*, and gets that color. A
    destination that has gone keeps its mark until another needs it. A destination that is there
    changes its mark in only one case: beside a paint, a plain mark gains a pattern.

    Args:
        remembered: The marks that the belt had before.
        boxes: All the belt's boxes, front first.
    """
    keys = (destination_key(box.destination) for box in itertools.islice(boxes, MAX_MARKED))
    present = dict.fromkeys(key for key in keys if key is not None)
    # The destinations that have gone come first, and are the first to lose their marks.
    marks = {
        key: mark
        for key, mark in remembered.items()
        if key not in present and mark.pattern < DRAWN_PATTERNS
    }
    absent = list(marks)
    marks |= {key: remembered[key] for key in present if key in remembered}

    lowest_pattern = PLAIN
    has_paint = any(key in PAINT_FILLS for key in present)
    if has_paint:
        lowest_pattern = PLAIN + 1
    for key in present:
        old = marks.get(key)
        if key in PAINT_FILLS:
            if old is None:
                marks[key] = _first_free(_marks_over([PAINT_FILLS[key]], PLAIN), marks)
        elif old is None:
            marks[key] = _claim_mark(marks, absent, lowest_pattern)
        elif old.pattern < lowest_pattern:
            same_color = _first_free(_marks_over([old.color], lowest_pattern), marks)
            if same_color.pattern < DRAWN_PATTERNS:
                marks[key] = same_color
            else:
                marks[key] = _claim_mark(marks, absent, lowest_pattern)
    return marks


def show_marks(
    boxes: Iterable[Box], numbers: Mapping[Hashable, int], marks: Marks
) -> list[JsonObject]:
    """Gives a `messages.BoxMark` for each of the first boxes of a belt."""
    shown = []
    for box in itertools.islice(boxes, MAX_MARKED):
        key = destination_key(box.destination)
        color = None
        pattern = PLAIN
        if key is not None:
            color, pattern = marks[key]
        shown.append({"number": numbers[box.id], "color": color, "pattern": pattern})
    return shown


def _claim_mark(marks: Marks, absent: list[str], lowest_pattern: int) -> Mark:
    """Finds a free mark. If the page could not draw it, one of the `absent` loses its mark."""
    free = _first_free(_marks_over(SAFE_COLORS, lowest_pattern), marks)
    if free.pattern < DRAWN_PATTERNS:
        return free
    for key in absent:
        if key not in PAINT_FILLS and marks[key].pattern >= lowest_pattern:
            absent.remove(key)
            return marks.pop(key)
    return free


def _marks_over(colors: list[str], lowest_pattern: int) -> Iterator[Mark]:
    """Gives all the marks that have these colors, the lowest patterns first."""
    for pattern in itertools.count(lowest_pattern):
        for color in colors:
            yield Mark(color, pattern)


def _first_free(candidates: Iterator[Mark], marks: Marks) -> Mark:
    """Finds the first of the candidates that no destination has."""
    in_use = set(marks.values())
    return next(mark for mark in candidates if mark not in in_use)


def write_marks(
    sql: sqlite3.Connection, belt: str, version: int, before: Marks, after: Marks
) -> None:
    """Ends the row of each mark that a version no longer has, and starts one for each new mark."""
    ended = [(version, belt, key) for key, mark in before.items() if after.get(key) != mark]
    sql.executemany(
        "UPDATE marks SET end_version = ? "
        "WHERE belt = ? AND destination = ? AND end_version IS NULL",
        ended,
    )
    started = [
        (belt, key, version, mark.color, mark.pattern)
        for key, mark in after.items()
        if before.get(key) != mark
    ]
    sql.executemany("INSERT INTO marks VALUES (?, ?, ?, NULL, ?, ?)", started)


def note_departures(
    sql: sqlite3.Connection, belt: str, departures: Iterable[tuple[str | None, float]]
) -> None:
    """Notes that boxes have left, given the destination and the time of each, earliest first."""
    times = {destination_key(destination): time for destination, time in departures}
    rows = [(belt, key, time) for key, time in times.items() if key is not None]
    sql.executemany("INSERT OR REPLACE INTO destinations VALUES (?, ?, ?)", rows)
