"""The suite's results, comparisons and leaderboard for people: tables, and a chart."""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from conveyor_gym.evaluation.printing import new_table
from conveyor_gym.evaluation.statistics import Estimate, estimate_in
from conveyor_gym.evaluation.suite.scores import TIE, trimmed_mean
from conveyor_gym.evaluation.suite.tasks import (
    RAW_TRACK,
    REFERENCE,
    SUITE,
    VERSION,
    common_baselines,
)
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.drawing.charts import check_chart_path
from conveyor_gym.support.files import JsonObject
from conveyor_gym.support.text import plural, printable, shorten

_INTERVALS = "Intervals are at 95%, over runs and lines. Differences are paired line by line."
_TOO_CLOSE = "too close to call"
_LONGEST_LABEL = 40


def results_table(results: JsonObject) -> Group:
    """Lays out `SuiteResults.to_dict()`: one method beside the stored baselines."""
    tasks = results["tasks"]
    baselines = common_baselines(tasks)
    has_several_runs = results["runs"] > 1
    own_headers = ["gap %"]
    if has_several_runs:
        own_headers.append("worst run")
    table = new_table("task", *own_headers, f"vs {REFERENCE}", *baselines)
    verdicts: dict[str, list[str]] = {}
    for task, summary in tasks.items():
        difference = estimate_in(summary, "gap_difference")
        row = [f"{estimate_in(summary, 'gap')}"]
        if has_several_runs:
            row.append(f"{summary['worst_run']:.2f}")
        row.append(f"{difference:+.2f}")
        row += [f"{summary['baselines'][name]:.2f}" for name in baselines]
        table.add_row(task, *row)
        verdict = _verdict(difference, below="wins", above="loses")
        verdicts.setdefault(verdict, []).append(task)

    middle = estimate_in(results, "interquartile_mean")
    last_row = [f"{middle.mean:.2f}", ""]
    if has_several_runs:
        last_row.append("")
    for name in baselines:
        gaps = [summary["baselines"][name] for summary in tasks.values()]
        last_row.append(f"{trimmed_mean(np.array([gaps])):.2f}")
    table.add_section()
    table.add_row("interquartile mean", *last_row)

    outcomes = [f"{verdict} on {', '.join(own)}" for verdict, own in verdicts.items()]
    chance = estimate_in(results, "chance_of_beating")
    notes = [
        f"Against {REFERENCE}: {'; '.join(outcomes)}.",
        f"Interquartile mean of the gaps: {_with_ends(middle, '.2f')}.",
        f"Chance of beating {REFERENCE} on a task: {_with_ends(chance, '.0%')}.",
        _INTERVALS,
        *_notes_on(results),
    ]
    title = _title(plural(results["runs"], "run"), tasks)
    if results["track"] is not None:
        title += f"; {results['track']} track"
    if results["steps"] is not None:
        title += f"; {plural(results['steps'], 'training step')}"
    return Group(Text(title), table, *map(Text, notes))


def comparison_table(comparison: JsonObject) -> Group:
    """Lays out `SuiteComparison.to_dict()`: the methods, and the first against each other one."""
    methods = comparison["methods"]
    title = _title(plural(len(methods), "method"), comparison["tasks"])
    parts: list[RenderableType] = [Text(title), _methods_table(comparison)]
    first = next(iter(methods))
    for pair in comparison["pairs"]:
        if pair["method"] != first:
            continue
        chance = _with_ends(estimate_in(pair, "chance_of_beating"), ".0%")
        note = f"Chance that {first} beats {pair['baseline']} on a task: {chance}."
        parts.append(_pair_table(methods, pair))
        parts.append(Text(printable(note)))

    names_by_note: dict[str, list[str]] = {}
    for name, results in methods.items():
        own = _notes_on(results)
        unpaired = [task for task in results["tasks"] if task not in comparison["tasks"]]
        if unpaired:
            own.append(f"It also played {', '.join(unpaired)}, which not every method did.")
        for note in own:
            names_by_note.setdefault(note, []).append(printable(name))
    notes = [f"{', '.join(names)}: {note}" for note, names in names_by_note.items()]
    return Group(*parts, Text(_INTERVALS), *map(Text, notes))


def _methods_table(comparison: JsonObject) -> Table:
    table = new_table("method", "runs", "track", "training steps", "interquartile mean gap %")
    for name, results in comparison["methods"].items():
        steps = ""
        if results["steps"] is not None:
            steps = f"{results['steps']:,}"
        table.add_row(
            Text(printable(name)),
            str(results["runs"]),
            results["track"] or "",
            steps,
            f"{estimate_in(comparison['on_common_tasks'][name], 'interquartile_mean')}",
        )
    return table


