"""`replay`: the boxes of a log arrive at their times, and drivers obey the advice of a belt.

`WhatIfs` makes a *case* of each combination of the options. `_run_shift` plays one shift in one
case, event by event. The belt alone decides when a move starts, and which move it is.
"""

import heapq
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import (
    MAX_BOXES,
    MAX_CELLS,
    MAX_SECONDS,
    check_integer,
    check_positive,
)
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import InputError, LogWarning
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE, Belt
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.reader import Log, read_log
from conveyor_gym.plant.replays.arrivals import Arrivals, read_arrivals
from conveyor_gym.plant.replays.results import TODAY, Fields, ReplayResults, ReplayRow
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.files import PathLike

_Value = TypeVar("_Value")

#: Drivers fall behind for good if they never wait for work during this last share of the arrivals,
#: and the last box finds a queue of over so many times the usual length.
_LAST_SHARE = 0.1
_LONG_QUEUE = 2
#: The progress is told after so many moves.
_MOVES_PER_REPORT = 256


def replay(
    path: PathLike,
    time: str | None = None,
    *,
    move_seconds: float | Iterable[float],
    agent: str | Iterable[str] | AnyAgent | Mapping[str, AnyAgent] = "learned",
    drivers: int | Iterable[int] | None = None,
    accessible: int | Iterable[int] = 10,
    visible: int | Iterable[int] = 20,
    fork: int | Iterable[int] = 3,
    start_at: int | Iterable[int] | None = None,
    max_wait: float | Iterable[float] | None = None,
    max_passes: int | Iterable[int] | None = MAX_PASSES,
    max_pause: float | Iterable[float] | None = MAX_PAUSE,
    by: str | Iterable[str] = (),
    progress: Progress | None = None,
    **reading: Any,  # noqa: ANN401 - These are the arguments of `read_line`, of many types.
) -> ReplayResults:
    """Plays a log again in time, with drivers who obey the advice of a `Belt`.

    A move's boxes leave at its start. The belt is told when a shift's last box has come. Each
    option from `move_seconds` to `max_pause` may be a list. Every combination gets a row, for each
    shift. A pause starts a new shift if it lasts 3 hours and ten times the log's usual pause. Each
    shift starts with an empty conveyor.

    Drivers *keep up* unless they never wait for work during the last tenth of the arrivals, and
    the last box also finds a queue of over twice the usual length.

    Args:
        path: The log, as for `read_line`.
        time: Its column of times. By default, the only one.
        move_seconds: How long a move keeps a driver busy.
        agent: A name as on the command line, an agent, or a dictionary of agents by name.
        drivers: How many work on the conveyor. By default, the fewest that keep up.
        accessible: How many boxes at the front a forklift can reach.
        visible: How many boxes behind those the agent sees, if they have arrived.
        fork: The most boxes in a move.
        start_at: A move starts once so many boxes wait. By default, as many as are accessible.
        max_wait: In seconds. A box in reach that has waited so long goes next.
        max_passes: A box that so many moves have passed over goes next.
        max_pause: In seconds. If no box has come for so long, the belt is cleared.
        by: Columns whose values are each replayed alone, such as a shift. A time gives its date.
        progress: Called with the boxes that have left and the boxes in all, as it goes on.
        reading: The arguments of `read_line`, such as `sort_by`.

    Raises:
        InputError: A value is past its limit, or the log's times are missing or out of order.
    """
    options = {
        "accessible": accessible,
        "visible": visible,
        "fork": fork,
        "drivers": drivers,
        "move_seconds": move_seconds,
        "start_at": start_at,
        "max_wait": max_wait,
        "max_passes": max_passes,
        "max_pause": max_pause,
    }
    what_ifs = WhatIfs(agent, options)
    log = read_log(path, Options(is_replayed=True, time=time, by=by or None, **reading))
    for warning in log.warnings:
        warnings.warn(warning, LogWarning, stacklevel=2)
    return what_ifs.play(log, progress)


