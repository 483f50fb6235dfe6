"""`replay`: a recorded shift, played again in time."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import InputError, LogWarning
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE, Belt
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.reader import Log, read_log
from conveyor_gym.plant.replays.answer import TODAY
from conveyor_gym.plant.replays.arrivals import Arrivals, read_arrivals
from conveyor_gym.plant.replays.queue import run_queue
from conveyor_gym.plant.replays.results import ReplayResults, ReplayRow
from conveyor_gym.support.files.atomic import PathLike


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
    progress: Callable[[int, int], None] | None = None,
    **reading: Any,
) -> ReplayResults:
    """The boxes of a log arrive at their times, and drivers obey the advice of a `Belt`.

    A move's boxes leave at its start. The belt is told when a shift's last box has come. Each
    option from `move_seconds` to `max_pause` may be a list. Every combination gets a row, for each
    shift. A pause of hours, such as a night, starts a new shift.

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
        return Belt(
            self.accessible,
            self.fork,
            visible=self.visible,
            agent=agent,
            start_at=self.start_at,
            max_wait=self.max_wait,
            max_passes=self.max_passes,
            max_pause=self.max_pause,
        )


class WhatIfs:
    """Every combination of the options' values. Making one checks them all."""

    def __init__(self, agent: Any, options: Mapping[str, Any]) -> None:
        self._agents = _name_agents(agent)
        values = {"agent": _listed("agent", list(self._agents))}
        values |= {name: _listed(name, value) for name, value in options.items()}
        count = math.prod(map(len, values.values()))
        limits.check_integer("The number of what-ifs", count, 1, limits.MAX_CELLS)
        self._cases = [
            self._check(dict(zip(values, combination, strict=True)))
            for combination in itertools.product(*values.values())
        ]

    def play(self, log: Log, progress: Progress | None) -> ReplayResults:
        """Replays each shift of a log in each case."""
        shifts = read_arrivals(log)
        total = len(log.boxes) * len(self._cases)
        done = 0
        most_shown = 0

        def report(boxes: int) -> None:
            nonlocal most_shown
            most_shown = max(most_shown, done + boxes)  # A search plays a shift several times.
            if progress:
                progress(most_shown, total)

        results = ReplayResults()
        for name, arrivals in shifts.items():
            label = {"by": name} if log.options.by or len(shifts) > 1 else {}
            todays: dict[_Case, ReplayRow] = {}
            for case in self._cases:
                front_case = replace(case, agent=TODAY)
                if front_case not in todays:
                    todays[front_case] = _play(front_case, TODAY, label, arrivals, lambda _: None)
                row = today = todays[front_case]
                if self._agents[case.agent] != TODAY or case != front_case:
                    row = _play(case, self._agents[case.agent], label, arrivals, report)
                hours = (today.moves - row.moves) * case.move_seconds / 3600
                results.append(
                    replace(row, today=today, front_moves=today.moves, hours_saved=hours)
                )
                done += len(arrivals.times)
                report(0)
        return results

    def _check(self, options: dict[str, Any]) -> _Case:
        if options["start_at"] is None:
            options["start_at"] = options["accessible"]
        case = _Case(**options)
        case.make_belt(self._agents[case.agent])  # The belt checks its own options.
        drivers = case.drivers
        if drivers is not None:
            drivers = limits.check_integer("drivers", drivers, 1, limits.MAX_BOXES)
        seconds = limits.check_positive("move_seconds", case.move_seconds, limits.MAX_SECONDS)
        return replace(case, drivers=drivers, move_seconds=seconds, start_at=int(case.start_at))


def _play(
    case: _Case,
    agent: str | AnyAgent,
    label: dict[str, str],
    arrivals: Arrivals,
    report: Callable[[int], None],
) -> ReplayRow:
    """Replays a shift with the case's drivers, or with the fewest that keep up."""

    def play_with(drivers: int) -> ReplayRow:
        played = run_queue(arrivals, case.make_belt(agent), drivers, case.move_seconds, report)
        times = np.array(arrivals.times)
        seconds = float(played.times.max() + case.move_seconds)
        waits = played.times - times

        # A burst at the very end is no sign of too few drivers, nor is a queue of usual length.
        backlog = (played.times > times[-1]).sum()
        has_long_queue = backlog > 2 * max(case.start_at, case.accessible)
        has_had_no_rest = (times > played.last_idle).mean() >= 0.1
        return ReplayRow(
            options=label | asdict(replace(case, drivers=drivers)),
            boxes=len(times),
            moves=played.moves,
            seconds=seconds,
            busy=played.moves * case.move_seconds / (drivers * seconds),
            longest_queue=played.longest_queue,
            mean_wait=float(waits.mean()),
            longest_wait=float(waits.max()),
            front_moves=played.moves,  # It is its own today, until it is put beside another.
            hours_saved=0.0,
            behind_from=played.last_idle if has_long_queue and has_had_no_rest else None,
            arrivals=times,
            departures=played.times,
            has_fewest_drivers=case.drivers is None,
        )

    if case.drivers is None:
        return _find_fewest_drivers(play_with)
    return play_with(case.drivers)


def _find_fewest_drivers(play_with: Callable[[int], ReplayRow]) -> ReplayRow:
    """Doubles the drivers until they keep up, and then bisects."""
    too_few = 0
    enough = 1
    while (row := play_with(enough)).behind_from is not None:
        too_few = enough
        enough *= 2
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        tried = play_with(middle)
        if tried.behind_from is None:
            enough = middle
            row = tried
        else:
            too_few = middle
    return row


def _name_agents(agent: Any) -> Mapping[str, str | AnyAgent]:
    if isinstance(agent, Mapping):
        return agent
    agents = {}
    for number, each in enumerate(_listed("agent", agent)):
        name = each if isinstance(each, str) else f"agent {number}"
        agents[name] = each
    return agents


def _listed(name: str, values: Any) -> list[Any]:
    """Makes a list of one value or of several."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = check_sequence(name, values)
    if not listed:
        raise InputError(f"{name} must have at least one value.")
    return listed
