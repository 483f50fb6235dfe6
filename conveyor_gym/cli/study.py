"""`conveyor-gym study`: agents on a grid of settings, with a report."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.agents.base import count_cpus
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.agents.stoc_opt import scenario_options
from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show, show_json, show_result
from conveyor_gym.core.limits import MAX_WORKERS, check_choice, check_integer, check_positive
from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.printing import duration
from conveyor_gym.evaluation.study.design import Entry, StudyDesign
from conveyor_gym.evaluation.study.estimate import estimate_seconds
from conveyor_gym.evaluation.study.folder import (
    DESIGN_FILE,
    check_same_study,
    read_design,
    read_runs,
)
from conveyor_gym.evaluation.study.paper import benchmark
from conveyor_gym.evaluation.study.run import run_study
from conveyor_gym.problems import SettingOptions, find_problem

_DEFAULT_EPISODES = 20


def study_command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study's folder.")],
    preset: Annotated[
        str | None, typer.Option(metavar="paper", help="The paper's grid and agents as defaults.")
    ] = None,
    agents: options.Agents = None,
    grid: options.GridOptions,
    log: RecordedLine,
    episodes: Annotated[
        int | None, options.integer("Lines in each cell.  [default: 20, or 1 with --line]")
    ] = None,
    seed: Annotated[int | None, options.integer("The seed of the lines.  [default: 0]")] = None,
    seconds: Annotated[
        list[str] | None,
        options.number_list("Time limits a decision, in place of the preset's budgets."),
    ] = None,
    workers: options.Workers = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask cluster.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only estimate the time.")] = False,
    report_only: Annotated[
        bool, typer.Option("--report-only", help="Only rebuild the report from the folder.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Run agents over a grid of settings, and write a report.

    After a stop, the same command goes on where it was. So does --out alone.

    Examples:
      conveyor-gym study --out what-if --accessible 10,20 --visible 0,20 --fork 2,3
      conveyor-gym study --out dock --spurs 1,2,3 --forklifts 1,2
      conveyor-gym study --out paper --preset paper --workers 2
    """
    check_integer("workers", workers, 1, MAX_WORKERS)
    if dry_run and report_only:
        raise InputError("Give either --dry-run or --report-only, but not both.")
    line_options = log.add_line(grid.lines)
    if log.line and episodes is None:
        episodes = 1

    has_settings_or_agents = bool(grid.sizes or line_options or agents)
    has_other_choices = any(choice is not None for choice in (preset, episodes, seed, seconds))
    describes_a_study = has_settings_or_agents or has_other_choices
    if not describes_a_study and (report_only or (out / DESIGN_FILE).exists()):
        design = read_design(out)
    else:
        design = _make_plan(
            sizes=grid.sizes,
            line_options=line_options,
            preset=preset,
            agents=agents,
            seconds=seconds,
            episodes=episodes,
            seed=seed or 0,
        )
        check_same_study(out, design)

    if dry_run:
        _show_estimate(out, design, workers=workers, is_on_cluster=bool(scheduler), as_json=as_json)
        return
    if not report_only:
        _run(out, design, workers=workers, scheduler=scheduler)
    _report(out, as_json)


def _make_plan(
    *,
    sizes: dict[str, list[int]],
    line_options: SettingOptions,
    preset: str | None,
    agents: list[str] | None,
    seconds: list[str] | None,
    episodes: int | None,
    seed: int,
) -> StudyDesign:
    """Plans a study. The preset, or else the problem, fills in the sizes and agents not given."""
    if preset is not None:
        check_choice("--preset", preset, ["paper"])
        papers_sizes = {
            "accessible": benchmark.ACCESSIBLE,
            "visible": benchmark.VISIBLE,
            "fork": benchmark.FORK,
        }
        sizes = papers_sizes | sizes
    problem = find_problem(sizes)

    uses_presets_agents = preset is not None and not agents
    if uses_presets_agents:
        time_limits = [
            check_positive("--seconds", limit)
            for limit in options.split_numbers("--seconds", seconds)
        ]
        episodes_by_agent = list(benchmark.preset_agents(time_limits, episodes).items())
    else:
        if seconds is not None:
            raise InputError(
                "--seconds is for the preset's agents. Give others theirs: stoc-opt,seconds=1."
            )
        if episodes is None:
            episodes = _DEFAULT_EPISODES
        episodes_by_agent = [(agent, episodes) for agent in agents or problem.studied]

    entries = [_make_entry(agent, count, problem) for agent, count in episodes_by_agent]
    return StudyDesign.of(sizes, dict(line_options), seed, entries)


def _make_entry(text: str, episodes: int, problem: type[Problem]) -> Entry:
    """Describes an agent by the scenarios that it draws on a problem."""
    drawn = scenario_options(make_agent(text), problem.view_class)
    return Entry(
        text, episodes, scenarios=drawn.scenarios, seconds=drawn.seconds, length=drawn.length
    )


def _show_estimate(
    out: Path, design: StudyDesign, workers: int, is_on_cluster: bool, as_json: bool
) -> None:
    """Prints how many runs are left, and how long they will take."""
    finished = read_runs(out, design)
    remaining = [job for job in design.run_keys() if job not in finished]
    with progress_bar("Timing") as progress:
        seconds_on_one_core = estimate_seconds(design, remaining, make_agent, workers, progress)
    runs_at_once = min(workers, len(remaining))
    if not is_on_cluster:
        runs_at_once = min(runs_at_once, count_cpus())
    seconds = seconds_on_one_core / max(runs_at_once, 1)

    document = {
        "runs": len(remaining),
        "finished": len(finished),
        "workers": workers,
        "seconds": seconds,
    }
    text = f"{len(remaining):,} runs to do: about {duration(seconds)} with --workers {workers}."
    show_result(as_json, document, text)


def _run(out: Path, design: StudyDesign, workers: int, scheduler: str | None) -> None:
    """Plays the runs of a study that its folder does not have yet."""
    if scheduler and workers > 1:
        note("Warning: --workers has no effect, since the cluster's workers do the work.")
    try:
        with progress_bar("Running") as progress:
            run_study(
                folder=out,
                design=design,
                build=make_agent,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                say=note,
            )
    except KeyboardInterrupt:
        note("Stopped. The finished runs are kept, and the same command goes on.")
        raise


def _report(out: Path, as_json: bool) -> None:
    """Writes the report into a study's folder, and prints its summary."""
    # These are imported late, so that the other commands start sooner.
    from conveyor_gym.evaluation.study.report import summary_json, summary_table, write_report
    from conveyor_gym.evaluation.study.results import StudyResults

    design = read_design(out)
    results = StudyResults(design, read_runs(out, design))
    for remark in write_report(out, results):
        note(remark)
    if as_json:
        show_json(summary_json(results))
    else:
        show(summary_table(results))
