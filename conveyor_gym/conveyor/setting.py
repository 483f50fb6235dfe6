"""The setting of one conveyor, and a *mix* of such settings, of which each episode draws one."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from conveyor_gym.core.containers import Unchecked, check_sequence
from conveyor_gym.core.limits import MAX_CHOICES, brief, check_integer
from conveyor_gym.core.lines import Pool, check_pool, most_of_each
from conveyor_gym.core.setting import ORDER_OPTIONS, Arguments, Setting, check_room
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int64Array
from conveyor_gym.support.compiled.random import derive_key

# The default mix is part of the id's dynamics, so neither of these tables may change.
#: One half is every combination of the paper's benchmark, where the smaller sizes are repeated.
_BENCHMARK = {
    "accessible": [10, 10, 10, 10, 10, 20, 20, 20, 30, 30, 40, 50],
    "visible": [0, 20],
    "fork": [2, 3, 4, 5],
}
#: In the other half, each setting has one value from each of these lists.
VARIED: dict[str, list[int]] = {
    "accessible": [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40],
    "visible": [0, 0, 0, 0, 1, 2, 3, 5, 8, 12, 20, 30],
    "fork": [2, 2, 3, 3, 3, 4, 4, 5, 6, 8],
    "run_length": [1, 1, 1, 1, 2, 3],
    "colors": [2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32],
    "boxes": [150, 250, 400],
    "even": [True, False],
}

_OPTIONS = [option.name for option in fields(Setting)]
#: The options that say which boxes a line has. A setting has only one of them.
_BOXES = {"counts", "line", "lines"}


@dataclass(frozen=True)
class ConveyorSetting(Setting):
    """The setting of one conveyor. It has just the options of `Setting`."""

    env_id: ClassVar[str] = "Conveyor-v0"

    @property
    def window(self) -> int:
        """How many boxes are known at a time: the accessible and the visible ones."""
        return self.accessible + self.visible

    @property
    def actions(self) -> int:
        """The size of the action space. Each accessible box may be a block of its own."""
        return self.accessible

    def action_numbers(self, sizes: Mapping[str, int]) -> Int64Array:
        """Numbers the actions of a smaller conveyor, which keep their numbers here."""
        check_room("accessible", sizes["accessible"], self.accessible)
        return np.arange(sizes["accessible"])


@dataclass(frozen=True)
class MixSetting(ConveyorSetting):
    """Several settings, whose largest sizes and counts it has itself. Build one with `mix_of`."""

    settings: Sequence[ConveyorSetting] = ()

    env_id: ClassVar[str] = "ConveyorMix-v0"
    shows_sizes: ClassVar[bool] = True

    @property
    def choices(self) -> Sequence[Setting]:
        """The settings that an episode may draw."""
        return self.settings

    @functools.cached_property
    def boxes(self) -> int:
        """The most boxes that a line of any of its settings has."""
        return max(setting.boxes for setting in self.settings)

    def arguments(self) -> Arguments:
        """Lists the arguments of each setting. Those that share their lines share one list."""
        line_arguments: dict[tuple[int, float], Arguments] = {}
        settings = []
        for setting in self.settings:
            source = (setting.source_id, setting.count_error)
            if source not in line_arguments:
                line_arguments[source] = setting.line_arguments()
            settings.append(setting.plant_sizes() | line_arguments[source])
        return {"settings": settings}


def mix_of(settings: object, shared: Mapping[str, object]) -> MixSetting:
    """Builds a checked mix.

    Args:
        settings: A dictionary of options for each setting, or `None` for the default mix.
        shared: Options for all the settings, in place of their own.
    """
    if settings is None:
        settings = default_settings()
    listed = check_sequence("settings", settings)
    check_integer("The number of settings", len(listed), 1, MAX_CHOICES)
    replacements = _check_shared(shared)
    pools = _Pools()
    choices = tuple(
        _check_setting(number, options, replacements, pools)
        for number, options in enumerate(listed)
    )
    accessible = max(choice.accessible for choice in choices)
    return MixSetting(
        accessible=accessible,
        visible=max(choice.window for choice in choices) - accessible,
        fork=max(choice.fork for choice in choices),
        counts=most_of_each(choice.counts for choice in choices),
        count_error=max(choice.count_error for choice in choices),
        settings=choices,
    )


def _check_shared(shared: Mapping[str, object]) -> Arguments:
    """Checks a mix's shared options, and lists the fields that they replace in each setting."""
    unknown = shared.keys() - set(_OPTIONS)
    if unknown:
        raise TypeError(f"A mix has no option {min(unknown)}.")
    given = {name: value for name, value in shared.items() if value is not None}
    common = ConveyorSetting.of(**given)
    # An option also replaces those that it rules out.
    replaced = set(given)
    if _BOXES & given.keys():
        replaced |= _BOXES
    if common.pool or ORDER_OPTIONS.keys() & given.keys():
        replaced |= ORDER_OPTIONS.keys()
    return {name: getattr(common, name) for name in replaced}


class _Pools:
    """Checks each list of lines once, however many settings have it."""

    def __init__(self) -> None:
        # Each list is kept beside its pool, so that no other list can get its id.
        self._checked: dict[int, tuple[object, Pool]] = {}

    def check(self, lines: object) -> Pool:
        if id(lines) not in self._checked:
            self._checked[id(lines)] = (lines, check_pool(lines))
        _lines, pool = self._checked[id(lines)]
        return pool


def _check_setting(
    number: int, options: Unchecked, replacements: Arguments, pools: _Pools
) -> ConveyorSetting:
    """Builds one setting of a mix. An error names the setting by its `number`."""
    if not isinstance(options, Mapping):
        raise InputError(
            f'settings[{number}] must be a dictionary, such as {{"fork": 2}}, not {brief(options)}.'
        )
    unknown = [name for name in options if name not in _OPTIONS]
    if unknown:
        raise InputError(
            f"settings[{number}] has {unknown[0]!r}, and its options are {', '.join(_OPTIONS)}."
        )
    try:
        if options.get("lines") is not None:
            options = {**options, "lines": pools.check(options["lines"])}
        setting = replace(ConveyorSetting.of(**options), **replacements)
    except InputError as error:
        raise type(error)(f"settings[{number}]: {error}") from None
    for name, turned_off in ORDER_OPTIONS.items():
        if setting.pool and getattr(setting, name) != turned_off:
            raise InputError(f"settings[{number}] has given lines, so {name} cannot apply to it.")
    return setting


def default_settings() -> list[Arguments]:
    """Lists the 192 settings of `ConveyorMix-v0`."""
    combinations = itertools.product(*_BENCHMARK.values())
    benchmark = [dict(zip(_BENCHMARK, sizes, strict=True)) for sizes in combinations]
    varied = [draw_setting(VARIED, number) for number in range(len(benchmark))]
    return benchmark + varied


def draw_setting(lists: Mapping[str, Sequence[float]], number: int) -> Arguments:
    """Draws a value from each list, always the same ones for one `number`.

    The values of "colors", "boxes" and "even" are turned into the setting's "counts".
    """
    setting: Arguments = {
        name: values[derive_key("mix", number, name.encode()) % len(values)]
        for name, values in lists.items()
    }
    colors = setting.pop("colors")
    boxes = setting.pop("boxes")
    if setting.pop("even"):
        shares = [1] * colors
    else:
        # Uneven colors follow Zipf's law. Whole numbers round alike on every machine.
        unit = math.lcm(*range(1, colors + 1))
        shares = [unit // rank for rank in range(1, colors + 1)]
    setting["counts"] = [boxes * share // sum(shares) for share in shares]
    return setting
