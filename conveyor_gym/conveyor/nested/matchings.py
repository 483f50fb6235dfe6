"""Sums over all nested matchings of a window's blocks, by the inside-outside algorithm.

A *chain* is some blocks of one color, and a *matching* puts every block in one chain, so that no
two chains cross. The blocks between two neighbors in a chain are a *pocket*. A chain is *closed*,
or else *open* toward the hidden boxes, and then it lies in no pocket. A box's *height* counts the
box itself, and the earlier boxes of its own chain, of the chains around it, and of open chains.

The weight of a matching is a product. Each chain has three factors:

    its first block's weight for starting a closed chain, or an open one,
    its last block's weight for ending such a chain of so many boxes,
    the window's weight for the height of its last box.

A closed chain of one block also has that block's weight for being alone. The last factor is the
window's weight for the number of boxes in open chains. All weights come from the caller.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array, scratch
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.reals import (
    ROW,
    Row,
    from_above_to_top,
    from_below,
    full,
    load_row,
    multiply_add,
    store_row,
    top_lane,
    total,
)

#: The heights that are told apart. The last stands for all greater ones too.
HEIGHTS = ROW
_TOP = HEIGHTS - 1

# The columns of a block's weights, which are its *roles*. From ENDS on, each length of a chain has
# two: for ending a closed chain, and an open one. The last length stands for all greater ones too.
ALONE = 0
STARTS_CLOSED = 1
STARTS_OPEN = 2
ENDS = 3

# The rows of a window's weights, which have a column for each height.
CHAIN_HEIGHT = 0
OPEN_BOXES = 1


def count_roles(lengths: int) -> int:
    """Counts a block's roles, if so many lengths of a chain are told apart."""
    return ENDS + 2 * lengths


class Blocks(NamedTuple):
    """The blocks of a batch of windows, end to end.

    Attributes:
        sizes: The boxes of each block.
        twins: Each block's next block of the same color, counted from the start of its window.
            Where there is none, the number of blocks in that window.
        offsets: Where each window's blocks start, and where the last window's end.
    """

    sizes: Int64Array
    twins: Int64Array
    offsets: Int64Array


class Marginals(NamedTuple):
    """What a matching is like on average, if its chance is its share of the total weight.

    Attributes:
        roles: The chance that each block has each role.
        heights: For each window, how often a matching uses each of its weights of heights.
        log_totals: The log of each window's total weight. The other two are its gradient with
            respect to the logs of the weights.
    """

    roles: Float64Array
    heights: Float64Array
    log_totals: Float64Array


def sum_matchings(
    blocks: Blocks,
    role_weights: Float64Array,
    height_weights: Float64Array,
    fronts: Int64Array | None = None,
) -> Marginals:
    """Sums over the matchings of each window.

    Args:
        blocks: The windows.
        role_weights: Positive doubles, a row for each block and a column for each role.
        height_weights: Positive doubles of the shape `(windows, 2, HEIGHTS)`. The sums stay in
            range if those in the row `CHAIN_HEIGHT` never rise with the height.
        fronts: For each window, a number of its first blocks. It is quicker to find only their
            chances of being alone, and the log totals. The other marginals are then not valid.
    """
    counts = np.diff(blocks.offsets)
    if fronts is None:
        fronts = counts
    else:
        fronts = np.minimum(fronts, counts)
    lengths = (role_weights.shape[1] - ENDS) // 2
    pairs, sums, adjoints = _new_tables(int(counts.max(initial=0)), lengths)
    marginals = Marginals(
        roles=np.zeros_like(role_weights),
        heights=np.zeros_like(height_weights),
        log_totals=np.empty(len(height_weights)),
    )
    _sum_each_window(blocks, fronts, role_weights, height_weights, pairs, sums, adjoints, marginals)
    return marginals


class _Pairs(NamedTuple):
    """The pairs of blocks of one window that can be the first and the last of a chain.

    Block i starts the pairs from `offsets[i]` to before `offsets[i + 1]`. The first of them is the
    block with itself, and the others go on along its twins. A length is stored as its boxes less 1.
    """

    offsets: Int64Array
    last_block: Int64Array
    shortest: Int64Array  #: For each pair, no chain has a lower length than this.
    too_long: Int64Array  #: For each pair, every chain has a lower length than this.
    too_long_to: Int64Array  #: The same for all chains that end with a block.


