"""What an agent's scores mean for a live plant: the cost of each step, in the plant's own names.

For one conveyor a `Belt` gives the advice, from `expected_moves`. For a dock `advise_dock` does.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.agents.exact.endgame import exact_scores
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import check_integer
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.view import DockView, name_step
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array

#: A request for advice, or its answer, as JSON has it.
Message = dict[str, Any]
#: A function that makes a view of some boxes, given by their names in a request.
ReadBoxes = Callable[[list[Hashable]], View]

#: Behind a window this long, hidden boxes no longer bear on the next move.
_LONG_WINDOW = 250
#: Of a longer window, only this many boxes are solved.
_MOST_BOXES_SOLVED = 2000


class ScoringAgent(Protocol):
    """An agent whose scores count the moves, or the rounds, that are left."""

    def act(self, view: AnyView) -> int:
        """Chooses one of the view's legal actions."""
        ...

    def scores(self, view: AnyView) -> ArrayLike:
        """Gives a number for each legal action. Lower is better."""
        ...


def expected_moves(agent: ScoringAgent, view: View) -> Float64Array:
    """Estimates the moves left after each of the view's moves, up to a constant."""
    if len(view.window) <= _LONG_WINDOW:
        return np.asarray(agent.scores(view), np.float64)
    # One exact solve then does as well as all of an agent's scenarios.
    front = View(view.window[:_MOST_BOXES_SOLVED], None, view.accessible, view.fork)
    return exact_scores(front)


def extra_request_keys(setting: Setting) -> tuple[str, ...]:
    """Lists the keys that a request may have in this setting, beyond those of one conveyor."""
    if isinstance(setting, DockSetting):
        return ("spurs", "served")
    return ()


def sample_requests(setting: Setting) -> Iterator[Message]:
    """Makes requests for a setting that between them call every kernel that advice needs."""
    if isinstance(setting, DockSetting):
        spurs: list[list[int]] = [[] for _ in range(setting.spurs)]
        spurs[0] = [1] * setting.accessible
        yield {"window": [1, 2, 1], "spurs": spurs}
    else:
        yield _sample_request(boxes=setting.accessible + 20, hidden_of_each=50)
        yield _sample_request(boxes=setting.accessible, hidden_of_each=1)
        yield _sample_request(boxes=_LONG_WINDOW + 1, hidden_of_each=0)


def _sample_request(boxes: int, hidden_of_each: int) -> Message:
    """Makes a request for one conveyor, whose window has five names in an irregular order."""
    names = "ABCDE"
    window = [names[box**2 // 3 % len(names)] for box in range(boxes)]
    return {"window": window, "hidden": dict.fromkeys(names, hidden_of_each)}


def advise_dock(
    agent: ScoringAgent, setting: Setting, request: Message, read: ReadBoxes
) -> Message:
    """Answers a request with the best step, and the others with their expected extra rounds.

    Args:
        agent: The agent that chooses the step.
        setting: The dock's setting.
        request: Its "window" is the feeder. It may add "spurs", and "served", which counts from 1.
        read: It makes a view of some boxes, with the request's hidden counts.
    """
    assert isinstance(setting, DockSetting)
    view, names = _read_dock(setting, request, read)
    if not view.legal_actions:
        return {"move": None, "alternatives": []}

    best = agent.act(view)
    scores = np.asarray(agent.scores(view), np.float64)
    best_score = scores[view.legal_actions.index(best)]
    extra_rounds = (scores - best_score).clip(0).round(3).tolist()
    alternatives = [
        name_step(view, action, names) | {"extra_rounds": extra}
        for extra, action in sorted(zip(extra_rounds, view.legal_actions, strict=True))
        if action != best
    ]
    return {"move": name_step(view, best, names), "alternatives": alternatives}


def _read_dock(
    setting: DockSetting, request: Message, read: ReadBoxes
) -> tuple[DockView, dict[int, Hashable]]:
    """Makes the view of a request, and finds each color's name."""
    spurs = request.get("spurs") or [[]] * setting.spurs
    is_list_of_lists = isinstance(spurs, list) and all(isinstance(spur, list) for spur in spurs)
    if not is_list_of_lists or len(spurs) != setting.spurs:
        raise InputError(
            f"Give the boxes on each of the {setting.spurs} spurs, an empty one too: "
            '"spurs": [["Lyon", "Paris"], []], or --on-spur Lyon,Paris --on-spur "".'
        )
    served = request.get("served") or []
    if not isinstance(served, list):
        raise InputError('"served" must list the spurs that had a take in the open round: [1].')
    served_numbers = {check_integer("A served spur", spur, 1, setting.spurs) for spur in served}

    # All boxes are read as one window, so that one name has one color everywhere.
    boxes = [*request["window"], *(box for spur in spurs for box in spur)]
    whole = read(boxes)
    colors = iter(whole.window)
    feeder_colors = [next(colors) for _ in request["window"]]
    spur_colors = [[next(colors) for _ in spur] for spur in spurs]
    view = DockView(
        spurs=spur_colors,
        feeder=feeder_colors,
        hidden=whole.hidden,
        served=[spur in served_numbers for spur in range(1, setting.spurs + 1)],
        accessible=setting.accessible,
        fork=setting.fork,
        forklifts=setting.forklifts,
        exact=whole.exact,
        visible=max(len(feeder_colors), 1),
    )
    names: dict[int, Hashable] = {}
    for color, name in zip(whole.window, boxes, strict=True):
        names.setdefault(color, name)
    return view, names
