"""From destinations' names to the colors of a view. Only those in sight need their own."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_number
from conveyor_gym.core.many_colors import pool_counts
from conveyor_gym.core.names import identity, is_no_read, name_of
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError

#: By each destination's key. A count that is not known is `None`.
Counts = dict[str, float | None]


def key_of(destination: Any, what: str) -> Hashable:
    """Equal for all spellings of a destination. That of a no-read is equal to no other."""
    key = None if destination is None else _name_key(destination, what)
    return object() if key is None or is_no_read(key) else key


def read_counts(hidden: Mapping[Any, Any], exact: bool) -> Counts:
    counts: Counts = {}
    for name, count in hidden.items():
        if (key := _name_key(name, "A hidden destination")) in counts:
            raise InputError(f'The hidden count of "{name}" is given twice.')
        if count is not None:
            count = check_number(f'The hidden count of "{name}"', count, 0, MAX_BOXES)
            if exact and not count.is_integer():
                raise InputError(
                    f'The hidden count of "{name}" is {count}. Say that it is an estimate.'
                )
        counts[key] = count if count is None or not exact else int(count)
    return counts


def view_of(
    boxes: Sequence[Hashable], counts: Counts | None, exact: bool, setting: Setting
) -> View:
    """The view of boxes with these keys. Without `counts`, nothing is known of the hidden ones."""
    keys = dict.fromkeys([*boxes, *sorted(counts or ())])
    colors = {key: color for color, key in enumerate(keys, start=1)}
    # A count that is missing is taken to be like the others, and makes them all an estimate.
    known = [count for count in (counts or {}).values() if count is not None]
    usual = float(np.mean(known)) if known else None
    listed = [(counts or {}).get(key, 0) for key in keys]  # type: ignore[call-overload]
    filled: Any = [usual if count is None else count for count in listed]
    unknown, seen = counts is None or not keys or None in filled, len(set(boxes))
    if len(keys) > MAX_COLORS:
        filled = filled[:seen] + pool_counts([] if unknown else filled[seen:], seen)
    if not unknown and (total := sum(filled)) > MAX_BOXES:  # So far ahead, only the shares matter.
        filled, exact = [count * MAX_BOXES / 2 / total for count in filled], False
    sizes = setting.accessible, setting.fork, exact and None not in listed
    return View([colors[key] for key in boxes], None if unknown else filled, *sizes)


def _name_key(value: Any, what: str) -> str:
    if (name := name_of(value)) is None:
        raise InputError(f"{what} must be a name, not {value!r:.40}.")
    return identity(name)
