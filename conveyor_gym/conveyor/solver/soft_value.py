"""The soft value of a window, and its gradient. docs/how-it-works.md gives the idea.

A plan of the window may leave groups open for hidden boxes to join. Its cost is its moves, less a
credit for each open group, plus some charges. The soft value is `-τ log Σ exp(-cost / τ)` over all
plans. Three sums of such weights build it, from the back. Each is a row with a lane for each
height, the number of boxes that wait in front:

    rest[i]       the plans of the boxes from i on;
    waits[i, t]   those in which box i is member t + 1 of an open group;
    opens[i]      those in which box i starts one. At the window's end, the empty plan.

All are kept relative to the fewest moves of the boxes from i on, so that no sum underflows.

Written out, with n boxes, e(x) = exp(-x / τ), and the moves(i, k, h) of `recurrence.py`:

    rest(i, h)     = e(moves(i, n, h) + penalty(h))
                     + Σ over j >= i of e(moves(i, j, h)) · waits(j, 1, h)
    waits(i, t, h) = e(1 - credit(t, color of i)) · rest(i + 1, h + 1)
                     + Σ over later m of that color of
                       e(moves(i + 1, m, h + 1)) · waits(m, t + 1, h + 1)
    soft value     = -τ · log rest(0, 0)

Here t counts from 1, and waits is 0 if t >= F or h >= A. A group may be open only if boxes of its
color are hidden. Between open groups, only the cheapest plan counts. The *plain prices*, from which
training starts, have no charge but the penalty:

    credit     = (0.5 if t = 1, else 0.25) + 0.083 · log(5 · hidden of its color / (all hidden + 5))
    penalty(h) = 0.024 h + 0.0042 h²
    τ          = 0.126

Three approximations keep wide windows fast:

- Heights above 15 share one lane, and each further box pays what the 15th did.
- If A is at least 16 and at least two fifths of the window, any number of boxes may wait.
- Boxes more than 64 behind the accessible area count as hidden.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    fill_roomy_rows,
    fill_rows,
    load_line,
    new_table,
)
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.rules import take
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, UInt8Array, aligned
from conveyor_gym.support.compiled.jit import inline, kernel, subroutine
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

# The rows of `Prices.charges`. A depth is the number of known boxes behind a box.
HEIGHT = 0  #: By the boxes that are left waiting in the end.
OPENING = 1  #: For each open group, by the boxes that wait in front of it.
FIRST = 2  #: For each open group, by the depth of its first box.
LAST = 3  #: For each open group, by the depth of its last box.
_CHARGES = 4

#: The plain prices were fitted by the cross-entropy method on the paper's benchmark. They define
#: the observation "soft-features", so they must not change.
PLAIN_TEMPERATURE = 0.126

# The rows of `Sums.powers`. Column d + 1 is for d extra moves, from d = -1 on.
_WEIGHTS = 0  # The weight of d extra moves.
_WEIGHTED_MOVES = 1  # That weight times d.

#: Boxes farther behind the accessible area barely bear on the next move. They count as hidden.
_MOST_VISIBLE = 64
#: A plan that wastes more moves in one step has no weight. Denormal numbers would be slow.
_MOST_EXTRA = 10
#: The last lane of a row, which stands for all greater heights too.
_TOP = ROW - 1


class Prices(NamedTuple):
    """What a plan with open groups is paid and charged.

    A gradient has the same form, and so have the weights `exp(-cost / τ)`.
    """

    credits: (
        Float64Array  #: `[color, t]` for an open group of t + 1 boxes. Minus infinity forbids it.
    )
    charges: Float64Array
    temperature: Float64Array  #: τ, as an array of one.


def plain_prices(boxes: int, accessible: int, fork: int) -> Prices:
    """Makes the plain prices for windows of up to so many boxes.

    The credits depend on the view, so they are left for the caller to set from `plain_credit`.
    """
    most_members = min(fork - 1, accessible, _TOP)
    heights = np.arange(ROW)
    charges = np.zeros((_CHARGES, max(boxes, ROW)))
    charges[HEIGHT, :ROW] = 0.024 * heights + 0.0042 * heights**2
    return Prices(
        credits=np.zeros((MAX_COLORS + 1, most_members)),
        charges=charges,
        temperature=np.array([PLAIN_TEMPERATURE]),
    )


@inline
def plain_credit(t: int, coming: float, all_coming: float) -> float:
    """Gives the credit for an open group of t + 1 boxes, by the hidden boxes of its color."""
    if t == 0:
        usual = 0.5
    else:
        usual = 0.25
    return usual + 0.083 * math.log(5 * coming / (all_coming + 5))


def zeros_like(prices: Prices) -> Prices:
    """Makes prices of the same shapes that are all 0, as the start of a gradient."""
    return Prices(*map(np.zeros_like, prices))


class Sums(NamedTuple):
    """The memory for the soft values of windows up to one size."""

    table: LineTable
    rest: Float64Array
    waits: Float64Array
    opens: Float64Array
    fewest: Int64Array  #: The fewest moves of the boxes from each position on.
    next_alike: Int64Array  #: The position of the next box of each one's color, or the end.
    powers: Float64Array
    weights: Prices
    accessible: int
    is_roomy: bool  #: Whether the table has one height, which stands for all.


def boxes_judged(boxes: int, accessible: int) -> int:
    """Tells how many boxes of a window the soft value looks at."""
    return min(boxes, accessible + _MOST_VISIBLE)


def new_sums(boxes: int, accessible: int, fork: int) -> Sums:
    """Allocates the sums for windows of up to so many boxes."""
    # The best plans of a window seldom stack up two fifths of it.
    is_roomy = accessible >= max(ROW, 0.4 * boxes)
    if is_roomy:
        table = new_table(boxes, heights=1)
    else:
        table = new_table(boxes, heights=accessible)
    weights = zeros_like(plain_prices(boxes, accessible, fork))
    most_members = weights.credits.shape[1]
    return Sums(
        table=table,
        rest=_zero_rows(boxes + 1),
        waits=_zero_rows(boxes + 1, most_members + 1),
        opens=_zero_rows(boxes + 1),
        fewest=np.zeros(boxes + 1, np.int64),
        next_alike=np.zeros(boxes + 1, np.int64),
        powers=np.zeros((2, 2 * boxes + _MOST_EXTRA + 2)),
        weights=weights,
        accessible=accessible,
        is_roomy=is_roomy,
    )


def _zero_rows(*shape: int) -> Float64Array:
    rows = aligned(*shape, 8 * ROW).view(np.float64)
    rows[:] = 0
    return rows


@inline
def set_prices(sums: Sums, window: UInt8Array, prices: Prices) -> None:
    """Turns prices into weights, for this window and any shorter one of the same colors."""
    weights = sums.weights
    temperature = prices.temperature[0]
    weights.temperature[0] = temperature
    for extra in range(-1, _MOST_EXTRA + 1):
        weight = math.exp(-extra / temperature)
        sums.powers[_WEIGHTS, extra + 1] = weight
        sums.powers[_WEIGHTED_MOVES, extra + 1] = extra * weight

    for charge in range(_CHARGES):
        if charge in (HEIGHT, OPENING):
            columns = min(sums.accessible + 1, ROW)
        else:
            columns = len(window)
        for index in range(columns):
            weights.charges[charge, index] = math.exp(-prices.charges[charge, index] / temperature)

    for t in range(weights.credits.shape[1]):
        # No weight is negative, so -1 marks the colors whose `exp` is still to be taken.
        for color in window:
            weights.credits[color, t] = -1
        for color in window:
            if weights.credits[color, t] < 0:
                weights.credits[color, t] = math.exp(prices.credits[color, t] / temperature)


@inline
def start_window(sums: Sums, window: UInt8Array, fork: int) -> float:
    """Fills every row, and returns the window's own soft value."""
    end = len(window)
    load_line(sums.table, window)
    ending = load_row(sums.weights.charges[HEIGHT : HEIGHT + 1], 0)
    store_row(sums.rest, end, ending)
    store_row(sums.opens, end, with_lane(ending, sums.accessible, 0.0))  # No box is in reach there.
    sums.fewest[end] = 0
    return _fill(sums, 0, end + 1, end, fork)


