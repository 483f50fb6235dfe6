"""Advice for a live line, in the plant's own names."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.policies.agents import Ppo
from conveyor_gym.agents.scenario_agents import exact_scores
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.logs.json_rows import name_of
from conveyor_gym.logs.names import identity
from conveyor_gym.problem.limits import (
    MAX_BOXES,
    MAX_COLORS,
    check_integer,
    check_number,
    check_sizes,
)
from conveyor_gym.problem.view import View

_KEYS = ["id", "window", "hidden", "exact"]
# So far back, hidden boxes no longer bear on the next move. One solve then replaces the scenarios.
_FAR, _FARTHEST = 250, 2000


class Adviser:
    """Answers requests of the form `{"window": [...], "hidden": {...}, "exact": true}`."""

    def __init__(self, agent: Any, accessible: int, visible: int | None, fork: int) -> None:
        if not hasattr(agent, "scores") or isinstance(agent, Ppo):
            raise InputError("Advice needs an agent whose scores count moves, such as stoc-opt.")
        self._agent, (self._accessible, self._fork) = agent, check_sizes(accessible, fork)
        self._most = (
            MAX_BOXES if visible is None else accessible + check_integer("visible", visible, 0)
        )

    def warm_up(self) -> None:
        """Loads or compiles the kernels, so that no request has to wait for that."""
        for boxes, hidden in (self._accessible + 20, 50), (self._accessible, 1), (_FAR + 1, 0):
            window = [1 + box**2 // 3 % 5 for box in range(boxes)]
            try:
                self._score(View(window, [hidden] * 5, self._accessible, self._fork))
            except InputError:
                continue  # An agent for one setting need not know these.

    def answer(self, request: Any) -> dict[str, Any]:
        """The best move, and the others with their expected extra moves. Positions count from 1."""
        view = self._view(request)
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

    def _view(self, request: Any) -> View:
        if not isinstance(request, Mapping):
            raise InputError('A request is a JSON object, such as {"window": ["Lyon", "Paris"]}.')
        for key in request.keys() - _KEYS:
            for meant in difflib.get_close_matches(key.lower(), _KEYS[1:], 1, 0.75):
                raise InputError(f'A request has no "{key}". Did you mean "{meant}"?')
        window, hidden, exact = request.get("window"), request.get("hidden"), request.get("exact")
        if not isinstance(window, list):
            raise InputError('"window" must be a list of destinations, front first.')
        if len(window) > self._most:
            raise InputError(
                f'"window" has {len(window):,} boxes, and at most {self._most:,} can be seen.'
            )
        if not isinstance(hidden, Mapping | None):
            raise InputError('"hidden" must give a count for each destination: {"Lyon": 7}.')
        if not isinstance(exact, bool | None):
            raise InputError(f'"exact" must be true or false, not {exact!r}.')

        boxes = [_key(name, f"Box {box} of the window") for box, name in enumerate(window, start=1)]
        counts = _counts(hidden or {}, exact is not False)
        colors = {key: c for c, key in enumerate(dict.fromkeys([*boxes, *sorted(counts)]), start=1)}
        if len(colors) > MAX_COLORS:
            raise TooLargeError(
                f"There are {len(colors):,} destinations, and the limit is {MAX_COLORS}."
            )
        # A count that is missing is taken to be like the others, and makes them all an estimate.
        known = [count for count in counts.values() if count is not None]
        usual = float(np.mean(known)) if known else None
        listed = [counts.get(key, 0) for key in colors]
        filled: Any = [usual if count is None else count for count in listed]
        unknown = hidden is None or not colors or None in filled
        exact = exact is not False and None not in listed
        return View(
            [colors[key] for key in boxes],
            None if unknown else filled,
            self._accessible,
            self._fork,
            exact,
        )


def _key(value: Any, what: str) -> str:
    if (name := name_of(value)) is None:
        raise InputError(f"{what} must be a name, not {value!r:.40}.")
    return identity(name)


def _counts(hidden: Mapping[str, Any], exact: bool) -> dict[str, float | None]:
    counts: dict[str, float | None] = {}
    for name, count in hidden.items():
        if (key := _key(name, "A hidden destination")) in counts:
            raise InputError(f'The hidden count of "{name}" is given twice.')
        if count is not None:
            count = check_number(f'The hidden count of "{name}"', count, 0, MAX_BOXES)
            if exact and not count.is_integer():
                raise InputError(
                    f'The hidden count of "{name}" is {count}. Say that it is an estimate.'
                )
        counts[key] = count if count is None or not exact else int(count)
    return counts
