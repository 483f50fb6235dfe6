"""`conveyor-gym evaluate`: a comparison of agents on the same lines."""

import atexit
import gc
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import progress_bar, show_result
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.problems import find_problem

_DEFAULT_EPISODES = 10


def evaluate_command(
    *,
    agents: options.Agents = None,
    episodes: Annotated[
        int | None, options.integer("Lines to play.  [default: 10, or 1 with --line]")
    ] = None,
    seed: options.Seed = 0,
    setting: options.AllOptions,
    log: RecordedLine,
    reference: Annotated[
        str | None,
        typer.Option(help="The agent to compare with.  [default: stoc-opt, or else the first]"),
    ] = None,
    workers: Annotated[
        int | None,
        options.integer(
            "Processes to use. Results do not depend on it.  "
            "[default: one for each CPU up to 4, or 1 with --agent]"
        ),
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each move.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare agents on the same lines. With no --agent, compare the baselines.

    On a dock, the baselines are compared with guided.

    Examples:
      conveyor-gym evaluate --agent near --agent stoc-opt --episodes 20 --workers 2
      conveyor-gym evaluate --spurs 3 --forklifts 2
    """
    setting = log.add_line(setting, outputs=[trace], most_colors=MAX_BOXES)
    if episodes is None:
        episodes = 1 if log.line else _DEFAULT_EPISODES

    if not agents:
        problem = find_problem(setting)
        agents = list(problem.baselines)
        reference = reference or problem.studied[-1]
        # As it exits, Python would take half a second to collect what Numba's compiler has left.
        # That is skipped only here, since a user's agent may have files that are yet to be closed.
        atexit.register(gc.freeze)
    elif workers is None:
        workers = 1  # A chosen agent may have threads, a time limit or a debugger of its own.

    with progress_bar("Playing") as progress:
        results = evaluate(
            options.agent_factories(agents),
            episodes=episodes,
            seed=seed,
            reference=reference,
            workers=workers,
            trace=trace,
            progress=progress,
            names=log.names,
            **setting,
        )
    show_result(as_json, results.to_dict(), results)
