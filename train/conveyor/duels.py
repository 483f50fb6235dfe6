"""Duels: the policy's move and a rival, each followed by the policy's play on the same true line.

The difference in moves is a noisy but fair price of the choice, later regret included. The two
plays often meet in the same state, and then nothing more needs playing. If they have not met after
`horizon` boxes, the model's own soft values price the rest, as in temporal differences.

`play_duels` measures those differences, and `predict_duels` gives what the model expects of them.
A line's *head* is the number of boxes that have left it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.policies.soft_model import (
    SoftModel,
    Workspace,
    choose_move,
    judge_move,
    price_window,
)
from conveyor_gym.agents.policies.soft_network import (
    GROUP_INPUTS,
    TEMPERATURE,
    TRAIT_RANGE,
    TRAITS,
    VIEW_INPUTS,
    VIEW_OUTPUTS,
    PriceLayers,
    write_gradients,
)
from conveyor_gym.conveyor.solver.soft_value import (
    Prices,
    Sums,
    add_gradient,
    boxes_judged,
    new_sums,
    start_window,
    undo_move,
    zeros_like,
)
from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import (
    Float32Array,
    Float64Array,
    Int32Array,
    Int64Array,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import below
from conveyor_gym.support.compiled.simd import STRIP

#: The columns of `actions`: the policy's own action, and its rival.
OWN = 0
RIVAL = 1
_NO_ACTION = -1
_NEVER = -1

# The end of a longer line teaches as much as the whole.
_MOST_BOXES = 1000
#: Each head has two random draws for each action, of which there are at most this many.
_MOST_ACTIONS = 128
#: A chance is compared with a random whole number below this.
_RESOLUTION = 2**20
#: Among the network's outputs for a view, the weights of a move's traits start here.
_FIRST_TRAIT = TEMPERATURE + 1


class Duels(NamedTuple):
    """The duels of one line. Each array has a row for each duel."""

    windows: UInt8Array
    hidden: Int32Array
    actions: Int64Array  #: The columns are OWN and RIVAL.
    extra_moves: Float64Array  #: What the rival cost beyond the policy's own move.
    exact: bool
    accessible: int
    fork: int


class _Rollout(NamedTuple):
    """The policy's own play of a line. Each array but the two lines has a row for each head."""

    line: UInt8Array
    played: UInt8Array  #: Scratch: the line, as some moves have left it.
    hidden: Int32Array  #: The counts that are shown.
    steps: Int64Array  #: The moves that led to this head, or _NEVER if the play passed over it.
    windows: UInt8Array
    actions: Int64Array  #: The columns are OWN and RIVAL, which may be _NO_ACTION.
    extra_moves: Float64Array
    exact: bool


def play_duels(
    model: SoftModel,
    setting: Setting,
    random: np.random.Generator,
    horizon: int,
    closeness: float,
    shows_counts: bool = True,
) -> tuple[Duels, int]:
    """Plays one random line, with a duel at each decision that has a rival.

    Args:
        model: The policy.
        setting: The conveyor and its lines.
        random: Draws the line and the rivals.
        horizon: The most boxes that a duel is played for.
        closeness: A move that looks worse by d than the best is a candidate for the rival with the
            chance exp(-d / closeness).
        shows_counts: Whether the policy is told how many boxes of each color are hidden.

    Returns:
        The duels, and the number of moves that were played.
    """
    whole_line = setting.evaluation_line(int(random.integers(2**62)), 0)
    line = whole_line[-_MOST_BOXES:].astype(np.uint8)
    heads = len(line) + 1
    window = boxes_judged(setting.window, setting.accessible)

    hidden = _count_hidden(line, window, colors=len(setting.counts))
    exact = shows_counts and setting.exact
    if not exact:
        errors = random.normal(0, setting.count_error * np.array(setting.counts)).round()
        hidden = np.maximum(hidden + errors, 0).astype(np.int32)
    if not shows_counts:
        hidden[:] = 0

    rollout = _Rollout(
        line=line,
        played=np.zeros(heads + window + STRIP, np.uint8),
        hidden=hidden,
        steps=np.full(heads, _NEVER, np.int64),
        windows=np.zeros((heads, window), np.uint8),
        actions=np.full((heads, 2), _NO_ACTION, np.int64),
        extra_moves=np.zeros(heads),
        exact=exact,
    )
    space = model.workspace(window, setting.accessible, setting.fork)
    key = int(random.integers(2**62))
    steps = _play(model.layers, space, rollout, key, horizon, float(closeness))

    has_rival = rollout.actions[:, RIVAL] != _NO_ACTION
    duels = Duels(
        windows=rollout.windows[has_rival],
        hidden=rollout.hidden[has_rival],
        actions=rollout.actions[has_rival],
        extra_moves=rollout.extra_moves[has_rival],
        exact=exact,
        accessible=setting.accessible,
        fork=setting.fork,
    )
    return duels, steps


