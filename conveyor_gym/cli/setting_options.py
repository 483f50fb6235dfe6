"""The options of a setting on the command line, made from their one declaration."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from conveyor_gym.catalog.table import all_options, all_sizes
from conveyor_gym.cli import options
from conveyor_gym.cli.groups import Group
from conveyor_gym.problem.setting import Options

_READERS: dict[type, tuple[Any, Any]] = {
    int: (int | None, options.whole),
    float: (float | None, options.number),
    list: (str | None, options.listing),
}


def setting_group(
    only: Collection[str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    several: Collection[str] = (),
) -> Group:
    """A command gets a dictionary of the options that were given, over its own `defaults`.

    The options in `several` take a list of values.
    """
    annotations, lists = {}, set()
    for name, option in all_options().items():
        if option.metadata and (only is None or name in only):
            kind = list if name in several else option.metadata["kind"]
            shown = (defaults or {}).get(name, option.metadata["shown"])
            shown = ",".join(map(str, shown)) if isinstance(shown, tuple) else shown
            text, declare = _READERS[kind]
            annotations[name] = Annotated[
                text, declare(f"{option.metadata['meaning']}  [default: {shown}]")
            ]
            lists |= {name} if kind is list else set()

    def build(**given: Any) -> dict[str, Any]:
        split = {name: options.integers(f"--{name}", given[name]) for name in lists & given.keys()}
        return {**(defaults or {}), **given, **split}

    return Group(annotations, build)


AllOptions = Annotated[dict[str, Any], setting_group()]
ConveyorOptions = Annotated[dict[str, Any], setting_group(only=Options().options())]
#: The sizes that a plan depends on.
PlanSizes = Annotated[dict[str, Any], setting_group(only=set(all_sizes()) - {"visible"})]
