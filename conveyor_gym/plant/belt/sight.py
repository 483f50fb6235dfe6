"""What an agent is shown of a plant: from destinations and expected counts to a `View`.

A plant has names, such as "Lyon", and an agent has colors from 1. Between them stands a
destination's *key*, which is equal for all of its spellings.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_number
from conveyor_gym.core.many_colors import pool_counts
from conveyor_gym.core.names import identity, is_no_read, name_of
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError

#: A destination as a user's program gives it: a text, a number, or `None` for a no-read. The
#: program gets the same object back, so only the program knows its type.
Destination = Any

#: Numbers of boxes, by the keys of their destinations. A count that is not known is `None`.
CountsByKey = dict[str, float | None]

# Expected counts look wrong if they hold so many boxes, and the destination that they favor should
# have come so often by now, and has come less than this share of that.
_MANY_LEFT = 30
_MANY_DUE = 8
_TOO_FEW = 1 / 3


def key_of(destination: Destination, what: str) -> Hashable:
    """Makes a destination's key: a text, or for a no-read an object that equals no other.

    Args:
        destination: The name as it was scanned.
        what: What an error calls the destination, such as "A held destination".
    """
    if destination is None:
        return object()
    key = _key_of_name(destination, what)
    if is_no_read(key):
        return object()
    return key


def _key_of_name(destination: Destination, what: str) -> str:
    name = name_of(destination)
    if name is None:
        raise InputError(f"{what} must be a name, not {destination!r:.40}.")
    return identity(name)


def read_counts(hidden: Mapping[Destination, object], exact: bool) -> CountsByKey:
    """Checks a user's counts of hidden boxes, and files them under their destinations' keys."""
    counts: CountsByKey = {}
    for name, count in hidden.items():
        key = _key_of_name(name, "A hidden destination")
        if key in counts:
            raise InputError(f'The hidden count of "{name}" is given twice.')
        counts[key] = _check_count(name, count, exact)
    return counts


def _check_count(name: Destination, count: object, exact: bool) -> float | None:
    if count is None:
        return None
    number = check_number(f'The hidden count of "{name}"', count, 0, MAX_BOXES)
    if not exact:
        return number
    if not number.is_integer():
        raise InputError(f'The hidden count of "{name}" is {number}. Say that it is an estimate.')
    return int(number)


@dataclass
class ExpectedCounts:
    """The boxes that a belt still expects. Scans count them down.

    Counts that prove wrong are dropped, since they would mislead an agent.

    Attributes:
        counts: The boxes that are still to come, or `None` if nothing is known.
        exact: False for an estimate.
        arrived: The boxes that were counted down, by the keys of their destinations.
    """

    counts: CountsByKey | None = None
    exact: bool = False
    arrived: dict[str, int] = field(default_factory=dict)

    def are_used_up(self) -> bool:
        """Tells whether counts were given, and no box of them is left."""
        return self.counts is not None and all(count == 0 for count in self.counts.values())

    def look_wrong(self) -> bool:
        """Tells whether the counts mostly promise a destination that hardly comes.

        No box ever proves wrong a count that is too high, and such a count misleads an agent too.
        """
        if self.counts is None:
            return False
        known = {key: count for key, count in self.counts.items() if count is not None}
        left = sum(known.values())
        if left < _MANY_LEFT:
            return False
        favorite = max(known, key=lambda key: known[key])
        due = sum(self.arrived.values()) * known[favorite] / left
        return due >= _MANY_DUE and self.arrived.get(favorite, 0) < _TOO_FEW * due

    def count_down(self, key: Hashable, destination: Destination) -> str | None:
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
        """Expects a box again, since the box that was counted had another destination."""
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


def view_of(
    window: Sequence[Hashable], counts: CountsByKey | None, exact: bool, setting: Setting
) -> View:
    """Makes an agent's view. The destinations in sight get the first colors, in their order.

    Args:
        window: The keys of the boxes in sight, front first.
        counts: The hidden boxes, or `None` if nothing is known of them.
        exact: False if the counts are an estimate.
        setting: The conveyor's sizes.
    """
    keys = list(dict.fromkeys([*window, *sorted(counts or ())]))
    colors = {key: color for color, key in enumerate(keys, start=1)}

    hidden = None
    if counts is not None and keys:
        hidden = _counts_in_order(keys, counts)
        exact = exact and None not in counts.values()
    if hidden is not None:
        if len(keys) > MAX_COLORS:
            in_sight = len(set(window))
            hidden = hidden[:in_sight] + pool_counts(hidden[in_sight:], in_sight)
        total = sum(hidden)
        if total > MAX_BOXES:  # So far ahead, only the shares matter.
            hidden = [count * MAX_BOXES / 2 / total for count in hidden]
            exact = False
    elif len(keys) > MAX_COLORS:
        pool_counts([], len(set(window)))  # It refuses too many destinations in sight.

    return View(
        window=[colors[key] for key in window],
        hidden=hidden,
        accessible=setting.accessible,
        fork=setting.fork,
        exact=exact,
    )


def _counts_in_order(keys: list[Hashable], counts: CountsByKey) -> list[float] | None:
    """Lists the hidden boxes for each key. A count that is not known is the mean of the others.

    Returns:
        The counts, or `None` if some are given and not one of those is known.
    """
    known = [count for count in counts.values() if count is not None]
    if counts and not known:
        return None
    in_order = []
    for key in keys:
        count: float | None = 0
        if isinstance(key, str):
            count = counts.get(key, 0)
        if count is None:
            count = float(np.mean(known))
        in_order.append(count)
    return in_order
