"""The soft value of a window, and its gradient. docs/soft-value.md explains both.

A plan of the window may leave groups open for hidden boxes to join. Its cost is its moves, less a
credit for each open group, plus some charges. The soft value is `-τ log Σ exp(-cost / τ)` over all
plans. Three sums of such weights build it, from the back. Each is a row with a lane for each
height, the number of boxes that wait in front:

    rest[i]       the plans of the boxes from i on;
    waits[i, t]   those in which box i is member t + 1 of an open group;
    opens[i]      those in which box i starts one. At the window's end, the empty plan.

All are kept relative to the fewest moves of the boxes from i on, so that no sum underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver import line_table
from conveyor_gym.conveyor.solver.soft_prices import (
    FIRST,
    HEIGHT,
    LAST,
    OPENING,
    Prices,
    plain_prices,
    zeros_like,
)
from conveyor_gym.core.rules import take
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.reals import (
    ROW,
    Row,
    from_above,
    from_below,
    full,
    load_row,
    store_row,
    total,
    with_lane,
)
from conveyor_gym.support.compiled.workspace import aligned

# Boxes farther behind the accessible area barely bear on the next move. They count as hidden.
_MOST_VISIBLE = 64
# A plan that wastes more moves in one step has no weight. Denormal numbers would be slow.
_MOST_EXTRA = 10
_TOP = ROW - 1


class Sums(NamedTuple):
    """The memory for the soft values of windows up to one size."""

    table: line_table.LineTable
    rest: Floats
    waits: Floats
    opens: Floats
    fewest: Integers  #: The fewest moves of the boxes from each position on.
    next_alike: Integers  #: The position of the next box of each one's color, or the end.
    powers: Floats  #: `[0, d + 1]` is the weight of d extra moves, and `[1, d + 1]` d times that.
    weights: Prices
    accessible: int
    is_roomy: bool  #: Whether the table has one height, which stands for all.


def boxes_judged(boxes: int, accessible: int) -> int:
    return min(boxes, accessible + _MOST_VISIBLE)


def new_sums(boxes: int, accessible: int, fork: int) -> Sums:
    # The best plans of a window seldom stack up two fifths of it.
    is_roomy = accessible >= max(ROW, 0.4 * boxes)
    table = line_table.new_table(boxes, 1 if is_roomy else accessible)
    weights = zeros_like(plain_prices(boxes, accessible, fork))
    rest, waits, opens = (
        _rows(boxes + 1, *shape) for shape in ([], [weights.credits.shape[1] + 1], [])
    )
    fewest, next_alike = np.zeros((2, boxes + 1), np.int64)
    powers = np.zeros((2, 2 * boxes + _MOST_EXTRA + 2))
    return Sums(
        table, rest, waits, opens, fewest, next_alike, powers, weights, accessible, is_roomy
    )


def _rows(*shape: int) -> Floats:
    rows = aligned(*shape, 8 * ROW).view(np.float64)
    rows[:] = 0
    return rows


@inline
def set_prices(sums: Sums, window: Bytes, prices: Prices) -> None:
    """Turns prices into weights, for this window and any shorter one of the same colors."""
    weights, powers, temperature = sums.weights, sums.powers, prices.temperature[0]
    weights.temperature[0] = temperature
    for extra in range(-1, _MOST_EXTRA + 1):
        powers[0, extra + 1] = math.exp(-extra / temperature)
        powers[1, extra + 1] = extra * powers[0, extra + 1]
    for row in range(len(prices.charges)):
        for index in range(min(sums.accessible + 1, ROW) if row <= OPENING else len(window)):
            weights.charges[row, index] = math.exp(-prices.charges[row, index] / temperature)
    for t in range(weights.credits.shape[1]):
        for color in window:
            weights.credits[color, t] = -1
        for color in window:
            if weights.credits[color, t] < 0:
                weights.credits[color, t] = math.exp(prices.credits[color, t] / temperature)


@inline
def start_window(sums: Sums, window: Bytes, fork: int) -> float:
    """Fills every row, and returns the window's own soft value."""
    table, end = sums.table, len(window)
    for position in range(len(table.line)):
        table.line[position] = window[position] if position < end else 0
    line_table.lay_rows(table.row, end)
    ending = load_row(sums.weights.charges[HEIGHT : HEIGHT + 1], 0)
    store_row(sums.rest, end, ending)
    store_row(sums.opens, end, with_lane(ending, sums.accessible, 0.0))  # No box is in reach there.
    sums.fewest[end] = 0
    return _fill(sums, 0, end + 1, end, fork)