class _Sums(NamedTuple):
    """Sums of weights. Each is a row, with a lane for each height of the box in front.

    Each block's weights are multiplied by its scale, which keeps the sums near 1. Every matching
    has every block once, so that changes no chance.
    """

    #: [i, k]: the matchings of blocks i..k-1. They are closed unless k is the end.
    spans: Float64Array
    chains: (
        Float64Array  #: [pair, length]: its chains with their pockets, before any role or scale.
    )
    closed: (
        Float64Array  #: [pair]: its closed chains of all lengths, before the first block's scale.
    )
    tails: (
        Float64Array  #: [block, length]: ending such an open chain there, and all that follows it.
    )
    scales: Float64Array


def _new_tables(blocks: int, lengths: int) -> tuple[_Pairs, _Sums, _Sums]:
    """Makes room for a window of so many blocks: its pairs, its sums, and their adjoints."""
    ends = (blocks + 1) | 1  # An odd stride spreads a column of `spans` over the cache.
    pairs = blocks**2 // 4 + blocks + 2  # Neighbors differ, so a color has at most half the blocks.
    row_bytes = 8 * ROW
    shapes = [
        (ends, ends, row_bytes),
        (pairs, lengths, row_bytes),
        (pairs, row_bytes),
        (ends, lengths, row_bytes),
    ]
    tables = [table.view(np.float64) for table in scratch(*shapes, *shapes)]
    scales = np.empty(ends)
    return (
        _Pairs._make(np.empty((len(_Pairs._fields), pairs), np.int64)),
        _Sums._make([*tables[: len(shapes)], scales]),
        _Sums._make([*tables[len(shapes) :], scales]),
    )


@hot_kernel
def _sum_each_window(
    blocks: Blocks,
    fronts: Int64Array,
    role_weights: Float64Array,
    height_weights: Float64Array,
    pairs: _Pairs,
    sums: _Sums,
    adjoints: _Sums,
    marginals: Marginals,
) -> None:
    for window in range(len(height_weights)):
        start = blocks.offsets[window]
        stop = blocks.offsets[window + 1]
        sizes = blocks.sizes[start:stop]
        roles = role_weights[start:stop]
        heights = height_weights[window]
        _list_pairs(sizes, blocks.twins[start:stop], sums.chains.shape[1], pairs)
        marginals.log_totals[window] = _inside(sizes, roles, heights, pairs, sums)
        _outside(sizes, fronts[window], roles, pairs, sums, adjoints, marginals.roles[start:stop])
        if fronts[window] == len(sizes):
            _count_heights(len(sizes), heights, pairs, adjoints, marginals.heights[window])


@inline
def _list_pairs(sizes: Int64Array, twins: Int64Array, lengths: int, pairs: _Pairs) -> None:
    end = len(sizes)
    for block in range(end):
        pairs.too_long_to[block] = 0
    pair = 0
    for first in range(end):
        pairs.offsets[first] = pair
        last = first
        boxes = 0
        while last < end:
            boxes = min(boxes + sizes[last], lengths)
            pairs.last_block[pair] = last
            pairs.shortest[pair] = min(sizes[last], lengths) - 1
            pairs.too_long[pair] = boxes
            pairs.too_long_to[last] = max(pairs.too_long_to[last], boxes)
            pair += 1
            last = twins[last]
    pairs.offsets[end] = pair


@inline
def _inside(
    sizes: Int64Array, roles: Float64Array, heights: Float64Array, pairs: _Pairs, sums: _Sums
) -> float:
    """Fills the sums from the back, and returns the log of the total weight."""
    end = len(sizes)
    store_row(sums.spans, (end, end), load_row(heights, OPEN_BOXES))
    log_total = 0.0
    for block in range(end - 1, -1, -1):
        tail = load_row(sums.spans, (block + 1, end))
        for length in range(pairs.too_long_to[block]):
            tail = _behind(tail, 1)
            store_row(sums.tails, (block, length), tail * roles[block, _ends_open(length)])

        rest = full(0.0)  # All matchings of the blocks from this one on.
        own_pair = pairs.offsets[block]
        store_row(
            sums.chains, (own_pair, pairs.shortest[own_pair]), load_row(heights, CHAIN_HEIGHT)
        )
        for pair in range(own_pair, pairs.offsets[block + 1]):
            if pair != own_pair:
                _link_to_twins(block, sizes[block], pair, pairs, sums)
            last = pairs.last_block[pair]
            closed = full(0.0)
            opened = full(0.0)
            for length in range(pairs.shortest[pair], pairs.too_long[pair]):
                chain = _behind(load_row(sums.chains, (pair, length)), sizes[block])
                store_row(sums.chains, (pair, length), chain)
                closed = multiply_add(chain, full(roles[last, _ends_closed(length)]), closed)
                opened = multiply_add(chain, load_row(sums.tails, (last, length)), opened)
            closed = closed * _starting_closed(roles, block, last)
            store_row(sums.closed, pair, closed)
            rest = rest + closed * load_row(sums.spans, (last + 1, end))
            rest = rest + opened * roles[block, STARTS_OPEN]

        scale = 1 / total(rest)
        sums.scales[block] = scale
        log_total -= math.log(scale)
        store_row(sums.spans, (block, end), rest * scale)
        _fill_closed_spans(block, end, pairs, sums)
    return log_total + math.log(sums.spans[0, end, 0])


