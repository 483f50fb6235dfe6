"""`conveyor-gym solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.catalog.table import make_problem
from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, write_out
from conveyor_gym.cli.setting_options import setting_group
from conveyor_gym.errors import InputError
from conveyor_gym.files.atomic import write_text
from conveyor_gym.files.text import csv_text, plural, printable
from conveyor_gym.problem.limits import MEMORY_LIMIT, check_positive
from conveyor_gym.problem.setting import SIZES


def command(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recorded line, or - for stdin.")],
    sizes: Annotated[dict[str, Any], setting_group(only=set(SIZES) - {"visible"})],
    log: Reading,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here. .csv and .json set the format.")
    ] = None,
    memory_limit: Annotated[float, options.number("The solver's limit, in GiB.")] = MEMORY_LIMIT
    / 2**30,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the plan as CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print the optimal plan for a recorded line: text, CSV, TSV, JSON or .xlsx.

    A position counts from 1, on the line as it stands before that move.

    \b
    Example:
      conveyor-gym solve shift.csv --accessible 9 --fork 3
    """
    problem = make_problem(**sizes)
    limit = check_positive("--memory-limit", memory_limit) * 2**30
    if as_csv and as_json:
        raise InputError("Give either --csv or --json, but not both.")
    kind = ".csv" if as_csv else ".json" if as_json else out.suffix.lower() if out else ""
    if kind == ".xlsx":
        raise InputError("A plan is not written as a workbook. Use .csv, which Excel opens.")
    boxes = list(log.read(file, outputs=[out]).boxes)

    plan: dict[str, Any] = {"boxes": len(boxes), "optimum": 0, "moves": []}
    for position, length in problem.solve(boxes, limit):
        plan["moves"].append(
            {"position": position + 1, "length": length, "destination": boxes[position]}
        )
        del boxes[position : position + length]
    plan["optimum"] = len(plan["moves"])

    text = {".csv": _as_csv, ".json": _as_json}.get(kind, _as_table)(plan)
    if out is None:
        write_out(text)
    else:
        # Without the mark, Excel would read names in the machine's own code page.
        write_text(out, "\ufeff" * (kind == ".csv" and not text.isascii()) + text)
        note(f"Wrote {plural(plan['optimum'], 'move')} to {out}.")


def _as_json(plan: dict[str, Any]) -> str:
    return json.dumps(plan) + "\n"


def _as_csv(plan: dict[str, Any]) -> str:
    rows = [[number, *move.values()] for number, move in enumerate(plan["moves"], start=1)]
    return csv_text([["move", "position", "length", "destination"], *rows])


def _as_table(plan: dict[str, Any]) -> str:
    rows = [
        f"{number:5}  {move['position']:8}  {move['length']:5}  {printable(move['destination'])}\n"
        for number, move in enumerate(plan["moves"], start=1)
    ]
    total = (
        f"The optimum is {plural(plan['optimum'], 'move')} for {plural(plan['boxes'], 'box')}.\n"
    )
    return "".join([" move  position  boxes  destination\n", *rows, "\n", total])
