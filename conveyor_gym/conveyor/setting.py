"""The sizes of one conveyor."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from conveyor_gym.core.setting import Setting, check_room
from conveyor_gym.support.compiled.arrays import Integers


@dataclass(frozen=True)
class ConveyorSetting(Setting):
    """It has just the options that all problems have."""

    @property
    def window(self) -> int:
        return self.accessible + self.visible

    @property
    def actions(self) -> int:
        return self.accessible

    def action_numbers(self, sizes: Mapping[str, int]) -> Integers:
        check_room("accessible", sizes["accessible"], self.accessible)
        return np.arange(sizes["accessible"])
