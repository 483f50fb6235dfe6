"""The near rule, on a line in each lane. docs/agents.md states the rule in words.

A line is held as its blocks, cut without regard to the accessible area. `blocks[field, b]` is a
vector with one line a lane, and all zeros behind a line's last block.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.compiled.jit import inline, kernel
from conveyor_gym.compiled.simd import (
    LANES,
    Vector,
    bits,
    load,
    minimum,
    no_lane,
    saturating_sub,
    splat,
    store,
    where,
)
from conveyor_gym.compiled.workspace import scratch
from conveyor_gym.observations.view import View, require_moves, window_array
from conveyor_gym.problem.rules import find_blocks

# The fields of a block. TOTAL counts the boxes of its color on the whole line. WEIGHT is scratch.
COLOR, SIZE, TOTAL, WEIGHT = range(4)
Blocks = NDArray[Any]


def near_action(view: View, allowed: list[int] | None = None) -> int:
    """The near rule's choice, among the `allowed` actions if they are given."""
    legal = len(require_moves(view))
    candidates = np.zeros(view.accessible, np.bool_)
    candidates[allowed or slice(legal)] = True
    window = window_array(view)
    blocks, work, edges = _allocate(len(window))
    return _choose_one(window, candidates, view.fork, view.complete, blocks, work, edges)


def near_moves_left(view: View, scenarios: Bytes) -> NDArray[np.integer]:
    """The moves that the rule needs after each of the view's moves (rows), in each scenario."""
    lengths = np.array([move.length for move in view.moves])
    line = np.concatenate([window_array(view), scenarios[0]])
    blocks, work, edges = _allocate(len(line))
    left = np.empty((len(lengths), len(scenarios) + LANES), blocks.dtype)
    candidates = np.ones(view.accessible, np.bool_)
    _play_out(line, scenarios, lengths, candidates, view.fork, blocks, work, edges, left)
    return left[:, : len(scenarios)]


def _allocate(boxes: int) -> tuple[Blocks, Blocks, Integers]:
    # A lane holds sizes and distances, which can reach the line's length plus two.
    dtype = np.dtype(np.uint8 if boxes < 250 else np.uint32)
    shape = 4, boxes + 2, LANES * dtype.itemsize
    blocks, work = scratch(shape, shape)
    return blocks.view(dtype), work.view(dtype), np.empty((2, max(boxes + 1, 256)), np.int64)


@kernel
def _choose_one(
    line: Bytes,
    candidates: Flags,
    fork: int,
    complete: bool,
    blocks: Blocks,
    work: Blocks,
    edges: Integers,
) -> int:
    _clear(blocks)
    count = _cut(line, 0, blocks, edges)
    store(work, (0, 0), _choose(blocks, count, candidates, fork, complete)[0])
    return int(work[0, 0, 0])


@kernel
def _play_out(
    line: Bytes,
    scenarios: Bytes,
    lengths: Integers,
    candidates: Flags,
    fork: int,
    blocks: Blocks,
    work: Blocks,
    edges: Integers,
    left: Blocks,
) -> None:
    behind = line[len(line) - scenarios.shape[1] :]
    for first in range(0, len(scenarios), LANES):
        _clear(blocks)
        most = 0
        for lane in range(min(LANES, len(scenarios) - first)):
            for position in range(len(behind)):
                behind[position] = scenarios[first + lane, position]
            most = max(most, _cut(line, lane, blocks, edges))

        for action in range(len(lengths)):
            for field in (COLOR, SIZE, TOTAL):
                for block in range(most + 2):
                    store(work, (field, block), load(blocks, (field, block)))
            moves = splat(work, 0)
            count = _remove(work, most, splat(work, action), splat(work, lengths[action]))
            while count:
                chosen, length = _choose(work, count, candidates, fork, True)
                moves = where(length != 0, moves + 1, moves)
                count = _remove(work, count, chosen, length)
            store(left, (action, first), moves)


@inline
def _clear(blocks: Blocks) -> None:
    for field in (COLOR, SIZE, TOTAL):
        for block in range(blocks.shape[1]):
            store(blocks, (field, block), 0)


