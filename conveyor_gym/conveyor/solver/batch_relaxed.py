"""The relaxed solver of a batch. It answers only where it has a valid plan for every best move.

A mark is the lowest height at which an optimal plan reaches the cell, or TOO_HIGH if each such
plan that was met overflows the accessible area somewhere outside the cell.
"""

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.jit import inline, kernel
from conveyor_gym.compiled.simd import (
    LANES,
    TILE,
    Mask,
    Vector,
    bits,
    load,
    load_tile,
    minimum,
    saturating_add,
    splat,
    store,
    where,
)
from conveyor_gym.conveyor.solver.batch import (
    COST,
    HEIGHT,
    MEMBERS,
    Batch,
    clear,
    count_boxes,
    either_row,
    ends_after,
    is_ahead,
    last_partner,
    list_ends,
    list_partners,
    load_scenarios,
    moves_left,
    pairs_before,
    start_batches,
    store_empty,
)
from conveyor_gym.conveyor.solver.recurrence import NEVER, offer_relaxed, settle_relaxed

TOO_HIGH = NEVER - 1

# The notes of the inside pass, by the position of a pair's first box.
_FIRST, _POCKET, _POCKET_NEED = range(3)


@kernel
def solve_relaxed(
    batch: Batch,
    window: Bytes,
    scenarios: Bytes,
    lengths: Integers,
    fork: int,
    accessible: int,
    left: Bytes,
) -> None:
    """Writes `left` as `solve_exact` does, but NEVER where a plan that matters does not fit."""
    boxes, reach = count_boxes(batch), len(lengths)
    start_batches(batch, window)
    for first in range(0, len(scenarios), LANES):
        load_scenarios(batch, scenarios, first)
        for i in range(boxes, -1, -1):
            if i < boxes:
                _fill_row(batch, i, len(window) + 1 if first else 0, fork)
            store_empty(batch, batch.moves[0], i, 0)
            for waiting in range(fork):
                store_empty(batch, batch.spare[waiting], i, NEVER if waiting else 0)

        optimum = load(batch.moves, (0, batch.row[0] + boxes))
        overflows = load(batch.spare, (0, batch.row[0] + boxes)) > accessible
        clear(batch, batch.marks[0], 0, reach)
        clear(batch, batch.waiting[COST], 0, reach)
        store(batch.marks, (0, batch.row[0] + boxes), 0)
        for i in range(reach):
            height = _enter_row(batch, i, lengths[i], optimum)
            optimal = height != NEVER
            unproven = overflows | (optimal & (height > accessible))
            store(left, (i, first), where(unproven, NEVER, moves_left(optimal, optimum)))
            partners = list_partners(batch, i, len(window)) if i + 1 < reach else 0
            for members in range(1, min(fork, i + 2) if partners else 0):
                _pass_to_partners(batch, i, members, partners, reach, optimum, accessible)


@inline
def _fill_row(batch: Batch, i: int, first_end: int, fork: int) -> None:
    """The inside pass: row i, from the rows after it."""
    moves, need, row, notes = batch.moves[0], batch.spare, batch.row, batch.notes
    pairs = _list_pairs(batch, i)
    for k in range(count_boxes(batch) + 1 - TILE, max(first_end, i + 1) - TILE, -TILE):
        pairs = pairs_before(batch, pairs, k)
        after, need_after = load_tile(moves, row[i + 1] + k), load_tile(need, (0, row[i + 1] + k))
        alone = splat(after, NEVER)
        for waiting in range(fork):
            offered = splat(after, NEVER)
            for index in range(pairs if waiting + 1 < fork else 0):
                m = batch.listed[index]
                first = load(notes, (_FIRST, m)) != 0
                splits = load(notes, (_POCKET, m)) + either_row(batch, moves, m, k, first) == after
                pocket_height = saturating_add(load(notes, (_POCKET_NEED, m)), waiting + 1)
                theirs = either_row(batch, need[waiting + 1], m, k, first)
                offered = offer_relaxed(offered, splits, pocket_height, theirs)
            alone = alone if waiting else offered
            height = settle_relaxed(alone != NEVER, offered, need_after, waiting)
            store(need, (waiting, row[i] + k), height)
        store(moves, row[i] + k, where(alone != NEVER, after, after + 1))


