"""`conveyor-gym evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options, recorded
from conveyor_gym.cli.output import progress_bar, show, show_json
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.problem.limits import MEMORY_LIMIT
from conveyor_gym.problem.setting import ACCESSIBLE, FORK, VISIBLE, Setting
from conveyor_gym.solver.line_table import table_bytes

DEFAULT_AGENTS = ["random", "greedy", "near", "loc-opt", "stoc-near", "stoc-opt"]


def command(
    agents: options.Agents = None,
    episodes: Annotated[
        int | None, options.whole("Lines to play.  [default: 10, or 1 with --line]")
    ] = None,
    seed: options.Seed = 0,
    accessible: options.Accessible = ACCESSIBLE,
    visible: options.Visible = VISIBLE,
    fork: options.Fork = FORK,
    counts: options.Counts = None,
    line: recorded.Line = None,
    column: recorded.Column = None,
    sheet: recorded.Sheet = None,
    encoding: recorded.Encoding = None,
    run_length: options.RunLength = None,
    count_error: options.CountError = None,
    reference: Annotated[
        str | None,
        typer.Option(help="The agent to compare with.  [default: stoc-opt, or else the first]"),
    ] = None,
    workers: options.Workers = 1,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each move.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare agents on the same lines. With no --agent, compare the baselines.

    \b
    Example:
      conveyor-gym evaluate --agent near --agent stoc-opt --episodes 20 --workers 2
    """
    source = recorded.line_source(counts, line, column, sheet, encoding, outputs=[trace])
    setting = Setting.of(
        accessible, visible, fork, **source, **options.untidiness(run_length, count_error)
    )
    with progress_bar("Playing") as progress:
        results = evaluate(
            options.agent_factories(agents or _baselines(setting)),
            (1 if line else 10) if episodes is None else episodes,
            seed,
            **setting.arguments(),
            reference=reference,
            workers=workers,
            trace=trace,
            progress=progress,
        )
    if as_json:
        show_json(results.to_dict())
    else:
        show(results)


def _baselines(setting: Setting) -> list[str]:
    solvable = table_bytes(setting.boxes, setting.accessible) <= MEMORY_LIMIT
    return DEFAULT_AGENTS + ["oracle"] * solvable
