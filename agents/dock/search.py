"""Plans over the visible boxes. `beam`, `learned` and `guided` differ in depth, width and score."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.view import require_actions
from conveyor_gym.dock.rules import SIZE, Layout, apply_action
from conveyor_gym.dock.solver.beam import BeamSearch, Task, new_beam, new_task, search
from conveyor_gym.dock.solver.pools import FIRST
from conveyor_gym.dock.solver.value import ValueLayers, Valuer, new_valuer
from conveyor_gym.dock.solver.value_inputs import describe_lines
from conveyor_gym.dock.view import DockView, dock_array, layout_of
from conveyor_gym.support.compiled.arrays import Bytes, Floats

USUAL_WIDTH = 64
#: Boxes further back than this change little, and would make a decision slow.
USUAL_DEPTH = 20


class Lookahead(NamedTuple):
    """It plans `depth` sends, keeping `width` docks, by the learned value or else by hand."""

    depth: int
    width: int
    layers: ValueLayers | None = None

    def act(self, view: DockView) -> int:
        legal = require_actions(view)
        if len(legal) == 1:
            return legal[0]
        beam, task = self._prepare(view)
        return int(beam.pools.facts[search(beam, dock_array(view), task), FIRST])

    def scores(self, view: DockView) -> Floats:
        """The rounds that each legal action leads to, up to a constant."""
        (beam, task), dock = self._prepare(view), dock_array(view)
        return np.array([score_after(beam, dock, task, action) for action in view.legal_actions])

    def _prepare(self, view: DockView) -> tuple[BeamSearch, Task]:
        line = boxes_to_plan(view)
        if view.complete and len(line) <= self.depth:
            # Nothing is left to estimate, and the value knows nothing of a line's end.
            return beam_for(view, max(self.width, USUAL_WIDTH)), new_task(line, len(line), True)
        valuer = None if self.layers is None else _valuer(view, self.layers)
        task = new_task(line, min(self.depth, len(line)), not len(line), valuer)
        return beam_for(view, self.width), task


def boxes_to_plan(view: DockView) -> Bytes:
    """The visible boxes. One that waits unseen is taken to be unlike all on the spurs."""
    if view.waiting and not view.feeder:
        held = {box for spur in view.spurs for box in spur}
        return np.array([max(set(range(1, MAX_COLORS + 1)) - held, default=1)], np.uint8)
    return np.array(view.feeder, np.uint8)


def score_after(beam: BeamSearch, dock: Bytes, task: Task, action: int) -> float:
    """The score of the best plan that starts with this action."""
    layout, after = beam.layout, dock.copy()
    next_color = task.line[:1].sum(dtype=np.int64)
    opened, sent = apply_action(layout, after, action, next_color, beam.starts)
    if task.ends and not task.sends and not after[SIZE : layout.span : layout.stride].any():
        return opened
    rest = task._replace(line=task.line[sent:], sends=task.sends - sent)
    return float(opened + beam.pools.scores[search(beam, after, rest)])


def beam_for(view: DockView, width: int) -> BeamSearch:
    return _beam(layout_of(view), width, threading.get_ident())


@functools.lru_cache(maxsize=64)
def _beam(layout: Layout, width: int, thread: int) -> BeamSearch:
    return new_beam(layout, width)


def _valuer(view: DockView, layers: ValueLayers) -> Valuer:
    """The colors' shares come from the hidden counts, steadied by the boxes in sight."""
    seen = np.bincount(view._known_boxes() or [1])[1:]
    counts = np.array(view.hidden or np.zeros(len(seen)), np.float64)
    counts[: len(seen)] += seen
    counts[counts > 0] += 3
    layout = layout_of(view)
    return new_valuer(layout, layers, *describe_lines(layout, view.visible, counts))