@inline
def make_move(sums: Sums, end: int, position: int, length: int, fork: int) -> float:
    """The soft value of the window that a move leaves. It then starts at `length`.

    Only the rows in front of the move change, so after `undo_move` a later move can be tried.
    """
    take(sums.table.line, 0, position, length)
    return _fill(sums, length, position + length, end, fork)


@inline
def undo_move(sums: Sums, window: Bytes, position: int, length: int) -> None:
    for box in range(position + length):
        sums.table.line[box] = window[box]


@inline
def _clearing(sums: Sums, powers: Floats, i: int, k: int, head: int, base: int) -> Row:
    """The weight of clearing the boxes i..k-1 at each height. It is relative to `base` moves."""
    moves, cell = sums.table.moves, np.uint64(sums.table.row[i] + k)
    shift, lowest = sums.fewest[np.uint64(k)] - base + 1, moves[0, cell]
    weights, h = full(powers[np.uint64(lowest + shift)]), min(i - head, len(moves) - 1, _TOP)
    while h and moves[np.uint64(h), cell] != lowest:
        weights = with_lane(weights, h, powers[np.uint64(moves[np.uint64(h), cell] + shift)])
        h -= 1
    return weights


@inline
def _fill(sums: Sums, head: int, stop: int, end: int, fork: int) -> float:
    table, rest, waits, opens, fewest, next_alike, _, weights, _, _ = sums
    if sums.is_roomy:
        line_table.fill_roomy_rows(table, head, stop, end, fork)
    else:
        line_table.fill_rows(table, head, stop, end, fork)
    powers, charges, members = sums.powers[0], weights.charges, weights.credits.shape[1]
    overflow = _overflow(sums)
    for i in range(min(stop, end) - 1, head - 1, -1):
        color, alike, depth = table.line[i], i + 1, end - 1 - i
        while alike < end and table.line[alike] != color:
            alike += 1
        base = fewest[i] = table.moves[0, table.row[i] + end]
        next_alike[i] = alike

        ends = load_row(rest, i + 1) * (powers[fewest[i + 1] - base + 2] * charges[LAST, depth])
        for t in range(members):
            plans, m = ends * weights.credits[color, t], alike if t + 1 < members else end
            while m < end:
                pocket = _clearing(sums, powers, i + 1, m, head, base)
                plans, m = plans + pocket * load_row(waits, (m, t + 1)), next_alike[np.uint64(m)]
            store_row(waits, (i, t), from_above(plans) + plans * overflow)
        store_row(opens, i, load_row(waits, (i, 0)) * _opening(sums, depth))

        plans = full(0.0)
        for j in range(end, i - 1, -1):
            plans = plans + _clearing(sums, powers, i, j, head, base) * load_row(opens, j)
        store_row(rest, i, plans)
    return float(fewest[head] - weights.temperature[0] * math.log(rest[head, 0]))


@inline
def _overflow(sums: Sums) -> Row:
    """The top lane stands for all greater heights too. Each costs as much more as the last step."""
    weights = sums.weights.charges[HEIGHT]
    step = weights[_TOP] / weights[_TOP - 1] if sums.accessible > _TOP else 0.0
    return with_lane(full(0.0), _TOP, step)


@inline
def _opening(sums: Sums, depth: int) -> Row:
    charges = sums.weights.charges
    return load_row(charges[OPENING : OPENING + 1], 0) * float(charges[FIRST, depth])


