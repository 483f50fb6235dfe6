"""What the models of `train learned` share. Each gives every move a score, and its later regret.

A move's *expected regret* is the chance that it is not optimal in hindsight. Its *later regret* is
what the moves after it will lose, up to a constant. The score is their sum, and lower is better.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from conveyor_gym.agents.conveyor.search.endgame import certain_action, exact_scores
from conveyor_gym.agents.model import Model
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats


class ValueModel(Model):
    """Like the paper's agents, it takes forced moves first and plays the endgame exactly."""

    setting: Setting
    #: How many times its scores count in `Guided`, where StocOpt's count once. With none, it only
    #: adds the later regret, which scenarios do not see.
    votes: ClassVar[int] = 0

    @abstractmethod
    def judge(self, view: View) -> tuple[Floats, Floats]:
        """The score and the later regret of each move."""

    def fits(self, view: AnyView) -> bool:
        return is_view_of(self.setting, view)

    def is_ending(self, view: View) -> bool:
        """Whether the window holds the rest of the line, so that nothing is left to estimate."""
        return view.complete or len(view.window) < self.setting.window

    def certain_action(self, view: View) -> int | None:
        if view.complete and not _is_solvable(view):
            return view.forced_action()
        return certain_action(view)

    def scores(self, view: View) -> Floats:
        if not view.moves or (self.is_ending(view) and _is_solvable(view)):
            return exact_scores(view)
        return self.judge(view)[0]

    def handicaps(self, view: View, weight: float) -> Floats:
        """What `Guided` adds to the mean of its scenarios."""
        if self.is_ending(view):
            return np.zeros(len(view.moves))
        return weight * max(self.votes, 1) * self.judge(view)[1]


def is_view_of(setting: Setting, view: AnyView) -> bool:
    """At the end of a line the window may be short, and then it cannot tell V."""
    if not isinstance(view, View):
        return False
    known = len(view.window)
    if view.accessible != setting.accessible or view.fork != setting.fork or known > setting.window:
        return False
    colors = len(view.hidden) if view.hidden else max(len(setting.counts), *view.window, 0)
    unknown_but_alike = view.visible == setting.visible or known < view.accessible
    ending = unknown_but_alike if view.hidden is None else not any(view.hidden)
    return colors == len(setting.counts) and (known == setting.window or ending)


def _is_solvable(view: View) -> bool:
    return table_bytes(len(view.window), view.accessible) <= MEMORY_LIMIT