def _pair_table(methods: JsonObject, pair: JsonObject) -> Table:
    """Lays out one method against another, task by task."""
    method = pair["method"]
    baseline = pair["baseline"]
    table = new_table("gap %")
    for header in (method, baseline, "difference"):
        table.add_column(Text(printable(header)), justify="right", overflow="fold")
    table.add_column("verdict", overflow="fold")
    for task, summary in pair["tasks"].items():
        difference = estimate_in(summary, "gap_difference")
        verdict = _verdict(difference, below=f"{method} wins", above=f"{baseline} wins")
        table.add_row(
            task,
            f"{estimate_in(methods[method]['tasks'][task], 'gap')}",
            f"{estimate_in(methods[baseline]['tasks'][task], 'gap')}",
            f"{difference:+.2f}",
            Text(printable(verdict)),
        )
    return table


def _notes_on(results: JsonObject) -> list[str]:
    """Lists a method's notices, and why it skipped any task."""
    skipped = [f"{task} is left out. {printable(why)}" for task, why in results["skipped"].items()]
    return [*results["notices"], *skipped]


def leaderboard(tasks: Iterable[str]) -> dict[str, dict[str, Estimate]]:
    """Lists each built-in agent's gap on the tasks that it plays. The best agents come first."""
    board: dict[str, dict[str, Estimate]] = {}
    for task in tasks:
        for name in SUITE[task].baselines:
            board.setdefault(name, {})[task] = Estimate.of(SUITE[task].gaps(name))

    def share_of_reference(name: str) -> float:
        shares = [gap.mean / board[REFERENCE][task].mean for task, gap in board[name].items()]
        return float(np.median(shares))  # On `cycles` it is so large that it would rule a mean.

    return {name: board[name] for name in sorted(board, key=share_of_reference)}


def track_of(agent: str) -> str:
    """Names the track of a built-in agent. The oracle sees the whole line, so it is on none."""
    if agent == "oracle":
        return "none"
    if agent in RAW_TRACK:
        return "raw"
    return "open"


def leaderboard_table(tasks: list[str]) -> Group:
    """Lays out the built-in agents' mean gaps."""
    table = new_table("agent", "track", *tasks)
    for name, gaps in leaderboard(tasks).items():
        texts = {task: f"{gap.mean:.2f}" for task, gap in gaps.items()}
        table.add_row(name, track_of(name), *(texts.get(task, "") for task in tasks))
    note = "A blank is a task that the agent cannot play. --json adds 95% intervals."
    return Group(Text(f"Suite {VERSION}: mean gaps in percent"), table, Text(note))


def _title(players: str, tasks: Collection[str]) -> str:
    return f"Suite {VERSION}: {players} on {len(tasks)} of {len(SUITE)} tasks"


def _verdict(difference: Estimate, below: str, above: str) -> str:
    """Chooses the words for an interval that is wholly below 0, wholly above it, or neither."""
    if difference.high < -TIE:
        return below
    if difference.low > TIE:
        return above
    return _TOO_CLOSE


def _with_ends(estimate: Estimate, style: str) -> str:
    """Writes an estimate whose interval may be lopsided, such as "60% (35% to 70%)"."""
    return f"{estimate.mean:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"


def draw_profiles(methods: Mapping[str, Float64Array], tasks: Sequence[str], path: Path) -> None:
    """Draws performance profiles: a strong curve for each method, and a dashed one a baseline.

    Args:
        methods: Each method's mean gaps, as runs by tasks.
        tasks: The tasks that they played.
        path: The PNG file to write.
    """
    check_chart_path(path)
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    labels = [shorten(name, _LONGEST_LABEL) for name in methods]
    curves = [matrix.ravel() for matrix in methods.values()]
    for name in common_baselines(tasks):
        if name in methods:
            labels.append(f"{name} (stored)")
        else:
            labels.append(name)
        curves.append(np.array([SUITE[task].gaps(name).mean() for task in tasks]))

    figure, panels = new_chart(rows=1, columns=1, width=7, height=4)
    panel = panels[0, 0]
    all_gaps = np.concatenate(curves)
    left = min(all_gaps.min(), 0)
    right = 1.05 * max(all_gaps.max(), 1)
    colors = itertools.cycle(["black", *LINE_COLORS])
    steps = []
    for number, gaps in enumerate(curves):
        step = panel.stairs(
            np.linspace(0, 1, len(gaps) + 1),
            [left, *np.sort(gaps), right],
            baseline=None,
            color=next(colors),
            linewidth=2.5,
        )
        is_baseline = number >= len(methods)
        if is_baseline:
            step.set(linewidth=1, linestyle="dashed")
        steps.append(step)
    panel.set(
        xlabel="mean gap, %",
        ylabel="share of runs and tasks within that gap",
        xlim=(left, right),
    )

    # Given as labels, a name with "_" in front would be hidden, and one with "$" be a formula.
    legend = panel.legend(steps, ["name"] * len(steps), loc="lower right", frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
        text.set_parse_math(False)
    save_chart(figure, path)