def _count_hidden(line: UInt8Array, window: int, colors: int) -> Int32Array:
    """Counts, for each head and color, the boxes behind a window of so many boxes."""
    one_hot = np.zeros((len(line) + 1 + window, colors), np.int32)
    one_hot[np.arange(len(line)), line - 1] = 1
    from_here_on = one_hot[::-1].cumsum(axis=0, dtype=np.int32)[::-1]
    return np.ascontiguousarray(from_here_on[window:])


@hot_kernel
def _play(
    layers: PriceLayers,
    space: Workspace,
    rollout: _Rollout,
    key: int,
    horizon: int,
    closeness: float,
) -> int:
    """Fills in the `rollout`: first the policy's play, then each duel. Returns the moves played."""
    end = len(rollout.line)
    size = rollout.windows.shape[1]
    head = 0
    steps = 0
    _copy(rollout.line, rollout.played)
    while head < end:
        window = rollout.played[:end][head : head + size]
        _copy(window, rollout.windows[head])
        best, judged = choose_move(layers, space, window, rollout.hidden[head], rollout.exact, True)
        rollout.steps[head] = steps
        rollout.actions[head, OWN] = best
        if closeness > 0 and head + size < end:
            rival = _draw_rival(space.values, judged, best, closeness, key, head)
            rollout.actions[head, RIVAL] = rival
        head = _make_move(space, rollout, head, best)
        steps += 1
    rollout.steps[end] = steps

    for start in range(end):
        if rollout.actions[start, RIVAL] == _NO_ACTION:
            continue
        goal = start + horizon
        # Where the last box comes into sight, no window has the size that prices are for.
        if goal + space.fork + size >= end:
            goal = end
        extra_moves, moves = _play_rival(layers, space, rollout, start, goal)
        rollout.extra_moves[start] = extra_moves
        steps += moves
    return steps


@inline
def _draw_rival(
    values: Float64Array, actions: int, best: int, closeness: float, key: int, head: int
) -> int:
    """Draws candidates among so many `actions`, and one of those by reservoir sampling."""
    first_draw = 2 * _MOST_ACTIONS * head
    rival = _NO_ACTION
    candidates = 0
    for action in range(actions):
        chance = math.exp((values[best] - values[action]) / closeness)
        if action != best and below(key, first_draw + action, _RESOLUTION) < chance * _RESOLUTION:
            candidates += 1
            if below(key, first_draw + _MOST_ACTIONS + action, candidates) == 0:
                rival = action
    return rival


@inline
def _play_rival(
    layers: PriceLayers, space: Workspace, rollout: _Rollout, start: int, goal: int
) -> tuple[float, int]:
    """Makes the rival move at `start`, and plays on until it meets the policy's play or `goal`.

    Returns what the rival cost beyond the policy's own move, and the moves played.
    """
    size = rollout.windows.shape[1]
    _copy(rollout.line[start:], rollout.played[start:])
    _copy(rollout.windows[start], rollout.played[start:])
    head = _make_move(space, rollout, start, rollout.actions[start, RIVAL])
    moves = 1
    while not _has_met(rollout, head) and head < goal:
        window = rollout.played[: len(rollout.line)][head : head + size]
        action, _ = choose_move(layers, space, window, rollout.hidden[head], rollout.exact, True)
        head = _make_move(space, rollout, head, action)
        moves += 1
    if _has_met(rollout, head):
        return moves - (rollout.steps[head] - rollout.steps[start]), moves

    own_head = goal
    while rollout.steps[own_head] == _NEVER:
        own_head += 1
    own_moves = rollout.steps[own_head] - rollout.steps[start]

    # Both windows are cut where the same boxes stay hidden, and priced as the longer one.
    first_head = min(own_head, head)
    own_window = rollout.windows[own_head, : first_head + size - own_head]
    rival_window = rollout.played[head : first_head + size]
    if own_head == first_head:
        longer = own_window
        shorter = rival_window
    else:
        longer = rival_window
        shorter = own_window
    for color in shorter:
        space.sums.weights.credits[color] = 0
    price_window(layers, space, longer, rollout.hidden[first_head], rollout.exact)
    rival_value = start_window(space.sums, rival_window, space.fork)
    own_value = start_window(space.sums, own_window, space.fork)
    return moves - own_moves + (rival_value - own_value), moves


