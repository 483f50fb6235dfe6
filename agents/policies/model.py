"""What every trained model offers, and what the conveyor's models of `train learned` share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import ViewType, best_scored_action
from conveyor_gym.agents.exact.endgame import certain_action, exact_scores
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Float64Array

#: The arrays of a file by their names. A file may hold any type, so a model checks them.
Arrays = Mapping[str, NDArray[Any]]
Shapes = dict[str, tuple[int, ...]]


class Model(ABC, Generic[ViewType]):
    """What a policy's arrays compute.

    Args:
        arrays: The weights.
        setting: The setting that they were trained on.

    Raises:
        ValueError: The arrays are not those of such a model.
    """

    #: Whether it plays every setting of its problem. A shipped specialist is preferred to it.
    is_general: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, arrays: Arrays, setting: Setting) -> None: ...

    @abstractmethod
    def fits(self, view: AnyView) -> bool:
        """Tells whether it can play the view. The methods below are given only such views."""

    def suits(self, view: ViewType) -> bool:
        """Tells whether it should play the view when the user has chosen no policy."""
        return True

    @abstractmethod
    def scores(self, view: ViewType) -> Float64Array:
        """Computes a number for each legal action. Lower is better."""

    def certain_action(self, view: ViewType) -> int | None:
        """Finds an action that is taken whatever the scores are, such as a forced move."""
        return None

    def act(self, view: ViewType) -> int:
        """Takes the certain action if there is one, and otherwise the best by `scores`."""
        action = self.certain_action(view)
        if action is None:
            return best_scored_action(self.scores, view)
        return action


#: A model from a file. Which views it plays is known only at run time, from `fits`.
AnyModel = Model[Any]


class ValueModel(Model[View]):
    """A model of `train learned` for one conveyor. It gives each move a score and a later regret.

    A move's *expected regret* is the chance that it is not optimal in hindsight. Its *later regret*
    is what the moves after it will lose, up to a constant. The score is their sum. Like the paper's
    agents, the model takes forced moves first and plays the endgame exactly.
    """

    setting: Setting
    #: How many times its scores count in `Guided`, where StocOpt's count once. With none, it only
    #: adds the later regret, which scenarios do not see.
    votes: ClassVar[int] = 0

    @abstractmethod
    def judge(self, view: View) -> tuple[Float64Array, Float64Array]:
        """Computes the score and the later regret of each move."""

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view has the sizes and the colors that the model was trained on."""
        setting = self.setting
        if not isinstance(view, View):
            return False
        if view.accessible != setting.accessible or view.fork != setting.fork:
            return False
        boxes = len(view.window)
        colors = len(setting.counts)
        if view.hidden:
            has_same_colors = len(view.hidden) == colors
        else:
            has_same_colors = max(view.window, default=0) <= colors
        if boxes > setting.window or not has_same_colors:
            return False
        if boxes == setting.window:
            return True
        # A window may be short only at the end of a line.
        if view.hidden is None:
            return view.visible == setting.visible or boxes < view.accessible
        return not any(view.hidden)

    def is_ending(self, view: View) -> bool:
        """Tells whether the window holds the rest of the line, so that nothing is to be guessed."""
        return view.complete or len(view.window) < self.setting.window

    def certain_action(self, view: View) -> int | None:
        """Finds a forced move, or the solver's if the rest of the line is known and fits."""
        if view.complete and not _is_solvable(view):
            return view.forced_action()
        return certain_action(view)

    def scores(self, view: View) -> Float64Array:
        """Computes each move's score, which is exact at the end of the line."""
        if not view.moves or (self.is_ending(view) and _is_solvable(view)):
            return exact_scores(view)
        scores, _ = self.judge(view)
        return scores

    def handicaps(self, view: View, weight: float) -> Float64Array:
        """Computes what `Guided` adds to the mean of its scenarios."""
        if self.is_ending(view):
            return np.zeros(len(view.moves))
        _, later_regrets = self.judge(view)
        return weight * max(self.votes, 1) * later_regrets


def check_shapes(arrays: Arrays, shapes: Shapes) -> None:
    """Raises `ValueError` unless the arrays have these names and shapes, and are finite floats."""
    if {name: array.shape for name, array in arrays.items()} != shapes:
        raise ValueError("its arrays do not have the model's shapes")
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays are not all finite 32-bit floats")


def _is_solvable(view: View) -> bool:
    """Tells whether the solver's table for the window fits in memory."""
    return table_bytes(len(view.window), view.accessible) <= MEMORY_LIMIT