@inline
def make_move(sums: Sums, end: int, position: int, length: int, fork: int) -> float:
    """Makes a move, and returns the soft value of the window that is left, from `length` on.

    Only the rows in front of the move change, so after `undo_move` a later move can be tried.
    """
    take(sums.table.line, 0, position, length)
    return _fill(sums, length, position + length, end, fork)


@inline
def undo_move(sums: Sums, window: UInt8Array, position: int, length: int) -> None:
    """Puts back the boxes that `make_move` shifted."""
    for box in range(position + length):
        sums.table.line[box] = window[box]


@subroutine
def _fill(sums: Sums, head: int, stop: int, end: int, fork: int) -> float:
    """Fills rows `head:stop` of the sums, and returns the soft value of the boxes `head:end`."""
    table, rest, waits, opens, fewest, next_alike, _, weights, _, _ = sums
    if sums.is_roomy:
        fill_roomy_rows(table, head, stop, end, fork)
    else:
        fill_rows(table, head, stop, end, fork)
    powers = sums.powers[_WEIGHTS]
    most_members = weights.credits.shape[1]
    overflow = _overflow(sums)
    for i in range(min(stop, end) - 1, head - 1, -1):
        color = table.line[i]
        depth = end - 1 - i
        alike = i + 1
        while alike < end and table.line[alike] != color:
            alike += 1
        next_alike[i] = alike
        base = table.moves[0, table.row[i] + end]
        fewest[i] = base

        # Box i is the last box of its open group, or a later box m of its color follows it.
        extra = fewest[i + 1] - base + 1
        as_last = load_row(rest, i + 1) * (powers[extra + 1] * weights.charges[LAST, depth])
        for t in range(most_members):
            plans = as_last * weights.credits[color, t]
            m = alike
            while m < end and t + 1 < most_members:
                pocket = _clearing(sums, powers, i + 1, m, head, base)
                plans = plans + pocket * load_row(waits, (m, t + 1))
                m = next_alike[np.uint64(m)]
            store_row(waits, (i, t), from_above(plans) + plans * overflow)
        store_row(opens, i, load_row(waits, (i, 0)) * _opening(sums, depth))

        # The boxes from i on are cleared up to the first open group, which starts at box j.
        plans = full(0.0)
        for j in range(end, i - 1, -1):
            plans = plans + _clearing(sums, powers, i, j, head, base) * load_row(opens, j)
        store_row(rest, i, plans)
    return float(fewest[head] - weights.temperature[0] * math.log(rest[head, 0]))


