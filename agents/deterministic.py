"""The paper's two deterministic rules. Neither uses the hidden counts, except to see none."""

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.near_rule import near_action
from conveyor_gym.observations.view import View, require_moves, window_array
from conveyor_gym.solver.api import optimal_actions


class Near(Batched):
    """Takes a large block from between two close blocks of one color."""

    def act(self, view: View) -> int:
        return near_action(view)


class LocOpt(Batched):
    """Takes a move that is optimal for the window alone. The near rule chooses among those."""

    def act(self, view: View) -> int:
        require_moves(view)
        return near_action(view, optimal_actions(window_array(view), view.accessible, view.fork))
