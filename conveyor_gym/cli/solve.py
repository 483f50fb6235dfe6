"""`conveyor-gym solve`: the best plan for a recorded line."""

import json
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, open_output, progress_bar
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive
from conveyor_gym.core.problem import Solved
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.text import csv_text, plural, printable

_GIBIBYTE = 2**30
_DEFAULT_GIBIBYTES = MEMORY_LIMIT / _GIBIBYTE
_MOST_ROWS_ON_TERMINAL = 40
_ROWS_OF_CUT_PLAN = 10
_LEAST_COLUMN_WIDTH = 5


def solve_command(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recorded line, or - for stdin.")],
    sizes: options.PlanSizes,
    log: Reading,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here. .csv and .json set the format.")
    ] = None,
    memory_limit: Annotated[
        float, options.number("The solver's limit, in GiB.")
    ] = _DEFAULT_GIBIBYTES,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the plan as CSV.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Print the best plan for a recorded line: text, CSV, TSV, JSON or .xlsx.

    A position counts from 1, on the line as it stands before that move. A plan says
    whether it is proven optimal, as those of one conveyor nearly always are. A terminal
    shows only the start of a long plan. A pipe, --out, --csv and --json get all of it.

    In CSV, a name that starts with =, +, - or @ gets an apostrophe, so that no spreadsheet runs it.

    Examples:
      conveyor-gym solve shift.csv --accessible 9 --fork 3
      conveyor-gym solve shift.csv --spurs 2 --forklifts 2
    """
    problem = make_problem(**sizes)
    limit_in_bytes = check_positive("--memory-limit", memory_limit) * _GIBIBYTE
    file_format = options.output_format(as_csv, as_json, out)
    if file_format == ".xlsx":
        raise InputError("A plan is not written as a workbook. Use .csv, which Excel opens.")
    boxes = log.read(file, outputs=[out]).boxes

    sizes_used = _describe_sizes(problem.setting, given=sizes)
    is_on_terminal = out is None and sys.stdout.isatty()
    prints_table = out is None and not file_format
    if not prints_table:  # A table ends with the sizes.
        note(sizes_used)

    with open_output(out, file_format) as write:
        with progress_bar("Solving") as progress:
            plan = problem.write_plan(boxes, limit_in_bytes, progress)
        if file_format == ".csv":
            write(csv_text([plan.columns, *_numbered_rows(plan)]))
        elif file_format == ".json":
            write(json.dumps(plan.document) + "\n")
        else:
            write(_format_table(plan, sizes_used, may_cut=is_on_terminal))

    if out is not None:
        note(f"Wrote {plural(len(plan.rows), plan.columns[0])} to {out}.")
    is_verdict_unseen = out is not None or file_format == ".csv"
    if is_verdict_unseen and not plan.document["optimal"]:
        note(plan.verdict.splitlines()[-1])


def _describe_sizes(setting: Setting, given: Collection[str]) -> str:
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


def _numbered_rows(plan: Solved) -> list[list[object]]:
    return [[number, *row.values()] for number, row in enumerate(plan.rows, start=1)]


def _format_table(plan: Solved, sizes_used: str, may_cut: bool) -> str:
    """Lays out a plan and its verdict for people. If it `may_cut`, a long plan shows its start."""
    header = list(plan.columns)
    header[header.index("length")] = "boxes"
    rows = _numbered_rows(plan)
    is_cut = may_cut and len(rows) > _MOST_ROWS_ON_TERMINAL
    if is_cut:
        rows = rows[:_ROWS_OF_CUT_PLAN]

    widths = [max(len(title), _LEAST_COLUMN_WIDTH) for title in header[:-1]]
    lines = [_format_row(header, widths)]
    for row in rows:
        lines.append(_format_row(row, widths))
    if is_cut:
        rest = plural(len(plan.rows) - len(rows), f"more {plan.columns[0]}")
        lines.append(f"... and {rest}. For the whole plan, add --out plan.csv or --csv.")
    return "\n".join([*lines, "", sizes_used, plan.verdict, ""])


def _format_row(row: Sequence[object], widths: list[int]) -> str:
    """Aligns the cells to the right, except for the last, which is a destination of any length."""
    *cells, destination = row
    padded = [str(cell or "").rjust(width) for cell, width in zip(cells, widths, strict=True)]
    return "  ".join([*padded, printable(str(destination))])
