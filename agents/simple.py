"""The agents of a few lines each: chance, three rules for one conveyor, and the oracle."""

from collections.abc import Sequence

import numpy as np

from conveyor_gym.agents.base import Batched, Seeded
from conveyor_gym.agents.near import near_action
from conveyor_gym.conveyor.solver.api import optimal_actions, solve
from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.core.rules import Move
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.dock.solver.api import solve_dock


class Random(Seeded):
    """Takes a random legal action."""

    def act(self, view: AnyView) -> int:
        """Draws one of the legal actions of the `view`, each as likely as any other."""
        legal = require_actions(view)
        return legal[self.key(view) % len(legal)]


class Front(Batched):
    """Always takes the front block, as a plant with no rule does."""

    def act(self, view: View) -> int:
        """Returns 0, for any `view` that has a box."""
        require_moves(view)
        return 0


class Greedy(Batched):
    """Takes the longest move, the leftmost on a tie."""

    def act(self, view: View) -> int:
        """Finds the action of the longest move in the `view`."""
        lengths = [move.length for move in require_moves(view)]
        return int(np.argmax(lengths))


class LocOpt(Batched):
    """Takes a move that is optimal for the window alone. The near rule chooses among those."""

    def act(self, view: View) -> int:
        """Applies the near rule to the actions that are optimal for the window of the `view`."""
        require_moves(view)
        optimal = optimal_actions(window_array(view), view.accessible, view.fork)
        return near_action(view, allowed=optimal)


class Oracle:
    """Sees the whole line and plays the optimum. No other agent is shown hidden boxes."""

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> list[Move]:
        """Returns the moves that `solve` finds for this `line`, `accessible` and `fork`."""
        return solve(line, accessible, fork)

    def plan_dock(
        self, line: Sequence[int], spurs: int, accessible: int, fork: int, forklifts: int
    ) -> list[int]:
        """Returns the actions of the plan that `solve_dock` finds for these arguments."""
        return solve_dock(line, spurs, accessible, fork, forklifts).actions
