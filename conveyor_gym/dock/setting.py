"""The sizes of a dock. Its lines are those of the single conveyor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from conveyor_gym.core.limits import check_integer
from conveyor_gym.core.setting import Setting, check_room, option
from conveyor_gym.dock.rules import SEND, action_number
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Integers

MAX_SPURS = 8


@dataclass(frozen=True)
class DockSetting(Setting):
    """A checked setting of a dock. Build one with `DockSetting.of`."""

    accessible: int = option(5, int, "On a dock, 5 a spur by default.")
    visible: int = option(5, int, "On a dock, 5 by default.")
    spurs: int = option(2, int, "Conveyors behind the diverter of a dock, 1 to 8.", "no dock")
    forklifts: int = option(None, int, "Forklifts of a dock, at most one a spur.", "2 on a dock")

    sizes: ClassVar[tuple[str, ...]] = (*Setting.sizes, "spurs", "forklifts")

    def checked(self) -> Self:
        spurs, forklifts = check_crew(self.spurs, self.forklifts)
        return replace(super().checked(), spurs=spurs, forklifts=forklifts)

    @classmethod
    def can_be_built(cls, sizes: Mapping[str, int]) -> bool:
        return not 1 <= sizes.get("spurs", cls.spurs) < sizes.get("forklifts", 1) <= MAX_SPURS

    @property
    def window(self) -> int:
        """How many boxes of the feeder are known at a time."""
        return self.visible

    @property
    def actions(self) -> int:
        return self.spurs * (1 + self.accessible)

    def action_numbers(self, sizes: Mapping[str, int]) -> Integers:
        for name in "spurs", "accessible":
            check_room(name, sizes[name], getattr(self, name))
        spurs, blocks = range(sizes["spurs"]), range(SEND, sizes["accessible"])
        return np.array([action_number(s, b, self.accessible) for s in spurs for b in blocks])


def check_crew(spurs: Any, forklifts: Any) -> tuple[int, int]:
    """Without a number of forklifts there are two, or one for a single spur."""
    spurs = check_integer("spurs", spurs, 1, MAX_SPURS)
    if forklifts is None:
        return spurs, min(spurs, 2)
    if check_integer("forklifts", forklifts, 1, MAX_SPURS) > spurs:
        raise InputError(
            f"forklifts must be from 1 to spurs ({spurs}), not {forklifts}: "
            "a spur is served by one forklift at a time."
        )
    return spurs, int(forklifts)
