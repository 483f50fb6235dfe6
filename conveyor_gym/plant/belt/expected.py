"""The counts of the boxes that a belt still expects."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from conveyor_gym.plant.belt.sight import Counts

# Counts look wrong if they hold so many boxes, and the destination that they favor should have
# come so often by now, and has come less than this share of that.
_MANY_LEFT = 30
_MANY_DUE = 8
_TOO_FEW = 1 / 3


@dataclass
class Expected:
    """Scans count these down. Counts that prove wrong are dropped, as they would mislead an agent.

    Attributes:
        counts: By destination, or `None` if nothing is known.
        exact: False for an estimate.
        arrived: The boxes that were counted down, by destination.
    """

    counts: Counts | None = None
    exact: bool = False
    arrived: dict[str, int] = field(default_factory=dict)

    def are_used_up(self) -> bool:
        """Whether counts were given, and no box of them is left."""
        return self.counts is not None and all(count == 0 for count in self.counts.values())

    def look_wrong(self) -> bool:
        """Whether the counts mostly promise a destination that hardly comes.

        Counts that are too high are never proved wrong by a box, and they mislead an agent too.
        """
        known = {key: count for key, count in (self.counts or {}).items() if count is not None}
        left = sum(known.values())
        if left < _MANY_LEFT:
            return False
        favorite = max(known, key=known.__getitem__)
        due = sum(self.arrived.values()) * known[favorite] / left
        return due >= _MANY_DUE and self.arrived.get(favorite, 0) < _TOO_FEW * due

    def count_down(self, key: Hashable, destination: object) -> str | None:
        """Takes a box that has come off the counts. Returns a warning if it casts doubt on them."""
        if self.counts is None:
            return None
        if not isinstance(key, str):
            return self._count_no_read()
        left = self.counts.get(key, 0)
        if left == 0:
            self._drop()
            return f"A box for {destination} was not expected, so the counts are no longer used."
        if left is not None:
            self.counts[key] = max(left - 1, 0)
            self.arrived[key] = self.arrived.get(key, 0) + 1
        return None

    def count_back(self, key: Hashable) -> None:
        """Expects a box again, since the one that was counted had another destination."""
        if self.counts is None or not isinstance(key, str):
            return
        left = self.counts.get(key, 0)
        if left is not None:
            self.counts[key] = left + 1

    def _count_no_read(self) -> str | None:
        if self.are_used_up():
            self._drop()
            return "A box came that was not expected, so the counts are no longer used."
        if self.exact:
            self.exact = False
            return "A box was not read, so the counts are now an estimate."
        return None

    def _drop(self) -> None:
        self.counts = None
        self.arrived = {}
        self.exact = False
