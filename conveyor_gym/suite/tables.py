"""The suite's results and its leaderboard, as tables for people."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from rich.console import Group
from rich.text import Text

from conveyor_gym.evaluation.printing import estimate_in, new_table
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.files.text import plural, printable
from conveyor_gym.suite.scores import interquartile_mean
from conveyor_gym.suite.tasks import RAW_TRACK, REFERENCE, SUITE, VERSION, common_baselines


def results_table(results: dict[str, Any]) -> Group:
    """The table of `SuiteResults.to_dict()`."""
    tasks, runs = results["tasks"], results["runs"]
    shown, worst = common_baselines(tasks), ["worst run"] * (runs > 1)
    table = new_table("task", "gap %", *worst, f"vs {REFERENCE}", *shown)
    for task, summary in tasks.items():
        own = [f"{estimate_in(summary, 'gap')}", *(f"{summary['worst_run']:.2f}" for _ in worst)]
        others = (f"{summary['baselines'][name]:.2f}" for name in shown)
        table.add_row(task, *own, f"{estimate_in(summary, 'gap_difference'):+.2f}", *others)
    middle, chance = (estimate_in(results, n) for n in ("interquartile_mean", "chance_of_beating"))
    others = (f"{_middle_gap(name, tasks):.2f}" for name in shown)
    table.add_section()
    table.add_row("interquartile mean", f"{middle.mean:.2f}", *("" for _ in worst), "", *others)
    notes = [
        f"Interquartile mean of the gaps: {_with_ends(middle, '.2f')}.",
        f"Chance of beating {REFERENCE} on a task: {_with_ends(chance, '.0%')}.",
        f"Intervals are at 95%, over {'the runs' if runs > 1 else 'the lines of the one run'}.",
        *results["notices"],
        *(f"{task} is left out. {printable(why)}" for task, why in results["skipped"].items()),
    ]
    title = f"Suite {VERSION}: {plural(runs, 'run')} on {len(tasks)} of {len(SUITE)} tasks"
    return Group(Text(title), table, *map(Text, notes))


def leaderboard(tasks: Iterable[str]) -> dict[str, dict[str, Estimate]]:
    """Each built-in agent's gap on those of the tasks that it plays. The best agents come first."""
    board: dict[str, dict[str, Estimate]] = {}
    for task in tasks:
        for name in SUITE[task].baselines:
            board.setdefault(name, {})[task] = Estimate.of(SUITE[task].gaps(name))

    def share_of_reference(name: str) -> float:
        return float(np.mean([g.mean / board[REFERENCE][t].mean for t, g in board[name].items()]))

    return {name: board[name] for name in sorted(board, key=share_of_reference)}


def track_of(agent: str) -> str:
    return "none" if agent == "oracle" else "raw" if agent in RAW_TRACK else "open"


def leaderboard_table(tasks: list[str]) -> Group:
    table = new_table("agent", "track", *tasks)
    for name, gaps in leaderboard(tasks).items():
        cells = (f"{gaps[task].mean:.2f}" if task in gaps else "" for task in tasks)
        table.add_row(name, track_of(name), *cells)
    note = "A blank is a task that the agent cannot play. --json adds 95% intervals."
    return Group(Text(f"Suite {VERSION}: mean gaps in percent"), table, Text(note))


def _middle_gap(baseline: str, tasks: Iterable[str]) -> float:
    return float(interquartile_mean(np.array([[SUITE[t].gaps(baseline).mean() for t in tasks]])))


def _with_ends(estimate: Estimate, style: str) -> str:
    return f"{estimate.mean:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"
