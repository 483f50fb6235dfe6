"""What every trained model offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.support.compiled.arrays import Floats

Arrays = Mapping[str, NDArray[Any]]
Shapes = dict[str, tuple[int, ...]]


class Model(ABC):
    """What a policy's arrays compute. `setting` is the one that it was trained on."""

    #: Whether it plays every setting of its problem. A shipped specialist is preferred to it.
    is_general: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        """Raises `ValueError` if the arrays are not those of such a model."""

    @abstractmethod
    def fits(self, view: AnyView) -> bool:
        """Whether it can play the view."""

    def suits(self, view: AnyView) -> bool:
        """Whether it should be chosen for a view that it fits, when the user has chosen none."""
        return True

    @abstractmethod
    def scores(self, view: Any) -> Floats:
        """A number for each legal action. Lower is better."""

    def certain_action(self, view: Any) -> int | None:
        """Finds an action that is taken whatever the scores are, such as a forced move."""
        return None

    def act(self, view: Any) -> int:
        action = self.certain_action(view)
        if action is None:
            return best_scored_action(self, view)
        return action


def best_scored_action(scorer: Any, view: AnyView) -> int:
    """Finds the legal action with the lowest of `scorer.scores(view)`, the first on a tie."""
    legal = require_actions(view)
    return legal[int(np.argmin(scorer.scores(view)))]


def check_shapes(arrays: Arrays, shapes: Shapes) -> None:
    if {name: array.shape for name, array in arrays.items()} != shapes:
        raise ValueError("its arrays do not have the model's shapes")
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays are not all finite 32-bit floats")
