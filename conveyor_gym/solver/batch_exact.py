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
from conveyor_gym.solver.recurrence import NEVER, offer, settle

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
            clear(batch, batch.waiting[0], h, reach)
            for i in range(h, reach):
                optimal, live = _enter_row(batch, i, h, lengths[i], optimum, fork)
                if_taken = moves_left(optimal, optimum)
                store(left, (i, first), minimum(load(left, (i, first)), if_taken))
                if i + 1 < reach:
                    _pass_to_partners(batch, i, h, live, reach, optimum, fork, shift)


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
def _enter_row(
    batch: Batch, i: int, h: int, length: int, optimum: Vector, fork: int
) -> tuple[Mask, int]:
    """The outside pass: box i opens a group or joins the waiting one, which may then close.

    A mark is the moves paid outside its cell. Returns where the move at i is optimal, and how many
    ends were listed, longest first, at which an optimal plan may go on with box i's group.
    """
    moves, marks, row, boxes = batch.moves[h], batch.marks[h], batch.row, count_boxes(batch)
    optimal, live = no_lane(), 0
    for k in range(boxes, i if h else boxes - 1, -1):
        cell, closed = row[i] + k, row[i + 1] + k
        opened, joined = saturating_add(load(marks, cell), 1), load(batch.waiting, (0, cell))
        if length and k >= i + length:
            total = saturating_add(opened, load(moves, row[i + length] + k))
            optimal = optimal | (total == optimum)
        cost = minimum(opened, joined)
        members = where(joined < opened, load(batch.waiting, (1, cell)), 1)
        store(marks, closed, minimum(load(marks, closed), cost))
        goes_on = (members < fork) & (saturating_add(cost, load(moves, cell) - 1) <= optimum)
        store(batch.notes, (0, live), where(goes_on, cost, NEVER))
        store(batch.notes, (1, live), members)
        batch.listed[live] = k
        live += bits(goes_on) != 0
    return optimal, live


@inline
def _pass_to_partners(
    batch: Batch, i: int, h: int, live: int, reach: int, optimum: Vector, fork: int, shift: int
) -> None:
    """The outside pass: box i's group goes on with m. A later move is in the pocket or behind."""
    moves, packed, colors, row = batch.moves[h], batch.spare[h], batch.colors, batch.row
    waiting, notes, ends = batch.waiting, batch.notes, batch.listed
    for m in range(i + 1, count_boxes(batch)):
        while live and ends[live - 1] <= m:
            live -= 1
        if not live:
            return
        pocket = row[i + 1] + m
        same, pocket_moves = (
            load(colors, m) == load(colors, i),
            load(batch.moves, (max(h, 1), pocket)),
        )
        if not bits(same):
            continue

        # A plan that pays `dear_cost` outside the pocket can afford no toll in it, and one that
        # pays a move less can afford one. None pays less. Of each kind, the fewest members are
        # best.
        cheap, dear = splat(moves, NEVER), splat(moves, NEVER)
        dear_cost = optimum - pocket_moves
        for index in range(live):
            cell, members = row[m] + ends[index], load(notes, (1, index))
            cost = saturating_add(load(notes, (0, index)), load(moves, cell) - 1)
            spare = load(packed, cell) & ((1 << shift) - 1)
            members = where(members <= spare, members, NEVER)
            cheap = where(cost < dear_cost, minimum(cheap, members), cheap)
            dear = where(cost == dear_cost, minimum(dear, members), dear)
        for members_in in range(1, min(fork, i + 2 - h)):
            # An optimal plan leaves a cell exactly the moves that the cell needs.
            cell = h + members_in, pocket
            cost = optimum - load(batch.moves, cell)
            fewest = where(cost == dear_cost, dear, where(cost == dear_cost - 1, cheap, NEVER))
            enters = same & (fewest == members_in)
            store(batch.marks, cell, where(enters, cost, load(batch.marks, cell)))

        for index in range(live if m < reach else 0):  # No height binds this near the front.
            cell, members = row[m] + ends[index], load(notes, (1, index)) + 1
            cost = saturating_add(load(notes, (0, index)), pocket_moves)
            old_cost, old_members = load(waiting, (0, cell)), load(waiting, (1, cell))
            better = is_ahead(cost, members, old_cost, old_members)
            store(waiting, (0, cell), where(better, cost, old_cost))
            store(waiting, (1, cell), where(better, members, old_members))
