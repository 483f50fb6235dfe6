"""The near rule, on one conveyor and on a dock.

On one conveyor, the rule of Baptiste, Bürgy, Hertz and Rebaine is:

1. If a move fills the fork, take the leftmost such move. Otherwise, if nothing is hidden and a move
   takes the last boxes of a color, take the leftmost such move.
2. Pair each block with the next one of its color. A pair's distance is the number of blocks between
   them, plus 1 if together they overfill the fork.
3. A pair's candidates are the blocks between them that lie wholly within reach.
4. Among the candidates of the closest pairs that have any, take the largest, leftmost on a tie.
   With no candidates, take the largest accessible block.

`StocNear` plays hundreds of lines by this rule for each decision. So the rule is compiled, and
works on a line in each lane of a SIMD vector.
"""

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import Batched
from conveyor_gym.conveyor.view import View, require_conveyor, require_moves, window_array
from conveyor_gym.core.lanes import (
    COLOR,
    SIZE,
    TOTAL,
    WHOLE,
    Blocks,
    clear_blocks,
    cut_blocks,
    list_lane_moves,
    scratch_blocks,
    take_blocks,
)
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.dock.rules import SEND, action_number
from conveyor_gym.dock.view import DockView
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import LANES, Vector, bits, load, splat, store, where


class Near(Batched):
    """Takes a large block from between two close blocks of one color.

    On a dock it sends each box to a spur that has its color, and makes room there by that rule.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import Near
        >>> Near().act(View([1, 2, 1, 3], hidden=None, accessible=4, fork=3))
        1
    """

    def act(self, view: AnyView) -> int:
        """Chooses the rule's action for the `view`."""
        if isinstance(view, DockView):
            return _near_action_on_dock(view)
        return near_action(require_conveyor(view))


def near_action(view: View, allowed: list[int] | None = None) -> int:
    """Applies the near rule to one conveyor, among the `allowed` actions if they are given."""
    move_count = len(require_moves(view))
    is_allowed = np.zeros(view.accessible, np.bool_)
    if allowed:
        is_allowed[allowed] = True
    else:
        is_allowed[:move_count] = True
    window = window_array(view)
    blocks, work, edges = scratch_blocks(len(window))
    return _choose_in_one_line(window, is_allowed, view.fork, view.complete, blocks, work, edges)


def near_moves_left(view: View, scenarios: UInt8Array) -> NDArray[np.integer]:
    """Counts the rule's moves after each of the view's moves (rows), in each scenario (columns)."""
    lengths = np.array([move.length for move in view.moves])
    line = np.concatenate([window_array(view), scenarios[0]])
    blocks, work, edges = scratch_blocks(len(line))
    # The kernel stores whole vectors, so the last one may reach past the last scenario.
    moves_left = np.empty((len(lengths), len(scenarios) + LANES), blocks.dtype)
    is_allowed = np.ones(view.accessible, np.bool_)
    _play_out(line, scenarios, lengths, is_allowed, view.fork, blocks, work, edges, moves_left)
    return moves_left[:, : len(scenarios)]


def _near_action_on_dock(view: DockView) -> int:
    """Applies the near rule to a dock, with a rule for sending that a person could follow.

    If the spur that the front box is meant for has room, the box is sent. Otherwise room is made
    there by the near rule. But if that would open a round while a forklift stands idle, the fullest
    spur that is not yet served comes first.
    """
    legal = require_actions(view)
    target = _choose_target_spur(view)
    send = action_number(target, SEND, view.accessible)
    if send in legal:
        return send

    spur = target
    if view.served[target]:
        unserved = [
            each for each, boxes in enumerate(view.spurs) if boxes and not view.served[each]
        ]
        spur = max(unserved, key=lambda each: len(view.spurs[each]), default=target)

    boxes = view.spurs[spur]
    reach = len(boxes)
    if spur == target:
        boxes += view.feeder[:1]  # The rule sees the front box behind the spur that it waits for.
    take = near_action(View(boxes, hidden=None, accessible=reach, fork=view.fork))
    return action_number(spur, take, view.accessible)


def _choose_target_spur(view: DockView) -> int:
    """Finds the spur that the front box is meant for, or the fullest if no box is waiting.

    The best spur ends with the box's color. The next best holds that color. Among equals, the one
    with the fewest blocks wins.
    """
    spurs = range(len(view.spurs))
    if not view.waiting:
        return max(spurs, key=lambda spur: len(view.spurs[spur]))
    front = view.feeder[:1]  # It is empty if the box waits unseen.

    def rank(spur: int) -> tuple[bool, bool, int]:
        boxes = view.spurs[spur]
        holds_color = any(color in boxes for color in front)
        ends_with_color = holds_color and boxes[-1:] == front
        return ends_with_color, holds_color, -len(view.moves(spur))

    return max(spurs, key=rank)


