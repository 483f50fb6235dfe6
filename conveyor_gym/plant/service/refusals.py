"""The refusals that have a status of their own. Any other `InputError` is answered with 422."""

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError


class NoBeltError(InputError):
    """No belt has that name."""


class ConflictError(InputError):
    """The request is well formed, but does not fit the belt as it stands."""


class NameTakenError(InputError):
    """A belt already has that name."""


def no_belt(name: str) -> NoBeltError:
    """Makes the refusal of a request to a belt that does not exist."""
    return NoBeltError(f"There is no belt {brief(name)}. A PUT of its settings creates it.")
