"""Advice for a live line, in the plant's own names."""

from dataclasses import replace
from typing import Any

import numpy as np

from conveyor_gym.agents.policies.agents import Ppo
from conveyor_gym.agents.scenario_agents import exact_scores
from conveyor_gym.cli.requests import read_request
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.errors import InputError

# So far back, hidden boxes no longer bear on the next move. One solve then replaces the scenarios.
_FAR, _FARTHEST = 250, 2000


class Adviser:
    """Answers requests. With `visible`, it refuses a window that is longer than can be seen."""

    #: Those of a request, beside "id".
    keys: tuple[str, ...] = ("window", "hidden", "exact")

    def __init__(self, agent: Any, setting: Any, visible: int | None) -> None:
        if not hasattr(agent, "scores") or isinstance(agent, Ppo):
            raise InputError("Advice needs an agent whose scores count moves, such as stoc-opt.")
        self._agent, self._setting = agent, setting
        self._most = MAX_BOXES
        if visible is not None:
            self._most = replace(setting, visible=check_integer("visible", visible, 0)).window

    def warm_up(self) -> None:
        """Loads or compiles the kernels, so that no request has to wait for that."""
        accessible, fork = self._setting.accessible, self._setting.fork
        for boxes, hidden in (accessible + 20, 50), (accessible, 1), (_FAR + 1, 0):
            window = [1 + box**2 // 3 % 5 for box in range(boxes)]
            try:
                self._score(View(window, [hidden] * 5, accessible, fork))
            except InputError:
                continue  # An agent for one setting need not know these.

    def answer(self, request: Any) -> dict[str, Any]:
        """The best move, and the others with their expected extra moves. Positions count from 1."""
        view = read_request(request, self._setting, self._most, self.keys)
        if request.get("spurs") or request.get("served"):
            raise InputError("The boxes on spurs are for a dock: give --spurs.")
        if not view.moves:
            return {"move": None, "alternatives": []}
        scores, forced = self._score(view), view.forced_action()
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

    def _score(self, view: View) -> Any:
        if len(view.window) <= _FAR:
            return np.asarray(self._agent.scores(view), np.float64)
        return exact_scores(View(view.window[:_FARTHEST], None, view.accessible, view.fork))
