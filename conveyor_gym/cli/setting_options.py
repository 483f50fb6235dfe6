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
_SEVERAL: tuple[Any, Any] = (list[str] | None, options.listing)


def setting_group(
    only: Collection[str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    several: Collection[str] = (),
) -> OptionGroup:
    """A command gets a dictionary of the options that were given, over its own `defaults`.

    The options in `several` take a list of values, and may be repeated. The numbers of `--counts`
    are one value together, since a second `--counts` could mean more colors or another setting.
    """
    own_defaults = dict(defaults or {})
    annotations = {}
    for name, declarations in all_options().items():
        metadata = declarations[0].metadata
        is_wanted = only is None or name in only
        if not (metadata and is_wanted):
            continue
        shown = own_defaults.get(name, metadata["shown"])
        if isinstance(shown, tuple):
            shown = ",".join(map(str, shown))
        text, declare = _SEVERAL if name in several else _READERS[metadata["kind"]]
        meaning = " ".join(each.metadata["meaning"] for each in declarations)
        annotations[name] = Annotated[text, declare(f"{meaning}  [default: {shown}]")]

    def build(**given: Any) -> dict[str, Any]:
        values = own_defaults | given
        for name, value in given.items():
            if name in several:
                values[name] = options.integers(f"--{name}", value)
            elif isinstance(value, str):
                values[name] = options.integers(f"--{name}", [value])
        return values

    return OptionGroup(annotations, build)


AllOptions = Annotated[dict[str, Any], setting_group()]
ConveyorOptions = Annotated[dict[str, Any], setting_group(only=COMMON_OPTIONS)]
#: The sizes that a plan depends on.
PlanSizes = Annotated[dict[str, Any], setting_group(only=set(all_sizes()) - {"visible"})]
