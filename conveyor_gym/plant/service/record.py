"""What a belt's record tells: the log of its boxes, and the report on its moves.

A report chooses moves by the time of their take, so no later take, correction or change of size can
alter the report of a period that is over. A log chooses boxes by that time, or by their scan's.
"""

import itertools
import math
import sqlite3
from collections.abc import Hashable, Iterable
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from conveyor_gym.conveyor.rules import front_moves
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.errors import TooLargeError
from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.belt.sight import key_of
from conveyor_gym.plant.logs.service_log import escape
from conveyor_gym.plant.logs.table import SERVICE_HEADINGS
from conveyor_gym.plant.service.database import Database
from conveyor_gym.plant.service.messages import LogRange, Report, TimeRange, write_time
from conveyor_gym.plant.service.places import Place, longest_rising
from conveyor_gym.support.text import csv_text, marked_as_utf8

_SOLVER_MEMORY = 512 * 2**20

_IN_PERIOD = "moves.belt = :belt AND time >= :since AND time < :until"
_WITH_SIZES = "NOT flagged AND accessible = :accessible AND fork = :fork"
# SQLite keeps the order of a CROSS JOIN.
_MOVES_AND_BOXES = """
    moves INDEXED BY moves_by_time CROSS JOIN boxes INDEXED BY boxes_by_move
    ON boxes.belt = moves.belt AND move = number
"""
_LOGS = {
    "scan": """
        SELECT id, destination, scanned FROM boxes
        WHERE belt = :belt AND scanned >= :since AND scanned < :until
        AND (left_at IS NOT NULL OR end_version IS NULL)
        ORDER BY place LIMIT :most
    """,
    "move": f"""
        SELECT id, destination, scanned FROM {_MOVES_AND_BOXES} WHERE {_IN_PERIOD}
        ORDER BY place LIMIT :most
    """,
}
_TAKEN_EARLIER = f"""
    SELECT place, destination FROM boxes CROSS JOIN moves
    ON moves.belt = boxes.belt AND number = move
    WHERE boxes.belt = :belt AND time < :since AND {_WITH_SIZES}
"""

#: The values of a query's named parameters.
_Parameters = dict[str, str | float]


class _TakenBox(NamedTuple):
    """A box that a move took, with its place in the line of all boxes."""

    place: Place
    key: Hashable  #: Equal for the boxes that may share a move.


@dataclass
class _Baselines:
    """The figures that some moves are compared with."""

    front: int  #: The moves of always taking the front block.
    best_known: int  #: The moves of the best plan that is known.
    lower_bound: int  #: No plan has fewer moves.


def write_log(database: Database, belt: str, times: LogRange) -> str:
    """Writes a row for each box of a period, at its true place and with its latest destination."""
    period: _Parameters = {
        "belt": belt,
        "since": times.since,
        "until": times.until,
        "most": MAX_BOXES + 1,  # One more than is allowed shows that there are too many.
    }
    with database.long_read() as sql:
        rows = sql.execute(_LOGS[times.by], period)
        boxes = [Box(*row) for row in rows]
    _check_size(len(boxes))
    return log_text(boxes)


def log_text(boxes: Iterable[Box]) -> str:
    """Writes a log that `solve` and `replay` read, of boxes in their order on the belt."""
    line = list(boxes)
    times = _put_in_order([box.time for box in line])
    rows = [SERVICE_HEADINGS]
    for box, time in zip(line, times, strict=True):
        destination = "NOREAD"
        if box.destination is not None:
            destination = str(box.destination)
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


