"""The sizes of one conveyor."""

from dataclasses import dataclass

from conveyor_gym.core.setting import Setting


@dataclass(frozen=True)
class ConveyorSetting(Setting):
    """It has just the options that all problems have."""

    @property
    def window(self) -> int:
        return self.accessible + self.visible

    @property
    def actions(self) -> int:
        return self.accessible
