"""The simple agents that play one conveyor only."""

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.conveyor.near import near_action, near_moves_left
from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.conveyor.solver.api import optimal_actions
from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.support.compiled.arrays import Bytes


class Front(Batched):
    """Always takes the front block, as a plant with no rule does."""

    def act(self, view: View) -> int:
        """0, for any `view` that has a box."""
        require_moves(view)
        return 0


class Greedy(Batched):
    """Takes the longest move, the leftmost on a tie."""

    def act(self, view: View) -> int:
        """The action of the longest move in the `view`."""
        return int(np.argmax([move.length for move in require_moves(view)]))


class LocOpt(Batched):
    """Takes a move that is optimal for the window alone. The near rule chooses among those."""

    def act(self, view: View) -> int:
        """The rule's action for the `view`, among those that are optimal for its window."""
        require_moves(view)
        return near_action(view, optimal_actions(window_array(view), view.accessible, view.fork))


class StocNear(ScenarioAgent):
    """Like `StocOpt`, but it plays each scenario to its end by the near rule.

    It takes the same arguments, and by default draws 200 scenarios.
    """

    default_scenarios = 200

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """The near rule's moves after each move of the `view`, in each of the `scenarios`."""
        return near_moves_left(view, scenarios)