@dataclass(frozen=True)
class _Case:
    """One value of each option of `replay`. The agent is given by its name."""

    agent: str
    accessible: int
    visible: int
    fork: int
    drivers: int | None
    move_seconds: float
    start_at: int
    max_wait: float | None
    max_passes: int | None
    max_pause: float | None

    def make_belt(self, agent: str | AnyAgent) -> Belt:
        """Makes an empty belt with this case's sizes and rules."""
        return Belt(
            accessible=self.accessible,
            fork=self.fork,
            visible=self.visible,
            agent=agent,
            start_at=self.start_at,
            max_wait=self.max_wait,
            max_passes=self.max_passes,
            max_pause=self.max_pause,
        )


class WhatIfs:
    """Every combination of the options of `replay`. All are checked before any log is read.

    Args:
        agent: The agents, as for `replay`.
        options: The other options of a case, by name. Each is one value or several.
    """

    def __init__(
        self,
        agent: str | Iterable[str] | AnyAgent | Mapping[str, AnyAgent],
        options: Mapping[str, object],
    ) -> None:
        self._agents = _name_agents(agent)
        choices: dict[str, list[object]] = {"agent": _listed("agent", list(self._agents))}
        for name, values in options.items():
            choices[name] = _listed(name, values)
        count = math.prod(len(values) for values in choices.values())
        check_integer("The number of what-ifs", count, 1, MAX_CELLS)
        self._cases = [
            self._check_case(dict(zip(choices, combination, strict=True)))
            for combination in itertools.product(*choices.values())
        ]

    def play(self, log: Log, progress: Progress | None) -> ReplayResults:
        """Replays each shift of a log in each case, and puts today beside each row."""
        shifts = read_arrivals(log)
        total = len(log.boxes) * len(self._cases)
        done = 0
        most_shown = 0

        def report(boxes: int) -> None:
            nonlocal most_shown
            most_shown = max(most_shown, done + boxes)  # A search plays a shift several times.
            if progress is not None:
                progress(most_shown, total)

        results = ReplayResults()
        for name, arrivals in shifts.items():
            label = {}
            if log.options.by or len(shifts) > 1:
                label["by"] = name
            todays: dict[_Case, ReplayRow] = {}  # Cases that differ only in the agent share one.
            for case in self._cases:
                front_case = replace(case, agent=TODAY)
                if front_case not in todays:
                    todays[front_case] = _play(front_case, TODAY, label, arrivals, lambda _: None)
                today = todays[front_case]

                agent = self._agents[case.agent]
                if case == front_case and agent == TODAY:
                    row = today
                else:
                    row = _play(case, agent, label, arrivals, report)
                hours_saved = (today.moves - row.moves) * case.move_seconds / 3600
                row = replace(row, today=today, front_moves=today.moves, hours_saved=hours_saved)
                results.append(row)
                done += len(arrivals.times)
                report(0)
        return results

    def _check_case(self, options: Fields) -> _Case:
        if options["start_at"] is None:
            options["start_at"] = options["accessible"]
        case = _Case(**options)
        case.make_belt(self._agents[case.agent])  # The belt checks its own options.
        drivers = case.drivers
        if drivers is not None:
            drivers = check_integer("drivers", drivers, 1, MAX_BOXES)
        seconds = check_positive("move_seconds", case.move_seconds, MAX_SECONDS)
        return replace(case, drivers=drivers, move_seconds=seconds, start_at=int(case.start_at))


class _Departures(NamedTuple):
    """How a shift went. Times are in seconds from the first arrival."""

    times: Float64Array  #: When each box left.
    moves: int
    longest_queue: int
    last_idle: float  #: The last time at which a driver had waited for work.


