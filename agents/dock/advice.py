"""Advice for a live dock. A request's "window" is the feeder, and it adds "spurs" and "served"."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from conveyor_gym.agents.players import Message
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import check_integer
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.view import DockView, name_step
from conveyor_gym.errors import InputError


def advise(
    agent: Any, setting: DockSetting, request: Message, read: Callable[[list[Any]], View]
) -> Message:
    """The best step, and the others with their expected extra rounds. Spurs count from 1."""
    view, names = _read_dock(setting, request, read)
    if not view.legal_actions:
        return {"move": None, "alternatives": []}
    steps = {action: name_step(view, action, names) for action in view.legal_actions}
    best, scores = agent.act(view), np.asarray(agent.scores(view), np.float64)
    extra = (scores - scores[view.legal_actions.index(best)]).clip(0).round(3).tolist()
    others = sorted(zip(extra, view.legal_actions, strict=True))
    return {
        "move": steps[best],
        "alternatives": [steps[a] | {"extra_rounds": more} for more, a in others if a != best],
    }


def sample_requests(setting: DockSetting) -> Iterator[Message]:
    yield {"window": [1, 2, 1], "spurs": [[1] * setting.accessible] + [[]] * (setting.spurs - 1)}


def _read_dock(
    setting: DockSetting, request: Message, read: Callable[[list[Any]], View]
) -> tuple[DockView, dict[int, Any]]:
    """The view, and each color's name."""
    spurs, served = request.get("spurs") or [[]] * setting.spurs, request.get("served") or []
    if not isinstance(spurs, list) or [type(spur) for spur in spurs] != [list] * setting.spurs:
        raise InputError(
            f"Give the boxes on each of the {setting.spurs} spurs, an empty one too: "
            '"spurs": [["Lyon", "Paris"], []], or --on-spur Lyon,Paris --on-spur "".'
        )
    if not isinstance(served, list):
        raise InputError('"served" must list the spurs that had a take in the open round: [1].')
    numbers = {check_integer("A served spur", spur, 1, setting.spurs) for spur in served}
    # Read as one window, all boxes get their colors from the same names.
    boxes = [*request["window"], *(box for spur in spurs for box in spur)]
    seen = read(boxes)
    colors = iter(seen.window)
    feeder, *held = ([next(colors) for _ in part] for part in (request["window"], *spurs))
    is_served = [spur in numbers for spur in range(1, setting.spurs + 1)]
    sizes: Any = {size: getattr(setting, size) for size in ("accessible", "fork", "forklifts")}
    sizes["visible"] = max(len(feeder), 1)
    view = DockView(held, feeder, seen.hidden, is_served, exact=seen.exact, **sizes)
    return view, dict(zip(seen.window[::-1], boxes[::-1], strict=True))
