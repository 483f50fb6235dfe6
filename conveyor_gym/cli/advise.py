"""`conveyor-gym advise`: the next move for one window, or for each request of a stream."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Annotated

import typer
from rich.console import Group
from rich.text import Text

from conveyor_gym.agents.registry import make_agent
from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, show_json, show_result
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.printing import new_table
from conveyor_gym.plant.belt.requests import Adviser, near_misses, split_counts, split_names
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files import JsonObject, ParsedJson
from conveyor_gym.support.text import plural, printable

_MAX_REQUEST_BYTES = 2**20


def advise_command(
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
        list[str] | None,
        options.number_list("On a dock, the spurs that had a take in the open round."),
    ] = None,
    estimated: Annotated[
        bool, typer.Option("--estimated", help="The counts are not exact.")
    ] = False,
    stream: Annotated[
        bool, typer.Option("--stream", help="Answer each JSON line on standard input with one.")
    ] = False,
    sizes: options.PlanSizes,
    visible: Annotated[
        int | None, options.integer("Refuse a window longer than A plus this (V).")
    ] = None,
    agent: Annotated[str, typer.Option(help="Who advises, as in evaluate.")] = "learned",
    as_json: options.AsJson = False,
) -> None:
    """Advise the next move, and say what each other move is expected to cost.

    Put a name that has a comma in double quotes. With --hidden, other destinations count as 0, and
    Paris=? stands for the mean of the other counts. Without --hidden, the window's destinations
    count as equally likely. Of a window of over 250 boxes, the hidden counts are ignored, and at
    most the first 2,000 boxes are solved.

    --stream reads one request of UTF-8 JSON from each line, such as {"id": 7, "window": ["Lyon",
    "Paris"], "hidden": {"Lyon": 7}, "exact": true}. Only "window" is required, and an unknown count
    is null. Each answer is flushed at once, and has the "id", the "move" and its "alternatives". A
    move has a "position", a "length" and a "destination", and an alternative also has its
    "extra_moves". An empty window gets a null move. A bad request gets an "error", and the stream
    goes on.

    On a dock, a request adds "spurs": [["Lyon", "Lyon"], ["Paris"]], and may add "served": [1]. Its
    answer has an "action", which is "send" or "take", and a "spur", counted from 1.

    Examples:
      conveyor-gym advise --window Lyon,Lyon,Paris,Lyon,Lille --hidden Lyon=7,Paris=6
      conveyor-gym advise --spurs 2 --on-spur Lyon,Lyon --on-spur Paris --window Paris,Lille
      echo '{"id": 7, "window": ["Lyon", "Paris", "Lyon"]}' | conveyor-gym advise --stream
    """
    has_both = stream and bool(window or hidden or on_spur or served)
    has_neither = not stream and not window
    if has_both or has_neither:
        raise InputError("Give either --window, with any --hidden counts, or --stream.")
    problem = make_problem(**sizes)
    adviser = Adviser(make_agent(agent), problem, visible)
    if stream:
        _answer_stream(adviser, exact=not estimated)
        return

    request = _make_request(
        window=window or [], hidden=hidden, on_spur=on_spur or [], exact=not estimated
    )
    _warn_of_near_misses(request, already_warned=set())
    request["served"] = options.split_integers("--served", served) or None
    advice = adviser.answer(request)
    show_result(as_json, advice, _describe_advice(advice, problem.unit))


def _make_request(
    window: list[str], hidden: list[str] | None, on_spur: list[str], exact: bool
) -> dict[str, object]:
    """Turns the texts of --window, --hidden and --on-spur into a request, as a stream has them."""
    counts = None
    if hidden:
        counts = split_counts(hidden)
    counted_names = list(counts or ())
    boxes = []
    for text in window:
        boxes.extend(split_names(text, counted_names))
    spurs = [split_names(text, boxes + counted_names) for text in on_spur]
    return {"window": boxes, "hidden": counts, "exact": exact, "spurs": spurs}


def _warn_of_near_misses(request: JsonObject, already_warned: set[str]) -> None:
    """Warns of each name that may be mistyped, unless the same warning was given before."""
    for warning in near_misses(request):
        if warning not in already_warned:
            already_warned.add(warning)
            note(f"Warning: {warning}")


# The stream


def _answer_stream(adviser: Adviser, exact: bool) -> None:
    """Answers each line of standard input with a line of JSON: the advice, or an error."""
    adviser.warm_up()
    already_warned: set[str] = set()
    for line in _read_lines():
        request_id = None
        answer: JsonObject
        try:
            request = _parse_request(line)
            if isinstance(request, dict):
                request_id = request.get("id")
                request = {"exact": exact, **request}
            with redirect_stdout(sys.stderr):
                answer = adviser.answer(request)
            _warn_of_near_misses(request, already_warned)
        except InputError as error:
            answer = {"error": str(error)}
        except Exception as error:  # Whatever one request does, the plant must keep its adviser.
            answer = {"error": repr(error)}
        show_json({"id": request_id, **answer})


def _read_lines() -> Iterator[bytes]:
    """Yields each line of standard input that is not blank. One that is too long is cut short."""
    while line := sys.stdin.buffer.readline(_MAX_REQUEST_BYTES + 1):
        piece = line
        while len(piece) > _MAX_REQUEST_BYTES and not piece.endswith(b"\n"):
            piece = sys.stdin.buffer.readline(_MAX_REQUEST_BYTES + 1)
        if line.strip():
            yield line


def _parse_request(line: bytes) -> ParsedJson:
    if len(line) > _MAX_REQUEST_BYTES:
        raise InputError(f"A request may have at most {_MAX_REQUEST_BYTES:,} bytes.")
    try:
        text = line.decode("utf-8-sig")
        return json.loads(text, parse_float=_parse_finite, parse_constant=_parse_finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The request is not JSON in UTF-8: {error}.") from None


def _parse_finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(f"{text} is not a finite number")
    return number


# Advice in words


def _describe_advice(advice: JsonObject, unit: str) -> Group | Text:
    """Words the best move as a sentence, above a table of the others."""
    move = advice["move"]
    if move is None:
        return Text("The line is empty.")
    best = _describe_move(move)
    is_on_dock = "action" in move
    if not is_on_dock:  # A conveyor's moves are all takes, so their descriptions have no verb.
        best = f"take {best}"
    sentence = Text(f"{best[0].upper()}{best[1:]}.")
    if not advice["alternatives"]:
        return sentence

    table = new_table("instead", f"expected extra {unit}")
    for other in advice["alternatives"]:
        extra_cost = other[f"extra_{unit}"]
        table.add_row(Text(_describe_move(other)), f"{extra_cost:.2f}")
    return Group(sentence, table)


def _describe_move(move: JsonObject) -> str:
    destination = printable(str(move["destination"]))
    if move.get("action") == "send":
        return f"send the box for {destination} to spur {move['spur']}"

    first = move["position"]
    length = move["length"]
    if length == 1:
        place = f"position {first}"
    else:
        place = f"positions {first} to {first + length - 1}"
    boxes = f"{plural(length, 'box')} for {destination}, at {place}"
    if "spur" in move:
        return f"take {boxes} of spur {move['spur']}"
    return boxes
