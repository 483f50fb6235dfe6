"""Decisions that need no guess at the hidden boxes. Most agents of one conveyor try these first."""

import numpy as np

from conveyor_gym.conveyor.solver.plan import first_to_leave
from conveyor_gym.conveyor.solver.scenarios import one_by_one
from conveyor_gym.conveyor.solver.whole import check_fits, kept_table
from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.support.compiled.arrays import Float64Array

#: So many boxes are solved within milliseconds, whatever the sizes.
QUICK_BOXES = 256


def certain_action(view: View, is_timed: bool = False) -> int | None:
    """Finds an action that is optimal whatever is hidden.

    That is the only action, a forced one, or the solver's if the window is the whole line.

    Args:
        view: What is known.
        is_timed: Whether there is a time limit. Then only a short line is solved.

    Returns:
        The action, or `None` if the decision needs a guess.
    """
    if len(require_moves(view)) == 1:
        return 0
    forced = view.forced_action()
    if forced is not None:
        return forced
    takes_too_long = is_timed and len(view.window) > QUICK_BOXES
    if not view.complete or takes_too_long:
        return None

    check_fits(len(view.window), view.accessible)
    position = first_to_leave(*kept_table(window_array(view), view.accessible, view.fork))
    # The action is that of the last block that starts at or before this box.
    return sum(move.position <= position for move in view.moves) - 1


def exact_scores(view: View) -> Float64Array:
    """Computes the fewest moves left after each action, as if the window were the whole line."""
    if not view.moves:
        return np.zeros(0)
    empty_scenario = np.zeros((1, 0), np.uint8)
    window = window_array(view)
    moves_left = one_by_one(window, empty_scenario, view.moves, view.accessible, view.fork)
    return moves_left[:, 0].astype(np.float64)
