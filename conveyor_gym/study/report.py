"""A study's report in Markdown, made from its folder alone."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from conveyor_gym.core.setting import COUNTS
from conveyor_gym.errors import MissingExtraError
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.extras import require_extra
from conveyor_gym.files.atomic import write_text
from conveyor_gym.files.text import markdown
from conveyor_gym.study import paper
from conveyor_gym.study.claims import LITTLE, check_claims
from conveyor_gym.study.folder import REPORT
from conveyor_gym.study.plan import Cell, Entry
from conveyor_gym.study.representatives import by_budget, headline_agents, strongest, suggested
from conveyor_gym.study.results import StudyResults, by_line
from conveyor_gym.study.summary import agent_headers, agent_row, axis_labels


def write_report(folder: Path, results: StudyResults) -> list[str]:
    """Writes the report and its figures. Returns what the user should be told."""
    sections = _title, _settings, _what_if, _method, _gaps, _table_2, _claims
    parts = [part for section in sections for part in section(results)]
    remarks = [f"The report is in {folder / REPORT}."]
    try:
        require_extra("report")
    except MissingExtraError as error:
        remarks.append(f"It has no figures. {error}")
    else:
        from conveyor_gym.study.figures import draw_figures

        parts.append("## Figures")
        for name, caption in draw_figures(folder / "figures", results):
            parts += [f"![{name}](figures/{name}.png)", caption]
    write_text(folder / REPORT, "\n\n".join([*parts, *_all_agents(results)]) + "\n")
    return remarks


def _title(results: StudyResults) -> Iterator[str]:
    yield "# Conveyor study"
    if results.finished < results.planned:
        yield f"**Only {results.finished:,} of {results.planned:,} runs are finished.**"


def _method(results: StudyResults) -> Iterator[str]:
    plan = results.plan
    sizes = "; ".join(f"{axis} {', '.join(map(str, values))}" for axis, values in plan.grid.items())
    setting = plan.largest.setting
    lines = "Random lines" if setting.line is None else "One given line"
    yield "## What was run"
    yield (
        f"{results.finished:,} of {results.planned:,} runs are finished. {lines} of "
        f"{setting.boxes:,} boxes in {len(setting.counts)} colors; {sizes}; seed {plan.seed}. "
        f"A gap is the {results.unit} above the {plan.largest.best_name.replace('_', ' ')} in "
        "hindsight, in percent."
    )
    if results.has_intervals:
        yield (
            "All cells share their lines, so differences are paired, and ± is a 95% interval over "
            "lines. A mean over several cells leaves out any line that one has not finished."
        )


def _settings(results: StudyResults) -> Iterator[str]:
    """The answer to "what if": each setting's cost, and what it saves against the first."""
    cells, agents, grid = results.cells(), headline_agents(results), results.plan.grid
    axes = [axis for axis in grid if len(grid[axis]) > 1]
    rows = [
        [
            markdown(agent),
            *(str(cell.sizes()[axis]) for axis in axes),
            *agent_row(results, agent, [cell])[:-2],
            "" if cell == cells[0] else _show(results.saved(agent, cells[:1], [cell]), ".1f"),
        ]
        for agent in agents
        for cell in cells
    ]
    yield f"## {results.unit.title()} in each setting"
    saved = f"{results.unit} saved against the first"
    yield _table(["agent", *axes, *agent_headers(results)[:-2], saved], rows)


def _gaps(results: StudyResults) -> Iterator[str]:
    agents = headline_agents(results)
    yield "## Gaps" + ", over all forks" * (len(results.plan.fork) > 1)
    yield _table(
        [*axis_labels(results.areas()[0]), *map(markdown, agents)],
        [
            [
                *map(str, area.values()),
                *(_show(results.estimate("gap", a, results.cells(**area))) for a in agents),
            ]
            for area in results.areas()
        ],
    )


def _what_if(results: StudyResults) -> Iterator[str]:
    agents, rows = headline_agents(results), []
    for axis, sizes in results.plan.grid.items():
        smallest, *others = sorted(sizes)
        for size in others:
            saved = (_show(results.moves_saved(agent, axis, size)) for agent in agents)
            rows.append([f"{axis} {smallest} to {size}", *saved])
    if rows:
        yield f"## {results.unit.title()} saved on a line"
        yield "Each change is averaged over the study's values of the other sizes."
        yield _table(["change", *map(markdown, agents)], rows)


def _table_2(results: StudyResults) -> Iterator[str]:
    plan, printed = results.plan, paper.table_2()
    areas = [area for area in results.areas() if ("near", 60, *area.values()) in printed]
    families = [family for family in ("near", *paper.VERSIONS) if results.family(family)]
    if not (
        plan.is_papers_problem and areas and families and plan.lines == {"counts": list(COUNTS)}
    ):
        return
    yield "## The paper's Table 2 beside ours"
    yield (
        "The paper's cells are means of 20 runs over F = 2 to 5, on other lines. Without a time "
        "limit of the paper's, our largest budget stands beside its 60 seconds."
        + ("" if sorted(plan.fork) == paper.FORK else " **This study has other forks.**")
    )
    limits = sorted({entry.seconds or 0 for entry in plan.entries} & {1, 10, 60})
    for limit in limits or [60]:
        columns = []
        for family in families:
            ours = [_stand_in(results, family, limit, results.cells(**area)) for area in areas]
            gaps = [
                results.values("gap", e.agent, results.cells(**a))
                for e, a in zip(ours, areas, strict=True)
            ]
            theirs = [
                printed.get((family, limit, a["accessible"], a["visible"]), np.nan) for a in areas
            ]
            columns.append([*map(_show, map(by_line, [*gaps, np.concatenate(gaps)]))])
            columns.append([f"{gap:.2f}".replace("nan", "") for gap in (*theirs, np.mean(theirs))])
        labels = [f"{area['accessible']}, {area['visible']}" for area in areas]
        headers = [header for family in families for header in (family, f"paper, {limit:g} s")]
        yield _table(["A, V", *headers], list(zip([*labels, "mean"], *columns, strict=True)))


def _stand_in(results: StudyResults, family: str, seconds: float, cells: list[Cell]) -> Entry:
    timed = by_budget(results, family).get((seconds, 0))
    entry = suggested(results, timed, cells) if timed else strongest(results, family, cells)
    assert entry is not None
    return entry


def _claims(results: StudyResults) -> Iterator[str]:
    findings = check_claims(results)
    if any(finding.difference for finding in findings):
        yield "## The paper's claims"
        yield (
            "Differences are in points of gap. A claim holds or fails only if its whole interval "
            f"says so. Length matters little if, with 90 scenarios or more, it is within ±{LITTLE}."
        )
        rows = [[f.claim, f.comparison, _show(f.difference, "+.2f"), f.verdict] for f in findings]
        yield _table(["claim", "comparison", "difference", "verdict"], rows)


def _all_agents(results: StudyResults) -> Iterator[str]:
    yield "## Every agent, over all cells"
    yield _table(
        ["agent", "lines", *agent_headers(results)],
        [
            [
                markdown(entry.agent),
                str(entry.episodes),
                *agent_row(results, entry.agent, results.cells()),
            ]
            for entry in results.plan.entries
        ],
    )


def _show(estimate: Estimate | None, style: str = ".2f") -> str:
    return "" if estimate is None else format(estimate, style)


def _table(headers: list[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))
