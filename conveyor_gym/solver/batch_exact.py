"""The exact solver of a batch: one layer of cells for each height.

Its speed is that of the cache, so the `spare` byte also holds the low bits of the cell's moves,
`moves << shift | spare`. The innermost loop then reads one byte a cell, not two.
"""

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.compiled.jit import inline, kernel
from conveyor_gym.compiled.simd import (
    LANES,
    Mask,
    Vector,
    bits,
    load,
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
    is_ahead,
    load_scenarios,
    moves_left,
    start_batches,
)
from conveyor_gym.solver.recurrence import NEVER, offer, settle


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
    boxes, reach = len(batch.colors), len(lengths)
    start_batches(batch, window)
    for first in range(0, len(scenarios), LANES):
        load_scenarios(batch, scenarios, first)
        # Cells that end inside the window are the same in every batch.
        first_end = len(window) + 1 if first else 0
        for h in range(len(batch.moves) - 1, -1, -1):
            for i in range(boxes, h - 1, -1):
                # A cell that stops short of the line's end is a gap, so some box waits for it.
                _fill_row(batch, i, h, first_end if h else boxes, fork, shift)

        optimum = load(batch.moves, (0, boxes))
        for i in range(reach):
            clear(batch, batch.marks[i], i, reach)
            store(left, (i, first), optimum)
        store(batch.marks, (0, boxes), 0)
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
    moves, packed, colors, row = batch.moves, batch.spare[h], batch.colors, batch.row
    seats, after, boxes = batch.notes[0], batch.notes[1], len(colors)
    store(moves, (h, row[i] + i), 0)
    if i == boxes:
        return
    this, following, color = row[i], row[i + 1], load(colors, i)
    first_end = max(first_end, i + 1)
    for k in range(first_end, boxes + 1):
        store(seats, k, 0)
        store(after, k, load(moves, (h, following + k)) << shift)

    most_room = min(fork - 1, len(moves) - 1 - h, i + 1 - h)
    for m in range(i + 1, boxes if most_room else 0):
        gap = load(moves, (h + 1, following + m))
        if h:
            useful = load(moves, (h, following + m)) == gap
        else:
            useful = gap + load(moves, (0, row[m] + boxes)) == load(moves, (0, following + boxes))
        useful = useful & (load(colors, m) == color)
        if not bits(useful):
            continue
        room = where(useful, splat(seats, 1), 0)
        for waiting in range(2, most_room + 1):
            room = where(useful & (load(moves, (h + waiting, following + m)) == gap), waiting, room)
        partner, gap = row[m], gap << shift
        for k in range(max(first_end, m + 1), boxes + 1):
            # Where the split costs nothing, the moves cancel and leave the partner's spare.
            spare = gap + load(packed, partner + k) - load(after, k)
            store(seats, k, offer(load(seats, k), spare < fork, spare, room))

    for k in range(first_end, boxes + 1):
        cell_moves, cell_spare = settle(load(seats, k), load(moves, (h, following + k)), fork)
        store(moves, (h, this + k), cell_moves)
        store(packed, this + k, (cell_moves << shift) + cell_spare)


@inline
def _enter_row(
    batch: Batch, i: int, h: int, length: int, optimum: Vector, fork: int
) -> tuple[Mask, int]:
    """The outside pass: box i opens a group or joins the waiting one, which may then close.

    A mark is the moves paid outside its cell. Returns where the move at i is optimal, and how many
    ends were listed, longest first, at which an optimal plan may go on with box i's group.
    """
    moves, marks, row, boxes = batch.moves[h], batch.marks[h], batch.row, len(batch.colors)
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
        batch.ends[live] = k
        live += bits(goes_on) != 0
    return optimal, live


@inline
def _pass_to_partners(
    batch: Batch, i: int, h: int, live: int, reach: int, optimum: Vector, fork: int, shift: int
) -> None:
    """The outside pass: box i's group goes on with m. A later move is in the gap, or behind it."""
    moves, packed, colors, row = batch.moves[h], batch.spare[h], batch.colors, batch.row
    waiting, notes, ends = batch.waiting, batch.notes, batch.ends
    for m in range(i + 1, len(colors)):
        while live and ends[live - 1] <= m:
            live -= 1
        if not live:
            return
        gap = row[i + 1] + m
        same, gap_moves = load(colors, m) == load(colors, i), load(batch.moves, (max(h, 1), gap))
        if not bits(same):
            continue

        # A plan that pays `dear_cost` outside the gap can afford no toll in it, and one that pays
        # a move less can afford one. None pays less. Of each kind, the fewest members are best.
        cheap, dear = splat(moves, NEVER), splat(moves, NEVER)
        dear_cost = optimum - gap_moves
        for index in range(live):
            cell, members = row[m] + ends[index], load(notes, (1, index))
            cost = saturating_add(load(notes, (0, index)), load(moves, cell) - 1)
            spare = load(packed, cell) & ((1 << shift) - 1)
            members = where(members <= spare, members, NEVER)
            cheap = where(cost < dear_cost, minimum(cheap, members), cheap)
            dear = where(cost == dear_cost, minimum(dear, members), dear)
        for members_in in range(1, min(fork, i + 2 - h)):
            # An optimal plan leaves a cell exactly the moves that the cell needs.
            cell = h + members_in, gap
            cost = optimum - load(batch.moves, cell)
            fewest = where(cost == dear_cost, dear, where(cost == dear_cost - 1, cheap, NEVER))
            enters = same & (fewest == members_in)
            store(batch.marks, cell, where(enters, cost, load(batch.marks, cell)))

        for index in range(live if m < reach else 0):  # No height binds this near the front.
            cell, members = row[m] + ends[index], load(notes, (1, index)) + 1
            cost = saturating_add(load(notes, (0, index)), gap_moves)
            old_cost, old_members = load(waiting, (0, cell)), load(waiting, (1, cell))
            better = is_ahead(cost, members, old_cost, old_members)
            store(waiting, (0, cell), where(better, cost, old_cost))
            store(waiting, (1, cell), where(better, members, old_members))
