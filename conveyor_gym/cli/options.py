"""Options that are the same in every command."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.agents.registry import AGENTS, make_agent
from conveyor_gym.core.protocols import AgentFactory
from conveyor_gym.errors import InputError


def whole(description: str) -> Any:
    """An option that takes a whole number. Typer's own error would not repeat the bad value."""
    return typer.Option(help=description, metavar="N", parser=_parser(int, "a whole number"))


def number(description: str) -> Any:
    return typer.Option(help=description, metavar="X", parser=_parser(float, "a number"))


def listing(description: str) -> Any:
    """An option that takes numbers with commas between, for `integers` or `numbers` to split."""
    return typer.Option(help=description, metavar="N,N,...")


def _parser(convert: Callable[[str], Any], kind: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not {kind}.") from None

    return parse


Seed = Annotated[int, whole("The seed of the lines and the agents.")]
Workers = Annotated[int, whole("Processes to use. Results do not depend on it.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
AGENT_HELP = (
    f"One of {', '.join(AGENTS)}, my_module:MyAgent, a saved policy, or a Stable-Baselines3 "
    "model's .zip file, whose loading runs any code in it. Options follow after commas: "
    "stoc-opt,scenarios=200,length=20."
)
Agents = Annotated[
    list[str] | None, typer.Option("--agent", metavar="AGENT", help=f"{AGENT_HELP} Repeatable.")
]


def integers(option: str, texts: list[str]) -> list[int]:
    """Reads the whole numbers from every use of a `listing`."""
    return _split_each(option, texts, int, "whole numbers")


def numbers(option: str, texts: list[str]) -> list[float]:
    """Reads the numbers from every use of a `listing`."""
    return _split_each(option, texts, float, "numbers")


def _split_each(
    option: str, texts: list[str], convert: Callable[[str], Any], kind: str
) -> list[Any]:
    values = []
    for text in dict.fromkeys(texts):  # A flag that only repeats an earlier one adds nothing.
        values += _split(option, text, convert, kind)
    return values


def _split(option: str, text: str, convert: Callable[[str], Any], kind: str) -> list[Any]:
    if re.search(r"\d,0\d\d(?![\d.])", text):
        raise InputError(
            f'In {option} "{text}", a comma stands between numbers. Write a thousand as 1000.'
        )
    try:
        return [convert(part) for part in text.rstrip(", ").split(",")]
    except ValueError:
        raise InputError(f'{option} takes {kind} with commas between, not "{text}".') from None


def output_kind(as_csv: bool, as_json: bool, out: Path | None) -> str:
    """The suffix of the format that is asked for, by a flag or else by the file's name."""
    if as_csv and as_json:
        raise InputError("Give either --csv or --json, but not both.")
    return ".csv" if as_csv else ".json" if as_json else out.suffix.lower() if out else ""


def agent_factories(texts: list[str]) -> dict[str, AgentFactory]:
    """Each agent under the text that names it."""
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f'The agent "{text}" is given twice.')
    return {text: AgentFactory(make_agent, text) for text in texts}
