"""A study's figures: what each size saves, gap against time, and the box plots."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.study.paper.box_plots import box_plots
from conveyor_gym.evaluation.study.representatives import budget_label, by_budget, headline_agents
from conveyor_gym.evaluation.study.results import StudyResults
from conveyor_gym.evaluation.study.summary import axis_labels
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart
from conveyor_gym.support.files.text import shorten

_MARKERS = "os^Dv"
#: A longer name in a legend, such as a file's path, would leave no room for the chart.
_LABEL_LENGTH = 44


def draw_figures(folder: Path, results: StudyResults) -> Iterator[tuple[str, str]]:
    """Saves each figure that the runs allow, and yields its name and caption."""
    figures = itertools.chain(_moves_saved(results), _gap_against_time(results), box_plots(results))
    for name, caption, figure in figures:
        save_chart(figure, folder / f"{name}.png")
        yield name, caption


def _moves_saved(results: StudyResults) -> Iterator[tuple[str, str, Figure]]:
    axes = [axis for axis, sizes in results.plan.grid.items() if len(sizes) > 1]
    if not axes:
        return
    agents = headline_agents(results)
    figure, panels = new_chart(1, len(axes), 3.2 * len(axes) + 2.5, 3.4, sharey=True)
    for panel, axis in zip(panels[0], axes, strict=True):
        sizes, handles = sorted(results.plan.grid[axis]), []
        for index, agent in enumerate(agents):
            means, margins = _bars([results.moves_saved(agent, axis, size) for size in sizes])
            handles.append(panel.errorbar(sizes, means, margins, capsize=3, **_style(index)))
        letter = axis_labels([axis])[0]
        panel.set(xlabel=axis if letter == axis else f"{axis} ({letter})", xticks=sizes)
    panels[0, 0].set_ylabel(f"{results.unit} saved on a line")
    labels = [shorten(agent, _LABEL_LENGTH) for agent in agents]
    figure.legend(handles, labels, loc="outside right upper", frameon=False)
    caption = "saved against the smallest size"
    caption += ", with paired 95% intervals." if results.has_intervals else "."
    yield f"{results.unit}-saved", f"{results.unit.title()} {caption}", figure


def _gap_against_time(results: StudyResults) -> Iterator[tuple[str, str, Figure]]:
    visible = sorted(results.plan.grid["visible"])
    families = list(dict.fromkeys(entry.family for entry in results.plan.entries))
    if not any(results.estimate("gap", agent, results.cells()) for agent in results.plan.agents):
        return
    groups = (group for family in families for group in by_budget(results, family).values())
    has_curves = any(len(group) > 1 for group in groups)
    width = 4.2 * len(visible) + 2
    figure, panels = new_chart(1, len(visible), width, 3.8, sharex=True, sharey=True)
    for panel, size in zip(panels[0], visible, strict=True):
        cells, handles = results.cells(visible=size), {}
        for index, family in enumerate(families):
            for of, entries in by_budget(results, family).items():
                times = [
                    results.mean("seconds_per_decision", e.agent, cells) or np.nan for e in entries
                ]
                means, margins = _bars([results.estimate("gap", e.agent, cells) for e in entries])
                milliseconds = 1000 * np.array(times)
                handles[family] = panel.errorbar(milliseconds, means, margins, **_style(index))
                # Curves are labelled on the left, and single points on the right. The budgets
                # that a plan knows are those of one conveyor.
                if any(of) and results.plan.largest.is_the_papers:
                    label = budget_label(of).removesuffix(" scenarios")
                    shift, side = (-7, "right") if len(entries) > 1 else (7, "left")
                    style = {"textcoords": "offset points", "ha": side, "va": "center", "size": 8}
                    panel.annotate(label, (1000 * times[0], means[0]), (shift, 0), **style)
        panel.margins(x=0.12)
        panel.set(title=f"V = {size}", xscale="log", xlabel="milliseconds per decision")
    panels[0, 0].set(ylabel="gap, %", ylim=(0, None))
    labels = [shorten(family, _LABEL_LENGTH) for family in families]
    figure.legend(handles.values(), labels, loc="outside right upper", frameon=False)
    caption = "Over all other sizes."
    if has_curves:
        caption += " A curve joins the scenario lengths of the budget beside it."
    yield "gap-against-time", caption, figure


def _bars(estimates: list[Estimate | None]) -> tuple[list[float], list[float]]:
    means = [each.mean if each else np.nan for each in estimates]
    return means, [each.high - each.mean if each else np.nan for each in estimates]


def _style(index: int) -> dict[str, str]:
    return {
        "color": LINE_COLORS[index % len(LINE_COLORS)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }
