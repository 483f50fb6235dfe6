"""`solve_dock`: a plan in hindsight, with a proven bound on how good it is.

Several beam searches run, and the best plan of all is kept. They rank docks as `foresight.py` says.
Two spurs are also searched by the hand-made score of `scores.py`, and long spurs also as if they
were shorter. With a search's sends fixed, each spur is then solved exactly. `bound.py` gives the
bound, and an exhaustive search tries to close what gap is left.
"""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.limits import (
    MAX_COLORS,
    MEMORY_LIMIT,
    check_boxes,
    check_integer,
    check_positive,
    check_sizes,
    gibibytes,
)
from conveyor_gym.dock.rules import SEND, Layout, action_number, empty_docks, lay_out, split_action
from conveyor_gym.dock.setting import check_crew
from conveyor_gym.dock.solver.beam import (
    BY_BOUND,
    BY_FORESIGHT,
    BY_HAND,
    NO_PLAN,
    PAUSED,
    TRAIL,
    TRAIL_COLUMNS,
    TRAIL_PARENT,
    TRAIL_SENT,
    TRAIL_TAKEN,
    Task,
    advance,
    new_beam,
    new_task,
)
from conveyor_gym.dock.solver.bound import least_rounds_of_line
from conveyor_gym.dock.solver.foresight import new_foresight
from conveyor_gym.dock.solver.pools import NODE, NONE, ROUNDS, pool_bytes
from conveyor_gym.dock.solver.takes import LabeledDock, plan_takes
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Int32Array, UInt8Array

MAX_WIDTH = 100_000
#: The default width, up to so many boxes and places. Beyond those, a beam is narrower.
_USUAL_WIDTH = 2000
_USUAL_BOXES = 1000
_USUAL_PLACES = 10
#: A line of up to so many boxes gets this much room for its proof, on the usual dock.
_PROOF_BOXES = 60
_PROOF_WIDTH = 50_000
#: Long spurs are also planned as if they had only so many places, where the beam ranks better.
_SHORT_SPURS = 6, 12, 24
#: In a plan this short, one round is a large share, and a wider search is cheap.
_FEW_ROUNDS = 8
#: The trail has about two rows of 12 bytes for each dock and box, and grows by doubling.
_TRAIL_BYTES = 48


class _Found(NamedTuple):
    """The actions that a search found, and the rounds that they take."""

    actions: list[int]
    rounds: int


class _Attempt(NamedTuple):
    """One of the beam searches that are tried for a line."""

    layout: Layout  #: The dock that is searched. Its spurs may be shorter than the real ones.
    width: int
    ranking: int


@dataclass(frozen=True)
class DockPlan:
    """A way to empty a dock.

    Attributes:
        actions: The actions of `ConveyorDock-v0`, in order.
        rounds: The rounds that they take.
        lower_bound: It is proven that no plan takes fewer.
    """

    actions: list[int]
    rounds: int
    lower_bound: int

    @property
    def optimal(self) -> bool:
        """Whether the plan is proven best. Otherwise it is only the best known."""
        return self.rounds == self.lower_bound


