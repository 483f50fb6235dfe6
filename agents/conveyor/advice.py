"""What each move of a live conveyor is expected to cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conveyor_gym.agents.conveyor.search.endgame import exact_scores
from conveyor_gym.agents.players import Message
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Floats

# So far back, hidden boxes no longer bear on the next move. One solve then replaces the scenarios.
_FAR, _FARTHEST = 250, 2000


def expected_moves(agent: Any, view: View) -> Floats:
    """The moves left after each of the view's, up to a constant."""
    if len(view.window) <= _FAR:
        return np.asarray(agent.scores(view), np.float64)
    return exact_scores(View(view.window[:_FARTHEST], None, view.accessible, view.fork))


def sample_requests(setting: Setting) -> Iterator[Message]:
    for boxes, hidden in (setting.accessible + 20, 50), (setting.accessible, 1), (_FAR + 1, 0):
        window = ["ABCDE"[box**2 // 3 % 5] for box in range(boxes)]
        yield {"window": window, "hidden": dict.fromkeys("ABCDE", hidden)}
