"""`solve_dock`: a plan in hindsight, with a proven bound on how good it is."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import to_colors
from conveyor_gym.dock.rules import SEND, Layout, action_number, empty_docks, lay_out, split_action
from conveyor_gym.dock.setting import check_crew
from conveyor_gym.dock.solver.beam import (
    BY_BOUND,
    BY_FORESIGHT,
    BY_HAND,
    NO_PLAN,
    PAUSED,
    TRAIL,
    Task,
    advance,
    new_beam,
    new_task,
)
from conveyor_gym.dock.solver.bound import least_rounds_of_line
from conveyor_gym.dock.solver.foresight import new_foresight
from conveyor_gym.dock.solver.labeled import LabeledDock
from conveyor_gym.dock.solver.pools import NODE, ROUNDS, pool_bytes
from conveyor_gym.dock.solver.takes import plan_takes
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import Bytes, Counts

MAX_WIDTH = 100_000
_USUAL_WIDTH, _USUAL_BOXES, _USUAL_PLACES = 2000, 1000, 10
_PROOF_WIDTH, _PROOF_BOXES = 50_000, 60
#: Long spurs are also planned as if they had only so many places, where the beam ranks better.
_SHORT_SPURS = 6, 12, 24
#: In a plan this short, one round is a large share, and a wider search is cheap.
_FEW_ROUNDS = 8

_Plan = tuple[list[int], int]  #: Actions, and their rounds.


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
    memory_limit: float = limits.MEMORY_LIMIT,
) -> DockPlan:
    """The best plan found for a dock whose line is known, with a proven bound on its rounds.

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
    layout = lay_out(*check_crew(spurs, forklifts), *limits.check_sizes(accessible, fork))
    limit, colors = limits.check_positive("memory_limit", memory_limit), to_colors(line)
    limits.check_boxes("line", len(colors))
    given = None if width is None else limits.check_integer("width", width, 1, MAX_WIDTH)
    if not len(colors):
        return DockPlan([], 0, 0)
    if layout.spurs == 1:
        with suppress(TooLargeError):  # The beam needs far less memory.
            return DockPlan(*plan_takes(layout, colors, np.zeros(len(colors), np.int64), limit))
    actions, rounds, bound = _best_found(layout, colors, given, limit)

    # A long line is only proven on a dock with few states, so a narrow search is tried there.
    room = given or usual_width(layout, len(colors))
    if len(colors) <= _PROOF_BOXES:
        room = max(room, _scale(_PROOF_WIDTH, layout))
    if bound < rounds and colors.dtype == np.uint8 and pool_bytes(layout, room) <= limit:
        task, counts = new_task(colors, len(colors), True), np.bincount(colors).astype(np.int64)
        proof = task._replace(ranking=BY_BOUND, left=counts, ceiling=float(rounds))
        better, is_proven = _search(layout, room, proof)
        actions, rounds = better or (actions, rounds)
        bound = rounds if is_proven else bound
    return DockPlan(actions, rounds, bound)


