"""The beam search of a dock, as an agent.

On a dock, `Beam`, `Learned` and `Guided` are each a `Lookahead`, and differ in its depth, its width
and its score. `StocOpt` solves each of its scenarios by the same search.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.base import Batched, best_scored_action, overrides
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_integer
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.dock.rules import SIZE, Layout, apply_action
from conveyor_gym.dock.solver.api import MAX_WIDTH
from conveyor_gym.dock.solver.beam import SOURCE, BeamSearch, Task, new_beam, new_task, search
from conveyor_gym.dock.solver.pools import FIRST
from conveyor_gym.dock.solver.value import ValueLayers, Valuer, new_valuer
from conveyor_gym.dock.solver.value_inputs import describe_lines
from conveyor_gym.dock.view import DockView, dock_array, layout_of
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array, UInt8Array

USUAL_WIDTH = 64
#: Boxes further back than this change little, and would make a decision slow.
USUAL_DEPTH = 20
#: These boxes are added to each color's count, which steadies the shares where few are left.
_PRIOR_BOXES = 3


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
        """Finds the first action of the best plan for the `view`.

        Raises:
            InputError: The view is of one conveyor, not of a dock.
        """
        dock = _require_dock(view)
        if overrides(self, "scores"):
            return best_scored_action(self.scores, dock)
        return Lookahead(self.depth, self.width).act(dock)

    def scores(self, view: AnyView) -> Float64Array:
        """Estimates the rounds that each legal action leads to, up to a constant."""
        return Lookahead(self.depth, self.width).scores(_require_dock(view))


class Lookahead(NamedTuple):
    """A beam search over the visible boxes.

    Attributes:
        depth: The most sends that it plans.
        width: How many docks it keeps after each send.
        layers: The learned value that ranks the docks. Without it, a fixed formula does.
    """

    depth: int
    width: int
    layers: ValueLayers | None = None

    def act(self, view: DockView) -> int:
        """Finds the first action of the best plan, by a single search."""
        legal = require_actions(view)
        if len(legal) == 1:
            return legal[0]
        beam, task = self._prepare(view)
        best_slot = search(beam, dock_array(view), task)
        return int(beam.pools.facts[best_slot, FIRST])

    def scores(self, view: DockView) -> Float64Array:
        """Estimates the rounds that each legal action leads to, by a search for each."""
        beam, task = self._prepare(view)
        dock = dock_array(view)
        return np.array([score_after(beam, dock, task, action) for action in view.legal_actions])

    def _prepare(self, view: DockView) -> tuple[BeamSearch, Task]:
        line = boxes_to_plan(view)
        if view.complete and len(line) <= self.depth:
            # Nothing is left to estimate, and the learned value knows nothing of a line's end.
            beam = beam_for(view, max(self.width, USUAL_WIDTH))
            return beam, new_task(line, len(line), ends=True)

        valuer = None
        if self.layers is not None:
            valuer = _make_valuer(view, self.layers)
        sends = min(self.depth, len(line))
        return beam_for(view, self.width), new_task(line, sends, ends=not sends, valuer=valuer)


def boxes_to_plan(view: DockView) -> UInt8Array:
    """Lists the visible boxes. One that waits unseen is taken to be unlike all on the spurs."""
    if view.waiting and not view.feeder:
        held = {box for spur in view.spurs for box in spur}
        other_colors = set(range(1, MAX_COLORS + 1)) - held
        return np.array([max(other_colors, default=1)], np.uint8)
    return np.array(view.feeder, np.uint8)


def score_after(beam: BeamSearch, dock: UInt8Array, task: Task, action: int) -> float:
    """Computes the score of the best plan that starts with this action."""
    layout = beam.layout
    next_color = 0
    if len(task.line):
        next_color = int(task.line[0])
    after = dock.copy()
    opened_rounds, sent = apply_action(layout, after, action, next_color, beam.starts)

    spur_sizes = after[SIZE : layout.span : layout.stride]
    if task.ends and not task.sends and not spur_sizes.any():
        return opened_rounds
    rest = task._replace(line=task.line[sent:], sends=task.sends - sent)
    best_slot = search(beam, after, rest)
    return float(opened_rounds + beam.pools.scores[best_slot])


def worthwhile_actions(view: DockView) -> list[int]:
    """Lists the actions that start a plan for the next box, and put off no take.

    Of several actions that lead to the same dock, only one is listed.
    """
    beam = beam_for(view, USUAL_WIDTH)
    search(beam, dock_array(view), new_task(boxes_to_plan(view), 1, ends=False))
    pools = beam.pools
    pool = beam.cursor[SOURCE]
    first_actions = pools.facts[pool * pools.capacity : pools.ends[pool], FIRST]
    return sorted(set(first_actions.tolist()))


def beam_for(view: DockView, width: int) -> BeamSearch:
    """Returns this thread's memory for searches of this width, on docks of the view's sizes."""
    return _cached_beam(layout_of(view), width, threading.get_ident())


@functools.lru_cache(maxsize=64)
def _cached_beam(layout: Layout, width: int, thread: int) -> BeamSearch:
    return new_beam(layout, width)


def _make_valuer(view: DockView, layers: ValueLayers) -> Valuer:
    """Sets up the learned value, with the colors' shares among the hidden and the known boxes."""
    seen = np.bincount(view.known_boxes() or [1])[1:]
    counts = np.array(view.hidden or np.zeros(len(seen)), np.float64)
    counts[: len(seen)] += seen
    counts[counts > 0] += _PRIOR_BOXES
    layout = layout_of(view)
    return new_valuer(layout, layers, *describe_lines(layout, view.visible, counts))


def _require_dock(view: AnyView) -> DockView:
    if not isinstance(view, DockView):
        raise InputError(
            "This agent is for a dock, and has no meaning on one conveyor. "
            "Give --spurs, or try loc-opt."
        )
    return view
