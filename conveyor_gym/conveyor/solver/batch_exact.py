"""The exact solver of a batch: one layer of cells for each height.

The `spare` byte also holds the low bits of the cell's moves, as `spare - (moves << shift)`. Sums of
such packed bytes rank offers by their extra moves first and by their seats second, so the innermost
loop reads one byte a cell and compares nothing.

Cells that end inside the window are filled once for all scenarios. So is the top height, where no
box can wait, and so each costs a move. `_first_end` and `_last_end` leave out the cells that no
plan can reach.
"""

import numpy as np

from conveyor_gym.conveyor.solver.batch import (
    COST,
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
from conveyor_gym.conveyor.solver.recurrence import NEVER, offer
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
    minimum,
    no_lane,
    saturating_add,
    splat,
    store,
    where,
)


def spare_bits(fork: int) -> int:
    """Counts the bits that a cell's spare takes in a packed byte."""
    return (fork - 1).bit_length()


def can_pack(accessible: int, fork: int) -> bool:
    """Tells whether the extra moves of a split, fewer than `accessible`, fit beside the spare."""
    return accessible << spare_bits(fork) <= 256


@kernel
def solve_exact(
    batch: Batch,
    window: UInt8Array,
    scenarios: UInt8Array,
    lengths: Int64Array,
    fork: int,
    shift: int,
    left: UInt8Array,
) -> None:
    """Writes `left[p, s]`, the moves left in scenario s after taking `lengths[p]` boxes at p."""
    boxes = count_boxes(batch)
    reach = len(lengths)
    top_height = len(batch.moves) - 1
    first_end = 0
    start_batches(batch, window)
    for first in range(0, len(scenarios), LANES):
        load_scenarios(batch, scenarios, first)

        # The inside pass.
        for h in range(top_height, -1, -1):
            last_end = _last_end(boxes, h, fork)
            for i in range(last_end, h - 1, -1):
                if i < last_end:
                    _fill_row(batch, i, h, first_end, last_end, fork, shift)
                store_empty(batch, batch.moves[h], i, 0)
                store_empty(batch, batch.spare[h], i, 0)

        # Later batches keep the cells that end inside the window. They also keep the top height,
        # where no box can wait and so each costs a move.
        first_end = len(window) + 1
        top_height = len(batch.moves) - 2

        # The outside pass.
        whole_line = batch.row[0] + boxes
        optimum = load(batch.moves, (0, whole_line))
        for i in range(reach):
            clear(batch, batch.marks[i], i, reach)
            store(left, (i, first), optimum)
        store(batch.marks, (0, whole_line), 0)
        for h in range(reach):
            last_end = _last_end(boxes, h, fork)
            clear(batch, batch.waiting[COST], h, reach)
            for i in range(h, min(reach, last_end)):
                optimal = _enter_row(batch, i, h, lengths[i], last_end, optimum)
                if_taken = moves_left(optimal, optimum)
                store(left, (i, first), minimum(load(left, (i, first)), if_taken))
                if i + 1 == reach:
                    break
                partners = list_partners(batch, i, len(window), last_end)
                for members in range(1, min(fork, i + 2 - h)):
                    ends = list_ends(batch, i, members, max(i + 2, _first_end(boxes, h)), last_end)
                    _pass_to_partners(batch, i, h, members, partners, ends, reach, optimum, shift)


@inline
def _first_end(boxes: int, h: int) -> int:
    """Finds the first end of a cell that a plan can reach at height h."""
    if h == 0:
        # A cell that stops short of the line's end is a pocket, so some box waits for it.
        return boxes
    return 0


@inline
def _last_end(boxes: int, h: int, fork: int) -> int:
    """Finds the last end of a cell that a plan can reach at height h.

    Each waiting group has its last box behind the cell, and at most `fork - 1` boxes in front.
    """
    most_members = max(fork - 1, 1)
    fewest_groups = (h + most_members - 1) // most_members
    return boxes - fewest_groups


@inline
def _fill_row(
    batch: Batch, i: int, h: int, first_end: int, last_end: int, fork: int, shift: int
) -> None:
    """Fills row i at height h between two ends, from the rows after it and the heights above."""
    moves = batch.moves[h]
    packed = batch.spare[h]
    here = batch.row[i]
    following = batch.row[i + 1]
    one_move = 1 << shift
    move_bits = 256 - one_move  # An offer has all of these bits if its partner splits the cell.

    most_room = min(fork - 1, len(batch.moves) - 1 - h, i + 1 - h)
    pairs = 0
    if most_room:
        pairs = _list_pairs(batch, i, h, last_end, most_room, move_bits)

    first_end = max(first_end, i + 1, _first_end(count_boxes(batch), h))
    k = last_end + 1
    while k > first_end:
        k -= TILE
        pairs = pairs_before(batch, pairs, k)
        after = load_tile(packed, following + k) & move_bits
        seats = splat(after, move_bits)
        for pair in range(pairs):
            rest = partner_tile(batch, packed, pair, k)
            spare = load(batch.notes, (POCKET, pair)) + rest - after
            seats = offer(seats, spare, load(batch.notes, (LIMIT, pair)))

        # This is the recurrence's `settle`, on packed bytes.
        opens_group = seats == move_bits
        moves_after = load_tile(moves, following + k)
        change = where(opens_group, fork - 1 - one_move, seats - (move_bits + 1))
        store(moves, here + k, where(opens_group, moves_after + 1, moves_after))
        store(packed, here + k, after + change)


