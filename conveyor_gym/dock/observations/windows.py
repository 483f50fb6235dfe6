"""What the observations of docks are made from."""

from typing import NamedTuple

from conveyor_gym.compiled.arrays import Bytes, Flags
from conveyor_gym.core.observations import Windows
from conveyor_gym.dock.rules import Layout


class DockWindows(NamedTuple):
    """What is known of many docks."""

    layout: Layout
    docks: Bytes
    feeders: Windows

    def spurs(self) -> Bytes:
        """The docks as [dock, spur, byte]."""
        count = len(self.feeders.spans)
        return self.docks[: count * self.layout.span].reshape(count, self.layout.spurs, -1)

    def waiting(self) -> Flags:
        return self.feeders.spans[:, 0] < self.feeders.spans[:, 1]
