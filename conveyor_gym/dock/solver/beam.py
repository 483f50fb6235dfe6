"""The beam search. It goes box by box, and ranks docks by their rounds plus a score of the rest.

A take is put off as long as that costs nothing: it is made on a full spur just before a send there,
or by an idle forklift just before such a take. That is not proven to lose nothing. So a search
for a proof tries every action, and ranks by the bound. It is exact if it never drops a dock.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.rules import block_move
from conveyor_gym.dock import rules
from conveyor_gym.dock.solver.foresight import Foresight, foreseen_score, new_foresight, show_box
from conveyor_gym.dock.solver.pools import (
    FIRST,
    NODE,
    ROUNDS,
    SENT,
    TAKEN,
    Pools,
    admit,
    best_slot,
    clear,
    copy_slot,
    merge,
    narrow,
    new_pools,
)
from conveyor_gym.dock.solver.scores import WEIGHTS, hand_score, least_rounds
from conveyor_gym.dock.solver.value import NO_LAYERS, Valuer, new_valuer, show_feeder, value
from conveyor_gym.dock.solver.value_inputs import AHEAD
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Floats, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline

#: What docks are ranked by.
BY_HAND, BY_VALUE, BY_FORESIGHT, BY_BOUND = range(4)
# The entries of the `cursor`: the next box, the takes made before it, the rows of the trail, and
# the pools of docks that are to be branched, have had one more take, and have had the box.
BOX, TAKES, TRAIL, SOURCE, WAITING, TARGET = range(6)
#: What `advance` returns in place of a slot.
NO_PLAN, PAUSED = -1, -2
# A call pauses after about so many bytes of new docks, so that Ctrl-C is seen.
_WORK = 2**22


class BeamSearch(NamedTuple):
    layout: rules.Layout
    pools: Pools
    cursor: Integers
    starts: Integers
    tally: Integers
    weights: Floats


class Task(NamedTuple):
    """What one search is to do."""

    line: Bytes  #: The boxes of the feeder that are known.
    sends: int  #: How many of them to plan.
    ends: bool  #: Whether the spurs are then emptied.
    ranking: int
    valuer: Valuer
    foresight: Foresight
    left: Integers  #: For a proof: the boxes of each color that are not yet sent.
    ceiling: float  #: Docks that score this or more are of no interest.
    trail: Counts  #: Rows of NODE, TAKEN and SENT. With no rows, only first actions are kept.


def new_beam(layout: rules.Layout, width: int) -> BeamSearch:
    sizes = TARGET + 1, layout.accessible + 1, MAX_COLORS + 1
    cursor, starts, tally = (np.zeros(size, np.int64) for size in sizes)
    return BeamSearch(layout, new_pools(layout, width), cursor, starts, tally, WEIGHTS)


_NO_INTEGERS, _NO_BYTES = np.zeros(0, np.int64), np.zeros(0, np.uint8)
_NO_VALUER = new_valuer(rules.Layout(0, 0, 0, 0, 0, 0), NO_LAYERS, _NO_INTEGERS, _NO_BYTES)
_NO_FORESIGHT = new_foresight(rules.lay_out(1, 1, 1, 1), _NO_BYTES)
_NO_TRAIL = np.zeros((0, 3), np.int32)


def new_task(line: Bytes, sends: int, ends: bool, valuer: Valuer | None = None) -> Task:
    ranking = BY_VALUE if valuer else BY_HAND
    return Task(
        line,
        sends,
        ends,
        ranking,
        valuer or _NO_VALUER,
        _NO_FORESIGHT,
        _NO_INTEGERS,
        math.inf,
        _NO_TRAIL,
    )


def search(beam: BeamSearch, dock: Bytes, task: Task) -> int:
    """The slot of the best dock that the task leads to, from this one."""
    slot = advance(beam, dock, task, True)
    while slot == PAUSED:
        slot = advance(beam, dock, task, False)
    return slot


@hot_kernel
def advance(beam: BeamSearch, dock: Bytes, task: Task, starts: bool) -> int:
    """Searches on. It pauses after a while, when the trail is full, or when a proof has failed."""
    if starts:
        start(beam, dock, task.ceiling)
    cursor, work = beam.cursor, 0
    if not task.sends + task.ends:
        feeder = task.line[:AHEAD]
        if task.ranking == BY_VALUE:
            show_feeder(task.valuer, feeder)
        beam.pools.scores[0] = _rest(beam, task, 0, 1, feeder)
    while cursor[BOX] < task.sends + task.ends:
        is_full = 0 < len(task.trail) < cursor[TRAIL] + 2 * beam.pools.width
        if work > _WORK or is_full or (task.ranking == BY_BOUND and beam.pools.dropped[0]):
            return PAUSED
        work += sweep(beam, task) * beam.layout.span
    return best_slot(beam.pools, cursor[SOURCE])


@inline
def start(beam: BeamSearch, dock: Bytes, ceiling: float) -> None:
    pools, cursor = beam.pools, beam.cursor
    for at in range(beam.layout.span):
        pools.docks[at] = dock[at]
    cursor[BOX] = cursor[TAKES] = cursor[TRAIL] = pools.dropped[0] = 0
    cursor[SOURCE], cursor[WAITING], cursor[TARGET] = 0, 1, 2
    pools.facts[0, ROUNDS], pools.facts[0, FIRST], pools.facts[0, NODE] = 0, -1, -1
    pools.scores[0], pools.ends[0] = 0, 1
    clear(pools, cursor[TARGET], ceiling)


@inline
def sweep(beam: BeamSearch, task: Task) -> int:
    """Branches each dock of the source once. Returns how many docks that made."""
    pools, cursor, made = beam.pools, beam.cursor, 0
    box, source, waiting, target = cursor[BOX], cursor[SOURCE], cursor[WAITING], cursor[TARGET]
    color, feeder = task.line[box] if box < task.sends else 0, task.line[box + 1 : box + 1 + AHEAD]
    if task.ranking == BY_VALUE and not cursor[TAKES]:
        show_feeder(task.valuer, feeder)
    if task.ranking == BY_FORESIGHT and not cursor[TAKES] and color:
        show_box(task.foresight, task.line, box)
    clear(pools, waiting, task.ceiling)
    for slot in range(source * pools.capacity, pools.ends[source]):
        made += _branch(beam, task, slot, color, feeder)

    goes_on = pools.ends[waiting] > waiting * pools.capacity
    settled = waiting if goes_on else target
    narrow(pools, settled)
    for slot in range(settled * pools.capacity, pools.ends[settled] if len(task.trail) else 0):
        for column in range(3):
            task.trail[cursor[TRAIL], column] = pools.facts[slot, NODE + column]
        pools.facts[slot, NODE] = cursor[TRAIL]
        cursor[TRAIL] += 1
    if goes_on:
        cursor[SOURCE], cursor[WAITING], cursor[TAKES] = waiting, source, cursor[TAKES] + 1
    else:
        cursor[SOURCE], cursor[TARGET], cursor[TAKES], cursor[BOX] = target, source, 0, box + 1
        clear(pools, source, task.ceiling)
        if task.ranking == BY_BOUND:
            task.left[color] -= 1
    return made + 1


@inline
def _branch(beam: BeamSearch, task: Task, slot: int, color: int, feeder: Bytes) -> int:
    """Offers the pools every dock that is a send, a take, or a take and a send away."""
    layout, pools, docks = beam.layout, beam.pools, beam.pools.docks
    at, puts_off, full, made = slot * layout.span, color and task.ranking != BY_BOUND, 0, 0
    for spur in range(layout.spurs):
        full += not rules.has_room(layout, docks, at + spur * layout.stride)
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        is_full = not rules.has_room(layout, docks, spur_at)
        only_sends = color and not is_full and not (puts_off and beam.cursor[TAKES])
        only_takes = not puts_off or (
            full > is_full and rules.joins_round(layout, docks, at, spur_at)
        )
        does_both = puts_off and is_full
        blocks = rules.spur_blocks(docks, spur_at, beam.starts) if only_takes or does_both else 0
        # One loop for all three, so that what follows is compiled once.
        for choice in range(2 * rules.SEND + 1, 2 * blocks):
            block, sends = choice >> 1, choice & 1
            if not (only_sends if block == rules.SEND else does_both if sends else only_takes):
                continue
            is_last = not color and _empties(beam, at, block)
            pool = beam.cursor[TARGET if sends or is_last else WAITING]
            child, made = pools.ends[pool], made + 1
            copy_slot(pools, slot, child)
            _act(beam, child, spur, block, color * sends)
            if not merge(pools, pool):
                rest = 0.0 if is_last else _rest(beam, task, child, color * sends, feeder)
                admit(pools, pool, pools.facts[child, ROUNDS] + rest)
    return made


@inline
def _empties(beam: BeamSearch, at: int, block: int) -> bool:
    length = block_move(beam.starts, block, beam.layout.fork)[1]
    return length == rules.sum_spurs(beam.layout, beam.pools.docks, at, rules.SIZE)


@inline
def _act(beam: BeamSearch, slot: int, spur: int, block: int, color: int) -> None:
    """Takes the block unless it is SEND, and then sends a box of the color unless that is 0."""
    layout, docks, facts = beam.layout, beam.pools.docks, beam.pools.facts[slot]
    facts[TAKEN] = facts[SENT] = -1
    if block != rules.SEND:
        facts[ROUNDS] += rules.serve(layout, docks, slot * layout.span, spur, beam.starts, block)
        facts[TAKEN] = rules.number_inline(spur, block, layout.accessible)
    if color:
        rules.send(docks, slot * layout.span + spur * layout.stride, color)
        facts[SENT] = rules.number_inline(spur, rules.SEND, layout.accessible)
    if facts[FIRST] < 0:
        facts[FIRST] = rules.number_inline(spur, block, layout.accessible)


@inline
def _rest(beam: BeamSearch, task: Task, slot: int, sent: int, feeder: Bytes) -> float:
    layout, docks, at = beam.layout, beam.pools.docks, slot * beam.layout.span
    if task.ranking == BY_BOUND:
        task.left[sent] -= 1
        rounds = least_rounds(layout, docks, at, task.left, beam.tally)
        task.left[sent] += 1
        return rounds
    if task.ranking == BY_FORESIGHT:
        boxes = beam.cursor[BOX] + (sent > 0)
        return foreseen_score(layout, docks, at, task.foresight, boxes, beam.tally)
    score = hand_score(layout, docks, at, beam.weights, beam.tally)
    if task.ranking == BY_VALUE and sent:
        score += value(layout, docks, at, feeder, task.valuer)
    return score
