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
from conveyor_gym.solver.batch import (
    Batch,
    clear,
    count_boxes,
    either_row,
    is_ahead,
    last_partner,
    load_scenarios,
    moves_left,
    pairs_before,
    start_batches,
    store_empty,
)
from conveyor_gym.solver.recurrence import NEVER, offer_relaxed, settle_relaxed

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

        optimum, overflows = (
            load(batch.moves, (0, batch.row[0] + boxes)),
            load(batch.spare, (0, batch.row[0] + boxes)) > accessible,
        )
        clear(batch, batch.marks[0], 0, reach)
        clear(batch, batch.waiting[0], 0, reach)
        store(batch.marks, (0, batch.row[0] + boxes), 0)
        for i in range(reach):
            height, live = _enter_row(batch, i, lengths[i], optimum, fork)
            optimal = height != NEVER
            unproven = overflows | (optimal & (height > accessible))
            store(left, (i, first), where(unproven, NEVER, moves_left(optimal, optimum)))
            if i + 1 < reach:
                _pass_to_partners(batch, i, live, reach, optimum, fork, accessible)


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
def _enter_row(batch: Batch, i: int, length: int, optimum: Vector, fork: int) -> tuple[Vector, int]:
    """As in the exact solver, but returns the lowest height of an optimal plan with i's move."""
    moves, need, marks, row = batch.moves[0], batch.spare[0], batch.marks[0], batch.row
    lowest, live = splat(moves, NEVER), 0
    for k in range(count_boxes(batch), i, -1):
        cell, closed = row[i] + k, row[i + 1] + k
        height, inside = load(marks, cell), load(moves, cell)
        if length and k >= i + length:
            rest = row[i + length] + k
            peak = minimum(saturating_add(height, load(need, rest)), TOO_HIGH)
            optimal = (height != NEVER) & (load(moves, rest) != inside)
            lowest = where(optimal, minimum(lowest, peak), lowest)
        opened = where(height != NEVER, optimum - inside + 1, NEVER)
        joined = load(batch.waiting, (0, cell))
        cost = minimum(opened, joined)
        members = where(joined < opened, load(batch.waiting, (1, cell)), 1)
        height = where(joined < opened, load(batch.waiting, (2, cell)), height)
        closes = saturating_add(cost, load(moves, closed)) == optimum
        store(marks, closed, minimum(load(marks, closed), where(closes, height, NEVER)))
        goes_on = (members < fork) & (saturating_add(cost, inside - 1) <= optimum)
        store(batch.notes, (0, live), where(goes_on, cost, NEVER))
        store(batch.notes, (1, live), members)
        store(batch.notes, (2, live), height)
        batch.listed[live] = k
        live += bits(goes_on) != 0
    return lowest, live


@inline
def _pass_to_partners(
    batch: Batch, i: int, live: int, reach: int, optimum: Vector, fork: int, accessible: int
) -> None:
    """As in the exact solver. A pocket's mark also vouches for the boxes behind the pocket."""
    moves, need, colors, row = batch.moves[0], batch.spare, batch.colors, batch.row
    marks, waiting, notes, ends = batch.marks[0], batch.waiting, batch.notes, batch.listed
    for m in range(i + 1, count_boxes(batch)):
        while live and ends[live - 1] <= m:
            live -= 1
        same, pocket = load(colors, m) == load(colors, i), row[i + 1] + m
        if not bits(same):
            continue
        pocket_moves, mark = load(moves, pocket), load(marks, pocket)
        for index in range(live):
            cell, members, height = (
                row[m] + ends[index],
                load(notes, (1, index)),
                load(notes, (2, index)),
            )
            cost = saturating_add(load(notes, (0, index)), pocket_moves)
            tight = same & (saturating_add(cost, load(moves, cell) - 1) == optimum)
            rest_need = splat(need, NEVER)
            for joining in range(1, fork):
                rest_need = where(members == joining, load(need, (joining, cell)), rest_need)
            fits = saturating_add(height, rest_need) <= accessible
            entry = where(fits, height + members, TOO_HIGH)
            mark = where(tight & (rest_need != NEVER), minimum(mark, entry), mark)

            if m < reach:
                old_cost, old_members = load(waiting, (0, cell)), load(waiting, (1, cell))
                old_height, members = load(waiting, (2, cell)), members + 1
                lower = (cost == old_cost) & (members == old_members) & (height < old_height)
                better = is_ahead(cost, members, old_cost, old_members) | lower
                store(waiting, (0, cell), where(better, cost, old_cost))
                store(waiting, (1, cell), where(better, members, old_members))
                store(waiting, (2, cell), where(better, height, old_height))
        store(marks, pocket, mark)
