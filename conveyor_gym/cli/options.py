"""The options that several commands share, and the readers of their values."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, NamedTuple, TypeVar, cast

import typer
from typer.models import OptionInfo

from conveyor_gym.agents.registry import AGENTS, make_agent
from conveyor_gym.cli.parsing import OptionGroup
from conveyor_gym.core.protocols import AgentFactory
from conveyor_gym.core.setting import COMMON_OPTIONS
from conveyor_gym.errors import InputError
from conveyor_gym.problems import SettingOptions, all_options, all_sizes

_Number = TypeVar("_Number", int, float)


# Options that take numbers


def integer(description: str) -> OptionInfo:
    """Declares an option that takes a whole number."""
    return _number_option(description, "N", int, "a whole number")


def number(description: str) -> OptionInfo:
    """Declares an option that takes any number."""
    return _number_option(description, "X", float, "a number")


def number_list(description: str) -> OptionInfo:
    """Declares an option that takes numbers with commas between, which the command must split."""
    option: OptionInfo = typer.Option(help=description, metavar="N,N,...")
    return option


def _number_option(
    description: str, metavar: str, convert: Callable[[str], float], kind: str
) -> OptionInfo:
    """Declares an option whose error repeats the bad value, which Typer's own would not."""

    def parse(text: str) -> float:
        try:
            return convert(text)
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not {kind}.") from None

    option: OptionInfo = typer.Option(help=description, metavar=metavar, parser=parse)
    return option


def split_integers(flag: str, texts: list[str] | None) -> list[int]:
    """Reads the whole numbers from every use of a `number_list` option."""
    return _split(flag, texts or [], int, "whole numbers")


def split_numbers(flag: str, texts: list[str] | None) -> list[float]:
    """Reads the numbers from every use of a `number_list` option."""
    return _split(flag, texts or [], float, "numbers")


def _split(
    flag: str, texts: list[str], convert: Callable[[str], _Number], kind: str
) -> list[_Number]:
    values = []
    for text in dict.fromkeys(texts):  # A flag that only repeats an earlier one adds nothing.
        has_thousands_comma = re.search(r"\d,0\d\d(?![\d.])", text) is not None
        if has_thousands_comma:
            raise InputError(
                f'In {flag} "{text}", a comma stands between numbers. Write a thousand as 1000.'
            )
        try:
            for part in text.rstrip(", ").split(","):
                values.append(convert(part))
        except ValueError:
            raise InputError(f'{flag} takes {kind} with commas between, not "{text}".') from None
    return values


# Single options

Seed = Annotated[int, integer("The seed of the lines and the agents.")]
Workers = Annotated[int, integer("Processes to use. Results do not depend on it.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

AGENT_HELP = (
    f"One of {', '.join(AGENTS)}, my_module:MyAgent, a saved policy, or a Stable-Baselines3 "
    "model's .zip file, whose loading runs any code in it. Options follow after commas: "
    "stoc-opt,scenarios=200,length=20."
)
Agents = Annotated[
    list[str] | None, typer.Option("--agent", metavar="AGENT", help=f"{AGENT_HELP} Repeatable.")
]


def agent_factories(texts: list[str]) -> dict[str, AgentFactory]:
    """Makes a factory for each value of --agent, under that value as its name."""
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f'The agent "{text}" is given twice.')
    return {text: AgentFactory(make_agent, text) for text in texts}


def output_format(as_csv: bool, as_json: bool, out: Path | None) -> str:
    """Finds the format that a flag or else the file's name asks for, as a suffix such as ".csv".

    The result is empty if neither asks for one.
    """
    if as_csv and as_json:
        raise InputError("Give either --csv or --json, but not both.")
    if as_csv:
        return ".csv"
    if as_json:
        return ".json"
    if out is not None:
        return out.suffix.lower()
    return ""


# The options of a setting. They are made from the fields of each problem's `Setting`.


def setting_group(names: Collection[str], defaults: SettingOptions | None = None) -> OptionGroup:
    """Groups the options of these names. A command gets those that were given, over `defaults`."""
    own_defaults: dict[str, object] = dict(defaults or {})

    def build(**given: float | str) -> SettingOptions:
        return _read_setting(own_defaults | given)

    return OptionGroup(_declare_setting(names, own_defaults), build)


class SettingGrid(NamedTuple):
    """The options of a setting, where each size may have several values."""

    sizes: dict[str, list[int]]  #: The values of each size that was given.
    lines: SettingOptions  #: The other options that were given, which describe the lines.


def _read_grid(**given: float | str | list[str]) -> SettingGrid:
    sizes = {}
    lines = {}
    for name in all_options():
        value = given.get(name)
        if isinstance(value, list):
            sizes[name] = split_integers(f"--{name}", value)
        elif value is not None:
            lines[name] = value
    return SettingGrid(sizes=sizes, lines=_read_setting(lines))


def _read_setting(given: Mapping[str, object]) -> SettingOptions:
    """Splits the values that are still text, such as that of --counts."""
    setting = dict(given)
    for name, value in given.items():
        if isinstance(value, str):
            setting[name] = split_integers(f"--{name}", [value])
    return cast(SettingOptions, setting)


def _declare_setting(
    names: Collection[str], defaults: Mapping[str, object], repeatable: Collection[str] = ()
) -> dict[str, object]:
    """Declares options of a setting for an `OptionGroup`.

    Args:
        names: The options to declare.
        defaults: What the help shows in place of the setting's own defaults.
        repeatable: The options that take a list of values, and may be given several times.
    """
    annotations: dict[str, object] = {}
    for name, fields in all_options().items():
        metadata = fields[0].metadata
        is_on_command_line = bool(metadata)
        if name not in names or not is_on_command_line:
            continue

        default = defaults.get(name, metadata["shown"])
        if isinstance(default, tuple):
            default = ",".join(map(str, default))
        meaning = " ".join(field.metadata["meaning"] for field in fields)
        description = f"{meaning}  [default: {default}]"

        if name in repeatable:
            annotations[name] = Annotated[list[str], number_list(description)]
        elif metadata["kind"] is list:
            # It is given once, since a second --counts could mean more colors or another setting.
            annotations[name] = Annotated[str, number_list(description)]
        elif metadata["kind"] is int:
            annotations[name] = Annotated[int, integer(description)]
        else:
            annotations[name] = Annotated[float, number(description)]
    return annotations


#: The options of every problem.
AllOptions = Annotated[SettingOptions, setting_group(all_options())]
#: The options of one conveyor.
ConveyorFlags = Annotated[SettingOptions, setting_group(COMMON_OPTIONS)]
#: The sizes that a plan depends on. A plan knows the whole line, so `visible` is not among them.
PlanSizes = Annotated[SettingOptions, setting_group(set(all_sizes()) - {"visible"})]
#: The options of every problem, with several values for each size.
GridOptions = Annotated[
    SettingGrid,
    OptionGroup(_declare_setting(all_options(), defaults={}, repeatable=all_sizes()), _read_grid),
]
