"""The agents that play a dock only."""

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.dock.search import USUAL_DEPTH, USUAL_WIDTH, Lookahead
from conveyor_gym.agents.model import best_scored_action
from conveyor_gym.agents.overrides import overrides
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock.solver.api import MAX_WIDTH
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Floats


class Beam(Batched):
    """Plans the visible boxes of a dock by a beam search, and makes the plan's first step.

    Args:
        width: How many docks the search keeps after each box.
        depth: The most boxes that it plans.
    """

    def __init__(self, width: int = USUAL_WIDTH, depth: int = USUAL_DEPTH) -> None:
        self.width = check_integer("width", width, 1, MAX_WIDTH)
        self.depth = check_integer("depth", depth, 1, MAX_BOXES)

    def act(self, view: AnyView) -> int:
        """The first action of the best plan for the `view`.

        Raises:
            InputError: The view is of one conveyor, not of a dock.
        """
        if overrides(self, "scores"):
            return best_scored_action(self, _require_dock(view))
        return Lookahead(self.depth, self.width).act(_require_dock(view))

    def scores(self, view: AnyView) -> Floats:
        """The rounds that each legal action leads to, up to a constant."""
        return Lookahead(self.depth, self.width).scores(_require_dock(view))


def _require_dock(view: AnyView) -> DockView:
    if not isinstance(view, DockView):
        raise InputError(
            "This agent is for a dock, and has no meaning on one conveyor. "
            "Give --spurs, or try loc-opt."
        )
    return view
