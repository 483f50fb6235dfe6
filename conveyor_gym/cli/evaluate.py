"""`conveyor-gym evaluate`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.output import progress_bar, show, show_json
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.problem.setting import ACCESSIBLE, FORK, VISIBLE

DEFAULT_AGENTS = ["random", "greedy", "near", "loc-opt", "stoc-near", "stoc-opt", "oracle"]


def command(
    agents: options.Agents = None,
    episodes: Annotated[int, options.whole("Lines to play.")] = 10,
    seed: options.Seed = 0,
    accessible: options.Accessible = ACCESSIBLE,
    visible: options.Visible = VISIBLE,
    fork: options.Fork = FORK,
    counts: options.Counts = None,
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
    with progress_bar("Playing") as progress, redirect_stdout(sys.stderr):  # Agents may print.
        results = evaluate(
            options.agent_factories(agents or DEFAULT_AGENTS),
            episodes,
            seed,
            accessible=accessible,
            visible=visible,
            fork=fork,
            counts=options.integers("--counts", counts),
            reference=reference,
            workers=workers,
            trace=trace,
            progress=progress,
        )
    if as_json:
        show_json(results.to_dict())
    else:
        show(results)