@kernel
def _choose_in_one_line(
    line: UInt8Array,
    is_allowed: BoolArray,
    fork: int,
    complete: bool,
    blocks: Blocks,
    work: Blocks,
    edges: Int64Array,
) -> int:
    """Puts one line into the first lane, and returns the block that the rule chooses there."""
    clear_blocks(blocks)
    count = cut_blocks(line, 0, blocks, edges)
    chosen, _ = _choose_in_lanes(blocks, count, is_allowed, fork, complete)
    store(work, (0, 0), chosen)
    return int(work[0, 0, 0])


@kernel
def _play_out(
    line: UInt8Array,
    scenarios: UInt8Array,
    lengths: Int64Array,
    is_allowed: BoolArray,
    fork: int,
    blocks: Blocks,
    work: Blocks,
    edges: Int64Array,
    moves_left: Blocks,
) -> None:
    """Plays each scenario to its end after each first move, and fills `moves_left`.

    `line` is the window, with room for one scenario behind it. `lengths` has the boxes that each
    first move takes.
    """
    behind_window = line[len(line) - scenarios.shape[1] :]
    for first in range(0, len(scenarios), LANES):
        clear_blocks(blocks)
        most_blocks = 0
        for lane in range(min(LANES, len(scenarios) - first)):
            for position in range(len(behind_window)):
                behind_window[position] = scenarios[first + lane, position]
            most_blocks = max(most_blocks, cut_blocks(line, lane, blocks, edges))

        for action in range(len(lengths)):
            for field in (COLOR, SIZE, TOTAL):
                for block in range(most_blocks + 2):
                    store(work, (field, block), load(blocks, (field, block)))
            moves = splat(work, 0)
            count = take_blocks(
                work, most_blocks, splat(work, action), splat(work, lengths[action])
            )
            while count:
                chosen, length = _choose_in_lanes(work, count, is_allowed, fork, True)
                moves = where(length != 0, moves + 1, moves)
                count = take_blocks(work, count, chosen, length)
            store(moves_left, (action, first), moves)


@inline
def _choose_in_lanes(
    blocks: Blocks, count: int, is_allowed: BoolArray, fork: int, complete: bool
) -> tuple[Vector, Vector]:
    """Applies the rule in each lane.

    Returns:
        The chosen block, and its move's length, which is 0 in a lane whose line is empty.
    """
    # This gives the forced move of step 1, or else the largest block for want of a candidate.
    reach, chosen, length, forced = list_lane_moves(blocks, count, is_allowed, fork, complete)
    # A lane that has a forced move starts at distance 0, so that it keeps no pair's search going.
    best_distance = where(forced, splat(blocks, 0), count + 2)

    for left in range(reach - 1):
        color = load(blocks, (COLOR, left))
        size = load(blocks, (SIZE, left))
        unpaired = (color != 0) & (load(blocks, (COLOR, left + 1)) != 0) & (best_distance != 0)
        # The largest candidate between `left` and `right`.
        candidate = splat(blocks, left + 1)
        candidate_length = load(blocks, (WHOLE, left + 1))

        for right in range(left + 2, count):
            is_pair = unpaired & (load(blocks, (COLOR, right)) == color)
            overfills = size + load(blocks, (SIZE, right)) > fork
            distance = splat(blocks, right - left - 1)
            distance = where(overfills, distance + 1, distance)

            is_further_left = (candidate_length == length) & (candidate < chosen)
            wins_tie = (candidate_length > length) | is_further_left
            is_better = (distance < best_distance) | ((distance == best_distance) & wins_tie)
            wins = is_pair & (candidate_length != 0) & is_better
            chosen = where(wins, candidate, chosen)
            length = where(wins, candidate_length, length)
            best_distance = where(wins, distance, best_distance)

            unpaired = unpaired & ~is_pair & (best_distance >= right - left)
            if not bits(unpaired):
                break
            if right < reach:
                right_length = load(blocks, (WHOLE, right))
                is_larger = right_length > candidate_length
                candidate = where(is_larger, right, candidate)
                candidate_length = where(is_larger, right_length, candidate_length)
    return chosen, length
