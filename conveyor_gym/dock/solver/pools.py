"""The sets of docks that a beam holds. A *pool* merges equal docks, and keeps the best.

Each dock has a *slot*. A new dock is built in its pool's first free slot, and is then either
merged with an equal one, admitted, or left to be overwritten.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.dock.rules import Layout, empty_docks
from conveyor_gym.support.compiled.arrays import Float64Array, Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.random import draw

# The columns of `Pools.facts`.
ROUNDS = 0  #: The rounds on the way to the dock.
FIRST = 1  #: The first action on that way.
NODE = 2  #: The row of the trail that leads up to the last two actions, TAKEN and SENT.
TAKEN = 3
SENT = 4
HASH = 5
_FACTS = 6

#: In place of a slot, an action or a row of the trail.
NONE = -1
POOLS = 3

#: What a slot takes besides its dock: its facts, its score and its share of the lookup.
_SLOT_BYTES = 88
#: Scores that are closer than this differ only by rounding.
_SAME_SCORE = 1e-9


class Pools(NamedTuple):
    """The memory of all pools. Pool p has the slots `p * capacity:ends[p]`."""

    docks: UInt8Array
    words: Int64Array  #: The same memory, as [slot, spur, word].
    facts: Int64Array
    scores: Float64Array
    ends: Int64Array
    cutoffs: Float64Array  #: A dock must score below this to enter.
    lookup: Int32Array  #: The latest slot for each hash. It may be stale, which only wastes a slot.
    dropped: Int64Array  #: One number: how many docks were dropped for lack of room.
    width: int
    capacity: int


def pool_bytes(layout: Layout, width: int) -> int:
    """Counts the bytes that `new_pools` takes at most."""
    return POOLS * _capacity(width) * (layout.span + _SLOT_BYTES)


def new_pools(layout: Layout, width: int) -> Pools:
    """Allocates pools that each keep the best `width` docks."""
    capacity = _capacity(width)
    slots = POOLS * capacity
    docks = empty_docks(layout, slots)
    return Pools(
        docks=docks,
        words=docks[: slots * layout.span].view(np.int64).reshape(slots, layout.spurs, -1),
        facts=np.zeros((slots, _FACTS), np.int64),
        scores=np.zeros(slots),
        ends=np.zeros(POOLS, np.int64),
        cutoffs=np.zeros(POOLS),
        lookup=np.zeros((POOLS, 4 << capacity.bit_length()), np.int32),
        dropped=np.zeros(1, np.int64),
        width=width,
        capacity=capacity,
    )


def _capacity(width: int) -> int:
    """Gives a pool more slots than its width, so that it need not be narrowed for each dock."""
    return 2 * width + 16


@inline
def clear(pools: Pools, pool: int, cutoff: float) -> None:
    """Empties a pool, which then admits only docks that score below `cutoff`."""
    pools.ends[pool] = pool * pools.capacity
    pools.cutoffs[pool] = cutoff


@inline
def copy_slot(pools: Pools, source: int, target: int) -> None:
    """Copies a dock, with its facts and its score."""
    old = np.uint64(source)
    new = np.uint64(target)
    for spur in range(pools.words.shape[1]):
        for word in range(pools.words.shape[2]):
            pools.words[new, spur, word] = pools.words[old, spur, word]
    for column in range(_FACTS):
        pools.facts[new, column] = pools.facts[old, column]
    pools.scores[new] = pools.scores[old]


@inline
def merge(pools: Pools, pool: int) -> bool:
    """Merges the dock in the pool's first free slot with an equal one, and tells if there is one.

    Of the two, the one that took fewer rounds stays, or on a tie the one that was there.
    """
    slot = pools.ends[pool]
    key = 0
    for spur in range(pools.words.shape[1]):
        spur_key = 0
        for word in range(pools.words.shape[2]):
            spur_key = draw(spur_key, pools.words[np.uint64(slot), spur, word])
        key += spur_key >> 3  # A sum, since the order of the spurs does not matter.
    pools.facts[slot, HASH] = key

    twin = pools.lookup[pool, key & (pools.lookup.shape[1] - 1)]
    is_there = pool * pools.capacity <= twin < slot and pools.facts[twin, HASH] == key
    if not (is_there and _are_alike(pools, twin, slot)):
        return False
    saved_rounds = pools.facts[twin, ROUNDS] - pools.facts[slot, ROUNDS]
    if saved_rounds > 0:
        pools.scores[slot] = pools.scores[twin] - saved_rounds
        copy_slot(pools, slot, twin)
    return True


@inline
def admit(pools: Pools, pool: int, score: float) -> None:
    """Keeps the dock that `merge` did not know, if it is good enough."""
    if score < pools.cutoffs[pool]:
        slot = pools.ends[pool]
        pools.scores[slot] = score
        pools.ends[pool] = slot + 1
        _add_to_lookup(pools, pool, slot)
        if slot + 1 == (pool + 1) * pools.capacity:
            narrow(pools, pool)


@inline
def narrow(pools: Pools, pool: int) -> None:
    """Drops all but the best `width` docks, which keep their order."""
    start = pool * pools.capacity
    end = pools.ends[pool]
    if end - start <= pools.width:
        return
    low, high, sure = _find_border(pools.scores[start:end], pools.width)
    places_for_ties = pools.width - sure
    kept = start
    for slot in range(start, end):
        is_tie = low < pools.scores[slot] <= high
        if pools.scores[slot] <= low or (is_tie and places_for_ties > 0):
            copy_slot(pools, slot, kept)
            _add_to_lookup(pools, pool, kept)
            kept += 1
            places_for_ties -= is_tie
    pools.ends[pool] = kept
    pools.cutoffs[pool] = high
    pools.dropped[0] += end - kept


@inline
def _find_border(scores: Float64Array, width: int) -> tuple[float, float, int]:
    """Brackets the border behind the best `width` scores, by bisection.

    Returns a score that at most `width` reach, one that more reach, and how many reach the first.
    """
    low = scores[0]
    high = scores[0]
    for score in scores:
        low = min(low, score)
        high = max(high, score)
    # The margins grow with huge scores, as from a diverged network, or rounding would hide them.
    low -= max(1e-3, 1e-12 * abs(low))
    sure = 0
    while sure < width and high - low > max(1e-6, 1e-15 * abs(high)):
        middle = (low + high) / 2
        within = 0
        for index in range(len(scores)):
            within += scores[index] <= middle
        if within > width:
            high = middle
        else:
            low = middle
            sure = within
    return low, high, sure


@inline
def best_slot(pools: Pools, pool: int) -> int:
    """Finds the first slot with the lowest score, or gives NONE if the pool is empty."""
    best = NONE
    for slot in range(pool * pools.capacity, pools.ends[pool]):
        if best == NONE or pools.scores[slot] < pools.scores[best] - _SAME_SCORE:
            best = slot
    return best


@inline
def _add_to_lookup(pools: Pools, pool: int, slot: int) -> None:
    pools.lookup[pool, pools.facts[slot, HASH] & (pools.lookup.shape[1] - 1)] = slot


@inline
def _are_alike(pools: Pools, one: int, other: int) -> bool:
    """Tells whether two docks have the same spurs, in any order."""
    words = pools.words
    spurs = words.shape[1]
    matched = 0  # A bit for each spur of the other dock.
    for spur in range(spurs):
        for match in range(spurs):
            same = (matched >> match) & 1 == 0
            for word in range(words.shape[2]):
                same &= words[np.uint64(one), spur, word] == words[np.uint64(other), match, word]
            if same:
                matched |= 1 << match
                break
    return bool(matched == (1 << spurs) - 1)