@inline
def _has_met(rollout: _Rollout, head: int) -> bool:
    """Tells whether the policy's own play had the same window at this head."""
    is_same = rollout.steps[head] != _NEVER
    for position in range(min(rollout.windows.shape[1], len(rollout.line) - head)):
        is_same &= rollout.played[head + position] == rollout.windows[head, position]
    return bool(is_same)


@inline
def _make_move(space: Workspace, rollout: _Rollout, head: int, action: int) -> int:
    """Makes a move on `rollout.played`, and returns the new head."""
    accessible = len(space.values)
    find_blocks(rollout.played, head, min(accessible, len(rollout.line) - head), space.starts)
    position, length = block_move(space.starts, action, space.fork)
    take(rollout.played, head, position, length)
    return head + length


@inline
def _copy(source: UInt8Array, target: UInt8Array) -> None:
    for position in range(len(source)):
        target[position] = source[position]


class Predictions(NamedTuple):
    """What a model expects of some duels, and the gradients of that by its network's outputs.

    The first four arrays have a row for each duel. The others have one for each group of each duel.
    """

    extra_moves: Float32Array  #: The rival's value less that of the policy's own move.
    view_inputs: Float32Array
    view_gradients: Float32Array
    group_counts: Int64Array
    group_inputs: Float32Array
    group_gradients: Float32Array


def predict_duels(model: SoftModel, duels: Duels) -> Predictions:
    """Predicts what each rival costs, and differentiates that by the network's outputs."""
    count, boxes = duels.windows.shape
    colors = duels.hidden.shape[1]
    space = model.workspace(boxes, duels.accessible, duels.fork)
    most_groups = count * min(boxes, colors) * space.prices.credits.shape[1]
    predictions = Predictions(
        extra_moves=np.zeros(count, np.float32),
        view_inputs=np.zeros((count, VIEW_INPUTS), np.float32),
        view_gradients=np.zeros((count, VIEW_OUTPUTS), np.float32),
        group_counts=np.zeros(count, np.int64),
        group_inputs=np.empty((most_groups, GROUP_INPUTS), np.float32),
        group_gradients=np.empty(most_groups, np.float32),
    )
    adjoints, gradient = _gradient_scratch(boxes, duels.accessible, duels.fork)
    groups = _predict(model.layers, space, adjoints, gradient, duels, predictions)
    return predictions._replace(
        group_inputs=predictions.group_inputs[:groups],
        group_gradients=predictions.group_gradients[:groups],
    )


@functools.lru_cache(maxsize=256)
def _gradient_scratch(boxes: int, accessible: int, fork: int) -> tuple[Sums, Prices]:
    """Makes the memory for the soft value's backward pass, and for its gradient by the prices."""
    adjoints = new_sums(boxes, accessible, fork)
    return adjoints, zeros_like(adjoints.weights)


@hot_kernel
def _predict(
    layers: PriceLayers,
    space: Workspace,
    adjoints: Sums,
    gradient: Prices,
    duels: Duels,
    predictions: Predictions,
) -> int:
    """Fills in the `predictions`, and returns the number of groups in all."""
    inputs = space.inputs
    end = duels.windows.shape[1]
    first_group = 0
    for duel in range(len(duels.windows)):
        window = duels.windows[duel]
        view_gradients = predictions.view_gradients[duel]
        groups = price_window(layers, space, window, duels.hidden[duel], duels.exact)
        start_window(space.sums, window, space.fork)
        find_blocks(window, 0, duels.accessible, space.starts)
        gradient.charges[:] = 0
        gradient.temperature[:] = 0
        for color in window:
            gradient.credits[color] = 0

        own = duels.actions[duel, OWN]
        rival = duels.actions[duel, RIVAL]
        for action in min(own, rival), max(own, rival):
            sign = 1.0 if action == rival else -1.0
            position, length = block_move(space.starts, action, space.fork)
            predictions.extra_moves[duel] += sign * judge_move(space, window, position, length)
            add_gradient(space.sums, space.prices, length, end, sign, adjoints, gradient)
            undo_move(space.sums, window, position, length)
            for trait in range(TRAITS):
                view_gradients[_FIRST_TRAIT + trait] += sign * TRAIT_RANGE * inputs.traits[trait]

        group_gradients = predictions.group_gradients[first_group : first_group + groups]
        write_gradients(
            gradient, space.prices, inputs, space.curves, view_gradients, group_gradients
        )
        for column in range(VIEW_INPUTS):
            predictions.view_inputs[duel, column] = inputs.overall[column]
        for group in range(groups):
            for column in range(GROUP_INPUTS):
                predictions.group_inputs[first_group + group, column] = inputs.groups[group, column]
        predictions.group_counts[duel] = groups
        first_group += groups
    return first_group
