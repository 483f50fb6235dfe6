"""The counts of the boxes that a belt still expects."""

from collections.abc import Hashable
from dataclasses import dataclass

from conveyor_gym.floor.sight import Counts


@dataclass
class Expected:
    """Scans count these down. Counts that prove wrong are dropped, as they would mislead an agent.

    Attributes:
        counts: By destination, or `None` if nothing is known.
        exact: False for an estimate.
    """

    counts: Counts | None = None
    exact: bool = False

    def are_used_up(self) -> bool:
        """Whether counts were given, and no box of them is left."""
        return self.counts is not None and all(count == 0 for count in self.counts.values())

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
        self.exact = False
