"""The beam search. It goes box by box, and ranks docks by their rounds plus a score of the rest.

A take is put off as long as that costs nothing: it is made on a full spur just before a send there,
or by an idle forklift just before such a take. That is not proven to lose nothing. So a search
for a proof tries every action, and ranks by the bound. It is exact if it never drops a dock.

One *sweep* branches each dock of the source pool. A branch that sends the next box goes to the
target pool, and one that only takes goes to the waiting pool, which is the next sweep's source.
Once no dock waits, the target becomes the source, and the search moves on to the next box.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.rules import block_move
from conveyor_gym.dock.rules import (
    SEND,
    SIZE,
    Layout,
    has_room,
    joins_round,
    lay_out,
    number_inline,
    send,
    serve,
    spur_blocks,
    sum_spurs,
)
from conveyor_gym.dock.solver.foresight import Foresight, foreseen_score, new_foresight, show_box
from conveyor_gym.dock.solver.pools import (
    FIRST,
    NODE,
    NONE,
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
from conveyor_gym.support.compiled.arrays import Float64Array, Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# What docks are ranked by.
BY_HAND = 0
BY_VALUE = 1
BY_FORESIGHT = 2
BY_BOUND = 3

# The entries of `BeamSearch.cursor`.
BOX = 0  #: The next box to send.
TAKES = 1  #: The sweeps so far that made only a take before that box.
TRAIL = 2  #: The rows of the trail that are in use.
SOURCE = 3  #: The pool of docks that are to be branched.
WAITING = 4  #: The pool of docks that have had one more take.
TARGET = 5  #: The pool of docks that have had the box.

# The columns of the trail, which has a row for each step of each plan that was kept.
TRAIL_PARENT = 0
TRAIL_TAKEN = 1
TRAIL_SENT = 2
TRAIL_COLUMNS = 3

# What `advance` returns in place of a slot.
NO_PLAN = NONE
PAUSED = -2

#: A call pauses after about so many bytes of new docks, so that Ctrl-C is seen.
_BYTES_OF_A_CALL = 2**22


class BeamSearch(NamedTuple):
    """The memory of a search. It can be used again for any task on docks of this layout."""

    layout: Layout
    pools: Pools
    cursor: Int64Array
    starts: Int64Array  #: Scratch: the edges of a spur's blocks.
    tally: Int64Array  #: Scratch for the scores.
    weights: Float64Array  #: Those of the hand-made score.


class Task(NamedTuple):
    """What one search is to do."""

    line: UInt8Array  #: The boxes of the feeder that are known.
    sends: int  #: How many of them to plan.
    ends: bool  #: Whether the spurs are then emptied.
    ranking: int
    valuer: Valuer
    foresight: Foresight
    left: Int64Array  #: For a proof: the boxes of each color that are not yet sent.
    ceiling: float  #: Docks that score this or more are of no interest.
    trail: Int32Array  #: With no rows, only first actions are kept.


def new_beam(layout: Layout, width: int) -> BeamSearch:
    """Allocates a search that keeps the best `width` docks after each step."""
    return BeamSearch(
        layout=layout,
        pools=new_pools(layout, width),
        cursor=np.zeros(TARGET + 1, np.int64),
        starts=np.zeros(layout.accessible + 1, np.int64),
        tally=np.zeros(MAX_COLORS + 1, np.int64),
        weights=WEIGHTS,
    )


# A kernel is compiled for one type of task, so unused fields have stand-ins rather than None.
_NO_INTEGERS = np.zeros(0, np.int64)
_NO_BYTES = np.zeros(0, np.uint8)
_SMALLEST_DOCK = lay_out(spurs=1, forklifts=1, accessible=1, fork=1)
_NO_VALUER = new_valuer(_SMALLEST_DOCK, NO_LAYERS, _NO_INTEGERS, _NO_BYTES)
_NO_FORESIGHT = new_foresight(_SMALLEST_DOCK, _NO_BYTES)
_NO_TRAIL = np.zeros((0, TRAIL_COLUMNS), np.int32)


def new_task(line: UInt8Array, sends: int, ends: bool, valuer: Valuer | None = None) -> Task:
    """Makes a task that ranks docks by the `valuer`, or without one by the hand-made score."""
    ranking = BY_VALUE
    if valuer is None:
        ranking = BY_HAND
        valuer = _NO_VALUER
    return Task(
        line=line,
        sends=sends,
        ends=ends,
        ranking=ranking,
        valuer=valuer,
        foresight=_NO_FORESIGHT,
        left=_NO_INTEGERS,
        ceiling=math.inf,
        trail=_NO_TRAIL,
    )


def search(beam: BeamSearch, dock: UInt8Array, task: Task) -> int:
    """Runs a task from this dock, and returns the slot of the best dock that it leads to."""
    slot = advance(beam, dock, task, True)
    while slot == PAUSED:
        slot = advance(beam, dock, task, False)
    return slot


@hot_kernel
def advance(beam: BeamSearch, dock: UInt8Array, task: Task, afresh: bool) -> int:
    """Starts a search `afresh` or goes on with it, and returns the best slot, NO_PLAN or PAUSED.

    It pauses after a while, when the trail is full, or when a proof has failed.
    """
    if afresh:
        start(beam, dock, task.ceiling)
    cursor = beam.cursor
    stages = task.sends + task.ends  # Emptying the spurs counts as one more box.
    if stages == 0:
        feeder = task.line[:AHEAD]
        if task.ranking == BY_VALUE:
            show_feeder(task.valuer, feeder)
        # No box is sent, but the dock is scored as after a send, so any color will do.
        beam.pools.scores[0] = _score_rest(beam, task, 0, 1, feeder)

    new_bytes = 0
    while cursor[BOX] < stages:
        trail_is_full = 0 < len(task.trail) < cursor[TRAIL] + 2 * beam.pools.width
        proof_failed = task.ranking == BY_BOUND and beam.pools.dropped[0] > 0
        if new_bytes > _BYTES_OF_A_CALL or trail_is_full or proof_failed:
            return PAUSED
        new_bytes += sweep(beam, task) * beam.layout.span
    return best_slot(beam.pools, cursor[SOURCE])


@inline
def start(beam: BeamSearch, dock: UInt8Array, ceiling: float) -> None:
    """Resets a search, so that its source holds only this dock, in slot 0."""
    pools = beam.pools
    cursor = beam.cursor
    cursor[BOX] = 0
    cursor[TAKES] = 0
    cursor[TRAIL] = 0
    cursor[SOURCE] = 0
    cursor[WAITING] = 1
    cursor[TARGET] = 2
    for at in range(beam.layout.span):
        pools.docks[at] = dock[at]
    pools.facts[0, ROUNDS] = 0
    pools.facts[0, FIRST] = NONE
    pools.facts[0, NODE] = NONE
    pools.scores[0] = 0
    pools.ends[cursor[SOURCE]] = 1
    pools.dropped[0] = 0
    clear(pools, cursor[TARGET], ceiling)


@inline
def sweep(beam: BeamSearch, task: Task) -> int:
    """Branches each dock of the source once. Returns the docks that it made, and 1 for itself."""
    pools = beam.pools
    cursor = beam.cursor
    box = cursor[BOX]
    source = cursor[SOURCE]
    waiting = cursor[WAITING]
    target = cursor[TARGET]
    feeder = task.line[box + 1 : box + 1 + AHEAD]
    color = 0  # No box is left to send.
    if box < task.sends:
        color = task.line[box]
    is_new_box = cursor[TAKES] == 0
    if is_new_box and task.ranking == BY_VALUE:
        show_feeder(task.valuer, feeder)
    if is_new_box and task.ranking == BY_FORESIGHT and color:
        show_box(task.foresight, task.line, box)

    clear(pools, waiting, task.ceiling)
    made = 0
    for slot in range(source * pools.capacity, pools.ends[source]):
        made += _branch(beam, task, slot, color, feeder)

    if pools.ends[waiting] > waiting * pools.capacity:
        cursor[SOURCE] = waiting
        cursor[WAITING] = source
        cursor[TAKES] += 1
    else:
        cursor[SOURCE] = target
        cursor[TARGET] = source
        cursor[TAKES] = 0
        cursor[BOX] += 1
        clear(pools, source, task.ceiling)
        if task.ranking == BY_BOUND:
            task.left[color] -= 1
    narrow(pools, cursor[SOURCE])
    if len(task.trail):
        _extend_trail(task.trail, cursor, pools)
    return made + 1


@inline
def _extend_trail(trail: Int32Array, cursor: Int64Array, pools: Pools) -> None:
    """Notes the last step of each dock of the source, so that its plan can be read back."""
    for slot in range(cursor[SOURCE] * pools.capacity, pools.ends[cursor[SOURCE]]):
        node = cursor[TRAIL]
        trail[node, TRAIL_PARENT] = pools.facts[slot, NODE]
        trail[node, TRAIL_TAKEN] = pools.facts[slot, TAKEN]
        trail[node, TRAIL_SENT] = pools.facts[slot, SENT]
        pools.facts[slot, NODE] = node
        cursor[TRAIL] += 1


@inline
def _branch(beam: BeamSearch, task: Task, slot: int, color: int, feeder: UInt8Array) -> int:
    """Offers the pools every dock that is a send, a take, or a take and a send away.

    Returns the number of those docks.
    """
    layout = beam.layout
    pools = beam.pools
    docks = pools.docks
    at = slot * layout.span
    has_box = color != 0
    puts_off = has_box and task.ranking != BY_BOUND
    # An idle forklift's take was made for the sake of a take on a full spur, which must follow.
    must_take = puts_off and beam.cursor[TAKES] > 0
    full_spurs = 0
    for spur in range(layout.spurs):
        full_spurs += not has_room(layout, docks, at + spur * layout.stride)

    made = 0
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        is_full = not has_room(layout, docks, spur_at)
        another_is_full = full_spurs > is_full
        may_send = has_box and not is_full and not must_take
        may_take = not puts_off or (another_is_full and joins_round(layout, docks, at, spur_at))
        may_do_both = puts_off and is_full
        blocks = 0
        if may_take or may_do_both:
            blocks = spur_blocks(docks, spur_at, beam.starts)

        # One loop serves all three, so that its body is compiled once. A choice is twice the
        # block, plus 1 if the box is sent. The first choice is thus the send alone.
        for choice in range(2 * SEND + 1, 2 * blocks):
            block = choice >> 1
            sends = choice & 1
            if block == SEND:
                is_allowed = may_send
            else:
                is_allowed = may_do_both if sends else may_take
            if not is_allowed:
                continue

            is_last = not has_box and _empties(beam, at, block)
            pool = beam.cursor[WAITING]
            if sends or is_last:
                pool = beam.cursor[TARGET]
            child = pools.ends[pool]
            sent_color = color * sends
            copy_slot(pools, slot, child)
            _act(beam, child, spur, block, sent_color)
            made += 1
            if not merge(pools, pool):
                rest = 0.0
                if not is_last:
                    rest = _score_rest(beam, task, child, sent_color, feeder)
                admit(pools, pool, pools.facts[child, ROUNDS] + rest)
    return made


@inline
def _empties(beam: BeamSearch, at: int, block: int) -> bool:
    """Tells whether taking a block, whose edges are in `beam.starts`, leaves no box on any spur."""
    _, length = block_move(beam.starts, block, beam.layout.fork)
    return length == sum_spurs(beam.layout, beam.pools.docks, at, SIZE)


@inline
def _act(beam: BeamSearch, slot: int, spur: int, block: int, color: int) -> None:
    """Takes the block unless it is SEND, and then sends a box of the color unless that is 0."""
    layout = beam.layout
    docks = beam.pools.docks
    facts = beam.pools.facts[slot]
    at = slot * layout.span
    facts[TAKEN] = NONE
    facts[SENT] = NONE
    if block != SEND:
        facts[ROUNDS] += serve(layout, docks, at, spur, beam.starts, block)
        facts[TAKEN] = number_inline(spur, block, layout.accessible)
    if color:
        send(docks, at + spur * layout.stride, color)
        facts[SENT] = number_inline(spur, SEND, layout.accessible)
    if facts[FIRST] == NONE:
        facts[FIRST] = number_inline(spur, block, layout.accessible)


@inline
def _score_rest(
    beam: BeamSearch, task: Task, slot: int, sent_color: int, feeder: UInt8Array
) -> float:
    """Scores the rounds that a dock has ahead of it. `sent_color` is 0 if it only had a take."""
    layout = beam.layout
    docks = beam.pools.docks
    at = slot * layout.span
    if task.ranking == BY_BOUND:
        task.left[sent_color] -= 1
        rounds = least_rounds(layout, docks, at, task.left, beam.tally)
        task.left[sent_color] += 1
        return rounds
    if task.ranking == BY_FORESIGHT:
        sent = beam.cursor[BOX] + (sent_color > 0)
        return foreseen_score(layout, docks, at, task.foresight, sent, beam.tally)
    score = hand_score(layout, docks, at, beam.weights, beam.tally)
    if task.ranking == BY_VALUE and sent_color:
        score += value(layout, docks, at, feeder, task.valuer)
    return score
