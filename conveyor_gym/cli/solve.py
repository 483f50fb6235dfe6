"""`conveyor-gym solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, open_output, progress_bar
from conveyor_gym.cli.setting_options import PlanSizes
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive
from conveyor_gym.core.problem import Solved
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import csv_text, plural, printable
from conveyor_gym.problems import make_problem

_LIMIT = MEMORY_LIMIT / 2**30


def command(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recorded line, or - for stdin.")],
    sizes: PlanSizes,
    log: Reading,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here. .csv and .json set the format.")
    ] = None,
    memory_limit: Annotated[float, options.number("The solver's limit, in GiB.")] = _LIMIT,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the plan as CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print the best plan for a recorded line: text, CSV, TSV, JSON or .xlsx.

    A position counts from 1, on the line as it stands before that move. A plan says
    whether it is proven optimal, as those of one conveyor nearly always are.

    \b
    Examples:
      conveyor-gym solve shift.csv --accessible 9 --fork 3
      conveyor-gym solve shift.csv --spurs 2 --forklifts 2
    """
    problem = make_problem(**sizes)
    limit = check_positive("--memory-limit", memory_limit) * 2**30
    kind = options.output_kind(as_csv, as_json, out)
    if kind == ".xlsx":
        raise InputError("A plan is not written as a workbook. Use .csv, which Excel opens.")
    boxes = log.read(file, outputs=[out]).boxes
    as_text = {".csv": _as_csv, ".json": _as_json}.get(kind, _as_table)
    with open_output(out, kind) as write:
        with progress_bar("Solving") as progress:
            plan = problem.write_plan(boxes, limit, progress)
        write(as_text(plan))
    if out is not None:
        note(f"Wrote {plural(len(plan.rows), plan.columns[0])} to {out}.")
    if not plan.document["optimal"] and (out or kind == ".csv"):
        note(plan.verdict.splitlines()[-1])


def _as_json(plan: Solved) -> str:
    return json.dumps(plan.document) + "\n"


def _as_csv(plan: Solved) -> str:
    return csv_text([plan.columns, *_numbered(plan)])


def _as_table(plan: Solved) -> str:
    """The last column holds names, and is left as it is."""
    header = ["boxes" if name == "length" else name for name in plan.columns]
    lines = []
    for *cells, name in [header, *_numbered(plan)]:
        columns = zip(cells, header, strict=False)
        padded = (f"{cell or '':>{max(len(top), 5)}}" for cell, top in columns)
        lines.append("  ".join([*padded, printable(name)]))
    return "\n".join([*lines, "", plan.verdict, ""])


def _numbered(plan: Solved) -> list[list[Any]]:
    return [[number, *row.values()] for number, row in enumerate(plan.rows, start=1)]