def solve_dock(
    line: Iterable[Hashable],
    spurs: int = 2,
    accessible: int = 5,
    fork: int = 3,
    forklifts: int | None = None,
    *,
    width: int | None = None,
    memory_limit: float = MEMORY_LIMIT,
) -> DockPlan:
    """Finds a plan for a dock whose line is known, with a proven bound on its rounds.

    One spur is solved exactly, as by `solve`. Otherwise a beam search finds a plan, and an
    exhaustive search then tries to prove or improve it, which small docks allow.

    Args:
        line: The boxes, front first. Any hashable labels will do. A no-read, which has a name
            such as "NOREAD", never shares a take.
        spurs: The conveyors behind the diverter, 1 to 8.
        accessible: The boxes that a spur holds.
        fork: The most boxes in a take.
        forklifts: From 1 to `spurs`. By default two, or one for a single spur.
        width: How many docks the beam keeps, up to 100,000. More is slower and better. By default
            2,000, and fewer on long lines and large docks.
        memory_limit: The bytes that the search may take.

    Raises:
        InputError: A size is past its limit.
        TooLargeError: The search would pass `memory_limit`.

    Example:
        >>> from conveyor_gym import solve_dock
        >>> plan = solve_dock([1, 2, 1, 2, 1, 2], spurs=2, accessible=3)
        >>> plan.rounds, plan.optimal
        (1, True)
    """
    spurs, forklifts = check_crew(spurs, forklifts)
    accessible, fork = check_sizes(accessible, fork)
    layout = lay_out(spurs, forklifts, accessible, fork)
    memory_limit = check_positive("memory_limit", memory_limit)
    colors = to_colors(line)
    check_boxes("line", len(colors))
    if width is not None:
        width = check_integer("width", width, 1, MAX_WIDTH)

    if len(colors) == 0:
        return DockPlan(actions=[], rounds=0, lower_bound=0)
    if spurs == 1:
        with suppress(TooLargeError):  # The beam needs far less memory.
            sends = np.zeros(len(colors), np.int64)
            actions, rounds, bound = plan_takes(layout, colors, sends, memory_limit)
            return DockPlan(actions, rounds, bound)
    plan = _best_of_beams(layout, colors, width, memory_limit)
    if plan.optimal:
        return plan
    return _try_to_prove(plan, layout, colors, width, memory_limit)


