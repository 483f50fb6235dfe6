"""A table of values, for windows so short that all can be listed."""

import numpy as np

from conveyor_gym.agents.conveyor.models.value import ValueModel
from conveyor_gym.agents.conveyor.search.windows import count_windows, window_number
from conveyor_gym.agents.model import Arrays, check_shapes
from conveyor_gym.conveyor.view import View, afterstates
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats, Integers


class Afterstates:
    """Numbers the windows that a move can leave, up to a renaming of colors."""

    def __init__(self, setting: Setting) -> None:
        self.ways = np.array(count_windows(setting.window, len(setting.counts)))
        sizes = self.ways[:-1, 0] * (np.arange(setting.window) >= setting.window - setting.fork)
        #: The first number of each length. The last entry is the count of them all.
        self.offsets: Integers = np.concatenate([[0], sizes.cumsum()])

    def numbers(self, view: View) -> list[int]:
        left = afterstates(view)
        return [self.offsets[len(rest)] + window_number(rest, self.ways) for rest in left]


class TableModel(ValueModel):
    """A score and a later regret for each afterstate."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting, self._afterstates, self._arrays = setting, Afterstates(setting), arrays
        check_shapes(arrays, dict.fromkeys(["score", "later"], (self._afterstates.offsets[-1],)))

    def suits(self, view: AnyView) -> bool:
        """A table is blind to the counts, so it suits only those that an even shuffle leaves."""
        hidden = view.hidden or ()
        return any(hidden) and max(hidden) - min(hidden) <= 15 + sum(hidden) / len(hidden) / 4

    def judge(self, view: View) -> tuple[Floats, Floats]:
        numbers = self._afterstates.numbers(view)
        arrays = self._arrays
        score, later = (arrays[name][numbers].astype(np.float64) for name in ("score", "later"))
        return score, later