def _run_shift(
    arrivals: Arrivals,
    belt: Belt,
    drivers: int,
    move_seconds: float,
    report: Callable[[int], None],
) -> _Departures:
    """Plays a shift on an empty belt. `report` is told how many boxes have left.

    As in the service, the belt is asked for advice after each event, and when it says to ask again.
    """
    boxes = len(arrivals.times)
    left_at = np.full(boxes, math.nan)
    free_at = [0.0] * min(drivers, boxes)  # A heap of the times at which each driver is free.
    arrived = 0
    longest_queue = 0
    last_idle = 0.0
    now = 0.0
    advice = None
    while arrived < boxes or len(belt) > 0:
        next_due = belt.due_time()
        next_arrival = math.inf
        if arrived < boxes:
            next_arrival = arrivals.times[arrived]
        next_take = math.inf
        if advice is not None:
            next_take = free_at[0]
        now = max(now, min(next_due, next_arrival, next_take))

        if next_due <= now:
            pass  # Time alone changes the advice.
        elif next_arrival <= now:
            belt.scan(arrivals.destinations[arrived], id=arrived, time=now)
            arrived += 1
            longest_queue = max(longest_queue, len(belt))
            if arrived == boxes:
                # In the service, the last scan and the driver's word are two events.
                belt.advice(now, alternatives=False)
                belt.finish()
        elif advice is not None:
            belt.take(advice.boxes)
            left_at[np.array(advice.boxes)] = now
            if now > free_at[0]:
                last_idle = now
            heapq.heapreplace(free_at, now + move_seconds)
            if belt.moves % _MOVES_PER_REPORT == 0:
                report(arrived - len(belt))
        advice = belt.advice(now, alternatives=False)
    return _Departures(
        times=left_at, moves=belt.moves, longest_queue=longest_queue, last_idle=last_idle
    )


def _play(
    case: _Case,
    agent: str | AnyAgent,
    label: dict[str, str],
    arrivals: Arrivals,
    report: Callable[[int], None],
) -> ReplayRow:
    """Replays a shift with the case's drivers, or with the fewest that keep up."""

    def play_with(drivers: int) -> ReplayRow:
        departures = _run_shift(
            arrivals=arrivals,
            belt=case.make_belt(agent),
            drivers=drivers,
            move_seconds=case.move_seconds,
            report=report,
        )
        arrival_times = np.array(arrivals.times)
        seconds = float(departures.times.max() + case.move_seconds)
        waits = departures.times - arrival_times
        behind_from = None
        if _falls_behind(case, arrival_times, departures):
            behind_from = departures.last_idle
        return ReplayRow(
            options=label | asdict(replace(case, drivers=drivers)),
            boxes=len(arrival_times),
            moves=departures.moves,
            seconds=seconds,
            busy=departures.moves * case.move_seconds / (drivers * seconds),
            longest_queue=departures.longest_queue,
            mean_wait=float(waits.mean()),
            longest_wait=float(waits.max()),
            front_moves=departures.moves,  # It is its own today, until it is put beside another.
            hours_saved=0.0,
            behind_from=behind_from,
            arrivals=arrival_times,
            departures=departures.times,
            has_fewest_drivers=case.drivers is None,
        )

    if case.drivers is None:
        return _find_fewest_drivers(play_with)
    return play_with(case.drivers)


def _falls_behind(case: _Case, arrival_times: Float64Array, departures: _Departures) -> bool:
    """Tells whether the drivers of a shift fell behind for good.

    A burst at the very end is no sign of too few drivers, nor is a queue of usual length.
    """
    last_queue = (departures.times > arrival_times[-1]).sum()
    usual_queue = max(case.start_at, case.accessible)
    share_without_rest = (arrival_times > departures.last_idle).mean()
    return bool(last_queue > _LONG_QUEUE * usual_queue and share_without_rest >= _LAST_SHARE)


def _find_fewest_drivers(play_with: Callable[[int], ReplayRow]) -> ReplayRow:
    """Doubles the drivers until they keep up, and then bisects."""
    too_few = 0
    enough = 1
    row = play_with(enough)
    while row.behind_from is not None:
        too_few = enough
        enough *= 2
        row = play_with(enough)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        tried = play_with(middle)
        if tried.behind_from is None:
            enough = middle
            row = tried
        else:
            too_few = middle
    return row


def _name_agents(
    agent: str | Iterable[str] | AnyAgent | Mapping[str, AnyAgent],
) -> Mapping[str, str | AnyAgent]:
    """Files the agents under their names. One that has no name is called by its number."""
    if isinstance(agent, Mapping):
        return agent
    listed: list[str | AnyAgent] = _listed("agent", agent)
    agents: dict[str, str | AnyAgent] = {}
    for number, each in enumerate(listed):
        if isinstance(each, str):
            agents[each] = each
        else:
            agents[f"agent {number}"] = each
    return agents


def _listed(name: str, values: _Value | Iterable[_Value]) -> list[_Value]:
    """Makes a list of an option's one value or several values."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        listed = check_sequence(name, values)
    else:
        listed = [values]
    if not listed:
        raise InputError(f"{name} must have at least one value.")
    return listed