@inline
def _link_to_twins(block: int, size: int, pair: int, pairs: _Pairs, sums: _Sums) -> None:
    """Sums a pair's chains. Each is the block, a pocket, and a chain from one of its twins."""
    longest = sums.chains.shape[1] - 1
    shortest = pairs.shortest[pair]
    for length in range(shortest, pairs.too_long[pair]):
        store_row(sums.chains, (pair, length), full(0.0))
    for link in range(pairs.offsets[block] + 1, pair + 1):
        twin = pairs.last_block[link]
        onward = pairs.offsets[twin] + pair - link
        pocket = load_row(sums.spans, (block + 1, twin)) * sums.scales[twin]
        for length in range(shortest, pairs.too_long[onward]):
            chain = load_row(sums.chains, (onward, length))
            _add_product(sums.chains, (pair, min(length + size, longest)), pocket, chain)


@inline
def _fill_closed_spans(block: int, end: int, pairs: _Pairs, sums: _Sums) -> None:
    """Sums the spans that start with the block. Each is a closed chain, and then a shorter span."""
    store_row(sums.spans, (block, block), full(1.0))
    own_pair = pairs.offsets[block]
    alone = load_row(sums.closed, own_pair) * sums.scales[block]
    for stop in range(block + 1, end):
        store_row(sums.spans, (block, stop), alone * load_row(sums.spans, (block + 1, stop)))
    for pair in range(own_pair + 1, pairs.offsets[block + 1]):
        closed = load_row(sums.closed, pair) * sums.scales[block]
        after = pairs.last_block[pair] + 1
        for stop in range(after, end):
            _add_product(sums.spans, (block, stop), closed, load_row(sums.spans, (after, stop)))


@inline
def _outside(
    sizes: Int64Array,
    front: int,
    roles: Float64Array,
    pairs: _Pairs,
    sums: _Sums,
    adjoints: _Sums,
    chances: Float64Array,
) -> None:
    """Runs `_inside` backward, and adds up the `chances` of the roles.

    A sum's adjoint is the derivative of the log total with respect to it. So a sum times its
    adjoint is the chance that a matching has that part. Adjoints flow from front to back, so
    those of the blocks behind the first `front` can be left out.
    """
    end = len(sizes)
    _clear(adjoints, front, end, pairs)
    adjoints.spans[0, end, 0] = 1 / sums.spans[0, end, 0]
    for block in range(front):
        rest_adjoint = load_row(adjoints.spans, (block, end)) * sums.scales[block]
        opened_adjoint = rest_adjoint * roles[block, STARTS_OPEN]
        starts_open = full(0.0)
        for pair in range(pairs.offsets[block], pairs.offsets[block + 1]):
            last = pairs.last_block[pair]
            closed_adjoint = _split_spans(block, pair, front, end, pairs, sums, adjoints)
            closed_chance = total(closed_adjoint * load_row(sums.closed, pair))
            chances[block, STARTS_CLOSED] += closed_chance
            if last == block:
                chances[block, ALONE] = closed_chance

            closed_adjoint = closed_adjoint * _starting_closed(roles, block, last)
            for length in range(pairs.shortest[pair], pairs.too_long[pair]):
                chain = load_row(sums.chains, (pair, length))
                as_closed = closed_adjoint * roles[last, _ends_closed(length)]
                as_open = opened_adjoint * load_row(sums.tails, (last, length))
                if last < front:
                    chances[last, _ends_closed(length)] += total(as_closed * chain)
                    starts_open = multiply_add(as_open, chain, starts_open)
                    _add_product(adjoints.tails, (last, length), opened_adjoint, chain)
                chain_adjoint = load_row(adjoints.chains, (pair, length)) + as_closed + as_open
                store_row(adjoints.chains, (pair, length), _in_front(chain_adjoint, sizes[block]))
            _split_links(block, sizes[block], pair, front, pairs, sums, adjoints)
        chances[block, STARTS_OPEN] = total(starts_open)

        rest_adjoint = full(0.0)
        for length in range(pairs.too_long_to[block] - 1, -1, -1):
            role = _ends_open(length)
            tail_adjoint = load_row(adjoints.tails, (block, length))
            chances[block, role] = total(tail_adjoint * load_row(sums.tails, (block, length)))
            rest_adjoint = _in_front(rest_adjoint + tail_adjoint * roles[block, role], 1)
        _add_product(adjoints.spans, (block + 1, end), rest_adjoint, full(1.0))


