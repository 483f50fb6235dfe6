"""Runs: neighboring boxes of one color, which a table can hold in one position.

Only the first box of a run is worth trying as a partner, so pockets start and end between runs. A
table that gives each run one row and one end therefore has every cell that a plan needs. Its size
and work fall with the square of the runs' length.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel

#: A longer run is cut in pieces, so that a byte can tell what one position adds to a cost.
LONGEST_RUN = 127


class Runs(NamedTuple):
    """A line as runs. Neighbors may have the same color."""

    colors: UInt8Array
    ahead: Int64Array  #: The boxes in front of each run, as `box_by_box` lays it out.


def box_by_box(boxes: int) -> Int64Array:
    """Makes the `ahead` of runs of one box each. It goes on for one box past the line's end."""
    return np.arange(boxes + 2, dtype=np.int64)


def find_runs(line: UInt8Array) -> Runs:
    """Gives a line as its fewest runs."""
    colors = np.empty_like(line)
    ahead = np.empty(len(line) + 2, np.int64)
    count = _find_runs(line, colors, ahead)
    return Runs(colors[:count], ahead[: count + 2])


@kernel
def _find_runs(line: UInt8Array, colors: UInt8Array, ahead: Int64Array) -> int:
    count = 0
    color = 0
    length = 0
    for box in range(len(line)):
        # Every box is written as a new run, since a branch on that could not be predicted.
        colors[count] = line[box]
        ahead[count] = box
        goes_on = (line[box] == color) & (length < LONGEST_RUN)
        count += not goes_on
        length = length * goes_on + 1
        color = line[box]
    ahead[count] = len(line)
    ahead[count + 1] = len(line) + 1
    return count


@inline
def link_run(
    links: Int64Array, first: int, stop: int, seats: int, capacity: int, partner: int
) -> None:
    """Links each of the boxes `first:stop` to the next box of its group, and the last to itself.

    The run's last boxes take the `seats` of the box `partner`. The others leave in groups.
    """
    for box in range(first, stop - 1):
        links[box] = box + 1
    links[stop - 1] = partner
    last_of_group = stop - 1 - seats
    while last_of_group >= first:
        links[last_of_group] = last_of_group
        last_of_group -= capacity


class TrimmedLine:
    """A line without the surplus of its long runs. The surplus is whole forks, at one move each.

    A run keeps at least 2F² - 2F boxes. Every best plan then has room for full forks at that run.
    If the room were d boxes short, taking d waiting boxes early would cost at most d moves, and
    fuller forks would save more than d. So the surplus can leave between two of the run's groups.

    Attributes:
        colors: The boxes that stay.
    """

    def __init__(self, line: UInt8Array, fork: int) -> None:
        starts = np.flatnonzero(np.diff(line, prepend=0))
        lengths = np.diff(starts, append=len(line))
        must_stay = max(2 * fork * (fork - 1), 1)
        surplus = (lengths - must_stay).clip(0) // fork * fork
        kept = lengths - surplus
        self.colors: UInt8Array = np.repeat(line[starts], kept)
        self._fork = fork
        self._long_starts = (np.cumsum(kept) - kept)[surplus > 0]
        self._surplus = surplus[surplus > 0]

    def put_back(self, leaves_with: Int64Array) -> Int64Array:
        """Extends a best plan to the whole line. Both give each box the last box of its group."""
        boxes = np.arange(len(self.colors))
        ends_of_groups = np.flatnonzero(leaves_with == boxes)
        first_ends = ends_of_groups[np.searchsorted(ends_of_groups, self._long_starts)]
        surplus_behind = np.zeros_like(boxes)
        surplus_behind[first_ends] = self._surplus
        places = boxes + np.cumsum(surplus_behind) - surplus_behind

        whole = np.full(len(boxes) + self._surplus.sum(), -1, np.int64)
        whole[places] = places[leaves_with]
        forks = np.flatnonzero(whole < 0).reshape(-1, self._fork)
        whole[forks] = forks[:, -1:]
        return whole
