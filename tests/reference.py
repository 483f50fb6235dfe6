"""Slow, plain versions of the rules and algorithms. They share no code with the package."""

import functools
import itertools
import math

import numba
import numpy as np

NEVER = 10**6


def without(line, position, length):
    """The line after a move."""
    return (*line[:position], *line[position + length :])


def valid_moves(line, accessible, fork):
    """Every move of the paper's Definition 1."""
    reach = min(accessible, len(line))
    return [
        (position, length)
        for position in range(reach)
        for length in range(1, min(fork, reach - position) + 1)
        if len(set(line[position : position + length])) == 1
    ]


def blocks(line):
    """(position, size, color) of each run of one color."""
    found = []
    position = 0
    for color, run in itertools.groupby(line):
        size = len(list(run))
        found.append((position, size, color))
        position += size
    return found


def block_moves(line, accessible, fork):
    """(position, length) of each action's move."""
    return [(position, min(size, fork)) for position, size, _ in blocks(line[:accessible])]


def search_every_move(line, accessible, fork):
    """The fewest moves that empty a line, by exhaustive search."""

    @functools.cache
    def fewest(rest):
        moves = valid_moves(rest, accessible, fork)
        return min((1 + fewest(without(rest, *move)) for move in moves), default=0)

    return fewest(tuple(line))


# Not cached: runs under several Numbas and CPUs go on at once, and would mix up Numba's files.
@numba.njit
def plain_table(line, accessible, fork):
    """The textbook recurrence over groups, one cell at a time and with nothing pruned.

    `clear[h, i, j]` clears boxes i..j-1 above h waiting boxes. `group[t, k]` is the cost of the
    pockets of a group of t boxes from box s to box k.
    """
    n = len(line)
    clear = np.full((accessible + 1, n + 1, n + 1), NEVER, np.int32)
    group = np.empty((fork + 1, n), np.int32)
    clear[:, n, n] = 0
    for s in range(n - 1, -1, -1):
        clear[:, s, s] = 0
        ends = [k for k in range(s, n) if line[k] == line[s]]
        for h in range(accessible):
            for index, k in enumerate(ends):
                group[1, k] = 0 if k == s else NEVER
                closed = group[1, k]
                for t in range(2, min(fork, accessible - h) + 1):
                    least = NEVER
                    for earlier in range(index):
                        m = ends[earlier]
                        least = min(least, group[t - 1, m] + clear[h + t - 1, m + 1, k])
                    group[t, k] = least
                    closed = min(closed, least)
                for j in range(k + 1, n + 1):
                    clear[h, s, j] = min(clear[h, s, j], 1 + closed + clear[h, k + 1, j])
    return clear


@numba.njit
def plain_optimum(line, accessible, fork):
    return plain_table(line, accessible, fork)[0, 0, len(line)]


@numba.njit
def _solve_each(window, scenarios, moves, accessible, fork):
    left = np.empty((len(moves), len(scenarios)), np.int64)
    for action, (position, length) in enumerate(moves):
        for index, scenario in enumerate(scenarios):
            line = np.concatenate((window[:position], window[position + length :], scenario))
            left[action, index] = plain_optimum(line, accessible, fork)
    return left


def plain_moves_left(window, scenarios, accessible, fork):
    """The paper's method done literally: one solve for each move in each scenario."""
    moves = np.array(block_moves(list(window), accessible, fork))
    as_bytes = functools.partial(np.array, dtype=np.uint8)
    return _solve_each(as_bytes(window), as_bytes(scenarios), moves, accessible, fork)


def near_rule(window, accessible, fork, complete=True, allowed=None):
    """The near rule's action, step by step as docs/agents.md words it."""
    moves = block_moves(window, accessible, fork)
    actions = allowed
    if allowed is None:
        actions = range(len(moves))
    for action in actions:
        if moves[action][1] == fork:
            return action
    for action in actions:
        position, length = moves[action]
        if complete and window.count(window[position]) == length:
            return action

    runs = blocks(window)
    best = []
    for left, (_, size, color) in enumerate(runs[: len(moves)]):
        right = next((b for b in range(left + 1, len(runs)) if runs[b][2] == color), None)
        if right is not None:
            distance = right - left - 1 + (size + runs[right][1] > fork)
            for b in range(left + 1, min(right, len(moves))):
                if b in actions and runs[b][0] + runs[b][1] <= accessible:
                    best.append((distance, -runs[b][1], b))
    if not best:
        return max(actions, key=lambda action: moves[action][1])
    _distance, _size, action = min(best)
    return action


def near_playout(line, accessible, fork):
    """The moves that the near rule takes to empty a line."""
    line = tuple(line)
    moves = 0
    while line:
        action = near_rule(line, accessible, fork)
        line = without(line, *block_moves(line, accessible, fork)[action])
        moves = moves + 1
    return moves


def near_moves_left(window, scenarios, accessible, fork):
    """The near rule's moves after each move of the window, in each scenario."""
    return [
        [near_playout((*without(window, *move), *tail), accessible, fork) for tail in scenarios]
        for move in block_moves(window, accessible, fork)
    ]


@functools.cache
def _pocket(boxes, accessible, fork):
    return plain_optimum(np.array(boxes, np.uint8), accessible, fork)


def plain_soft_value(window, accessible, fork, credit, height, temperature, charges=(None,) * 3):
    """The formulas of soft_value.py. `credit(t, color)` and `height(h)` are the prices.

    `charges` has those for opening at a height, and for the depths of a first and a last box.
    """
    n = len(window)
    boxes = tuple(window)
    opening, first, last = (charge or (lambda _: 0) for charge in charges)

    def e(cost):
        return math.exp(-cost / temperature)

    def moves(i, k, h):
        if i == k:
            return 0
        reach = min(accessible - h, k - i)  # An area that is longer than the boxes adds nothing.
        if reach <= 0:
            return math.inf
        return _pocket(boxes[i:k], reach, fork)

    @functools.cache
    def rest(i, h):
        return e(moves(i, n, h) + height(h)) + sum(
            e(moves(i, j, h) + opening(h) + first(n - 1 - j)) * waits(j, 1, h) for j in range(i, n)
        )

    @functools.cache
    def waits(i, t, h):
        if t >= fork or h >= accessible:
            return 0
        later = (m for m in range(i + 1, n) if window[m] == window[i])
        joining = sum(e(moves(i + 1, m, h + 1)) * waits(m, t + 1, h + 1) for m in later)
        return e(1 - credit(t, window[i]) + last(n - 1 - i)) * rest(i + 1, h + 1) + joining

    return -temperature * math.log(rest(0, 0))