@inline
def _clearing(sums: Sums, powers: Float64Array, i: int, k: int, head: int, base: int) -> Row:
    """Gives the weight of clearing the boxes i..k-1 at each height, relative to `base` moves."""
    moves = sums.table.moves
    cell = np.uint64(sums.table.row[i] + k)
    shift = sums.fewest[np.uint64(k)] - base + 1
    lowest = moves[0, cell]
    weights = full(powers[np.uint64(lowest + shift)])
    # Moves never fall as the height rises, so only some of the top lanes can differ.
    h = min(i - head, len(moves) - 1, _TOP)
    while h and moves[np.uint64(h), cell] != lowest:
        weights = with_lane(weights, h, powers[np.uint64(moves[np.uint64(h), cell] + shift)])
        h -= 1
    return weights


@inline
def _overflow(sums: Sums) -> Row:
    """Gives the weight of one more waiting box in the top lane, which is that of the last step."""
    weights = sums.weights.charges[HEIGHT]
    step = 0.0
    if sums.accessible > _TOP:
        step = weights[_TOP] / weights[_TOP - 1]
    return with_lane(full(0.0), _TOP, step)


@inline
def _opening(sums: Sums, depth: int) -> Row:
    """Gives the weight at each height of starting an open group with the box at this depth."""
    charges = sums.weights.charges
    return load_row(charges[OPENING : OPENING + 1], 0) * float(charges[FIRST, depth])


