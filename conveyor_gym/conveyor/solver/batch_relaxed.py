"""The relaxed solver of a batch. It answers only where it has a valid plan for every best move.

A mark is the lowest height at which an optimal plan reaches the cell, or TOO_HIGH if each such
plan that was met overflows the accessible area somewhere outside the cell.

A partner in the window is skipped if box i joins a box of its pocket for free. The nearer partner
saves as many moves, and the height that is recorded is still that of a real plan.
"""

import numpy as np

from conveyor_gym.conveyor.solver.batch import (
    COST,
    HEIGHT,
    IS_FIRST,
    LIMIT,
    MEMBERS,
    POCKET,
    Batch,
    clear,
    count_boxes,
    either_cell,
    ends_after,
    is_ahead,
    last_partner,
    list_ends,
    list_partners,
    load_scenarios,
    moves_left,
    pairs_before,
    partner_tile,
    start_batches,
    store_empty,
)
from conveyor_gym.conveyor.solver.recurrence import NEVER, settle_relaxed
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import (
    LANES,
    TILE,
    Mask,
    Vector,
    bits,
    load,
    load_tile,
    maximum,
    minimum,
    saturating_add,
    splat,
    store,
    where,
)

TOO_HIGH = NEVER - 1


@kernel
def solve_relaxed(
    batch: Batch,
    window: UInt8Array,
    scenarios: UInt8Array,
    lengths: Int64Array,
    fork: int,
    accessible: int,
    left: UInt8Array,
) -> None:
    """Writes `left[p, s]`, the moves left in scenario s after taking `lengths[p]` boxes at p.

    It is NEVER where a plan that the answer rests on does not fit in the accessible area.
    """
    boxes = count_boxes(batch)
    reach = len(lengths)
    first_end = 0
    start_batches(batch, window)
    for first in range(0, len(scenarios), LANES):
        load_scenarios(batch, scenarios, first)

        # The inside pass.
        for i in range(boxes, -1, -1):
            if i < boxes:
                _fill_row(batch, i, first_end, fork)
            store_empty(batch, batch.moves[0], i, 0)
            store_empty(batch, batch.spare[0], i, 0)
            for waiting in range(1, fork):
                store_empty(batch, batch.spare[waiting], i, NEVER)

        # Later batches keep the cells that end inside the window.
        first_end = len(window) + 1

        # The outside pass.
        whole_line = batch.row[0] + boxes
        optimum = load(batch.moves, (0, whole_line))
        overflows = load(batch.spare, (0, whole_line)) > accessible
        clear(batch, batch.marks[0], 0, reach)
        clear(batch, batch.waiting[COST], 0, reach)
        store(batch.marks, (0, whole_line), 0)
        for i in range(reach):
            height = _enter_row(batch, i, lengths[i], optimum)
            optimal = height != NEVER
            unproven = overflows | (optimal & (height > accessible))
            store(left, (i, first), where(unproven, NEVER, moves_left(optimal, optimum)))
            if i + 1 == reach:
                break
            partners = list_partners(batch, i, len(window), boxes)
            for members in range(1, min(fork, i + 2)):
                ends = list_ends(batch, i, members, i + 2, boxes)
                _pass_to_partners(batch, i, members, partners, ends, reach, optimum, accessible)


@inline
def _fill_row(batch: Batch, i: int, first_end: int, fork: int) -> None:
    """Fills row i from the end `first_end` on, from the rows after it."""
    moves = batch.moves[0]
    need = batch.spare
    here = batch.row[i]
    following = batch.row[i + 1]
    pairs = _list_pairs(batch, i, first_end)
    k = count_boxes(batch) + 1
    while k > max(first_end, i + 1):
        k -= TILE
        pairs = pairs_before(batch, pairs, k)
        after = load_tile(moves, following + k)
        need_after = load_tile(need, (0, following + k))

        # Which partners split is the same for any number of waiting boxes.
        for pair in range(pairs):
            apart = load(batch.notes, (POCKET, pair)) + partner_tile(batch, moves, pair, k)
            pocket_need = where(apart == after, load(batch.notes, (LIMIT, pair)), NEVER)
            store(batch.pockets, pair * TILE, pocket_need)

        need_alone = splat(after, NEVER)
        for waiting in range(fork):
            offered = splat(after, NEVER)
            if waiting + 1 < fork:
                for pair in range(pairs):
                    height = saturating_add(load_tile(batch.pockets, pair * TILE), waiting + 1)
                    partner_need = partner_tile(batch, need[waiting + 1], pair, k)
                    offered = minimum(offered, maximum(height, partner_need))
            if waiting == 0:
                need_alone = offered
            rides = need_alone != NEVER
            store(need, (waiting, here + k), settle_relaxed(rides, offered, need_after, waiting))
        store(moves, here + k, where(need_alone != NEVER, after, after + 1))


