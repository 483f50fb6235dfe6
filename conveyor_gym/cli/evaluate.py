"""`conveyor-gym evaluate`."""

import atexit
import gc
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import progress_bar, show_result
from conveyor_gym.cli.setting_options import AllOptions
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.problems import find_problem


def command(
    *,
    agents: options.Agents = None,
    episodes: Annotated[
        int | None, options.whole("Lines to play.  [default: 10, or 1 with --line]")
    ] = None,
    seed: options.Seed = 0,
    setting: AllOptions,
    log: RecordedLine,
    reference: Annotated[
        str | None,
        typer.Option(help="The agent to compare with.  [default: stoc-opt, or else the first]"),
    ] = None,
    workers: Annotated[
        int | None,
        options.whole(
            "Processes to use. Results do not depend on it.  "
            "[default: one for each CPU up to 4, or 1 with --agent]"
        ),
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each move.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare agents on the same lines. With no --agent, compare the baselines.

    On a dock, the baselines are compared with guided.

    \b
    Examples:
      conveyor-gym evaluate --agent near --agent stoc-opt --episodes 20 --workers 2
      conveyor-gym evaluate --spurs 3 --forklifts 2
    """
    arguments = log.add_line(setting, outputs=[trace], most_colors=MAX_BOXES)
    problem = find_problem(arguments)
    if not agents:
        # As it exits, Python would take half a second to collect what Numba's compiler has left.
        # That is skipped only here, since a user's agent may have files that are yet to be closed.
        atexit.register(gc.freeze)
    elif workers is None:
        workers = 1  # A chosen agent may have threads, a time limit or a debugger of its own.
    with progress_bar("Playing") as progress:
        results = evaluate(
            options.agent_factories(agents or list(problem.baselines)),
            (1 if log.line else 10) if episodes is None else episodes,
            seed,
            **arguments,
            reference=reference if reference or agents else problem.studied[-1],
            workers=workers,
            trace=trace,
            progress=progress,
            names=log.names,
        )
    show_result(as_json, results.to_dict(), results)
