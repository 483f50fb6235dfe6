"""`conveyor-gym solve`."""

import json
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, open_output, progress_bar
from conveyor_gym.cli.setting_options import PlanSizes
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive
from conveyor_gym.core.problem import Solved
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.text import csv_text, plural, printable

_LIMIT = MEMORY_LIMIT / 2**30
_MOST_ROWS_ON_TERMINAL = 40
_ROWS_OF_CUT_PLAN = 10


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
    whether it is proven optimal, as those of one conveyor nearly always are. A terminal
    shows only the start of a long plan. A pipe, --out, --csv and --json get all of it.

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
    sizes_used = _say_sizes(problem.setting, given=sizes)
    is_on_terminal = out is None and sys.stdout.isatty()
    is_table = kind not in (".csv", ".json")
    if out is not None or not is_table:
        note(sizes_used)
    with open_output(out, kind) as write:
        with progress_bar("Solving") as progress:
            plan = problem.write_plan(boxes, limit, progress)
        if is_table:
            write(_as_table(plan, sizes_used, may_cut=is_on_terminal))
        elif kind == ".csv":
            write(_as_csv(plan))
        else:
            write(_as_json(plan))
    if out is not None:
        note(f"Wrote {plural(len(plan.rows), plan.columns[0])} to {out}.")
    if not plan.document["optimal"] and (out or kind == ".csv"):
        note(plan.verdict.splitlines()[-1])


def _say_sizes(setting: Setting, given: Collection[str]) -> str:
    """Lists the sizes that a plan is for, and marks those that the user did not give."""
    listed = []
    for name in setting.sizes:
        if name == "visible":  # A plan knows the whole line.
            continue
        size = f"--{name} {getattr(setting, name)}"
        if name not in given:
            size += " (assumed)"
        listed.append(size)
    return f"Sizes: {', '.join(listed)}."


def _as_json(plan: Solved) -> str:
    return json.dumps(plan.document) + "\n"


def _as_csv(plan: Solved) -> str:
    return csv_text([plan.columns, *_numbered(plan)])


def _as_table(plan: Solved, sizes_used: str, may_cut: bool) -> str:
    """Lays out a plan and its verdict for people. If it `may_cut`, a long plan shows its start."""
    header = ["boxes" if name == "length" else name for name in plan.columns]
    rows = _numbered(plan)
    is_cut = may_cut and len(rows) > _MOST_ROWS_ON_TERMINAL
    if is_cut:
        rows = rows[:_ROWS_OF_CUT_PLAN]
    lines = []
    for *cells, name in [header, *rows]:
        columns = zip(cells, header, strict=False)
        padded = (f"{cell or '':>{max(len(top), 5)}}" for cell, top in columns)
        lines.append("  ".join([*padded, printable(name)]))
    if is_cut:
        rest = plural(len(plan.rows) - len(rows), f"more {plan.columns[0]}")
        lines.append(f"... and {rest}. For the whole plan, add --out plan.csv or --csv.")
    return "\n".join([*lines, "", sizes_used, plan.verdict, ""])


def _numbered(plan: Solved) -> list[list[Any]]:
    return [[number, *row.values()] for number, row in enumerate(plan.rows, start=1)]
