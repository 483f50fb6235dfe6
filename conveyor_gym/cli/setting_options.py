"""The options of a setting on the command line, made from their one declaration."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from conveyor_gym.cli import options
from conveyor_gym.cli.groups import OptionGroup
from conveyor_gym.core.setting import COMMON_OPTIONS
from conveyor_gym.problems import all_options, all_sizes

_READERS: dict[type, tuple[Any, Any]] = {
    int: (int | None, options.whole),
    float: (float | None, options.number),
    list: (str | None, options.listing),
}


def setting_group(
    only: Collection[str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    several: Collection[str] = (),
) -> OptionGroup:
    """A command gets a dictionary of the options that were given, over its own `defaults`.

    The options in `several` take a list of values.
    """
    annotations, lists = {}, set()
    for name, declarations in all_options().items():
        option = declarations[0]
        if option.metadata and (only is None or name in only):
            kind = list if name in several else option.metadata["kind"]
            shown = (defaults or {}).get(name, option.metadata["shown"])
            shown = ",".join(map(str, shown)) if isinstance(shown, tuple) else shown
            text, declare = _READERS[kind]
            meaning = " ".join(each.metadata["meaning"] for each in declarations)
            annotations[name] = Annotated[text, declare(f"{meaning}  [default: {shown}]")]
            if kind is list:
                lists.add(name)

    def build(**given: Any) -> dict[str, Any]:
        split = {name: options.integers(f"--{name}", given[name]) for name in lists & given.keys()}
        return {**(defaults or {}), **given, **split}

    return OptionGroup(annotations, build)


AllOptions = Annotated[dict[str, Any], setting_group()]
ConveyorOptions = Annotated[dict[str, Any], setting_group(only=COMMON_OPTIONS)]
#: The sizes that a plan depends on.
PlanSizes = Annotated[dict[str, Any], setting_group(only=set(all_sizes()) - {"visible"})]
