"""The near rule, on a line in each lane. docs/agents.md states the rule in words."""

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.core import lanes
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import LANES, Vector, bits, load, splat, store, where


def near_action(view: View, allowed: list[int] | None = None) -> int:
    """The near rule's choice, among the `allowed` actions if they are given."""
    legal = len(require_moves(view))
    candidates = np.zeros(view.accessible, np.bool_)
    candidates[allowed or slice(legal)] = True
    window = window_array(view)
    blocks, work, edges = lanes.scratch_blocks(len(window))
    return _choose_one(window, candidates, view.fork, view.complete, blocks, work, edges)


def near_moves_left(view: View, scenarios: Bytes) -> NDArray[np.integer]:
    """The moves that the rule needs after each of the view's moves (rows), in each scenario."""
    lengths = np.array([move.length for move in view.moves])
    line = np.concatenate([window_array(view), scenarios[0]])
    blocks, work, edges = lanes.scratch_blocks(len(line))
    left = np.empty((len(lengths), len(scenarios) + LANES), blocks.dtype)
    candidates = np.ones(view.accessible, np.bool_)
    _play_out(line, scenarios, lengths, candidates, view.fork, blocks, work, edges, left)
    return left[:, : len(scenarios)]


@kernel
def _choose_one(
    line: Bytes,
    candidates: Flags,
    fork: int,
    complete: bool,
    blocks: lanes.Blocks,
    work: lanes.Blocks,
    edges: Integers,
) -> int:
    lanes.clear_blocks(blocks)
    count = lanes.cut_blocks(line, 0, blocks, edges)
    store(work, (0, 0), _choose(blocks, count, candidates, fork, complete)[0])
    return int(work[0, 0, 0])


@kernel
def _play_out(
    line: Bytes,
    scenarios: Bytes,
    lengths: Integers,
    candidates: Flags,
    fork: int,
    blocks: lanes.Blocks,
    work: lanes.Blocks,
    edges: Integers,
    left: lanes.Blocks,
) -> None:
    behind = line[len(line) - scenarios.shape[1] :]
    for first in range(0, len(scenarios), LANES):
        lanes.clear_blocks(blocks)
        most = 0
        for lane in range(min(LANES, len(scenarios) - first)):
            for position in range(len(behind)):
                behind[position] = scenarios[first + lane, position]
            most = max(most, lanes.cut_blocks(line, lane, blocks, edges))

        for action in range(len(lengths)):
            for field in (lanes.COLOR, lanes.SIZE, lanes.TOTAL):
                for block in range(most + 2):
                    store(work, (field, block), load(blocks, (field, block)))
            moves = splat(work, 0)
            count = lanes.take_blocks(work, most, splat(work, action), splat(work, lengths[action]))
            while count:
                chosen, length = _choose(work, count, candidates, fork, True)
                moves = where(length != 0, moves + 1, moves)
                count = lanes.take_blocks(work, count, chosen, length)
            store(left, (action, first), moves)


@inline
def _choose(
    blocks: lanes.Blocks, count: int, candidates: Flags, fork: int, complete: bool
) -> tuple[Vector, Vector]:
    """The chosen block and its move's length, which is 0 in a lane whose line is empty."""
    reach, chosen, length, forced = lanes.list_lane_moves(blocks, count, candidates, fork, complete)
    # A lane that has a forced move starts at distance 0, so that it keeps no pair's search going.
    distance = where(forced, splat(blocks, 0), count + 2)
    for left in range(reach - 1):
        color, size = load(blocks, (lanes.COLOR, left)), load(blocks, (lanes.SIZE, left))
        unpaired = (color != 0) & (load(blocks, (lanes.COLOR, left + 1)) != 0) & (distance != 0)
        between, between_length = splat(blocks, left + 1), load(blocks, (lanes.WHOLE, left + 1))
        for right in range(left + 2, count):
            same = unpaired & (load(blocks, (lanes.COLOR, right)) == color)
            apart = splat(blocks, right - left - 1)
            apart = where(size + load(blocks, (lanes.SIZE, right)) > fork, apart + 1, apart)
            wins_tie = (between_length > length) | ((between_length == length) & (between < chosen))
            wins = (
                same
                & (between_length != 0)
                & ((apart < distance) | ((apart == distance) & wins_tie))
            )
            chosen, length = where(wins, between, chosen), where(wins, between_length, length)
            distance = where(wins, apart, distance)
            unpaired = unpaired & ~same & (distance >= right - left)
            if not bits(unpaired):
                break
            if right < reach:
                weight = load(blocks, (lanes.WHOLE, right))
                larger = weight > between_length
                between = where(larger, right, between)
                between_length = where(larger, weight, between_length)
    return chosen, length