@kernel
def add_gradient(
    sums: Sums, prices: Prices, head: int, end: int, scale: float, adjoints: Sums, gradient: Prices
) -> None:
    """Adds `scale` times the gradient of the latest soft value, by running `_fill` backward.

    `adjoints` is scratch, for the derivative of the value by each of the `sums`.

    A plan's share of the sum is its chance. The derivative by a charge is how often a plan pays it
    on average, by a credit minus that, and by τ minus the entropy of the chances.
    """
    table, rest, waits, opens, fewest, next_alike, _, weights, _, _ = sums
    powers = sums.powers[_WEIGHTS]
    weighted_moves = sums.powers[_WEIGHTED_MOVES]
    most_members = weights.credits.shape[1]
    overflow = _overflow(sums)
    adjoints.rest[:] = 0
    adjoints.waits[:] = 0
    adjoints.opens[:] = 0
    adjoints.rest[head, 0] = scale / rest[head, 0]

    # Means over all plans.
    extra_moves = full(0.0)  # By height.
    open_groups = full(0.0)  # By height.
    overflows = 0.0  # The boxes that wait above the top lane.
    cost = 0.0  # All of a plan's cost but `extra_moves`.
    for i in range(head, end):
        color = table.line[i]
        base = fewest[i]
        depth = end - 1 - i
        adjoint = load_row(adjoints.rest, i)
        for j in range(i, end + 1):
            _add(adjoints.opens, j, adjoint * _clearing(sums, powers, i, j, head, base))
            moves = _clearing(sums, weighted_moves, i, j, head, base)
            extra_moves = extra_moves + adjoint * moves * load_row(opens, j)

        opens_here = load_row(adjoints.opens, i) * load_row(opens, i)
        open_groups = open_groups + opens_here
        cost += _pay(prices.charges, gradient.charges, FIRST, depth, total(opens_here))
        store_row(adjoints.waits, (i, 0), load_row(adjoints.opens, i) * _opening(sums, depth))

        extra = fewest[i + 1] - base + 1
        for t in range(most_members):
            adjoint = load_row(adjoints.waits, (i, t))
            adjoint = from_below(adjoint) + adjoint * overflow
            overflows += adjoints.waits[i, t, _TOP] * waits[i, t, _TOP]
            as_last = powers[extra + 1] * weights.charges[LAST, depth] * weights.credits[color, t]
            _add(adjoints.rest, i + 1, adjoint * as_last)
            chance = total(adjoint * as_last * load_row(rest, i + 1))
            if chance != 0:  # A forbidden credit is infinite, and must not be multiplied by 0.
                cost += _pay(prices.credits, gradient.credits, color, t, -chance) + chance * extra
                cost += _pay(prices.charges, gradient.charges, LAST, depth, chance)
            m = next_alike[i]
            while m < end and t + 1 < most_members:
                pocket = _clearing(sums, powers, i + 1, m, head, base)
                _add(adjoints.waits, (m, t + 1), adjoint * pocket)
                moves = _clearing(sums, weighted_moves, i + 1, m, head, base)
                extra_moves = extra_moves + adjoint * moves * load_row(waits, (m, t + 1))
                m = next_alike[m]

    # A row's lanes can only be read from memory, and this place is unused.
    store_row(adjoints.waits, (end, 0), open_groups)
    for h in range(ROW):
        chance = adjoints.rest[end, h] * rest[end, h] + adjoints.opens[end, h] * opens[end, h]
        cost += _pay(prices.charges, gradient.charges, HEIGHT, h, chance)
        cost += _pay(prices.charges, gradient.charges, OPENING, h, adjoints.waits[end, 0, h])
    cost += _pay(prices.charges, gradient.charges, HEIGHT, _TOP, overflows)
    cost += _pay(prices.charges, gradient.charges, HEIGHT, _TOP - 1, -overflows)
    mean_cost = cost + total(extra_moves)
    entropy = scale * math.log(rest[head, 0]) + mean_cost / weights.temperature[0]
    gradient.temperature[0] -= entropy


@inline
def _add(rows: Float64Array, index: int | tuple[int, int], more: Row) -> None:
    store_row(rows, index, load_row(rows, index) + more)


@inline
def _pay(
    prices: Float64Array, gradients: Float64Array, row: int, column: int, times: float
) -> float:
    """Notes that plans pay one price so many `times` on average, and returns what that costs."""
    gradients[row, column] += times
    return float(times * prices[row, column])
