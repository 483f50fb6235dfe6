"""A `Belt`'s state as plain data. It is a stored format: a change needs a new version."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypedDict, cast

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError

STATE_VERSION = 2


class BeltState(TypedDict):
    """What `Belt.get_state` gives. Times are in seconds."""

    version: int
    boxes: list[Any]  #: As (id, destination, time), front first.
    moves: int
    expected: dict[str, float | None] | None
    exact: bool
    arrived: dict[str, int]  #: The expected boxes that have come.
    held: list[Any]
    advised: tuple[Hashable, ...]
    warnings: list[str]  #: About the counts.
    made_ids: int
    time: float
    passes: list[tuple[Hashable, int]]  #: The ids of boxes that were passed over, and how often.
    last_arrival: float
    finished: bool
    broken_rule: str | None  #: That of the last take, if it broke one.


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
    for name, is_right in _ENTRIES.items():
        if name not in state:
            raise InputError(f'The belt\'s state is damaged: it has no "{name}".')
        if not is_right(state[name]):
            raise InputError(f'The belt\'s state is damaged: "{name}" is {brief(state[name])}.')
    return cast(BeltState, state)


def _from_version_1(state: Mapping[str, Any]) -> dict[str, Any]:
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
    """Destinations are left to the belt, which checks them as it does those of a scan."""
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


Check = Callable[[object], bool]


def _list_of(is_right: Check) -> Check:
    return lambda value: isinstance(value, list | tuple) and all(map(is_right, value))


def _row_of(*checks: Check) -> Check:
    def is_right(row: object) -> bool:
        if not isinstance(row, list | tuple) or len(row) != len(checks):
            return False
        return all(check(cell) for check, cell in zip(checks, row, strict=True))

    return is_right


_ENTRIES: dict[str, Check] = {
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
