"""The paper's two deterministic rules. Neither uses the hidden counts, except to see none."""

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.dock.near import dock_near_action
from conveyor_gym.agents.near_rule import near_action
from conveyor_gym.conveyor.solver.api import optimal_actions
from conveyor_gym.conveyor.view import View, require_moves, window_array
from conveyor_gym.dock.view import DockView


class Near(Batched):
    """Takes a large block from between two close blocks of one color.

    On a dock it sends each box to a spur that has its color, and makes room there by that rule.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import Near
        >>> Near().act(View([1, 2, 1, 3], hidden=None, accessible=4, fork=3))
        1
    """

    def act(self, view: View | DockView) -> int:
        """The rule's action for the `view`."""
        return dock_near_action(view) if isinstance(view, DockView) else near_action(view)


class LocOpt(Batched):
    """Takes a move that is optimal for the window alone. The near rule chooses among those."""

    def act(self, view: View) -> int:
        """The rule's action for the `view`, among those that are optimal for its window."""
        require_moves(view)
        return near_action(view, optimal_actions(window_array(view), view.accessible, view.fork))
