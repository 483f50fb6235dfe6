"""`conveyor-gym advise`."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer
from rich.console import Group
from rich.text import Text

from conveyor_gym.agents.registry import make_agent
from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, show_json, show_result
from conveyor_gym.cli.setting_options import PlanSizes
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.printing import new_table
from conveyor_gym.plant.belt.adviser import Adviser
from conveyor_gym.plant.belt.requests import near_misses
from conveyor_gym.plant.belt.typed import split_counts, split_names
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.text import plural, printable

_MOST_REQUEST_BYTES = 2**20


def command(
    *,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,NAME,...",
            help="The boxes in sight, front first: on a dock, the feeder. A second one adds more.",
        ),
    ] = None,
    hidden: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N,...", help="The boxes still to come, if that is known."),
    ] = None,
    on_spur: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,NAME,...", help="On a dock, a spur's boxes. Once for each spur."
        ),
    ] = None,
    served: Annotated[
        list[str] | None, options.listing("On a dock, the spurs that had a take in the open round.")
    ] = None,
    estimated: Annotated[
        bool, typer.Option("--estimated", help="The counts are not exact.")
    ] = False,
    stream: Annotated[
        bool, typer.Option("--stream", help="Answer each JSON line on standard input with one.")
    ] = False,
    sizes: PlanSizes,
    visible: Annotated[
        int | None, options.whole("Refuse a window longer than A plus this (V).")
    ] = None,
    agent: Annotated[str, typer.Option(help="Who advises, as in evaluate.")] = "learned",
    as_json: options.Json = False,
) -> None:
    """Advise the next move, and say what each other move is expected to cost.

    \b
    Examples:
      conveyor-gym advise --window Lyon,Lyon,Paris,Lyon,Lille --hidden Lyon=7,Paris=6
      conveyor-gym advise --spurs 2 --on-spur Lyon,Lyon --on-spur Paris --window Paris,Lille
      echo '{"id": 7, "window": ["Lyon", "Paris", "Lyon"]}' | conveyor-gym advise --stream
    """
    if stream == bool(window) or (stream and (hidden or on_spur or served)):
        raise InputError("Give either --window, with any --hidden counts, or --stream.")
    problem = make_problem(**sizes)
    adviser = Adviser(make_agent(agent), problem, visible)
    if stream:
        adviser.warm_up()
        warned = set[str]()
        for line in _lines():
            show_json(_reply(adviser, line, not estimated, warned))
        return
    counts = split_counts(hidden) if hidden else None
    boxes = [name for text in window or [] for name in split_names(text, counts or ())]
    request = {"window": boxes, "hidden": counts, "exact": not estimated}
    spurs = [split_names(text, [*boxes, *(counts or ())]) for text in on_spur or []]
    _warn(request | {"spurs": spurs}, set())
    served_spurs = options.integers("--served", served) if served else None
    on_spurs = {"spurs": spurs, "served": served_spurs}
    advice = adviser.answer(request | on_spurs)
    show_result(as_json, advice, _in_words(advice, problem.unit))


def _lines() -> Iterator[bytes]:
    """Each line that is not blank. Of one that is too long, only the start is kept."""
    while line := sys.stdin.buffer.readline(_MOST_REQUEST_BYTES + 1):
        rest = line
        while len(rest) > _MOST_REQUEST_BYTES and not rest.endswith(b"\n"):
            rest = sys.stdin.buffer.readline(_MOST_REQUEST_BYTES + 1)
        if line.strip():
            yield line


def _reply(adviser: Adviser, line: bytes, exact: bool, warned: set[str]) -> dict[str, Any]:
    request = None
    try:
        if len(line) > _MOST_REQUEST_BYTES:
            raise InputError(f"A request may have at most {_MOST_REQUEST_BYTES:,} bytes.")
        try:
            text = line.decode("utf-8-sig")
            request = json.loads(text, parse_float=_finite, parse_constant=_finite)
        except (ValueError, RecursionError) as error:
            raise InputError(f"The request is not JSON in UTF-8: {error}.") from None
        with redirect_stdout(sys.stderr):
            with_default = {"exact": exact} | request if isinstance(request, dict) else request
            reply = adviser.answer(with_default)
        _warn(request, warned)
    except Exception as error:  # Whatever one request does, the line must keep its adviser.
        reply = {"error": str(error) if isinstance(error, InputError) else repr(error)}
    return {"id": request.get("id") if isinstance(request, dict) else None, **reply}


def _warn(request: Any, warned: set[str]) -> None:
    for warning in near_misses(request):
        if warning not in warned:
            warned.add(warning)
            note(f"Warning: {warning}")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _in_words(advice: dict[str, Any], unit: str) -> Group | Text:
    if advice["move"] is None:
        return Text("The line is empty.")
    table = new_table("instead", f"expected extra {unit}")
    for other in advice["alternatives"]:
        table.add_row(Text(_describe(other)), f"{other[f'extra_{unit}']:.2f}")
    best = _describe(advice["move"])
    best = best if "action" in advice["move"] else f"take {best}"
    sentence = Text(f"{best[0].upper()}{best[1:]}.")
    return Group(sentence, table) if table.rows else sentence


def _describe(move: dict[str, Any]) -> str:
    name = printable(str(move["destination"]))
    if move.get("action") == "send":
        return f"send the box for {name} to spur {move['spur']}"
    first, length = move["position"], move["length"]
    place = f"position {first}" if length == 1 else f"positions {first} to {first + length - 1}"
    boxes = f"{plural(length, 'box')} for {name}, at {place}"
    return f"take {boxes} of spur {move['spur']}" if "spur" in move else boxes
