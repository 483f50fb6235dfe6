"""Decisions that need no guess at the hidden boxes."""

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.conveyor.solver.scenarios import one_by_one
from conveyor_gym.conveyor.view import View, require_moves, window_array


def certain_action(view: View) -> int | None:
    """The action, if it takes no guess: the only one, a forced one, or the exact endgame's."""
    if len(require_moves(view)) == 1:
        return 0
    action = view.forced_action()
    if action is None and view.complete:
        return view.moves.index(solve(window_array(view), view.accessible, view.fork)[0])
    return action


def exact_scores(view: View) -> Floats:
    """The fewest moves left after each action, if the window is the whole line."""
    if not view.moves:
        return np.zeros(0)
    nothing = np.zeros((1, 0), np.uint8)
    left = one_by_one(window_array(view), nothing, view.moves, view.accessible, view.fork)
    return left[:, 0].astype(np.float64)
