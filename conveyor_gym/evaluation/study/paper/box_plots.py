"""The paper's Figures 8 to 14, from a study's runs. A box covers all forks and lines."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from conveyor_gym.agents.stoc_opt import FEW_SCENARIOS
from conveyor_gym.evaluation.study.design import Cell, Entry
from conveyor_gym.evaluation.study.paper.benchmark import VERSIONS
from conveyor_gym.evaluation.study.results import Budget, StudyResults, finite
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart
from conveyor_gym.support.text import printable

#: The numbers of the paper's figures, by the visible area that they show.
_LENGTH_FIGURES = {"stoc-opt": {0: 8, 20: 9}, "stoc-near": {0: 10, 20: 11}}
_VERSION_FIGURES = {0: 12, 20: 13}
#: What Figure 14 calls the two versions.
_LETTERS = {"stoc-opt": "O", "stoc-near": "N"}
_DIAMOND = {"marker": "D", "markersize": 4, "markerfacecolor": "k", "markeredgecolor": "white"}
_HOW_TO_READ = "Diamonds are means, and whiskers reach the extremes."
#: A legend with a longer label has two columns in place of four.
_LONGEST_SHORT_LABEL = 21


class ReportFigure(NamedTuple):
    """A figure of a report, with the name of its file and its caption."""

    name: str
    caption: str
    figure: Figure


class _Shade(NamedTuple):
    """The paper's gray for a box whose agent drew at least so many scenarios on average."""

    least_scenarios: int
    color: str
    label: str


_SHADES = [
    _Shade(90, "white", "90 scenarios or more"),
    _Shade(40, "0.8", "40 to 89"),
    _Shade(10, "0.6", "10 to 39"),
    _Shade(0, "0.4", "fewer than 10"),
]


class _GapBox(NamedTuple):
    """The box of one entry's gaps. With no color, it gets the shade of its scenarios."""

    label: str
    entry: Entry
    color: str | None = None


class _Panel(NamedTuple):
    """A chart of the gaps in some cells. Its boxes are added after it is made."""

    title: str
    cells: list[Cell]
    boxes: list[_GapBox]


