"""The setting of `ConveyorMix-v0`: several conveyors, of which each episode draws one."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from conveyor_gym.compiled.random import derive_key
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import MAX_CHOICES, brief, check_integer
from conveyor_gym.core.setting import Setting, most_of_each
from conveyor_gym.errors import InputError

MIX_ID = "ConveyorMix-v0"

_OPTIONS = [option.name for option in fields(ConveyorSetting)]
#: The options that say which boxes a line has. A setting has only one of them.
_BOXES = {"counts", "line", "lines"}

# The default mix is part of the id's dynamics, so none of this may change. One half is the paper's
# benchmark, where the smaller sizes are repeated. In the other, a value is drawn from each list.
_BENCHMARK = [10, 10, 10, 10, 10, 20, 20, 20, 30, 30, 40, 50], [0, 20], [2, 3, 4, 5]
_VARIED: dict[str, list[Any]] = {
    "accessible": [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40],
    "visible": [0, 0, 0, 0, 1, 2, 3, 5, 8, 12, 20, 30],
    "fork": [2, 2, 3, 3, 3, 4, 4, 5, 6, 8],
    "run_length": [1, 1, 1, 1, 2, 3],
    "colors": [2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32],
    "boxes": [150, 250, 400],
    "even": [True, False],
}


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
        return {"settings": [each.arguments() for each in self.settings]}


def mix_of(settings: Any, shared: Mapping[str, Any]) -> MixSetting:
    """The checked mix of these settings, or the default one. `shared` replaces their options."""
    listed = default_settings() if settings is None else check_sequence("settings", settings)
    check_integer("The number of settings", len(listed), 1, MAX_CHOICES)
    if unknown := shared.keys() - set(_OPTIONS):
        raise TypeError(f"A mix has no option {min(unknown)}.")
    shared = {name: value for name, value in shared.items() if value is not None}
    common = ConveyorSetting.of(**shared)
    replaced = set(shared) | (_BOXES if _BOXES & shared.keys() else set())
    if common.pool:
        replaced.add("run_length")
    values = {name: getattr(common, name) for name in replaced}
    choices = tuple(_check_setting(n, each, values) for n, each in enumerate(listed))

    accessible = max(each.accessible for each in choices)
    return MixSetting(
        accessible=accessible,
        visible=max(each.window for each in choices) - accessible,
        fork=max(each.fork for each in choices),
        counts=most_of_each(each.counts for each in choices),
        count_error=max(each.count_error for each in choices),
        settings=choices,
    )


def _check_setting(number: int, options: Any, shared: Mapping[str, Any]) -> ConveyorSetting:
    if not isinstance(options, Mapping):
        raise InputError(
            f'settings[{number}] must be a dictionary, such as {{"fork": 2}}, not {brief(options)}.'
        )
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(
            f"settings[{number}] has {unknown[0]!r}, and its options are {', '.join(_OPTIONS)}."
        )
    try:
        setting = replace(ConveyorSetting.of(**options), **shared)
    except InputError as error:
        raise type(error)(f"settings[{number}]: {error}") from None
    if setting.pool and setting.run_length != 1:
        raise InputError(f"settings[{number}] has given lines, so run_length cannot apply to it.")
    return setting


def default_settings() -> list[dict[str, Any]]:
    """The 192 settings of `ConveyorMix-v0`."""
    sizes = ConveyorSetting.sizes
    benchmark = [dict(zip(sizes, each, strict=True)) for each in itertools.product(*_BENCHMARK)]
    return benchmark + [_varied_setting(number) for number in range(len(benchmark))]


def _varied_setting(number: int) -> dict[str, Any]:
    setting = {
        name: values[derive_key("mix", number, name.encode()) % len(values)]
        for name, values in _VARIED.items()
    }
    colors, boxes, is_even = (setting.pop(name) for name in ("colors", "boxes", "even"))
    # Uneven colors follow Zipf's law. Whole numbers round alike on every machine.
    unit = math.lcm(*range(1, colors + 1))
    shares = [1 if is_even else unit // rank for rank in range(1, colors + 1)]
    return setting | {"counts": [boxes * share // sum(shares) for share in shares]}
