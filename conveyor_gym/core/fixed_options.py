"""An environment's options are fixed when it is made. A later change is refused, not ignored."""

import functools
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NoReturn

from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError

_ARGUMENTS = "observation", "reward", "oracle", "memory_limit", "max_episode_steps", "num_envs"
_ATTRIBUTES = "setting", "settings", "observation_kind", "reward_kind", "autoreset_mode"


@functools.cache
def _fixed() -> set[str]:
    settings = Setting.__subclasses__()
    return {
        *_ARGUMENTS,
        *_ATTRIBUTES,
        *(option.name for each in settings for option in fields(each)),
    }


def _refuse(name: str, how: str) -> NoReturn:
    raise InputError(f"{name} cannot be changed by {how}. Make a new environment with it.")


def check_reset_options(options: Any) -> Mapping[str, Any]:
    """Keys that mean nothing to us pass, since other libraries add their own."""
    if not isinstance(options, Mapping | None):
        raise InputError('options must be a dictionary, such as {"line": [1, 2]}.')
    for name in options or ():
        if name == "seed":
            raise InputError("The seed is no option: give reset(seed=...).")
        if name in _fixed() - {"line", "lines"} or name == "render_mode":
            _refuse(name, "reset(options=...)")
    return options or {}


def _is_ours(thing: Any) -> bool:
    return bool(thing.__module__.startswith("conveyor_gym."))


class FixedOptions:
    """For environments. A user's subclass may use these names for its own ends."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_":
            self._check_settable(name)
        object.__setattr__(self, name, value)

    def _check_options(self: Any, options: Any) -> Mapping[str, Any]:
        if isinstance(options, Mapping) and not _is_ours(type(self).reset):
            return options
        return check_reset_options(options)

    def _check_settable(self, name: str) -> None:
        is_made = hasattr(self, "_seeding")  # vars(self) would slow every later attribute read.
        if is_made and _is_ours(type(self)) and name in _fixed():
            _refuse(name, "setting an attribute")
