"""A study's figures: what each size saves, and gap against time. The box plots are in `paper`."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.study.design import Cell
from conveyor_gym.evaluation.study.paper.box_plots import ReportFigure, box_plots
from conveyor_gym.evaluation.study.results import Budget, StudyResults, axis_label
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart
from conveyor_gym.support.text import shorten

_MARKERS = "os^Dv"
#: A longer name in a legend, such as a file's path, would leave no room for the chart.
_LONGEST_LABEL = 44
#: How far a label stands from its point, in typographic points.
_LABEL_OFFSET = 7


def draw_figures(folder: Path, results: StudyResults) -> Iterator[tuple[str, str]]:
    """Saves each figure that the runs allow, and yields its name and caption."""
    figures = itertools.chain(_savings(results), _gap_against_time(results), box_plots(results))
    for name, caption, figure in figures:
        save_chart(figure, folder / f"{name}.png")
        yield name, caption


def _savings(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws what each agent saves by each size, in a panel for each size that is varied."""
    axes = results.design.varied_axes
    if not axes:
        return
    agents = results.headline_agents()
    figure, panels = new_chart(1, len(axes), width=3.2 * len(axes) + 2.5, height=3.4, sharey=True)
    for panel, axis in zip(panels[0], axes, strict=True):
        sizes = sorted(results.design.grid[axis])
        curves = []
        for index, agent in enumerate(agents):
            savings = [results.saved_by_size(agent, axis, size) for size in sizes]
            curves.append(_draw_curve(panel, index, sizes, savings, cap_size=3))
        label = axis
        if axis_label(axis) != axis:
            label += f" ({axis_label(axis)})"
        panel.set(xlabel=label, xticks=sizes)
    panels[0, 0].set_ylabel(f"{results.unit} saved on a line")
    _add_legend(figure, curves, agents)

    caption = f"{results.unit.title()} saved against the smallest size"
    if results.has_intervals:
        caption += ", with paired 95% intervals"
    yield ReportFigure(f"{results.unit}-saved", f"{caption}.", figure)


def _gap_against_time(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws each agent's gap against its time, in a panel for each visible area."""
    gaps = [results.estimate("gap", agent, results.cells()) for agent in results.design.agents]
    if not any(gaps):
        return
    visible_areas = sorted(results.design.grid["visible"])
    families = results.families()
    width = 4.2 * len(visible_areas) + 2
    figure, panels = new_chart(1, len(visible_areas), width, height=3.8, sharex=True, sharey=True)
    for panel, visible in zip(panels[0], visible_areas, strict=True):
        cells = results.cells(visible=visible)
        curves = [
            _draw_family(panel, index, results, family, cells)
            for index, family in enumerate(families)
        ]
        panel.margins(x=0.12)
        panel.set(title=f"V = {visible}", xscale="log", xlabel="milliseconds per decision")
    panels[0, 0].set(ylabel="gap, %", ylim=(0, None))
    _add_legend(figure, curves, families)

    caption = "Over all other sizes."
    groups = [group for family in families for group in results.by_budget(family).values()]
    if any(len(group) > 1 for group in groups):
        caption += " A curve joins the scenario lengths of the budget beside it."
    yield ReportFigure("gap-against-time", caption, figure)


def _draw_family(
    panel: Axes, index: int, results: StudyResults, family: str, cells: list[Cell]
) -> ErrorbarContainer:
    """Draws a curve of gap against time for each budget, and returns one for the legend."""
    curves = []
    for budget, entries in results.by_budget(family).items():
        milliseconds = []
        gaps = []
        for entry in entries:
            seconds = results.mean("seconds_per_decision", entry.agent, cells) or np.nan
            milliseconds.append(1000 * seconds)
            gaps.append(results.estimate("gap", entry.agent, cells))
        curves.append(_draw_curve(panel, index, milliseconds, gaps))
        # The budgets that a design knows are those of one conveyor.
        if budget != Budget() and results.design.largest.is_the_papers and gaps[0]:
            first_point = (milliseconds[0], gaps[0].mean)
            _label_point(panel, budget.short_label, first_point, starts_curve=len(entries) > 1)
    return curves[-1]


def _add_legend(figure: Figure, curves: list[ErrorbarContainer], names: list[str]) -> None:
    labels = [shorten(name, _LONGEST_LABEL) for name in names]
    # Matplotlib documents such containers as handles, but its type hints have only artists.
    figure.legend(curves, labels, loc="outside right upper", frameon=False)  # type: ignore[call-overload]


def _label_point(panel: Axes, label: str, point: tuple[float, float], starts_curve: bool) -> None:
    """Writes a label on the left of a curve, or on the right of a single point."""
    offset = _LABEL_OFFSET
    alignment = "left"
    if starts_curve:
        offset = -_LABEL_OFFSET
        alignment = "right"
    panel.annotate(
        label, point, (offset, 0), textcoords="offset points", ha=alignment, va="center", size=8
    )


def _draw_curve(
    panel: Axes,
    index: int,
    positions: Sequence[float],
    estimates: Sequence[Estimate | None],
    cap_size: float | None = None,
) -> ErrorbarContainer:
    """Draws estimates with their intervals, in the color and the marker of this `index`."""
    means = np.full(len(estimates), np.nan)
    margins = np.full(len(estimates), np.nan)
    for place, estimate in enumerate(estimates):
        if estimate is not None:
            means[place] = estimate.mean
            margins[place] = estimate.high - estimate.mean
    return panel.errorbar(
        positions,
        means,
        margins,
        capsize=cap_size,
        color=LINE_COLORS[index % len(LINE_COLORS)],
        marker=_MARKERS[index % len(_MARKERS)],
    )