def _best_found(
    layout: Layout, colors: Bytes, given: int | None, limit: float
) -> tuple[list[int], int, int]:
    """The best plan of a few beam searches, of the `given` width if there is one, and the bound."""
    widths = {each: given or usual_width(each, len(colors)) for each in _searched_docks(layout)}
    for each, kept in widths.items():
        if (needed := _beam_bytes(each, kept, len(colors))) > limit:
            raise TooLargeError(
                f"A beam of {kept:,} on {len(colors):,} boxes needs {limits.gibibytes(needed)}, "
                f"and the limit is {limits.gibibytes(limit)}."
            )

    searches = [(each, kept, BY_FORESIGHT) for each, kept in widths.items()]
    if layout.spurs == 2:  # The agents' own score was made for two, and is as good there.
        searches[:1] = (
            (layout, -(-widths[layout] // 2), BY_FORESIGHT),
            (layout, widths[layout], BY_HAND),
        )
    bound, plans = least_rounds_of_line(layout, colors), []
    for search in searches:
        plans.append(_plan_on(*search, layout, colors, limit))
        if plans[-1][1] == bound:
            break
    wider = min(16 * widths[layout], _USUAL_WIDTH)
    is_short = bound < min(rounds for _, rounds in plans) <= _FEW_ROUNDS
    if is_short and not given and _beam_bytes(layout, wider, len(colors)) <= limit:
        plans.append(_plan_on(layout, wider, BY_FORESIGHT, layout, colors, limit))
    return *min(plans, key=lambda plan: plan[1]), bound


def _searched_docks(layout: Layout) -> list[Layout]:
    depths = [layout.accessible, *(a for a in _SHORT_SPURS if 1.5 * a <= layout.accessible)]
    return [lay_out(layout.spurs, layout.forklifts, depth, layout.fork) for depth in depths]


def _beam_bytes(layout: Layout, width: int, boxes: int) -> int:
    # The trail has about two rows of 12 bytes for each dock and box, and grows by doubling.
    return pool_bytes(layout, width) + 48 * width * boxes


def _plan_on(
    searched: Layout, width: int, ranking: int, layout: Layout, line: Bytes, limit: float
) -> _Plan:
    """A plan for the `layout`, from a beam search on a dock whose spurs may be shorter."""
    steps: list[tuple[int, int]] = []
    for part in _parts_in_bytes(line):
        task = new_task(part, len(part), True)
        task = task._replace(ranking=ranking, foresight=new_foresight(searched, part))
        actions, _ = _search(searched, width, task)[0] or ([], 0)
        steps += [split_action(action, searched.accessible) for action in actions]
    dock, feeder = LabeledDock(layout), iter(line.tolist())
    for spur, block in steps:
        if block == SEND:
            dock.spurs[spur].append(next(feeder))
        else:
            dock.take(spur, block)
    plan = [action_number(spur, block, layout.accessible) for spur, block in steps], dock.rounds
    sends = np.array([spur for spur, block in steps if block == SEND])
    with suppress(TooLargeError):
        plan = min(plan, plan_takes(layout, line, sends, limit)[:2], key=lambda each: each[1])
    return plan


def _parts_in_bytes(line: Bytes) -> list[Bytes]:
    """The beam holds a color in a byte, so a line with more colors is searched part by part."""
    if line.dtype == np.uint8:
        return [line]
    starts, seen = [0], set[int]()
    for position, color in enumerate(line.tolist()):
        seen.add(color)
        if len(seen) > limits.MAX_COLORS:
            starts.append(position)
            seen = {color}
    return [to_colors(part) for part in np.split(line, starts[1:])]


def usual_width(layout: Layout, boxes: int) -> int:
    """The default, which is narrower on long lines and large docks."""
    return max(_scale(_USUAL_WIDTH, layout) * _USUAL_BOXES // max(boxes, _USUAL_BOXES), 4)


def _scale(width: int, layout: Layout) -> int:
    """A width for the usual dock, cut so that a larger dock takes about as long."""
    places = max(layout.spurs * layout.accessible, _USUAL_PLACES)
    return max(width * _USUAL_PLACES**2 // places**2, 16)


def _search(layout: Layout, width: int, task: Task) -> tuple[_Plan | None, bool]:
    """The best plan below the task's ceiling with its rounds, if any, and whether all were seen."""
    beam, dock = new_beam(layout, width), empty_docks(layout, 1)
    task = task._replace(trail=np.empty((8 * width, 3), np.int32))
    slot = advance(beam, dock, task, True)
    while slot == PAUSED:
        if task.ranking == BY_BOUND and beam.pools.dropped[0]:
            return None, False
        if len(task.trail) < beam.cursor[TRAIL] + 2 * width:
            task = task._replace(trail=np.concatenate([task.trail, np.empty_like(task.trail)]))
        slot = advance(beam, dock, task, False)
    is_whole = not beam.pools.dropped[0]
    if slot == NO_PLAN:
        return None, is_whole
    node, rounds = beam.pools.facts[slot, [NODE, ROUNDS]].tolist()
    return (_follow(task.trail, node), rounds), is_whole


def _follow(trail: Counts, node: int) -> list[int]:
    actions = []
    while node >= 0:
        node, taken, sent = trail[node].tolist()
        actions += [action for action in (sent, taken) if action >= 0]
    return actions[::-1]
