"""The simple agents that play every problem: chance, the near rule and the oracle."""

from collections.abc import Sequence

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.problems import players_for
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.core.rules import Move
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.dock.solver.api import solve_dock


class Random(Seeded):
    """Takes a random legal action."""

    def act(self, view: AnyView) -> int:
        """One of the legal actions of the `view`, each as likely as any other."""
        legal = require_actions(view)
        return legal[self.key(view) % len(legal)]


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
        """The rule's action for the `view`."""
        return players_for(view).near_action(view)


class Oracle:
    """Sees the whole line and plays the optimum. No other agent is shown hidden boxes."""

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> list[Move]:
        """What `solve` gives for this `line`, `accessible` and `fork`."""
        return solve(line, accessible, fork)

    def plan_dock(
        self, line: Sequence[int], spurs: int, accessible: int, fork: int, forklifts: int
    ) -> list[int]:
        """The actions of the plan that `solve_dock` gives for these arguments."""
        return solve_dock(line, spurs, accessible, fork, forklifts).actions
