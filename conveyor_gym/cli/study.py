"""`conveyor-gym study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.players import Players, ScenarioOptions
from conveyor_gym.agents.policies.agents import Guided
from conveyor_gym.agents.problems import PLAYERS
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.agents.stochastic import Stochastic
from conveyor_gym.agents.threads import count_cpus
from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show, show_json, show_result
from conveyor_gym.cli.setting_options import setting_group
from conveyor_gym.core.limits import MAX_WORKERS, check_choice, check_integer, check_positive
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.printing import duration
from conveyor_gym.evaluation.study.estimate import estimate_seconds
from conveyor_gym.evaluation.study.folder import SETTINGS, check_same_study, read_plan, read_runs
from conveyor_gym.evaluation.study.paper import benchmark
from conveyor_gym.evaluation.study.plan import Entry, Plan
from conveyor_gym.evaluation.study.run import run_study
from conveyor_gym.problems import all_sizes, find_problem

DEFAULT_EPISODES = 20


def command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study's folder.")],
    preset: Annotated[
        str | None, typer.Option(metavar="paper", help="The paper's grid and agents as defaults.")
    ] = None,
    agents: options.Agents = None,
    setting: Annotated[dict[str, Any], setting_group(several=all_sizes())],
    log: RecordedLine,
    episodes: Annotated[
        int | None, options.whole("Lines in each cell.  [default: 20, or 1 with --line]")
    ] = None,
    seed: Annotated[int | None, options.whole("The seed of the lines.  [default: 0]")] = None,
    seconds: Annotated[
        list[str] | None,
        options.listing("Time limits a decision, in place of the preset's budgets."),
    ] = None,
    workers: options.Workers = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask cluster.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only estimate the time.")] = False,
    report_only: Annotated[
        bool, typer.Option("--report-only", help="Only rebuild the report from the folder.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run agents over a grid of settings, and write a report.

    After a stop, the same command goes on where it was. So does --out alone.

    \b
    Examples:
      conveyor-gym study --out what-if --accessible 10,20 --visible 0,20 --fork 2,3
      conveyor-gym study --out dock --spurs 1,2,3 --forklifts 1,2
      conveyor-gym study --out paper --preset paper --workers 2
    """
    check_integer("workers", workers, 1, MAX_WORKERS)
    if dry_run and report_only:
        raise InputError("Give either --dry-run or --report-only, but not both.")
    setting = log.add_line(setting)
    is_bare = not (setting or agents) and (preset, episodes, seed, seconds) == (None,) * 4
    if is_bare and (report_only or (out / SETTINGS).exists()):
        plan = read_plan(out)
    else:
        grid = {}
        if preset is not None:
            check_choice("--preset", preset, ["paper"])
            grid = {
                "accessible": benchmark.ACCESSIBLE,
                "visible": benchmark.VISIBLE,
                "fork": benchmark.FORK,
            }
        grid |= {axis: setting.pop(axis) for axis in all_sizes() if axis in setting}
        lines = 1 if log.line and episodes is None else episodes
        problem = find_problem(grid)
        agents = agents or (None if preset else list(problem.studied))
        entries = [
            _entry(text, count, PLAYERS[problem.view_class])
            for text, count in _episodes_by_agent(agents, bool(preset), seconds, lines)
        ]
        plan = Plan.of(grid, setting, seed or 0, entries)
        check_same_study(out, plan)

    if dry_run:
        _estimate(out, plan, workers, bool(scheduler), as_json)
        return
    if not report_only:
        if scheduler and workers > 1:
            note("Warning: --workers has no effect, since the cluster's workers do the work.")
        try:
            with progress_bar("Running") as progress:
                run_study(out, plan, make_agent, workers, scheduler, progress, note)
        except KeyboardInterrupt:
            note("Stopped. The finished runs are kept, and the same command goes on.")
            raise
    _report(out, as_json)


def _episodes_by_agent(
    agents: list[str] | None, preset: bool, seconds: list[str] | None, episodes: int | None
) -> list[tuple[str, int]]:
    if seconds is not None and (agents or not preset):
        raise InputError(
            "--seconds is for the preset's agents. Give others theirs: stoc-opt,seconds=1."
        )
    if preset and not agents:
        given = options.numbers("--seconds", seconds or [])
        limits = [check_positive("--seconds", each) for each in given]
        return list(benchmark.preset_agents(limits, episodes).items())
    lines = DEFAULT_EPISODES if episodes is None else episodes
    return [(text, lines) for text in agents or ()]


def _entry(text: str, episodes: int, players: Players) -> Entry:
    """Describes an agent by the scenarios that it draws on the problem of these `players`."""
    agent = make_agent(text)
    if isinstance(agent, Guided):
        drawn = players.guided_options(agent)
    elif isinstance(agent, ScenarioAgent):
        drawn = players.stoc_opt_options(agent)
    elif isinstance(agent, Stochastic):
        drawn = ScenarioOptions(seconds=agent.seconds)
    else:
        drawn = ScenarioOptions()
    return Entry(text, episodes, **drawn._asdict())


def _estimate(out: Path, plan: Plan, workers: int, on_cluster: bool, as_json: bool) -> None:
    finished = read_runs(out, plan)
    left = [job for job in plan.jobs() if job not in finished]
    with progress_bar("Timing") as progress:
        on_one_core = estimate_seconds(plan, left, make_agent, workers, progress)
    at_once = min(workers, len(left), workers if on_cluster else count_cpus())
    seconds = on_one_core / max(at_once, 1)
    work = {"runs": len(left), "finished": len(finished), "workers": workers, "seconds": seconds}
    text = f"{len(left):,} runs to do: about {duration(seconds)} with --workers {workers}."
    show_result(as_json, work, text)


def _report(out: Path, as_json: bool) -> None:
    from conveyor_gym.evaluation.study.report import write_report
    from conveyor_gym.evaluation.study.results import StudyResults
    from conveyor_gym.evaluation.study.summary import summary_json, summary_table

    plan = read_plan(out)
    results = StudyResults(plan, read_runs(out, plan))
    for remark in write_report(out, results):
        note(remark)
    if as_json:
        show_json(summary_json(results))
    else:
        show(summary_table(results))
