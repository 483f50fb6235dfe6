"""The setting of `ConveyorMix-v0`: several conveyors, of which each episode draws one."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from conveyor_gym.conveyor.mix.defaults import default_settings
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.given_lines import Pool, check_pool
from conveyor_gym.core.limits import MAX_CHOICES, brief, check_integer
from conveyor_gym.core.lines import most_of_each
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError

MIX_ID = "ConveyorMix-v0"

_OPTIONS = [option.name for option in fields(ConveyorSetting)]
#: The options that say which boxes a line has. A setting has only one of them.
_BOXES = {"counts", "line", "lines"}
#: The options that say how a random line is ordered. A setting has at most one of them.
_ORDER = {"run_length", "cycle_length"}


@dataclass(frozen=True)
class MixSetting(ConveyorSetting):
    """Its own sizes and counts are the largest of its `settings`. Build one with `mix_of`."""

    settings: Sequence[ConveyorSetting] = ()

    is_mix: ClassVar[bool] = True

    @property
    def choices(self) -> Sequence[Setting]:
        return self.settings

    @functools.cached_property
    def boxes(self) -> int:
        return max(each.boxes for each in self.settings)

    def arguments(self) -> dict[str, Any]:
        """Settings that share their lines share one list of them here too."""
        written: dict[tuple[int, float], dict[str, Any]] = {}
        settings = []
        for each in self.settings:
            source = each.source_id, each.count_error
            if source not in written:
                written[source] = each.line_arguments()
            settings.append(each.plant_sizes() | written[source])
        return {"settings": settings}


class _Pools:
    """Checks each list of lines once, however many settings have it."""

    def __init__(self) -> None:
        # Each list is kept beside its pool, so that no other list can get its id.
        self._checked: dict[int, tuple[object, Pool]] = {}

    def check(self, lines: object) -> Pool:
        if id(lines) not in self._checked:
            self._checked[id(lines)] = lines, check_pool(lines)
        _lines, pool = self._checked[id(lines)]
        return pool


def mix_of(settings: Any, shared: Mapping[str, Any]) -> MixSetting:
    """The checked mix of these settings, or the default one. `shared` replaces their options."""
    listed = default_settings() if settings is None else check_sequence("settings", settings)
    check_integer("The number of settings", len(listed), 1, MAX_CHOICES)
    if unknown := shared.keys() - set(_OPTIONS):
        raise TypeError(f"A mix has no option {min(unknown)}.")
    shared = {name: value for name, value in shared.items() if value is not None}
    common = ConveyorSetting.of(**shared)
    replaced = set(shared) | (_BOXES if _BOXES & shared.keys() else set())
    if common.pool or _ORDER & shared.keys():
        replaced |= _ORDER
    values = {name: getattr(common, name) for name in replaced}
    pools = _Pools()
    choices = tuple(_check_setting(n, each, values, pools) for n, each in enumerate(listed))

    accessible = max(each.accessible for each in choices)
    return MixSetting(
        accessible=accessible,
        visible=max(each.window for each in choices) - accessible,
        fork=max(each.fork for each in choices),
        counts=most_of_each(each.counts for each in choices),
        count_error=max(each.count_error for each in choices),
        settings=choices,
    )


def _check_setting(
    number: int, options: Any, shared: Mapping[str, Any], pools: _Pools
) -> ConveyorSetting:
    if not isinstance(options, Mapping):
        raise InputError(
            f'settings[{number}] must be a dictionary, such as {{"fork": 2}}, not {brief(options)}.'
        )
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(
            f"settings[{number}] has {unknown[0]!r}, and its options are {', '.join(_OPTIONS)}."
        )
    try:
        if options.get("lines") is not None:
            options = {**options, "lines": pools.check(options["lines"])}
        setting = replace(ConveyorSetting.of(**options), **shared)
    except InputError as error:
        raise type(error)(f"settings[{number}]: {error}") from None
    for name in _ORDER:
        if setting.pool and getattr(setting, name) != getattr(Setting, name):
            raise InputError(f"settings[{number}] has given lines, so {name} cannot apply to it.")
    return setting
