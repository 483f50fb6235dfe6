"""The numbers that tune a learner: their defaults and limits, and a user's changes."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from conveyor_gym.core.limits import check_choice, check_integer, check_number
from conveyor_gym.errors import InputError

HyperparameterValue = bool | int | float | str | None

#: The value of each hyperparameter, by name. Its type is that of its default, which is known only
#: when the learner is.
Tuning = dict[str, Any]


class Hyperparameter(NamedTuple):
    """A default and its limits. The default's type says what values it takes.

    A whole number takes whole numbers, and a float any number, from `low` to `high`. `None` stands
    for off, and also takes such a number. A text takes any text. `choices` narrow either down.
    `low` is 0 unless it is given or the default is negative.
    """

    default: HyperparameterValue
    low: float | None = None
    high: float = sys.maxsize
    choices: tuple[str | int, ...] = ()

    def check(self, name: str, value: object) -> HyperparameterValue:
        """Converts the `value` to the default's type.

        Raises:
            InputError: The value is not allowed. The message calls it `name`.
        """
        if isinstance(self.default, bool):
            check_choice(name, value, (True, False))
            return bool(value)
        if self.choices:
            check_choice(name, value, self.choices)
        if isinstance(self.default, str):
            return str(value)

        if self.low is not None:
            low = self.low
        elif self.default is not None and self.default < 0:
            low = -sys.maxsize
        else:
            low = 0

        if isinstance(self.default, int):
            if self.high == sys.maxsize:
                return check_integer(name, value, int(low))
            return check_integer(name, value, int(low), int(self.high))
        if value is None and self.default is None:
            return None
        return check_number(name, value, low, self.high)


def with_defaults(
    declared: Mapping[str, Hyperparameter], defaults: Mapping[str, HyperparameterValue]
) -> dict[str, Hyperparameter]:
    """Copies the `declared` hyperparameters, and gives some of them other `defaults`."""
    changed = dict(declared)
    for name, default in defaults.items():
        changed[name] = declared[name]._replace(default=default)
    return changed


def resolve(
    declared: Mapping[str, Hyperparameter], given: Mapping[str, object], owner: str
) -> Tuning:
    """Finds the value of every hyperparameter: the given one, checked, or else its default.

    Raises:
        InputError: A given name or value is not allowed. The message calls the learner `owner`.
    """
    for name, hyperparameter in declared.items():
        if not isinstance(hyperparameter, Hyperparameter):
            raise InputError(
                f'{owner} must declare "{name}" as Hyperparameter({hyperparameter!r}).'
            )
    for name in given:
        if name not in declared:
            listing = ", ".join(f"{key}={each.default}" for key, each in declared.items()) or "none"
            raise InputError(f'{owner} has no hyperparameter "{name}". It has: {listing}.')

    tuning = {}
    for name, hyperparameter in declared.items():
        if name in given:
            tuning[name] = hyperparameter.check(name, given[name])
        else:
            tuning[name] = hyperparameter.default
    return tuning
