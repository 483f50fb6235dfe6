"""`replay`: a recorded shift, played again in time."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.problem import Progress
from conveyor_gym.errors import InputError, LogWarning
from conveyor_gym.evaluation.protocols import AnyAgent
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.floor.arrivals import Arrivals, read_arrivals
from conveyor_gym.floor.belt import Belt
from conveyor_gym.floor.queue import Crew, run_queue
from conveyor_gym.floor.replay_results import ReplayResults, ReplayRow
from conveyor_gym.logs.reader import Log, read_log


def replay(
    path: PathLike,
    time: str | None = None,
    *,
    move_seconds: float | Iterable[float],
    agent: str | Iterable[str] | AnyAgent | Mapping[str, AnyAgent] = "learned",
    drivers: int | Iterable[int] = 1,
    accessible: int | Iterable[int] = 10,
    visible: int | Iterable[int] = 20,
    fork: int | Iterable[int] = 3,
    start_at: int | Iterable[int] | None = None,
    max_wait: float | Iterable[float] | None = None,
    by: str | Iterable[str] = (),
    progress: Callable[[int, int], None] | None = None,
    **reading: Any,
) -> ReplayResults:
    """The boxes of a log arrive at their times, and drivers take them by an agent's advice.

    A free driver starts a move once `start_at` boxes are on the conveyor, or the oldest has waited
    `max_wait`, or the last box has arrived. The move's boxes leave at its start. Each option from
    `move_seconds` to `max_wait` may be a list, and every combination gets a row.

    Args:
        path: The log, as for `read_line`.
        time: Its column of times. By default, the only one.
        move_seconds: How long a move keeps a driver busy.
        agent: A name as on the command line, an agent, or a dictionary of agents by name.
        drivers: How many work on the conveyor.
        accessible: How many boxes at the front a forklift can reach.
        visible: How many boxes behind those the agent sees, if they have arrived.
        fork: The most boxes in a move.
        start_at: By default, as many as are accessible.
        max_wait: In seconds. A box in reach that has waited so long goes next.
        by: Columns whose values are each replayed alone, such as a shift. A time gives its date.
        progress: Called with the boxes that have left and the boxes in all, as it goes on.
        reading: The arguments of `read_line`, such as `sort_by`.

    Raises:
        InputError: A value is past its limit, or the log's times are missing or out of order.
    """
    sizes = {"accessible": accessible, "visible": visible, "fork": fork}
    crew = {
        "drivers": drivers,
        "move_seconds": move_seconds,
        "start_at": start_at,
        "max_wait": max_wait,
    }
    cases = WhatIfs(agent, sizes | crew)
    log = read_log(path, is_timed=True, **reading)
    results, doubts = cases.play(
        log, time, reading.get("time_format"), _listed("by", by or None), progress
    )
    for warning in (*log.warnings, *doubts):
        warnings.warn(warning, LogWarning, stacklevel=2)
    return results


class WhatIfs:
    """Every combination of the options' values. Making one checks them all."""

    def __init__(self, agent: Any, options: Mapping[str, Any]) -> None:
        if not isinstance(agent, Mapping):
            listed = _listed("agent", agent)
            agent = {a if isinstance(a, str) else f"agent {n}": a for n, a in enumerate(listed)}
        self._agents = agent
        values = {
            name: _listed(name, value)
            for name, value in ({"agent": list(agent)} | dict(options)).items()
        }
        limits.check_integer(
            "The number of what-ifs", math.prod(map(len, values.values())), 1, limits.MAX_CELLS
        )
        self._cases = [
            dict(zip(values, case, strict=True)) for case in itertools.product(*values.values())
        ]
        for case in self._cases:
            self._belt(case, agent[case["agent"]])
            case["start_at"] = case["accessible"] if case["start_at"] is None else case["start_at"]
            for name in "drivers", "start_at":
                case[name] = limits.check_integer(name, case[name], 1, limits.MAX_BOXES)
            case["move_seconds"] = limits.check_positive(
                "move_seconds", case["move_seconds"], limits.MAX_SECONDS
            )

    def play(
        self,
        log: Log,
        time: str | None,
        time_format: str | None,
        by: list[Any],
        progress: Progress | None,
    ) -> tuple[ReplayResults, list[str]]:
        """The results, and any warnings about the times."""
        groups, doubts = read_arrivals(
            log, time, time_format, [str(c) for c in by if c is not None]
        )
        rows, done, total = [], 0, len(log.boxes) * len(self._cases)

        def report(boxes: int) -> None:
            if progress:
                progress(done + boxes, total)

        for (group, arrivals), case in itertools.product(groups.items(), self._cases):
            rows.append(self._row(({"by": group} if any(by) else {}) | case, arrivals, report))
            done += len(arrivals.times)
            report(0)
        return ReplayResults(rows), doubts

    def _row(
        self, case: dict[str, Any], arrivals: Arrivals, report: Callable[[int], None]
    ) -> ReplayRow:
        crew, times = Crew(*map(case.__getitem__, Crew._fields)), np.array(arrivals.times)
        played = run_queue(arrivals, self._belt(case, self._agents[case["agent"]]), crew, report)
        front = (
            played
            if case["agent"] == "front"
            else run_queue(arrivals, self._belt(case, "front"), crew, lambda _: None)
        )
        seconds, waits = played.times.max() + crew.move_seconds, played.times - times
        # A burst at the very end is no sign of too few drivers, nor is a queue of usual length.
        backlog, since = (played.times > times[-1]).sum(), (times > played.last_idle).mean()
        is_behind = backlog > 2 * max(crew.start_at, case["accessible"]) and since >= 0.1
        return ReplayRow(
            options=case,
            boxes=len(times),
            moves=played.moves,
            seconds=float(seconds),
            busy=float(played.moves * crew.move_seconds / (crew.drivers * seconds)),
            longest_queue=played.longest_queue,
            mean_wait=float(waits.mean()),
            longest_wait=float(waits.max()),
            front_moves=front.moves,
            hours_saved=(front.moves - played.moves) * crew.move_seconds / 3600,
            behind_from=played.last_idle if is_behind else None,
            arrivals=times,
            departures=played.times,
        )

    def _belt(self, case: Mapping[str, Any], agent: Any) -> Belt:
        return Belt(
            case["accessible"],
            case["fork"],
            visible=case["visible"],
            agent=agent,
            max_wait=case["max_wait"],
        )


def _listed(name: str, values: Any) -> list[Any]:
    """One value or several."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if not (listed := check_sequence(name, values)):
        raise InputError(f"{name} must have at least one value.")
    return listed
