"""Duels: the policy's move and a rival, each followed by the policy's play on the same true line.

The difference in moves is a noisy but fair price of the choice, later regret included. The two
plays often meet in the same state, and then nothing more needs playing. If they have not met after
`horizon` boxes, the model's own soft values price the rest, as in temporal differences.
"""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.models.soft_model import (
    SoftModel,
    Workspace,
    choose_move,
    price_window,
)
from conveyor_gym.agents.conveyor.models.soft_network import PriceLayers
from conveyor_gym.conveyor.solver.soft_value import boxes_judged, start_window
from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Floats, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below
from conveyor_gym.support.compiled.simd import STRIP

# The end of a longer line teaches as much as the whole.
_MOST_BOXES = 1000


class Duels(NamedTuple):
    """Those of one line, a row each."""

    windows: Bytes
    hidden: Counts
    actions: Integers  #: The policy's, and the rival.
    extra: Floats  #: The moves that the rival cost beyond the policy's.
    exact: bool
    accessible: int
    fork: int


class _Game(NamedTuple):
    """The policy's own play of a line. Each array but the lines has a row for each head."""

    line: Bytes
    played: Bytes  #: Scratch: the line, as some moves have left it.
    hidden: Counts  #: The counts that are shown.
    steps: Integers  #: The moves until the line started there, or -1 if it never did.
    windows: Bytes
    actions: Integers  #: The policy's, and a rival or -1.
    extra: Floats
    exact: bool


def play_duels(
    model: SoftModel,
    setting: Setting,
    random: np.random.Generator,
    horizon: int,
    closeness: float,
    counted: bool = True,
) -> tuple[Duels, int]:
    """The duels of one random line, and the moves played. Without `counted`, no counts are shown.

    A move that looks worse by d than the best may be the rival with the chance exp(-d / closeness).
    """
    line = setting.evaluation_line(int(random.integers(2**62)), 0)[-_MOST_BOXES:].astype(np.uint8)
    heads, known = len(line) + 1, boxes_judged(setting.window, setting.accessible)
    hidden = np.zeros((heads + known, len(setting.counts)), np.int32)
    hidden[np.arange(len(line)), line - 1] = 1
    hidden = hidden[::-1].cumsum(axis=0, dtype=np.int32)[::-1][known:]
    exact = counted and setting.exact
    if not exact:
        errors = random.normal(0, setting.count_error * np.array(setting.counts)).round()
        hidden = np.maximum(hidden + errors, 0) * counted
    game = _Game(
        line,
        np.zeros(heads + known + STRIP, np.uint8),
        np.ascontiguousarray(hidden, np.int32),
        np.full(heads, -1, np.int64),
        np.zeros((heads, known), np.uint8),
        np.full((heads, 2), -1, np.int64),
        np.zeros(heads),
        exact,
    )
    space = model.workspace(known, setting.accessible, setting.fork)
    steps = _play(model.layers, space, game, int(random.integers(2**62)), horizon, float(closeness))
    rows = game.actions[:, 1] >= 0
    arrays = game.windows[rows], game.hidden[rows], game.actions[rows], game.extra[rows]
    return Duels(*arrays, exact, setting.accessible, setting.fork), steps


@hot_kernel
def _play(
    layers: PriceLayers, space: Workspace, game: _Game, key: int, horizon: int, closeness: float
) -> int:
    end, known, head, steps = len(game.line), game.windows.shape[1], 0, 0
    _copy(game.line, game.played)
    while head < end:
        window = game.played[:end][head : head + known]
        _copy(window, game.windows[head])
        best, judged = choose_move(layers, space, window, game.hidden[head], game.exact, True)
        game.steps[head], game.actions[head, 0], rivals = steps, best, 0
        for action in range(judged if closeness and head + known < end else 0):
            chance = math.exp((space.values[best] - space.values[action]) / closeness)
            draw = 256 * head
            if action != best and below(key, draw + action, 2**20) < chance * 2**20:
                rivals += 1
                if below(key, draw + 128 + action, rivals) == 0:
                    game.actions[head, 1] = action
        head, steps = _make(space, game, head, best), steps + 1
    game.steps[end] = steps

    for start in range(end):
        if game.actions[start, 1] >= 0:
            # Where the last box comes into sight, no window has the size that prices are for.
            goal = start + horizon if start + horizon + space.fork + known < end else end
            game.extra[start], moves = _race(layers, space, game, start, goal)
            steps += moves
    return steps


@inline
def _race(
    layers: PriceLayers, space: Workspace, game: _Game, start: int, goal: int
) -> tuple[float, int]:
    """Plays on from the rival. Returns what it cost beyond the policy's move, and its moves."""
    _copy(game.line[start:], game.played[start:])
    _copy(game.windows[start], game.played[start:])
    known = game.windows.shape[1]
    head, moves = _make(space, game, start, game.actions[start, 1]), 1
    while not _has_met(game, head) and head < goal:
        window = game.played[: len(game.line)][head : head + known]
        action = choose_move(layers, space, window, game.hidden[head], game.exact, True)[0]
        head, moves = _make(space, game, head, action), moves + 1
    if _has_met(game, head):
        return moves - (game.steps[head] - game.steps[start]), moves

    own = goal
    while game.steps[own] < 0:
        own += 1
    # Both windows are cut where the same boxes stay hidden, and priced as the longer one.
    first = min(own, head)
    ours, theirs = game.windows[own, : first + known - own], game.played[head : first + known]
    longer = ours if own == first else theirs
    for color in theirs if own == first else ours:
        space.sums.weights.credits[color] = 0
    price_window(layers, space, longer, game.hidden[first], game.exact)
    rest = start_window(space.sums, theirs, space.fork) - start_window(space.sums, ours, space.fork)
    return moves - (game.steps[own] - game.steps[start]) + rest, moves


@inline
def _has_met(game: _Game, head: int) -> bool:
    same = game.steps[head] >= 0
    for position in range(min(game.windows.shape[1], len(game.line) - head)):
        same &= game.played[head + position] == game.windows[head, position]
    return bool(same)


@inline
def _make(space: Workspace, game: _Game, head: int, action: int) -> int:
    """Makes a move, and returns the new head."""
    find_blocks(game.played, head, min(len(space.values), len(game.line) - head), space.starts)
    position, length = block_move(space.starts, action, space.fork)
    take(game.played, head, position, length)
    return head + length


@inline
def _copy(source: Bytes, target: Bytes) -> None:
    for position in range(len(source)):
        target[position] = source[position]