@inline
def _list_pairs(batch: Batch, i: int, h: int, end: int, most_room: int, move_bits: int) -> int:
    """Lists and notes the pairs in which some lane has a partner with room, and counts them."""
    moves = batch.moves
    rooms = batch.pockets
    following = batch.row[i + 1]
    color = load(batch.colors, i)
    last = last_partner(batch, i, end)
    # The lowest height has only the line's end, so there a pocket's cost is read one height up.
    pocket_height = max(h, 1)
    for m in range(i + 1, last + 1, TILE):
        pocket = load_tile(moves, (pocket_height, following + m))
        room = splat(pocket, 0)
        for waiting in range(1, most_room + 1):
            fits = load_tile(moves, (h + waiting, following + m)) == pocket
            room = where(fits, room + 1, room)
        store(rooms, m, where(load_tile(batch.colors, m) == color, room, 0))
    if h == 0:
        # One height up, a pocket may cost more than packed bytes can compare.
        for m in range(i + 1, last + 1):
            apart = load(moves, (1, following + m)) + load(moves, (0, batch.row[m] + end))
            splits = apart == load(moves, (0, following + end))
            store(rooms, m, where(splits, load(rooms, m), 0))

    pairs = 0
    for m in range(i + 1, last + 1, 2):
        is_first = load(rooms, m) != 0
        room = either_cell(rooms, m, is_first)
        pocket = either_cell(batch.spare[pocket_height], following + m, is_first)
        store(batch.notes, (IS_FIRST, pairs), where(is_first, splat(room, NEVER), 0))
        store(batch.notes, (POCKET, pairs), (pocket & move_bits) + move_bits)
        store(batch.notes, (LIMIT, pairs), room + move_bits)
        batch.listed[np.uint64(pairs)] = m
        pairs += bits(room != 0) != 0
    return pairs


@inline
def _enter_row(batch: Batch, i: int, h: int, length: int, last_end: int, optimum: Vector) -> Mask:
    """Lets box i open a group or join the waiting one, which may then close.

    A mark is the moves paid outside its cell. Returns the lanes in which the move at i is optimal,
    and leaves box i's group in `waiting` wherever an optimal plan may go on with it.
    """
    moves = batch.moves[h]
    marks = batch.marks[h]
    waiting = batch.waiting
    here = batch.row[i]
    following = batch.row[i + 1]
    after_move = batch.row[i + length]
    optimal = no_lane()
    for k in range(max(i + 1, _first_end(count_boxes(batch), h)), last_end + 1):
        cell = here + k
        opened = saturating_add(load(marks, cell), 1)
        joined = load(waiting, (COST, cell))
        if length and k >= i + length:
            optimal = optimal | (saturating_add(opened, load(moves, after_move + k)) == optimum)
        cost = minimum(opened, joined)
        store(marks, following + k, minimum(load(marks, following + k), cost))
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
    ends: int,
    reach: int,
    optimum: Vector,
    shift: int,
) -> None:
    """Lets box i's group of so many `members` go on with each listed partner, to each listed end.

    A later move is in the pocket, which gets a mark, or behind it, where the group is left waiting.
    """
    moves = batch.moves[h]
    packed = batch.spare[h]
    pocket_moves = batch.moves[h + members]
    pocket_marks = batch.marks[h + members]
    waiting = batch.waiting
    color = load(batch.colors, i)
    pockets = batch.row[i + 1]
    spare_mask = (1 << shift) - 1
    for partner in range(partners):
        m = batch.listed[partner]
        ends = ends_after(batch, ends, m)
        if not ends:
            return
        is_first = load(batch.colors, m) == color
        is_second = ~is_first & (load(batch.colors, m + 1) == color)
        first_row = batch.row[np.uint64(m)]
        second_row = batch.row[np.uint64(m + 1)]

        outside = splat(moves, NEVER)
        for index in range(ends):
            k = batch.ends[index]
            rest = where(is_first, load(moves, first_row + k), load(moves, second_row + k))
            spare = where(is_first, load(packed, first_row + k), load(packed, second_row + k))
            has_seats = (spare & spare_mask) >= members
            cost = saturating_add(load(batch.notes, (COST, index)), rest)
            outside = minimum(outside, where(has_seats, cost, NEVER))
        _mark(pocket_marks, pocket_moves, pockets + m, is_first, outside - 1, optimum)
        _mark(pocket_marks, pocket_moves, pockets + m + 1, is_second, outside - 1, optimum)
        if m >= reach:
            continue

        # The partner is in the accessible area, where no height binds.
        pocket = load(pocket_moves, pockets + m)
        for index in range(ends):
            cell = first_row + batch.ends[index]
            cost = saturating_add(load(batch.notes, (COST, index)), pocket)
            old_cost = load(waiting, (COST, cell))
            old_members = load(waiting, (MEMBERS, cell))
            better = is_ahead(cost, members + 1, old_cost, old_members)
            store(waiting, (COST, cell), where(better, cost, old_cost))
            store(waiting, (MEMBERS, cell), where(better, members + 1, old_members))


@inline
def _mark(
    marks: UInt8Array, moves: UInt8Array, cell: int, lanes: Mask, outside: Vector, optimum: Vector
) -> None:
    """Marks a cell in those `lanes` where the moves `outside` and inside add up to the optimum."""
    enters = lanes & (saturating_add(outside, load(moves, cell)) == optimum)
    store(marks, cell, where(enters, outside, load(marks, cell)))
