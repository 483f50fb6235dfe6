"""The numbers that tune a learner: their defaults and limits, and a user's changes."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from conveyor_gym.core.limits import check_choice, check_integer, check_number
from conveyor_gym.errors import InputError


class Hyperparameter(NamedTuple):
    """A default and its limits. The default's type says what values it takes.

    A whole number takes whole numbers, and a float any number, from `low` to `high`. `None` stands
    for off, and also takes such a number. A text takes any text. `choices` narrow either down.
    `low` is 0 unless it is given or the default is negative.
    """

    default: bool | int | float | str | None
    low: float | None = None
    high: float = sys.maxsize
    choices: tuple[str | int, ...] = ()

    def check(self, name: str, value: Any) -> Any:
        """The `value` in the default's type.

        Raises:
            InputError: It is not allowed. The message calls it `name`.
        """
        if isinstance(self.default, bool):
            check_choice(name, value, (True, False))
            return bool(value)
        if self.choices:
            check_choice(name, value, self.choices)
        if isinstance(self.default, str):
            return str(value)
        low = self.low
        if low is None:
            low = -sys.maxsize if (self.default or 0) < 0 else 0
        if isinstance(self.default, int):
            high = None if self.high == sys.maxsize else int(self.high)
            return check_integer(name, value, int(low), high)
        if value is None and self.default is None:
            return None
        return check_number(name, value, low, self.high)


def resolve(
    known: Mapping[str, Hyperparameter], given: Mapping[str, Any], owner: str
) -> dict[str, Any]:
    """The value of every hyperparameter: the given one, checked, or else its default."""
    for name, each in known.items():
        if not isinstance(each, Hyperparameter):
            raise InputError(f'{owner} must declare "{name}" as Hyperparameter({each!r}).')
    for name in given:
        if name not in known:
            listing = ", ".join(f"{key}={each.default}" for key, each in known.items()) or "none"
            raise InputError(f'{owner} has no hyperparameter "{name}". It has: {listing}.')
    return {
        name: each.check(name, given[name]) if name in given else each.default
        for name, each in known.items()
    }
