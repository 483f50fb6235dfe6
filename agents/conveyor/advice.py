"""Advice for a live conveyor, in the plant's own names."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from conveyor_gym.agents.conveyor.search.endgame import exact_scores
from conveyor_gym.agents.players import Message
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting

# So far back, hidden boxes no longer bear on the next move. One solve then replaces the scenarios.
_FAR, _FARTHEST = 250, 2000


def advise(
    agent: Any, setting: Setting, request: Message, read: Callable[[list[Any]], View]
) -> Message:
    """The best move, and the others with their expected extra moves. Positions count from 1."""
    view = read(request["window"])
    if not view.moves:
        return {"move": None, "alternatives": []}
    if len(view.window) <= _FAR:
        scores = np.asarray(agent.scores(view), np.float64)
    else:
        scores = exact_scores(View(view.window[:_FARTHEST], None, view.accessible, view.fork))
    forced = view.forced_action()
    best = int(scores.argmin()) if forced is None else forced
    moves = [
        {"position": position + 1, "length": length, "destination": request["window"][position]}
        for position, length in view.moves
    ]
    extra = (scores - scores[best]).clip(0).round(3).tolist()
    others = [action for action in np.argsort(scores, kind="stable").tolist() if action != best]
    return {
        "move": moves[best],
        "alternatives": [moves[a] | {"extra_moves": extra[a]} for a in others],
    }


def sample_requests(setting: Setting) -> Iterator[Message]:
    for boxes, hidden in (setting.accessible + 20, 50), (setting.accessible, 1), (_FAR + 1, 0):
        window = ["ABCDE"[box**2 // 3 % 5] for box in range(boxes)]
        yield {"window": window, "hidden": dict.fromkeys("ABCDE", hidden)}