def box_plots(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws the paper's figures that the runs allow, and one of all agents if those omit any."""
    design = results.design
    has_gaps = any(
        results.mean("gap", agent, results.cells()) is not None for agent in design.agents
    )
    if not (design.largest.is_the_papers and results.has_intervals and has_gaps):
        return
    figures = [*_lengths(results), *_versions(results), *_against_near(results)]
    yield from figures
    other_families = set(results.families()) - {"near", "loc-opt", *VERSIONS}
    if other_families or not figures:
        yield _all_agents(results)


def _lengths(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws Figures 8 to 11: each version's gaps by scenario length."""
    for family, name in VERSIONS.items():
        groups = results.by_budget(family)
        budgets = [budget for budget, entries in groups.items() if len(entries) > 1]
        if not budgets:
            continue
        for visible in sorted(results.design.grid["visible"]):
            rows = []
            for budget in budgets:
                row = _empty_row(results, visible, budget.label)
                for panel in row:
                    panel.boxes.extend(_GapBox(str(each.length), each) for each in groups[budget])
                rows.append(row)
            title = f"{name} by scenario length, V = {visible}"
            caption = f"{_cite(title, _LENGTH_FIGURES[family].get(visible))} {_HOW_TO_READ}"
            figure = _draw(results, rows, title, "scenario length")
            yield ReportFigure(f"{family}-v{visible}", caption, figure)


def _versions(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws Figures 12 and 13: StocOpt beside StocNear, at each budget that both have."""
    groups = {family: results.by_budget(family) for family in VERSIONS}
    budgets = [budget for budget in groups["stoc-opt"] if budget in groups["stoc-near"]]
    if not budgets:
        return
    for visible in sorted(results.design.grid["visible"]):
        rows = []
        for budget in budgets:
            row = _empty_row(results, visible, budget.label)
            for panel in row:
                for family, name in VERSIONS.items():
                    entry = results.suggested(groups[family][budget], panel.cells)
                    panel.boxes.append(_GapBox(name, entry))
            rows.append(row)
        title = f"StocOpt against StocNear, V = {visible}"
        caption = _cite(title, _VERSION_FIGURES.get(visible))
        yield ReportFigure(f"versions-v{visible}", caption, _draw(results, rows, title, ""))


def _against_near(results: StudyResults) -> Iterator[ReportFigure]:
    """Draws Figure 14: the near rule beside the paper's policy at each budget."""
    budgets = list(results.by_budget("stoc-opt"))
    if not results.family("near") or len(budgets) < 2:
        return
    near_rule = _GapBox("near", results.family("near")[0], LINE_COLORS[1])
    rows = _empty_rows_by_visible(results)
    for row in rows:
        for panel in row:
            panel.boxes.append(near_rule)
            for budget in budgets:
                entry = _choice_of_papers_policy(results, budget, panel.cells)
                label = f"{budget.short_label}\n{_LETTERS[entry.family]}"
                panel.boxes.append(_GapBox(label, entry))
    title = "The near rule against the stochastic algorithms"
    caption = (
        f"{_cite(title, 14)} O is StocOpt. N is StocNear, which the paper's "
        "policy picks where a time limit leaves StocOpt fewer than 10 scenarios."
    )
    yield ReportFigure("against-near", caption, _draw(results, rows, title, "budget a decision"))


def _choice_of_papers_policy(results: StudyResults, budget: Budget, cells: list[Cell]) -> Entry:
    """Chooses StocOpt, or StocNear where the time limit leaves StocOpt too few scenarios."""
    stoc_opt = results.suggested(results.by_budget("stoc-opt")[budget], cells)
    has_too_few = stoc_opt.seconds and results.scenarios_drawn(stoc_opt, cells) < FEW_SCENARIOS
    stoc_nears = results.by_budget("stoc-near").get(budget)
    if has_too_few and stoc_nears:
        return results.suggested(stoc_nears, cells)
    return stoc_opt


def _all_agents(results: StudyResults) -> ReportFigure:
    """Draws a numbered box for each agent, and names them in the legend."""
    boxes = []
    legend = {}
    for index, entry in enumerate(results.design.entries):
        color = LINE_COLORS[index % len(LINE_COLORS)]
        boxes.append(_GapBox(str(index + 1), entry, color))
        legend[f"{index + 1}: {printable(entry.agent)}"] = color
    rows = _empty_rows_by_visible(results)
    for row in rows:
        for panel in row:
            panel.boxes.extend(boxes)
    figure = _draw(results, rows, "Gaps", "agent", legend)
    return ReportFigure("gaps", f"Each agent's gaps. {_HOW_TO_READ}", figure)


def _empty_row(results: StudyResults, visible: int, label: str) -> list[_Panel]:
    """Makes a panel with no boxes for each accessible area."""
    panels = []
    for accessible in sorted(results.design.grid["accessible"]):
        cells = results.cells(accessible=accessible, visible=visible)
        panels.append(_Panel(f"A = {accessible}, {label}", cells, boxes=[]))
    return panels


def _empty_rows_by_visible(results: StudyResults) -> list[list[_Panel]]:
    visible_areas = sorted(results.design.grid["visible"])
    return [_empty_row(results, visible, f"V = {visible}") for visible in visible_areas]


def _cite(title: str, figure_number: int | None) -> str:
    """Makes a sentence of a title, which names the paper's figure if it has one like it."""
    if figure_number is None:
        return f"{title}."
    return f"{title}, as in the paper's Figure {figure_number}."


def _draw(
    results: StudyResults,
    rows: list[list[_Panel]],
    title: str,
    x_label: str,
    legend: dict[str, str] | None = None,
) -> Figure:
    """Draws rows of panels. The `legend` has a color for each label, and by default the shades."""
    columns = len(rows[0])
    panel_width = max(2.2, 0.3 * len(rows[0][0].boxes))
    width = max(columns * panel_width, 7)
    height = 2.1 * len(rows) + 1.3
    figure, charts = new_chart(len(rows), columns, width, height, sharey="row")
    for row_of_charts, row in zip(charts, rows, strict=True):
        for chart, panel in zip(row_of_charts, row, strict=True):
            _draw_panel(chart, results, panel)
        row_of_charts[0].set(ylabel="gap, %", ylim=(0, None))
    for chart in charts[-1]:
        chart.set_xlabel(x_label)
    figure.suptitle(title)

    if legend is None:
        legend = {shade.label: shade.color for shade in _SHADES}
    patches = [Patch(facecolor=color, edgecolor="black") for color in legend.values()]
    legend_columns = 4
    if max(map(len, legend)) > _LONGEST_SHORT_LABEL:
        legend_columns = 2
    figure.legend(patches, legend, loc="outside lower center", ncols=legend_columns, frameon=False)
    return figure


def _draw_panel(chart: Axes, results: StudyResults, panel: _Panel) -> None:
    for position, box in enumerate(panel.boxes):
        drawn = results.scenarios_drawn(box.entry, panel.cells)
        shade = next(shade for shade in _SHADES if drawn >= shade.least_scenarios)
        chart.boxplot(
            finite(results.values("gap", box.entry.agent, panel.cells)),
            positions=[position],
            widths=0.6,
            whis=(0, 100),
            showmeans=True,
            patch_artist=True,
            boxprops={"facecolor": box.color or shade.color},
            medianprops={"color": "black"},
            meanprops=_DIAMOND,
        )
    chart.set_xticks(range(len(panel.boxes)), [box.label for box in panel.boxes], fontsize=9)
    chart.set_title(panel.title, fontsize=10)
