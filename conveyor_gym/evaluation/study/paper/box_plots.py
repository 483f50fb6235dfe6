"""The paper's Figures 8 to 14, from a study's runs. A box covers all forks and lines."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from conveyor_gym.agents.scenarios.paper_policy import FEW_SCENARIOS
from conveyor_gym.evaluation.study.paper.benchmark import VERSIONS
from conveyor_gym.evaluation.study.plan import Cell, Entry
from conveyor_gym.evaluation.study.representatives import Limit, budget_label, by_budget, suggested
from conveyor_gym.evaluation.study.results import StudyResults, finite
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart
from conveyor_gym.support.files.text import printable

# The paper's shades for the mean number of scenarios, by their lower bounds.
_SHADES = {90: "white", 40: "0.8", 10: "0.6", 0: "0.4"}
_SHADE_NAMES = ["90 scenarios or more", "40 to 89", "10 to 39", "fewer than 10"]
_DIAMOND = {"marker": "D", "markersize": 4, "markerfacecolor": "k", "markeredgecolor": "white"}
_READING = "Diamonds are means, and whiskers reach the extremes."

Figures = Iterator[tuple[str, str, Figure]]


class Box(NamedTuple):
    label: str
    entry: Entry
    color: str | None = None  #: By default, the shade of its number of scenarios.


#: A panel's title, cells and boxes.
Panel = tuple[str, list[Cell], list[Box]]
#: The boxes of a panel, or what chooses them for its cells.
Boxes = list[Box] | Callable[[list[Cell]], list[Box]]


def box_plots(results: StudyResults) -> Figures:
    gaps = [results.mean("gap", agent, results.cells()) for agent in results.plan.agents]
    has_spread = results.plan.largest.is_the_papers and results.has_intervals
    if not has_spread or all(gap is None for gap in gaps):
        return
    drawn = False
    for figure in (*_lengths(results), *_versions(results), *_against_near(results)):
        drawn = True
        yield figure
    if not drawn or {e.family for e in results.plan.entries} - {"near", "loc-opt", *VERSIONS}:
        yield _all_agents(results)


def _lengths(results: StudyResults) -> Figures:
    for first, (family, name) in zip((8, 10), VERSIONS.items(), strict=True):
        groups = {of: group for of, group in by_budget(results, family).items() if len(group) > 1}
        for visible in sorted(results.plan.grid["visible"]) if groups else []:
            grid = []
            for of, entries in groups.items():
                boxes = [Box(str(entry.length), entry) for entry in entries]
                grid.append(_row(results, visible, budget_label(of), boxes))
            title = f"{name} by scenario length, V = {visible}"
            caption = f"{title}{_like(first, visible)}. {_READING}"
            yield f"{family}-v{visible}", caption, _draw(results, grid, title, "scenario length")


def _versions(results: StudyResults) -> Figures:
    opt, near = (by_budget(results, family) for family in VERSIONS)
    budgets = [of for of in opt if of in near]

    def boxes(of: Limit, cells: list[Cell]) -> list[Box]:
        pairs = zip(VERSIONS.values(), (opt, near), strict=True)
        return [Box(name, suggested(results, groups[of], cells)) for name, groups in pairs]

    for visible in sorted(results.plan.grid["visible"]) if budgets else []:
        grid = [_row(results, visible, budget_label(of), partial(boxes, of)) for of in budgets]
        title = f"StocOpt against StocNear, V = {visible}"
        caption = f"{title}{_like(12, visible)}."
        yield f"versions-v{visible}", caption, _draw(results, grid, title, "")


def _against_near(results: StudyResults) -> Figures:
    opt, near = (by_budget(results, family) for family in VERSIONS)
    if not (results.family("near") and len(opt) > 1):
        return

    def box(of: Limit, cells: list[Cell]) -> Box:
        entry = suggested(results, opt[of], cells)
        drawn = results.mean("scenarios", entry.agent, cells) or 0
        if entry.seconds and drawn < FEW_SCENARIOS and of in near:
            entry = suggested(results, near[of], cells)
        letter = "O" if entry.family == "stoc-opt" else "N"
        return Box(f"{budget_label(of).removesuffix(' scenarios')}\n{letter}", entry)

    rule = Box("near", results.family("near")[0], LINE_COLORS[1])
    grid = _rows_by_visible(results, lambda cells: [rule, *(box(of, cells) for of in opt)])
    title = "The near rule against the stochastic algorithms"
    caption = (
        f"{title}, as in the paper's Figure 14. O is StocOpt. N is StocNear, which the paper's "
        "policy picks where a time limit leaves StocOpt fewer than 10 scenarios."
    )
    yield "against-near", caption, _draw(results, grid, title, "budget a decision")


def _all_agents(results: StudyResults) -> tuple[str, str, Figure]:
    boxes = [
        Box(str(index + 1), entry, LINE_COLORS[index % len(LINE_COLORS)])
        for index, entry in enumerate(results.plan.entries)
    ]
    grid = _rows_by_visible(results, boxes)
    legend = {f"{box.label}: {printable(box.entry.agent)}": box.color or "" for box in boxes}
    return "gaps", f"Each agent's gaps. {_READING}", _draw(results, grid, "Gaps", "agent", legend)


def _row(results: StudyResults, visible: int, label: str, boxes: Boxes) -> list[Panel]:
    """A panel for each accessible area."""
    panels = []
    for accessible in sorted(results.plan.grid["accessible"]):
        cells = results.cells(accessible=accessible, visible=visible)
        own = boxes(cells) if callable(boxes) else boxes
        panels.append((f"A = {accessible}, {label}", cells, own))
    return panels


def _rows_by_visible(results: StudyResults, boxes: Boxes) -> list[list[Panel]]:
    return [_row(results, v, f"V = {v}", boxes) for v in sorted(results.plan.grid["visible"])]


def _like(first: int, visible: int) -> str:
    return f", as in the paper's Figure {first + visible // 20}" if visible in (0, 20) else ""


def _draw(
    results: StudyResults,
    grid: list[list[Panel]],
    title: str,
    label: str,
    legend: dict[str, str] | None = None,
) -> Figure:
    width = len(grid[0]) * max(2.2, 0.3 * len(grid[0][0][2]))
    height = 2.1 * len(grid) + 1.3
    figure, panels = new_chart(len(grid), len(grid[0]), max(width, 7), height, sharey="row")
    for row, contents in zip(panels, grid, strict=True):
        for panel, (heading, cells, boxes) in zip(row, contents, strict=True):
            for position, box in enumerate(boxes):
                _draw_box(panel, position, results, box, cells)
            panel.set_xticks(range(len(boxes)), [box.label for box in boxes], fontsize=9)
            panel.set_title(heading, fontsize=10)
        row[0].set(ylabel="gap, %", ylim=(0, None))
    for panel in panels[-1]:
        panel.set_xlabel(label)
    figure.suptitle(title)
    legend = legend or dict(zip(_SHADE_NAMES, _SHADES.values(), strict=True))
    patches = [Patch(facecolor=color, edgecolor="black") for color in legend.values()]
    columns = 4 if max(map(len, legend)) < 22 else 2
    figure.legend(patches, legend, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _draw_box(
    panel: Any, position: int, results: StudyResults, box: Box, cells: list[Cell]
) -> None:
    drawn = results.mean("scenarios", box.entry.agent, cells) or 0
    shade = next(shade for least, shade in _SHADES.items() if drawn >= least)
    panel.boxplot(
        finite(results.values("gap", box.entry.agent, cells)),
        positions=[position],
        widths=0.6,
        whis=(0, 100),
        showmeans=True,
        patch_artist=True,
        boxprops={"facecolor": box.color or shade},
        medianprops={"color": "black"},
        meanprops=_DIAMOND,
    )