@inline
def _split_spans(
    block: int, pair: int, front: int, end: int, pairs: _Pairs, sums: _Sums, adjoints: _Sums
) -> Row:
    """Passes the adjoints of the block's spans to what follows a pair. Returns the pair's own."""
    closed = load_row(sums.closed, pair) * sums.scales[block]
    closed_adjoint = full(0.0)
    after = pairs.last_block[pair] + 1
    for stop in range(after, end + 1):
        span_adjoint = load_row(adjoints.spans, (block, stop))
        following = load_row(sums.spans, (after, stop))
        closed_adjoint = multiply_add(span_adjoint, following, closed_adjoint)
        if after <= front:
            _add_product(adjoints.spans, (after, stop), span_adjoint, closed)
    return closed_adjoint * float(sums.scales[block])


@inline
def _split_links(
    block: int, size: int, pair: int, front: int, pairs: _Pairs, sums: _Sums, adjoints: _Sums
) -> None:
    """Passes the adjoints of a pair's chains to their first pockets and the chains after those."""
    longest = sums.chains.shape[1] - 1
    for link in range(pairs.offsets[block] + 1, pair + 1):
        twin = pairs.last_block[link]
        onward = pairs.offsets[twin] + pair - link
        pocket = load_row(sums.spans, (block + 1, twin)) * sums.scales[twin]
        pocket_adjoint = full(0.0)
        for length in range(pairs.shortest[pair], pairs.too_long[onward]):
            chain_adjoint = load_row(adjoints.chains, (pair, min(length + size, longest)))
            chain = load_row(sums.chains, (onward, length))
            pocket_adjoint = multiply_add(chain_adjoint, chain, pocket_adjoint)
            if twin < front:
                _add_product(adjoints.chains, (onward, length), chain_adjoint, pocket)
        _add_product(adjoints.spans, (block + 1, twin), pocket_adjoint, full(sums.scales[twin]))


@inline
def _count_heights(
    end: int, heights: Float64Array, pairs: _Pairs, adjoints: _Sums, counts: Float64Array
) -> None:
    """Writes how often a matching uses each weight of a height, once `_outside` has run."""
    last_boxes = full(0.0)
    for block in range(end):
        own_pair = pairs.offsets[block]
        last_boxes = last_boxes + load_row(adjoints.chains, (own_pair, pairs.shortest[own_pair]))
    open_boxes = load_row(adjoints.spans, (end, end))
    store_row(counts, CHAIN_HEIGHT, last_boxes * load_row(heights, CHAIN_HEIGHT))
    store_row(counts, OPEN_BOXES, open_boxes * load_row(heights, OPEN_BOXES))


@inline
def _clear(adjoints: _Sums, front: int, end: int, pairs: _Pairs) -> None:
    for start in range(front + 1):
        for stop in range(start, end + 1):
            store_row(adjoints.spans, (start, stop), full(0.0))
    for pair in range(pairs.offsets[front]):
        for length in range(pairs.shortest[pair], pairs.too_long[pair]):
            store_row(adjoints.chains, (pair, length), full(0.0))
    for block in range(front):
        for length in range(pairs.too_long_to[block]):
            store_row(adjoints.tails, (block, length), full(0.0))


@inline
def _starting_closed(roles: Float64Array, first: int, last: int) -> float:
    """Gives the first block's factor in a closed chain."""
    weight: float = roles[first, STARTS_CLOSED]
    if first == last:
        weight *= roles[first, ALONE]
    return weight


@inline
def _ends_closed(length: int) -> int:
    return ENDS + 2 * length


@inline
def _ends_open(length: int) -> int:
    return ENDS + 2 * length + 1


@inline
def _behind(row: Row, boxes: int) -> Row:
    """Puts so many more boxes in front: each lane takes the value of that much greater a height."""
    for _ in range(min(boxes, _TOP)):
        row = from_above_to_top(row)
    return row


@inline
def _in_front(adjoint: Row, boxes: int) -> Row:
    """Passes an adjoint back through `_behind`."""
    for _ in range(min(boxes, _TOP)):
        adjoint = from_below(adjoint) + top_lane(adjoint)
    return adjoint


@inline
def _add_product(rows: Float64Array, index: tuple[int, int], left: Row, right: Row) -> None:
    store_row(rows, index, multiply_add(left, right, load_row(rows, index)))
