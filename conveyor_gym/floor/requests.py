"""Reads a request for advice: `{"window": [...], "hidden": {...}, "exact": true}`."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, check_number
from conveyor_gym.core.many_colors import pool_counts
from conveyor_gym.core.names import identity, likeness
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.logs.json_rows import name_of


def check_request(request: Any, most: int, own_keys: Sequence[str]) -> None:
    """Its window may have `most` boxes. `own_keys` are those that only its problem has."""
    keys = "window", "hidden", "exact", *own_keys
    if not isinstance(request, Mapping):
        raise InputError('A request is a JSON object, such as {"window": ["Lyon", "Paris"]}.')
    for key in request.keys() - {"id", *keys}:
        for meant in difflib.get_close_matches(key.lower(), keys, 1, 0.75):
            raise InputError(f'A request has no "{key}". Did you mean "{meant}"?')
    window, hidden, exact = request.get("window"), request.get("hidden"), request.get("exact")
    if not isinstance(window, list):
        raise InputError('"window" must be a list of destinations, front first.')
    if len(window) > most:
        raise InputError(f'"window" has {len(window):,} boxes, and at most {most:,} can be seen.')
    if not isinstance(hidden, Mapping | None):
        raise InputError('"hidden" must give a count for each destination: {"Lyon": 7}.')
    if not isinstance(exact, bool | None):
        raise InputError(f'"exact" must be true or false, not {exact!r}.')
    if any(request.get(key) and key not in own_keys for key in ("spurs", "served")):
        raise InputError("The boxes on spurs are for a dock: give --spurs.")


def read_boxes(request: Mapping[str, Any], setting: Setting, window: list[Any]) -> View:
    """The view of these boxes, with the hidden counts of a checked request."""
    hidden, exact = request.get("hidden"), request.get("exact")
    boxes = [_key(name, f"Box {box} of the window") for box, name in enumerate(window, start=1)]
    counts = _counts(hidden or {}, exact is not False)
    colors = {key: c for c, key in enumerate(dict.fromkeys([*boxes, *sorted(counts)]), start=1)}
    # A count that is missing is taken to be like the others, and makes them all an estimate.
    known = [count for count in counts.values() if count is not None]
    usual = float(np.mean(known)) if known else None
    listed = [counts.get(key, 0) for key in colors]
    filled: Any = [usual if count is None else count for count in listed]
    unknown = hidden is None or not colors or None in filled
    exact = exact is not False and None not in listed
    line, seen = [colors[key] for key in boxes], len(set(boxes))
    if len(colors) > MAX_COLORS:
        filled = filled[:seen] + pool_counts([] if unknown else filled[seen:], seen)
    return View(line, None if unknown else filled, setting.accessible, setting.fork, exact)


def near_misses(request: Mapping[str, Any]) -> Iterator[str]:
    """A name that is only counted, and much like one that is only seen, may be mistyped."""
    spurs = [spur for spur in request.get("spurs") or () if isinstance(spur, list)]
    boxes = {str(box) for part in (request["window"], *spurs) for box in part}
    counts = request.get("hidden") or ()
    seen, counted = ({identity(n): n for n in names} for names in (boxes, counts))
    uncounted = {likeness(key): seen[key] for key in seen.keys() - counted.keys()}
    for key in sorted(counted.keys() - seen.keys()):
        digits = re.findall(r"\d+", likeness(key))  # Dock 1 is not nearly Dock 2.
        rivals = [each for each in uncounted if re.findall(r"\d+", each) == digits]
        for match in difflib.get_close_matches(likeness(key), rivals, 1, 0.75):
            yield (
                f'The hidden "{counted[key]}" is much like "{uncounted[match]}", which is in sight '
                "and has no count. They were taken as different destinations."
            )


def _key(value: Any, what: str) -> str:
    if (name := name_of(value)) is None:
        raise InputError(f"{what} must be a name, not {value!r:.40}.")
    return identity(name)


def _counts(hidden: Mapping[str, Any], exact: bool) -> dict[str, float | None]:
    counts: dict[str, float | None] = {}
    for name, count in hidden.items():
        if (key := _key(name, "A hidden destination")) in counts:
            raise InputError(f'The hidden count of "{name}" is given twice.')
        if count is not None:
            count = check_number(f'The hidden count of "{name}"', count, 0, MAX_BOXES)
            if exact and not count.is_integer():
                raise InputError(
                    f'The hidden count of "{name}" is {count}. Say that it is an estimate.'
                )
        counts[key] = count if count is None or not exact else int(count)
    return counts
