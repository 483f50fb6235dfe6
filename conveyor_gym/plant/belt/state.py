"""A `Belt`'s state as plain data. It is a stored format: a change needs a new version."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypedDict, cast

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.sight import CountsByKey, Destination

STATE_VERSION = 2

#: Tells whether a stored value has the right form.
_Check = Callable[[object], bool]


class BeltState(TypedDict):
    """What `Belt.get_state` gives. Times are in seconds."""

    version: int
    boxes: Sequence[tuple[Hashable, Destination, float]]  #: (id, destination, time), front first.
    moves: int
    expected: CountsByKey | None
    exact: bool
    arrived: dict[str, int]  #: The expected boxes that have come.
    held: list[Destination]
    advised: Sequence[Hashable]
    warnings: list[str]  #: About the counts.
    made_ids: int
    time: float
    passes: list[tuple[Hashable, int]]  #: The ids of boxes that were passed over, and how often.
    last_arrival: float
    finished: bool
    broken_rule: str | None  #: The rule that the last take broke, if it broke one.


def read_state(state: object) -> BeltState:
    """Checks the form of a state, and brings one of an earlier version up to date.

    Raises:
        InputError: An entry is missing or wrong, or the version is a later one.
    """
    if not isinstance(state, Mapping):
        raise InputError(f"A belt's state is what get_state() gave, not {brief(state)}.")
    version = state.get("version", 1)
    if version == 1:
        state = _from_version_1(state)
    elif version != STATE_VERSION:
        raise InputError(
            f"The belt's state has version {brief(version)}, and this conveyor-gym reads up to "
            f"{STATE_VERSION}. Upgrade conveyor-gym."
        )
    for name, is_valid in _ENTRIES.items():
        if name not in state:
            raise InputError(f'The belt\'s state is damaged: it has no "{name}".')
        if not is_valid(state[name]):
            raise InputError(f'The belt\'s state is damaged: "{name}" is {brief(state[name])}.')
    return cast(BeltState, state)


def _from_version_1(state: Mapping[str, object]) -> dict[str, object]:
    """Adds the entries that a state of version 1 lacks."""
    added: dict[str, object] = {
        "arrived": {},
        "passes": [],
        "last_arrival": state.get("time"),
        "finished": False,
        "broken_rule": None,
    }
    return {**state, **added}


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_flag(value: object) -> bool:
    return isinstance(value, bool)


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_id(value: object) -> bool:
    return value is not None and isinstance(value, Hashable)


def _is_anything(value: object) -> bool:
    """Accepts any destination. The belt checks it as it does that of a scan."""
    return True


def _are_counts(value: object) -> bool:
    if value is None:
        return True
    if not isinstance(value, Mapping) or not all(map(_is_text, value)):
        return False
    return all(count is None or (_is_number(count) and count >= 0) for count in value.values())


def _are_whole_counts(value: object) -> bool:
    if not isinstance(value, Mapping):
        return False
    return all(map(_is_text, value)) and all(map(_is_count, value.values()))


def _list_of(is_valid: _Check) -> _Check:
    """Makes the check of a list whose items each pass one check."""
    return lambda value: isinstance(value, list | tuple) and all(map(is_valid, value))


def _row_of(*checks: _Check) -> _Check:
    """Makes the check of a list that has one item for each of the checks."""

    def is_valid(row: object) -> bool:
        if not isinstance(row, list | tuple) or len(row) != len(checks):
            return False
        return all(check(cell) for check, cell in zip(checks, row, strict=True))

    return is_valid


_ENTRIES: dict[str, _Check] = {
    "boxes": _list_of(_row_of(_is_id, _is_anything, _is_number)),
    "moves": _is_count,
    "expected": _are_counts,
    "exact": _is_flag,
    "arrived": _are_whole_counts,
    "held": _list_of(_is_anything),
    "advised": _list_of(_is_id),
    "warnings": _list_of(_is_text),
    "made_ids": _is_count,
    "time": _is_number,
    "passes": _list_of(_row_of(_is_id, _is_count)),
    "last_arrival": _is_number,
    "finished": _is_flag,
    "broken_rule": lambda value: value is None or _is_text(value),
}