def make_report(database: Database, belt: str, times: TimeRange) -> Report:
    """Reports on the moves of a period.

    The boxes that legal moves took under the same sizes form one line, which those sizes judge.
    A flagged move counts as one move in every figure, so it is neither a saving nor a loss.
    """
    period: _Parameters = {"belt": belt, "since": times.since, "until": times.until}
    with database.long_read() as sql:
        query = f"SELECT count(*) FROM {_MOVES_AND_BOXES} WHERE {_IN_PERIOD}"
        (boxes,) = sql.execute(query, period).fetchone()
        _check_size(boxes)
        query = (
            "SELECT accessible, fork, count(*), sum(followed), sum(flagged) "
            f"FROM moves INDEXED BY moves_by_time WHERE {_IN_PERIOD} GROUP BY accessible, fork"
        )
        totals = sql.execute(query, period).fetchall()

        report = Report(
            boxes=boxes, moves=0, followed=0, flagged=0, front=0, optimum=None, lower_bound=0
        )
        best_known = 0
        for accessible, fork, moves, followed, flagged in totals:
            legal = _find_baselines(sql, period, accessible, fork, moves=moves - flagged)
            report.moves += moves
            report.followed += followed
            report.flagged += flagged
            report.front += legal.front + flagged
            report.lower_bound += legal.lower_bound + flagged
            best_known += legal.best_known + flagged
    if best_known == report.lower_bound:
        report.optimum = best_known
    return report


def _check_size(boxes: int) -> None:
    """Refuses a period that has more boxes than a line may have."""
    if boxes > MAX_BOXES:
        raise TooLargeError(f"There are over {MAX_BOXES:,} boxes. Give since or until, for fewer.")


def _find_baselines(
    sql: sqlite3.Connection, period: _Parameters, accessible: int, fork: int, moves: int
) -> _Baselines:
    """Finds the baselines of the legal `moves` that a period has under these sizes."""
    if moves == 0:
        return _Baselines(front=0, best_known=0, lower_bound=0)
    parameters = period | {"accessible": accessible, "fork": fork}
    query = (
        f"SELECT place, destination FROM {_MOVES_AND_BOXES} "
        f"WHERE {_IN_PERIOD} AND {_WITH_SIZES} ORDER BY place"
    )
    line = list(_read_boxes(sql.execute(query, parameters)))

    # `front` is what these boxes add to the moves for those taken before, so it adds up over time.
    earlier = _earlier_neighbors(sql, parameters, first=line[0].place, last=line[-1].place)
    together = sorted(earlier + line, key=attrgetter("place"))
    front_before = front_moves(_keys(earlier), accessible, fork)
    front_after = front_moves(_keys(together), accessible, fork)

    # The moves that were made are a plan too. Each was legal on the belt as it was then known,
    # even if a later correction has put a box in front of it.
    plan = solve(_keys(line), accessible, fork, memory_limit=_SOLVER_MEMORY)
    return _Baselines(
        front=front_after - front_before,
        best_known=min(len(plan), moves),
        lower_bound=min(plan.lower_bound, moves),
    )


def _earlier_neighbors(
    sql: sqlite3.Connection, parameters: _Parameters, first: Place, last: Place
) -> list[_TakenBox]:
    """Lists the boxes of the same line, taken before a period, that bear on the period's `front`.

    They are those between its first and its last place, and one whole run on either side.
    """
    parameters = parameters | {"first": first, "last": last}
    query = f"SELECT 1 FROM moves WHERE belt = :belt AND time < :since AND {_WITH_SIZES} LIMIT 1"
    if sql.execute(query, parameters).fetchone() is None:
        return []
    query = f"{_TAKEN_EARLIER} AND place < :first ORDER BY place DESC"
    ahead = _first_run(sql.execute(query, parameters))
    query = f"{_TAKEN_EARLIER} AND place > :first AND place < :last ORDER BY place"
    between = _read_boxes(sql.execute(query, parameters))
    query = f"{_TAKEN_EARLIER} AND place > :last ORDER BY place"
    behind = _first_run(sql.execute(query, parameters))
    return [*reversed(ahead), *between, *behind]


def _first_run(rows: sqlite3.Cursor) -> list[_TakenBox]:
    """Reads boxes for as long as they have the destination of the first."""
    with closing(rows):
        run: list[_TakenBox] = []
        for box in _read_boxes(rows):
            if run and box.key != run[0].key:
                break
            run.append(box)
        return run


def _read_boxes(rows: sqlite3.Cursor) -> Iterable[_TakenBox]:
    """Reads rows that each have a place and a destination."""
    return (_TakenBox(place, key_of(name, "A destination")) for place, name in rows)


def _keys(boxes: list[_TakenBox]) -> list[Hashable]:
    return [box.key for box in boxes]
