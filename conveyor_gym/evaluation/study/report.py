"""A study's report in Markdown, made from its folder alone."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from conveyor_gym.errors import MissingExtraError
from conveyor_gym.evaluation.printing import estimate_text, markdown_table
from conveyor_gym.evaluation.study.folder import REPORT
from conveyor_gym.evaluation.study.paper.report import claims_section, table_2_section
from conveyor_gym.evaluation.study.representatives import headline_agents
from conveyor_gym.evaluation.study.results import StudyResults
from conveyor_gym.evaluation.study.summary import agent_headers, agent_row, axis_labels
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.atomic import write_text
from conveyor_gym.support.files.text import markdown


def write_report(folder: Path, results: StudyResults) -> list[str]:
    """Writes the report and its figures. Returns what the user should be told."""
    sections = _title, _settings, _what_if, _method, _gaps, table_2_section, claims_section
    parts = [part for section in sections for part in section(results)]
    remarks = [f"The report is in {folder / REPORT}."]
    try:
        require_extra("report")
    except MissingExtraError as error:
        remarks.append(f"It has no figures. {error}")
    else:
        from conveyor_gym.evaluation.study.figures import draw_figures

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
    rows = []
    for agent, cell in itertools.product(agents, cells):
        sizes = [str(cell.sizes()[axis]) for axis in axes]
        costs = agent_row(results, agent, [cell])[:-2]
        saving = None if cell == cells[0] else results.saved(agent, cells[:1], [cell])
        rows.append([markdown(agent), *sizes, *costs, estimate_text(saving, ".1f")])
    yield f"## {results.unit.title()} in each setting"
    saved = f"{results.unit} saved against the first"
    yield markdown_table(["agent", *axes, *agent_headers(results)[:-2], saved], rows)


def _gaps(results: StudyResults) -> Iterator[str]:
    agents = headline_agents(results)
    yield "## Gaps, over all forks" if len(results.plan.grid["fork"]) > 1 else "## Gaps"
    rows = []
    for area in results.areas():
        gaps = [results.estimate("gap", agent, results.cells(**area)) for agent in agents]
        rows.append([*map(str, area.values()), *map(estimate_text, gaps)])
    yield markdown_table([*axis_labels(results.areas()[0]), *map(markdown, agents)], rows)
    yield from map(markdown, results.notices())


def _what_if(results: StudyResults) -> Iterator[str]:
    agents, rows = headline_agents(results), []
    for axis, sizes in results.plan.grid.items():
        smallest, *others = sorted(sizes)
        for size in others:
            saved = (estimate_text(results.moves_saved(agent, axis, size)) for agent in agents)
            rows.append([f"{axis} {smallest} to {size}", *saved])
    if rows:
        yield f"## {results.unit.title()} saved on a line"
        yield "Each change is averaged over the study's values of the other sizes."
        yield markdown_table(["change", *map(markdown, agents)], rows)


def _all_agents(results: StudyResults) -> Iterator[str]:
    yield "## Every agent, over all cells"
    rows = [
        [markdown(each.agent), str(each.episodes), *agent_row(results, each.agent, results.cells())]
        for each in results.plan.entries
    ]
    yield markdown_table(["agent", "lines", *agent_headers(results)], rows)
