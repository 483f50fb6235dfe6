"""The exact solver of a batch: one layer of cells for each height.

The `spare` byte also holds the low bits of the cell's moves, as `spare - (moves << shift)`. Sums of
such bytes rank offers by their extra moves first and by their seats second, so the innermost loop
reads one byte a cell and compares nothing.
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
    no_lane,
    saturating_add,
    splat,
    store,
    where,
)
from conveyor_gym.conveyor.solver.batch import (
    COST,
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
from conveyor_gym.conveyor.solver.recurrence import NEVER, offer, settle

# The notes of the inside pass, by the position of a partner or of the first box of a pair.
_ROOM, _PAIR_ROOM, _PAIR_POCKET = range(3)


def spare_bits(fork: int) -> int:
    return (fork - 1).bit_length()


def can_pack(accessible: int, fork: int) -> bool:
    """A split costs fewer than `accessible` extra moves. They must not wrap in the bits left."""
    return accessible << spare_bits(fork) <= 256


@kernel
def solve_exact(
    batch: Batch,
    window: Bytes,
    scenarios: Bytes,
    lengths: Integers,
    fork: int,
    shift: int,
    left: Bytes,
) -> None:
    """Writes `left[p, s]`, the moves left in scenario s after taking `lengths[p]` boxes at p."""
    boxes, reach = count_boxes(batch), len(lengths)
    start_batches(batch, window)
    for first in range(0, len(scenarios), LANES):
        load_scenarios(batch, scenarios, first)
        # Cells that end inside the window are the same in every batch.
        first_end = len(window) + 1 if first else 0
        for h in range(len(batch.moves) - 1, -1, -1):
            for i in range(boxes, h - 1, -1):
                if i < boxes:
                    # A cell that stops short of the line's end is a pocket, so some box waits for
                    # it.
                    _fill_row(batch, i, h, first_end if h else boxes, fork, shift)
                store_empty(batch, batch.moves[h], i, 0)
                store_empty(batch, batch.spare[h], i, 0)

        optimum = load(batch.moves, (0, batch.row[0] + boxes))
        for i in range(reach):
            clear(batch, batch.marks[i], i, reach)
            store(left, (i, first), optimum)
        store(batch.marks, (0, batch.row[0] + boxes), 0)
        for h in range(reach):
            clear(batch, batch.waiting[COST], h, reach)
            for i in range(h, reach):
                optimal = _enter_row(batch, i, h, lengths[i], optimum)
                if_taken = moves_left(optimal, optimum)
                store(left, (i, first), minimum(load(left, (i, first)), if_taken))
                partners = list_partners(batch, i, len(window)) if i + 1 < reach else 0
                for members in range(1, min(fork, i + 2 - h) if partners else 0):
                    _pass_to_partners(batch, i, h, members, partners, reach, optimum, shift)


@inline
def _fill_row(batch: Batch, i: int, h: int, first_end: int, fork: int, shift: int) -> None:
    """The inside pass: row i at height h, from the rows after it and the heights above."""
    moves, packed, row, notes = batch.moves[h], batch.spare[h], batch.row, batch.notes
    high = 256 - (1 << shift)  # The bits that hold moves. An offer has them all if it splits.
    most_room = min(fork - 1, len(batch.moves) - 1 - h, i + 1 - h)
    pairs = _list_pairs(batch, i, h, most_room, high) if most_room else 0
    for k in range(count_boxes(batch) + 1 - TILE, max(first_end, i + 1) - TILE, -TILE):
        pairs = pairs_before(batch, pairs, k)
        after = load_tile(packed, row[i + 1] + k) & high
        seats = splat(after, high)
        for index in range(pairs):
            m = batch.listed[index]
            rest = either_row(batch, packed, m, k, load(notes, (_ROOM, m)) != 0)
            spare = load(notes, (_PAIR_POCKET, m)) + rest - after
            seats = offer(seats, spare, load(notes, (_PAIR_ROOM, m)))
        cell_moves, cell_spare = settle(seats - high, load_tile(moves, row[i + 1] + k), fork)
        store(moves, row[i] + k, cell_moves)
        store(packed, row[i] + k, cell_spare - (cell_moves << shift))


@inline
def _list_pairs(batch: Batch, i: int, h: int, most_room: int, high: int) -> int:
    """Lists the pairs in which some lane has a partner with room, and notes their pockets."""
    moves, colors, notes, row = batch.moves, batch.colors, batch.notes, batch.row
    boxes, pockets, color = count_boxes(batch), row[i + 1], load(colors, i)
    # The lowest height has only the line's end, so there a pocket's cost is read one height up.
    pocket_height = max(h, 1)
    last = last_partner(batch, i)
    for m in range(i + 1, last + 1, TILE):
        pocket = load_tile(moves, (pocket_height, pockets + m))
        room = splat(pocket, 0)
        for waiting in range(1, most_room + 1):
            room = where(load_tile(moves, (h + waiting, pockets + m)) == pocket, room + 1, room)
        store(notes, (_ROOM, m), where(load_tile(colors, m) == color, room, 0))
    for m in range(i + 1, 0 if h else last + 1):
        apart = load(moves, (1, pockets + m)) + load(moves, (0, row[m] + boxes))
        splits = apart == load(moves, (0, pockets + boxes))
        store(notes, (_ROOM, m), where(splits, load(notes, (_ROOM, m)), 0))

    packed, pairs = batch.spare[pocket_height], 0
    for m in range(i + 1, last + 1, 2):
        first = load(notes, (_ROOM, m)) != 0
        room = where(first, load(notes, (_ROOM, m)), load(notes, (_ROOM, m + 1)))
        pocket = where(first, load(packed, pockets + m), load(packed, pockets + m + 1))
        store(notes, (_PAIR_ROOM, m), room + high)
        store(notes, (_PAIR_POCKET, m), (pocket & high) + high)
        batch.listed[np.uint64(pairs)] = m
        pairs += bits(room != 0) != 0
    return pairs


@inline
def _enter_row(batch: Batch, i: int, h: int, length: int, optimum: Vector) -> Mask:
    """The outside pass: box i opens a group or joins the waiting one, which may then close.

    A mark is the moves paid outside its cell. Returns where the move at i is optimal, and leaves
    box i's group in `waiting` wherever an optimal plan may go on with it.
    """
    moves, marks, waiting, boxes = batch.moves[h], batch.marks[h], batch.waiting, count_boxes(batch)
    here, after, after_move = batch.row[i], batch.row[i + 1], batch.row[i + length]
    optimal = no_lane()
    for k in range(boxes, i if h else boxes - 1, -1):
        cell, closed = here + k, after + k
        opened, joined = saturating_add(load(marks, cell), 1), load(waiting, (COST, cell))
        if length and k >= i + length:
            optimal = optimal | (saturating_add(opened, load(moves, after_move + k)) == optimum)
        cost = minimum(opened, joined)
        store(marks, closed, minimum(load(marks, closed), cost))
        goes_on = saturating_add(cost, load(moves, cell) - 1) <= optimum
        store(waiting, (COST, cell), where(goes_on, cost, NEVER))
        store(waiting, (MEMBERS, cell), where(joined < opened, load(waiting, (MEMBERS, cell)), 1))
    return optimal


@inline
def _pass_to_partners(
    batch: Batch,
    i: int,
    h: int,
    members: int,
    partners: int,
    reach: int,
    optimum: Vector,
    shift: int,
) -> None:
    """The outside pass: box i's group, where it has so many `members`, goes on with a partner m.

    A later move is in the pocket, which gets a mark, or behind it, where the group is left waiting.
    """
    moves, packed, colors, row = batch.moves[h], batch.spare[h], batch.colors, batch.row
    pocket_moves, pocket_marks = batch.moves[h + members], batch.marks[h + members]
    waiting, notes = batch.waiting, batch.notes
    live = list_ends(batch, i, members, i + 2 if h else count_boxes(batch))
    color, pockets, low = load(colors, i), row[i + 1], (1 << shift) - 1
    for partner in range(partners):
        m = batch.listed[partner]
        live = ends_after(batch, live, m)
        if not live:
            return
        first, here, after = load(colors, m) == color, row[np.uint64(m)], row[np.uint64(m + 1)]
        outside = splat(moves, NEVER)
        for index in range(live):
            k = batch.ends[index]
            rest = where(first, load(moves, here + k), load(moves, after + k))
            spare = where(first, load(packed, here + k), load(packed, after + k)) & low
            cost = saturating_add(load(notes, (0, index)), rest)
            outside = minimum(outside, where(spare >= members, cost, NEVER))
        second = ~first & (load(colors, m + 1) == color)
        _mark(pocket_marks, pocket_moves, pockets + m, first, outside - 1, optimum)
        _mark(pocket_marks, pocket_moves, pockets + m + 1, second, outside - 1, optimum)

        for index in range(live if m < reach else 0):  # No height binds this near the front.
            cell = here + batch.ends[index]
            cost = saturating_add(load(notes, (0, index)), load(pocket_moves, pockets + m))
            old_cost, old_members = load(waiting, (COST, cell)), load(waiting, (MEMBERS, cell))
            better = is_ahead(cost, members + 1, old_cost, old_members)
            store(waiting, (COST, cell), where(better, cost, old_cost))
            store(waiting, (MEMBERS, cell), where(better, members + 1, old_members))


@inline
def _mark(
    marks: Bytes, moves: Bytes, cell: int, lanes: Mask, outside: Vector, optimum: Vector
) -> None:
    """An optimal plan leaves a cell exactly the moves that the cell needs."""
    enters = lanes & (saturating_add(outside, load(moves, cell)) == optimum)
    store(marks, cell, where(enters, outside, load(marks, cell)))
