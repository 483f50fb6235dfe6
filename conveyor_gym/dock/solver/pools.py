"""The sets of docks that a beam holds. A pool merges equal docks, and keeps the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.dock.rules import Layout, empty_docks
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Floats, Integers
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.random import draw

# The columns of `Pools.facts`. FIRST is the first action on the way to a dock. Its last two are
# TAKEN and SENT, or -1, and NODE is the row of the trail that leads up to those.
ROUNDS, FIRST, NODE, TAKEN, SENT, HASH = range(6)
POOLS = 3


class Pools(NamedTuple):
    """Pool p has the slots `p * capacity:ends[p]`."""

    docks: Bytes
    words: NDArray[np.int64]  #: The same memory, as [slot, spur, word].
    facts: Integers
    scores: Floats
    ends: Integers
    cutoffs: Floats  #: A dock must score below this to enter.
    lookup: Counts  #: The latest slot for each hash. It may be stale, which only wastes a slot.
    dropped: Integers  #: One number: how many docks were dropped for lack of room.
    width: int
    capacity: int


def pool_bytes(layout: Layout, width: int) -> int:
    return POOLS * (2 * width + 16) * (layout.span + 88)


def new_pools(layout: Layout, width: int) -> Pools:
    capacity = 2 * width + 16
    slots = POOLS * capacity
    docks = empty_docks(layout, slots)
    return Pools(
        docks,
        docks[: slots * layout.span].view(np.int64).reshape(slots, layout.spurs, -1),
        np.zeros((slots, HASH + 1), np.int64),
        np.zeros(slots),
        np.zeros(POOLS, np.int64),
        np.zeros(POOLS),
        np.zeros((POOLS, 4 << capacity.bit_length()), np.int32),
        np.zeros(1, np.int64),
        width,
        capacity,
    )


@inline
def clear(pools: Pools, pool: int, cutoff: float) -> None:
    pools.ends[pool], pools.cutoffs[pool] = pool * pools.capacity, cutoff


@inline
def copy_slot(pools: Pools, source: int, target: int) -> None:
    old, new = np.uint64(source), np.uint64(target)
    for spur in range(pools.words.shape[1]):
        for word in range(pools.words.shape[2]):
            pools.words[new, spur, word] = pools.words[old, spur, word]
    for column in range(HASH + 1):
        pools.facts[new, column] = pools.facts[old, column]
    pools.scores[new] = pools.scores[old]


@inline
def merge(pools: Pools, pool: int) -> bool:
    """Whether the pool already has the dock in its first free slot. The earlier arrival stays."""
    slot, key = pools.ends[pool], 0
    for spur in range(pools.words.shape[1]):
        own = 0
        for word in range(pools.words.shape[2]):
            own = draw(own, pools.words[np.uint64(slot), spur, word])
        key += own >> 3  # A sum, since the order of the spurs does not matter.
    pools.facts[slot, HASH] = key
    twin = pools.lookup[pool, key & (pools.lookup.shape[1] - 1)]
    is_there = pool * pools.capacity <= twin < slot and pools.facts[twin, HASH] == key
    if not (is_there and _are_alike(pools, twin, slot)):
        return False
    saved = pools.facts[twin, ROUNDS] - pools.facts[slot, ROUNDS]
    if saved > 0:
        pools.scores[slot] = pools.scores[twin] - saved
        copy_slot(pools, slot, twin)
    return True


@inline
def admit(pools: Pools, pool: int, score: float) -> None:
    """Keeps the dock that `merge` did not know, if it is good enough."""
    if score < pools.cutoffs[pool]:
        slot = pools.ends[pool]
        pools.scores[slot], pools.ends[pool] = score, slot + 1
        _enter(pools, pool, slot)
        if slot + 1 == (pool + 1) * pools.capacity:
            narrow(pools, pool)


@inline
def narrow(pools: Pools, pool: int) -> None:
    """Drops all but the best `width` docks. The border between them is found by halving."""
    start, end = pool * pools.capacity, pools.ends[pool]
    if end - start <= pools.width:
        return
    scores = pools.scores[start:end]
    low = high = scores[0]
    for score in scores:
        low, high = min(low, score), max(high, score)
    # The margins grow with huge scores, as from a diverged network, or rounding would hide them.
    low, sure = low - max(1e-3, 1e-12 * abs(low)), 0
    while sure < pools.width and high - low > max(1e-6, 1e-15 * abs(high)):
        middle, within = (low + high) / 2, 0
        for row in range(len(scores)):
            within += scores[row] <= middle
        if within > pools.width:
            high = middle
        else:
            low, sure = middle, within
    kept, ties = start, pools.width - sure
    for slot in range(start, end):
        is_tie = low < pools.scores[slot] <= high
        if pools.scores[slot] <= low or (is_tie and ties > 0):
            copy_slot(pools, slot, kept)
            _enter(pools, pool, kept)
            kept, ties = kept + 1, ties - is_tie
    pools.ends[pool], pools.cutoffs[pool] = kept, high
    pools.dropped[0] += end - kept


@inline
def best_slot(pools: Pools, pool: int) -> int:
    """The slot of least score, or -1."""
    best = -1
    for slot in range(pool * pools.capacity, pools.ends[pool]):
        if best < 0 or pools.scores[slot] < pools.scores[best] - 1e-9:
            best = slot
    return best


@inline
def _enter(pools: Pools, pool: int, slot: int) -> None:
    pools.lookup[pool, pools.facts[slot, HASH] & (pools.lookup.shape[1] - 1)] = slot


@inline
def _are_alike(pools: Pools, one: int, other: int) -> bool:
    """Whether two docks have the same spurs, in any order."""
    words, spurs, matched = pools.words, pools.words.shape[1], 0
    for spur in range(spurs):
        for match in range(spurs):
            same = not matched >> match & 1
            for word in range(words.shape[2]):
                same &= words[np.uint64(one), spur, word] == words[np.uint64(other), match, word]
            if same:
                matched |= 1 << match
                break
    return bool(matched == (1 << spurs) - 1)
