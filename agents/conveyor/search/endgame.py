"""Decisions that need no guess at the hidden boxes."""

import numpy as np

from conveyor_gym.conveyor.solver.plan import first_to_leave
from conveyor_gym.conveyor.solver.scenarios import one_by_one
from conveyor_gym.conveyor.solver.whole import check_fits, kept_table
from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.support.compiled.arrays import Floats

#: So many boxes are solved within milliseconds, whatever the sizes.
QUICK_BOXES = 256


def certain_action(view: View, is_timed: bool = False) -> int | None:
    """The action, if it takes no guess: the only one, a forced one, or the exact endgame's.

    Under a time limit, only a short endgame counts.
    """
    if len(require_moves(view)) == 1:
        return 0
    action = view.forced_action()
    if action is None and view.complete and not (is_timed and len(view.window) > QUICK_BOXES):
        check_fits(len(view.window), view.accessible)
        position = first_to_leave(*kept_table(window_array(view), view.accessible, view.fork))
        return sum(move.position <= position for move in view.moves) - 1
    return action


def exact_scores(view: View) -> Floats:
    """The fewest moves left after each action, if the window is the whole line."""
    if not view.moves:
        return np.zeros(0)
    nothing = np.zeros((1, 0), np.uint8)
    left = one_by_one(window_array(view), nothing, view.moves, view.accessible, view.fork)
    return left[:, 0].astype(np.float64)
