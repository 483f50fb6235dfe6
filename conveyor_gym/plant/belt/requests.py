"""Reads a request for advice: `{"window": [...], "hidden": {...}, "exact": true}`."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from conveyor_gym.core.names import identity, likeness
from conveyor_gym.errors import InputError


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
