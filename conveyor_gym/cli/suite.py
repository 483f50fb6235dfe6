"""`conveyor-gym suite`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.statistics import json_fields
from conveyor_gym.pictures.chart_files import check_chart_path
from conveyor_gym.suite.run import check_tasks, run_suite
from conveyor_gym.suite.tables import leaderboard, leaderboard_table, track_of
from conveyor_gym.suite.tasks import SUITE, VERSION

_TASK = "{task}"


def command(
    *,
    agents: options.Agents = None,
    tasks: Annotated[
        list[str] | None,
        typer.Option(
            "--task",
            metavar="NAME",
            help=f"One of {', '.join(SUITE)}. Repeatable.  [default: all that the agent plays]",
        ),
    ] = None,
    workers: options.Workers = 1,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the performance profile as a PNG.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score one method on the benchmark suite. With no --agent, show the leaderboard.

    Give an --agent for each training seed. In its text, {task} stands for the task's name.

    \b
    Examples:
      conveyor-gym suite --agent learned --workers 2
      conveyor-gym suite --task blind --agent runs/seed-0 --agent runs/seed-1
      conveyor-gym suite --agent runs/{task}-0 --agent runs/{task}-1 --json
    """
    chosen = check_tasks(tasks or SUITE)
    if not agents:
        if profile:
            raise InputError("--profile draws the results of an --agent, and none is given.")
        show_result(as_json, _leaderboard_json(chosen), leaderboard_table(chosen))
        return
    if profile:
        check_chart_path(profile)
    if len(agents) > 1:
        note(f"These {len(agents)} agents count as runs of one method. To compare, run each alone.")
    runs: Any = options.agent_factories(agents)
    if any(_TASK in text for text in agents):
        texts = {task: [text.replace(_TASK, task) for text in agents] for task in chosen}
        runs = {task: options.agent_factories(own) for task, own in texts.items()}
    with progress_bar("Playing") as progress:
        results = run_suite(runs, tasks or None, workers=workers, progress=progress)
    show_result(as_json, results.to_dict(), results)
    if profile:
        results.save_profile(profile)


def _leaderboard_json(tasks: list[str]) -> dict[str, Any]:
    agents = {
        name: {"track": track_of(name), "tasks": {t: json_fields("gap", gaps[t]) for t in gaps}}
        for name, gaps in leaderboard(tasks).items()
    }
    return {"version": VERSION, "agents": agents}