def usual_width(layout: Layout, boxes: int) -> int:
    """Gives a beam's default width, which is narrower on long lines and large docks."""
    return max(_scale(_USUAL_WIDTH, layout) * _USUAL_BOXES // max(boxes, _USUAL_BOXES), 4)


def _scale(width: int, layout: Layout) -> int:
    """Cuts a width for the usual dock, so that a larger dock takes about as long."""
    places = max(layout.spurs * layout.accessible, _USUAL_PLACES)
    return max(width * _USUAL_PLACES**2 // places**2, 16)


def _best_of_beams(
    layout: Layout, colors: UInt8Array, width: int | None, memory_limit: float
) -> DockPlan:
    """Gives the best plan of a few beam searches. It stops at one that meets the lower bound."""
    boxes = len(colors)
    attempts = _list_attempts(layout, boxes, width)
    for attempt in attempts:
        needed = _beam_bytes(attempt.layout, attempt.width, boxes)
        if needed > memory_limit:
            raise TooLargeError(
                f"A beam of {attempt.width:,} on {boxes:,} boxes needs {gibibytes(needed)}, "
                f"and the limit is {gibibytes(memory_limit)}."
            )
    if layout.spurs == 2:
        # The agents' own score was made for two spurs, and is as good there.
        first = attempts[0]
        narrower = first._replace(width=math.ceil(first.width / 2))
        attempts = [narrower, first._replace(ranking=BY_HAND), *attempts[1:]]

    bound = least_rounds_of_line(layout, colors)
    found = []
    for attempt in attempts:
        found.append(_run_attempt(attempt, layout, colors, memory_limit))
        if found[-1].rounds == bound:
            break
    if width is None and bound < _fewest_rounds(found).rounds <= _FEW_ROUNDS:
        wider = min(16 * usual_width(layout, boxes), _USUAL_WIDTH)
        if _beam_bytes(layout, wider, boxes) <= memory_limit:
            attempt = _Attempt(layout, wider, BY_FORESIGHT)
            found.append(_run_attempt(attempt, layout, colors, memory_limit))
    best = _fewest_rounds(found)
    return DockPlan(best.actions, best.rounds, bound)


def _list_attempts(layout: Layout, boxes: int, width: int | None) -> list[_Attempt]:
    """Lists a search of the dock itself, and then of the dock with much shorter spurs."""
    shorter = [places for places in _SHORT_SPURS if 1.5 * places <= layout.accessible]
    attempts = []
    for places in [layout.accessible, *shorter]:
        searched = lay_out(layout.spurs, layout.forklifts, places, layout.fork)
        attempts.append(_Attempt(searched, width or usual_width(searched, boxes), BY_FORESIGHT))
    return attempts


def _beam_bytes(layout: Layout, width: int, boxes: int) -> int:
    return pool_bytes(layout, width) + _TRAIL_BYTES * width * boxes


def _fewest_rounds(found: list[_Found]) -> _Found:
    return min(found, key=lambda each: each.rounds)


def _run_attempt(
    attempt: _Attempt, layout: Layout, line: UInt8Array, memory_limit: float
) -> _Found:
    """Runs a beam search, and makes of its result a plan for the real `layout`."""
    steps: list[tuple[int, int]] = []
    for part in _parts_in_bytes(line):
        task = new_task(part, sends=len(part), ends=True)._replace(
            ranking=attempt.ranking, foresight=new_foresight(attempt.layout, part)
        )
        found, _ = _search(attempt.layout, attempt.width, task)
        if found is not None:
            steps += [split_action(action, attempt.layout.accessible) for action in found.actions]

    dock = LabeledDock(layout)
    feeder = iter(line.tolist())
    actions = []
    sends = []
    for spur, block in steps:
        actions.append(action_number(spur, block, layout.accessible))
        if block == SEND:
            dock.spurs[spur].append(next(feeder))
            sends.append(spur)
        else:
            dock.take(spur, block)

    # With the same sends, exact takes may do better than the beam's.
    with suppress(TooLargeError):
        exact_actions, exact_rounds, _ = plan_takes(layout, line, np.array(sends), memory_limit)
        if exact_rounds < dock.rounds:
            return _Found(exact_actions, exact_rounds)
    return _Found(actions, dock.rounds)


def _parts_in_bytes(line: UInt8Array) -> list[UInt8Array]:
    """Cuts a line into parts whose colors each fit in a byte, as the beam needs."""
    if line.dtype == np.uint8:
        return [line]
    cuts = []
    seen: set[int] = set()
    for position, color in enumerate(line.tolist()):
        seen.add(color)
        if len(seen) > MAX_COLORS:
            cuts.append(position)
            seen = {color}
    return [to_colors(part) for part in np.split(line, cuts)]


def _try_to_prove(
    plan: DockPlan, layout: Layout, colors: UInt8Array, width: int | None, memory_limit: float
) -> DockPlan:
    """Searches all plans that could beat this one. If it runs out of room, the plan stays."""
    # A long line is only proven on a dock with few states, so a narrow search is tried there.
    room = width or usual_width(layout, len(colors))
    if len(colors) <= _PROOF_BOXES:
        room = max(room, _scale(_PROOF_WIDTH, layout))
    if colors.dtype != np.uint8 or pool_bytes(layout, room) > memory_limit:
        return plan

    task = new_task(colors, sends=len(colors), ends=True)._replace(
        ranking=BY_BOUND, left=np.bincount(colors).astype(np.int64), ceiling=float(plan.rounds)
    )
    better, saw_all = _search(layout, room, task)
    best = better or _Found(plan.actions, plan.rounds)
    if saw_all:
        return DockPlan(best.actions, best.rounds, lower_bound=best.rounds)
    return DockPlan(best.actions, best.rounds, plan.lower_bound)


def _search(layout: Layout, width: int, task: Task) -> tuple[_Found | None, bool]:
    """Finds the best plan below the task's ceiling, if any, and tells whether all were seen."""
    beam = new_beam(layout, width)
    dock = empty_docks(layout, 1)
    task = task._replace(trail=np.empty((8 * width, TRAIL_COLUMNS), np.int32))
    slot = advance(beam, dock, task, True)
    while slot == PAUSED:
        if task.ranking == BY_BOUND and beam.pools.dropped[0]:
            return None, False
        if len(task.trail) < beam.cursor[TRAIL] + 2 * width:
            task = task._replace(trail=np.concatenate([task.trail, np.empty_like(task.trail)]))
        slot = advance(beam, dock, task, False)
    saw_all = not beam.pools.dropped[0]
    if slot == NO_PLAN:
        return None, saw_all
    node, rounds = beam.pools.facts[slot, [NODE, ROUNDS]].tolist()
    return _Found(_read_trail(task.trail, node), rounds), saw_all


def _read_trail(trail: Int32Array, node: int) -> list[int]:
    """Lists the actions that lead to a row of the trail."""
    backward = []
    while node != NONE:
        step = trail[node].tolist()
        backward += [step[TRAIL_SENT], step[TRAIL_TAKEN]]
        node = step[TRAIL_PARENT]
    return [action for action in reversed(backward) if action != NONE]