@inline
def _cut(line: Bytes, lane: int, blocks: Blocks, edges: Integers) -> int:
    """Writes a line's blocks into a lane, and counts them."""
    starts, totals = edges[0], edges[1]
    for color in line:
        totals[color] = 0
    for color in line:
        totals[color] += 1
    count = find_blocks(line, 0, len(line), starts)
    for block in range(count):
        blocks[COLOR, block, lane] = line[starts[block]]
        blocks[SIZE, block, lane] = starts[block + 1] - starts[block]
        blocks[TOTAL, block, lane] = totals[line[starts[block]]]
    return count


@inline
def _choose(
    blocks: Blocks, count: int, candidates: Flags, fork: int, complete: bool
) -> tuple[Vector, Vector]:
    """The chosen block and its move's length, which is 0 in a lane whose line is empty."""
    zero = splat(blocks, 0)
    full, has_full = zero, no_lane()
    last, last_length = zero, zero
    largest, largest_length = zero, zero
    free, reach = splat(blocks, len(candidates)), 0
    while reach < min(count, len(candidates)) and bits(free != 0):
        size = load(blocks, (SIZE, reach))
        length = minimum(minimum(size, free), fork if candidates[reach] else 0)
        store(blocks, (WEIGHT, reach), where(size <= free, length, 0))
        full, has_full = where(has_full, full, reach), has_full | (length == fork)
        if complete:
            ends_color = (last_length == 0) & (length == load(blocks, (TOTAL, reach)))
            last, last_length = (
                where(ends_color, reach, last),
                where(ends_color, length, last_length),
            )
        larger = length > largest_length
        largest, largest_length = (
            where(larger, reach, largest),
            where(larger, length, largest_length),
        )
        free, reach = saturating_sub(free, size), reach + 1

    # A lane that has a forced move starts at distance 0, so that it keeps no pair's search going.
    forced = has_full | (last_length != 0)
    chosen = where(has_full, full, where(forced, last, largest))
    length = where(has_full, fork, where(forced, last_length, largest_length))
    distance = where(forced, zero, count + 2)
    for left in range(reach - 1):
        color, size = load(blocks, (COLOR, left)), load(blocks, (SIZE, left))
        unpaired = (color != 0) & (load(blocks, (COLOR, left + 1)) != 0) & (distance != 0)
        between, between_length = splat(blocks, left + 1), load(blocks, (WEIGHT, left + 1))
        for right in range(left + 2, count):
            same = unpaired & (load(blocks, (COLOR, right)) == color)
            gap = splat(blocks, right - left - 1)
            gap = where(size + load(blocks, (SIZE, right)) > fork, gap + 1, gap)
            wins_tie = (between_length > length) | ((between_length == length) & (between < chosen))
            wins = (
                same & (between_length != 0) & ((gap < distance) | ((gap == distance) & wins_tie))
            )
            chosen, length = where(wins, between, chosen), where(wins, between_length, length)
            distance = where(wins, gap, distance)
            unpaired = unpaired & ~same & (distance >= right - left)
            if not bits(unpaired):
                break
            if right < reach:
                weight = load(blocks, (WEIGHT, right))
                larger = weight > between_length
                between, between_length = (
                    where(larger, right, between),
                    where(larger, weight, between_length),
                )
    return chosen, length


@inline
def _remove(blocks: Blocks, count: int, chosen: Vector, length: Vector) -> int:
    """Makes each lane's move. Returns the most blocks left in any lane."""
    color = before = after = size = after_size = splat(blocks, 0)
    for block in range(count):
        here = chosen == block
        color = where(here, load(blocks, (COLOR, block)), color)
        size = where(here, load(blocks, (SIZE, block)), size)
        after = where(here, load(blocks, (COLOR, block + 1)), after)
        after_size = where(here, load(blocks, (SIZE, block + 1)), after_size)
        before = where(chosen == block + 1, load(blocks, (COLOR, block)), before)
        if not bits(chosen > block):
            break
    gone = size == length
    merges = gone & (before == after)

    for block in range(count):
        behind = chosen <= block
        for field in (COLOR, SIZE, TOTAL):
            value = where(
                behind & gone, load(blocks, (field, block + 1)), load(blocks, (field, block))
            )
            value = where(behind & merges, load(blocks, (field, block + 2)), value)
            if field == SIZE:
                value = where((chosen == block) & ~gone, value - length, value)
                value = where((chosen == block + 1) & merges, value + after_size, value)
            elif field == TOTAL:
                value = where(load(blocks, (COLOR, block)) == color, value - length, value)
            store(blocks, (field, block), value)
    while count and not bits(load(blocks, (COLOR, count - 1)) != 0):
        count -= 1
    return count
