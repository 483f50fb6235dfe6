"""The sizes of a dock. Its lines are those of the single conveyor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypedDict

import numpy as np

from conveyor_gym.core.limits import check_integer
from conveyor_gym.core.setting import Setting, check_room, option
from conveyor_gym.dock.rules import SEND, Layout, action_number, lay_out
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int64Array

MAX_SPURS = 8
_USUAL_FORKLIFTS = 2


class CrewOptions(TypedDict, total=False):
    """The types that a caller may give for the fields that only `DockSetting` has."""

    spurs: int
    forklifts: int | None


@dataclass(frozen=True)
class DockSetting(Setting):
    """A checked setting of a dock. Build one with `DockSetting.of`."""

    accessible: int = option(5, int, "On a dock, 5 a spur by default.")
    visible: int = option(5, int, "On a dock, 5 by default.")
    spurs: int = option(2, int, "Conveyors behind the diverter of a dock, 1 to 8.", "no dock")
    forklifts: int = option(None, int, "Forklifts of a dock, at most one a spur.", "2 on a dock")

    env_id: ClassVar[str] = "ConveyorDock-v0"
    sizes: ClassVar[tuple[str, ...]] = (*Setting.sizes, "spurs", "forklifts")

    def checked(self) -> Self:
        """Returns a copy with plain values and every default filled in. It refuses a bad value."""
        spurs, forklifts = check_crew(self.spurs, self.forklifts)
        return replace(super().checked(), spurs=spurs, forklifts=forklifts)

    @classmethod
    def can_be_built(cls, sizes: Mapping[str, int]) -> bool:
        """Tells whether sizes go together: a dock has no more forklifts than spurs."""
        spurs = sizes.get("spurs", cls.spurs)
        forklifts = sizes.get("forklifts", 1)
        # A size that is past its own limit must be refused by `of`, and not skipped.
        are_within_limits = spurs >= 1 and forklifts <= MAX_SPURS
        return forklifts <= spurs or not are_within_limits

    @property
    def window(self) -> int:
        """How many boxes of the feeder are known at a time."""
        return self.visible

    @property
    def actions(self) -> int:
        """The size of the action space. Each spur has a send, and a take for each place."""
        return self.spurs * (1 + self.accessible)

    @property
    def layout(self) -> Layout:
        """How the kernels hold a dock of these sizes."""
        return lay_out(self.spurs, self.forklifts, self.accessible, self.fork)

    def action_numbers(self, sizes: Mapping[str, int]) -> Int64Array:
        """Finds, for each action of a smaller dock, the same action's number here."""
        check_room("spurs", sizes["spurs"], self.spurs)
        check_room("accessible", sizes["accessible"], self.accessible)
        numbers = [
            action_number(spur, block, self.accessible)
            for spur in range(sizes["spurs"])
            for block in range(SEND, sizes["accessible"])
        ]
        return np.array(numbers)


def check_crew(spurs: object, forklifts: object) -> tuple[int, int]:
    """Checks the numbers of spurs and forklifts. `None` is two forklifts, or one for one spur."""
    spurs = check_integer("spurs", spurs, 1, MAX_SPURS)
    if forklifts is None:
        return spurs, min(spurs, _USUAL_FORKLIFTS)
    forklifts = check_integer("forklifts", forklifts, 1, MAX_SPURS)
    if forklifts > spurs:
        raise InputError(
            f"forklifts must be from 1 to spurs ({spurs}), not {forklifts}: "
            "a spur is served by one forklift at a time."
        )
    return spurs, forklifts