@inline
def _list_pairs(batch: Batch, i: int) -> int:
    """Lists the pairs in which some lane has a partner, and notes their pockets."""
    moves, need, colors, notes = batch.moves[0], batch.spare[0], batch.colors, batch.notes
    pockets, color, pairs = batch.row[i + 1], load(colors, i), 0
    for m in range(i + 1, last_partner(batch, i) + 1, 2):
        first = load(colors, m) == color
        either = first | (load(colors, m + 1) == color)
        pocket_need = where(first, load(need, pockets + m), load(need, pockets + m + 1))
        store(notes, (_FIRST, m), first)
        store(
            notes,
            (_POCKET, m),
            where(first, load(moves, pockets + m), load(moves, pockets + m + 1)),
        )
        store(notes, (_POCKET_NEED, m), where(either, pocket_need, NEVER))
        batch.listed[np.uint64(pairs)] = m
        pairs += bits(either) != 0
    return pairs


@inline
def _enter_row(batch: Batch, i: int, length: int, optimum: Vector) -> Vector:
    """As in the exact solver, but returns the lowest height of an optimal plan with i's move."""
    moves, need, marks, waiting = batch.moves[0], batch.spare[0], batch.marks[0], batch.waiting
    here, after, after_move = batch.row[i], batch.row[i + 1], batch.row[i + length]
    lowest = splat(moves, NEVER)
    for k in range(count_boxes(batch), i, -1):
        cell, closed, rest = here + k, after + k, after_move + k
        height, inside = load(marks, cell), load(moves, cell)
        if length and k >= i + length:
            peak = minimum(saturating_add(height, load(need, rest)), TOO_HIGH)
            optimal = (height != NEVER) & (load(moves, rest) != inside)
            lowest = where(optimal, minimum(lowest, peak), lowest)
        opened = where(height != NEVER, optimum - inside + 1, NEVER)
        joined = load(waiting, (COST, cell))
        cost = minimum(opened, joined)
        height = where(joined < opened, load(waiting, (HEIGHT, cell)), height)
        closes = saturating_add(cost, load(moves, closed)) == optimum
        _mark(marks, closed, closes, height)
        goes_on = saturating_add(cost, inside - 1) <= optimum
        store(waiting, (COST, cell), where(goes_on, cost, NEVER))
        store(waiting, (MEMBERS, cell), where(joined < opened, load(waiting, (MEMBERS, cell)), 1))
        store(waiting, (HEIGHT, cell), height)
    return lowest


@inline
def _pass_to_partners(
    batch: Batch, i: int, members: int, partners: int, reach: int, optimum: Vector, accessible: int
) -> None:
    """As in the exact solver. A pocket's mark also vouches for the boxes behind the pocket."""
    moves, need, colors, row = batch.moves[0], batch.spare[members], batch.colors, batch.row
    marks, waiting, notes = batch.marks[0], batch.waiting, batch.notes
    live = list_ends(batch, i, members, i + 2)
    for index in range(live):
        store(notes, (1, index), load(waiting, (HEIGHT, row[i] + batch.ends[index])))
    color, pockets = load(colors, i), row[i + 1]
    for partner in range(partners):
        m = batch.listed[partner]
        live = ends_after(batch, live, m)
        if not live:
            return
        first, here, after = load(colors, m) == color, row[np.uint64(m)], row[np.uint64(m + 1)]
        pocket_moves = where(first, load(moves, pockets + m), load(moves, pockets + m + 1))
        allowed, mark = optimum + 1 - pocket_moves, splat(moves, NEVER)
        for index in range(live):
            k, height = batch.ends[index], load(notes, (1, index))
            rest = where(first, load(moves, here + k), load(moves, after + k))
            rest_need = where(first, load(need, here + k), load(need, after + k))
            cost = saturating_add(load(notes, (0, index)), rest)
            tight = (cost == allowed) & (rest_need != NEVER)
            fits = saturating_add(height, rest_need) <= accessible
            mark = minimum(mark, where(tight, where(fits, height + members, TOO_HIGH), NEVER))
        second = ~first & (load(colors, m + 1) == color)
        _mark(marks, pockets + m, first, mark)
        _mark(marks, pockets + m + 1, second, mark)

        for index in range(live if m < reach else 0):
            cell, height = here + batch.ends[index], load(notes, (1, index))
            cost = saturating_add(load(notes, (0, index)), pocket_moves)
            old_cost, old_members = load(waiting, (COST, cell)), load(waiting, (MEMBERS, cell))
            old_height = load(waiting, (HEIGHT, cell))
            lower = (cost == old_cost) & (old_members == members + 1) & (height < old_height)
            better = is_ahead(cost, members + 1, old_cost, old_members) | lower
            store(waiting, (COST, cell), where(better, cost, old_cost))
            store(waiting, (MEMBERS, cell), where(better, members + 1, old_members))
            store(waiting, (HEIGHT, cell), where(better, height, old_height))


@inline
def _mark(marks: Bytes, cell: int, lanes: Mask, height: Vector) -> None:
    store(marks, cell, minimum(load(marks, cell), where(lanes, height, NEVER)))