@inline
def _list_pairs(batch: Batch, i: int, first_end: int) -> int:
    """Lists and notes the pairs in which some lane has a partner. Returns their number."""
    moves = batch.moves[0]
    here = batch.row[i]
    pockets = batch.row[i + 1]
    color = load(batch.colors, i)
    pairs = 0
    for m in range(i + 1, last_partner(batch, i, count_boxes(batch)) + 1, 2):
        is_first = load(batch.colors, m) == color
        is_partner = is_first | (load(batch.colors, m + 1) == color)
        pocket = either_cell(moves, pockets + m, is_first)
        if m + 1 < first_end:
            # If box i rides with a box of the pocket, that nearer partner saves as many moves.
            is_partner = is_partner & (either_cell(moves, here + m, is_first) != pocket)
        if not bits(is_partner):
            continue

        pocket_need = either_cell(batch.spare[0], pockets + m, is_first)
        store(batch.notes, (IS_FIRST, pairs), where(is_first, splat(pocket, NEVER), 0))
        store(batch.notes, (POCKET, pairs), pocket)
        store(batch.notes, (LIMIT, pairs), where(is_partner, pocket_need, NEVER))
        batch.listed[np.uint64(pairs)] = m
        pairs += 1
    return pairs


@inline
def _enter_row(batch: Batch, i: int, length: int, optimum: Vector) -> Vector:
    """Lets box i open a group or join the waiting one, which may then close.

    Returns the lowest height of an optimal plan with the move at i, or NEVER if there is none.
    Leaves box i's group in `waiting` wherever an optimal plan may go on with it.
    """
    moves = batch.moves[0]
    need = batch.spare[0]
    marks = batch.marks[0]
    waiting = batch.waiting
    here = batch.row[i]
    following = batch.row[i + 1]
    after_move = batch.row[i + length]
    lowest = splat(moves, NEVER)
    for k in range(i + 1, count_boxes(batch) + 1):
        cell = here + k
        height = load(marks, cell)
        inside = load(moves, cell)
        is_marked = height != NEVER
        if length and k >= i + length:
            peak = minimum(saturating_add(height, load(need, after_move + k)), TOO_HIGH)
            optimal = is_marked & (load(moves, after_move + k) != inside)
            lowest = where(optimal, minimum(lowest, peak), lowest)

        opened = where(is_marked, optimum - inside + 1, NEVER)
        joined = load(waiting, (COST, cell))
        joins = joined < opened
        cost = minimum(opened, joined)
        height = where(joins, load(waiting, (HEIGHT, cell)), height)
        closes = saturating_add(cost, load(moves, following + k)) == optimum
        _mark(marks, following + k, closes, height)
        goes_on = saturating_add(cost, inside - 1) <= optimum
        store(waiting, (COST, cell), where(goes_on, cost, NEVER))
        store(waiting, (MEMBERS, cell), where(joins, load(waiting, (MEMBERS, cell)), 1))
        store(waiting, (HEIGHT, cell), height)
    return lowest


@inline
def _pass_to_partners(
    batch: Batch,
    i: int,
    members: int,
    partners: int,
    ends: int,
    reach: int,
    optimum: Vector,
    accessible: int,
) -> None:
    """Lets box i's group of so many `members` go on with each listed partner, to each listed end.

    A later move is in the pocket, which gets a mark, or behind it, where the group is left waiting.
    A pocket's mark also vouches for the height of the boxes behind the pocket.
    """
    moves = batch.moves[0]
    need = batch.spare[members]
    waiting = batch.waiting
    notes = batch.notes
    color = load(batch.colors, i)
    pockets = batch.row[i + 1]
    for index in range(ends):
        store(notes, (HEIGHT, index), load(waiting, (HEIGHT, batch.row[i] + batch.ends[index])))

    for partner in range(partners):
        m = batch.listed[partner]
        ends = ends_after(batch, ends, m)
        if not ends:
            return
        is_first = load(batch.colors, m) == color
        is_second = ~is_first & (load(batch.colors, m + 1) == color)
        first_row = batch.row[np.uint64(m)]
        second_row = batch.row[np.uint64(m + 1)]
        pocket = either_cell(moves, pockets + m, is_first)
        allowed = optimum + 1 - pocket

        mark = splat(moves, NEVER)
        for index in range(ends):
            k = batch.ends[index]
            height = load(notes, (HEIGHT, index))
            rest = where(is_first, load(moves, first_row + k), load(moves, second_row + k))
            rest_need = where(is_first, load(need, first_row + k), load(need, second_row + k))
            cost = saturating_add(load(notes, (COST, index)), rest)
            optimal = (cost == allowed) & (rest_need != NEVER)
            fits = saturating_add(height, rest_need) <= accessible
            mark = minimum(mark, where(optimal, where(fits, height + members, TOO_HIGH), NEVER))
        _mark(batch.marks[0], pockets + m, is_first, mark)
        _mark(batch.marks[0], pockets + m + 1, is_second, mark)
        if m >= reach:
            continue

        for index in range(ends):
            cell = first_row + batch.ends[index]
            height = load(notes, (HEIGHT, index))
            cost = saturating_add(load(notes, (COST, index)), pocket)
            old_cost = load(waiting, (COST, cell))
            old_members = load(waiting, (MEMBERS, cell))
            old_height = load(waiting, (HEIGHT, cell))
            is_lower = (cost == old_cost) & (old_members == members + 1) & (height < old_height)
            better = is_ahead(cost, members + 1, old_cost, old_members) | is_lower
            store(waiting, (COST, cell), where(better, cost, old_cost))
            store(waiting, (MEMBERS, cell), where(better, members + 1, old_members))
            store(waiting, (HEIGHT, cell), where(better, height, old_height))


@inline
def _mark(marks: UInt8Array, cell: int, lanes: Mask, height: Vector) -> None:
    """Lowers a cell's mark to `height` in the given `lanes`."""
    store(marks, cell, minimum(load(marks, cell), where(lanes, height, NEVER)))