@kernel
def add_gradient(
    sums: Sums, prices: Prices, head: int, end: int, scale: float, adjoints: Sums, gradient: Prices
) -> None:
    """Adds `scale` times the gradient of the latest soft value.

    `adjoints` is scratch, for the slope of the value by each of the `sums`.

    A plan's share of the sum is its chance. The slope by a charge is how often a plan pays it on
    average, by a credit minus that, and by τ minus the entropy of the chances.
    """
    table, rest, waits, opens, fewest, next_alike, _, weights, _, _ = sums
    powers, tolls, members = sums.powers[0], sums.powers[1], weights.credits.shape[1]
    adjoints.rest[:], adjoints.waits[:], adjoints.opens[:] = 0, 0, 0
    adjoints.rest[head, 0] = scale / rest[head, 0]
    moves, opened = full(0.0), full(0.0)  # Means by height: the extra moves, and the open groups.
    cost = 0.0  # The mean of all the rest of a plan's cost.
    overflow, overflows = _overflow(sums), 0.0
    for i in range(head, end):
        color = table.line[i]
        base = fewest[i]
        depth = end - 1 - i
        adjoint = load_row(adjoints.rest, i)
        for j in range(i, end + 1):
            _add(adjoints.opens, j, adjoint * _clearing(sums, powers, i, j, head, base))
            moves = moves + adjoint * _clearing(sums, tolls, i, j, head, base) * load_row(opens, j)

        starts = load_row(adjoints.opens, i) * load_row(opens, i)
        opened = opened + starts
        cost += _pay(prices.charges, gradient.charges, FIRST, depth, total(starts))
        store_row(adjoints.waits, (i, 0), load_row(adjoints.opens, i) * _opening(sums, depth))

        extra = fewest[i + 1] - base + 1
        for t in range(members):
            adjoint = load_row(adjoints.waits, (i, t))
            adjoint = from_below(adjoint) + adjoint * overflow
            overflows += adjoints.waits[i, t, _TOP] * waits[i, t, _TOP]
            ends = powers[extra + 1] * weights.charges[LAST, depth] * weights.credits[color, t]
            _add(adjoints.rest, i + 1, adjoint * ends)
            chance = total(adjoint * ends * load_row(rest, i + 1))
            if chance != 0:
                cost += _pay(prices.credits, gradient.credits, color, t, -chance) + chance * extra
                cost += _pay(prices.charges, gradient.charges, LAST, depth, chance)
            m = next_alike[i] if t + 1 < members else end
            while m < end:
                _add(
                    adjoints.waits,
                    (m, t + 1),
                    adjoint * _clearing(sums, powers, i + 1, m, head, base),
                )
                toll = _clearing(sums, tolls, i + 1, m, head, base)
                moves, m = moves + adjoint * toll * load_row(waits, (m, t + 1)), next_alike[m]

    store_row(adjoints.waits, (end, 0), opened)
    for h in range(ROW):
        chance = adjoints.rest[end, h] * rest[end, h] + adjoints.opens[end, h] * opens[end, h]
        cost += _pay(prices.charges, gradient.charges, HEIGHT, h, chance)
        cost += _pay(prices.charges, gradient.charges, OPENING, h, adjoints.waits[end, 0, h])
    cost += _pay(prices.charges, gradient.charges, HEIGHT, _TOP, overflows)
    cost += _pay(prices.charges, gradient.charges, HEIGHT, _TOP - 1, -overflows)
    entropy = scale * math.log(rest[head, 0]) + (cost + total(moves)) / weights.temperature[0]
    gradient.temperature[0] -= entropy


@inline
def _add(rows: Floats, index: int | tuple[int, int], more: Row) -> None:
    store_row(rows, index, load_row(rows, index) + more)


@inline
def _pay(prices: Floats, slopes: Floats, row: int, column: int, times: float) -> float:
    slopes[row, column] += times
    return float(times * prices[row, column])
