"""A study's results for people: its report in Markdown, and a summary for the terminal or JSON."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from rich.console import Group
from rich.text import Text

from conveyor_gym.errors import MissingExtraError
from conveyor_gym.evaluation.printing import (
    duration,
    estimate_text,
    group_measures,
    markdown_table,
    measure_text,
    new_table,
)
from conveyor_gym.evaluation.statistics import json_fields
from conveyor_gym.evaluation.study.design import Cell
from conveyor_gym.evaluation.study.folder import REPORT_FILE
from conveyor_gym.evaluation.study.paper.comparison import (
    check_claims,
    claims_section,
    table_2_section,
)
from conveyor_gym.evaluation.study.results import StudyResults, axis_label
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import JsonObject, write_text
from conveyor_gym.support.text import markdown, printable

#: A summary does not list a grid of more cells cell by cell.
_MOST_LISTED_CELLS = 12
#: In a grid of more axes, a summary leaves out those that never change.
_MOST_LISTED_AXES = 3


def write_report(folder: Path, results: StudyResults) -> list[str]:
    """Writes the report and its figures, and returns what the user should be told."""
    paragraphs = [
        *_title(results),
        *_settings_section(results),
        *_savings_section(results),
        *_method_section(results),
        *_gaps_section(results),
        *table_2_section(results),
        *claims_section(results),
    ]
    remarks = [f"The report is in {folder / REPORT_FILE}."]
    try:
        require_extra("report")
    except MissingExtraError as error:
        remarks.append(f"It has no figures. {error}")
    else:
        paragraphs += _figures_section(folder, results)
    paragraphs += _agents_section(results)
    write_text(folder / REPORT_FILE, "\n\n".join(paragraphs) + "\n")
    return remarks


def _title(results: StudyResults) -> Iterator[str]:
    yield "# Conveyor study"
    if results.finished < results.planned:
        yield f"**Only {results.finished:,} of {results.planned:,} runs are finished.**"


def _settings_section(results: StudyResults) -> Iterator[str]:
    """Answers "what if" with each setting's cost, and what it saves against the first."""
    cells = results.cells()
    axes = results.design.varied_axes
    rows = []
    for agent, cell in itertools.product(results.headline_agents(), cells):
        sizes = [str(cell.sizes()[axis]) for axis in axes]
        saved = None
        if cell != cells[0]:
            saved = results.saved(agent, before=cells[:1], after=[cell])
        measures = _measure_texts(results, agent, [cell])
        rows.append([markdown(agent), *sizes, *measures, estimate_text(saved, ".1f")])
    measure_headers = group_measures(results.design.measures)
    headers = ["agent", *axes, *measure_headers, f"{results.unit} saved against the first"]
    yield f"## {results.unit.title()} in each setting"
    yield markdown_table(headers, rows)


def _savings_section(results: StudyResults) -> Iterator[str]:
    """Shows what each larger size saves against the smallest of its axis."""
    agents = results.headline_agents()
    rows = []
    for axis, sizes in results.design.grid.items():
        smallest, *others = sorted(sizes)
        for size in others:
            savings = [results.saved_by_size(agent, axis, size) for agent in agents]
            rows.append([f"{axis} {smallest} to {size}", *map(estimate_text, savings)])
    if rows:
        yield f"## {results.unit.title()} saved on a line"
        yield "Each change is averaged over the study's values of the other sizes."
        yield markdown_table(["change", *map(markdown, agents)], rows)


def _method_section(results: StudyResults) -> Iterator[str]:
    design = results.design
    setting = design.largest.setting
    lines = "Random lines"
    if setting.line is not None:
        lines = "One given line"
    axes = [f"{axis} {', '.join(map(str, values))}" for axis, values in design.grid.items()]
    best = design.largest.best_name.replace("_", " ")
    yield "## What was run"
    yield (
        f"{results.finished:,} of {results.planned:,} runs are finished. {lines} of "
        f"{setting.boxes:,} boxes in {len(setting.counts)} colors; {'; '.join(axes)}; "
        f"seed {design.seed}. A gap is the {results.unit} above the {best} in hindsight, "
        "in percent."
    )
    if results.has_intervals:
        yield (
            "All cells share their lines, so differences are paired, and ± is a 95% interval over "
            "lines. A mean over several cells leaves out any line that one has not finished."
        )


def _gaps_section(results: StudyResults) -> Iterator[str]:
    agents = results.headline_agents()
    areas = results.areas()
    rows = []
    for area in areas:
        gaps = [results.estimate("gap", agent, results.cells(**area)) for agent in agents]
        rows.append([*map(str, area.values()), *map(estimate_text, gaps)])
    if "fork" in results.design.varied_axes:
        yield "## Gaps, over all forks"
    else:
        yield "## Gaps"
    yield markdown_table([*map(axis_label, areas[0]), *map(markdown, agents)], rows)
    yield from map(markdown, results.notices())


def _figures_section(folder: Path, results: StudyResults) -> Iterator[str]:
    """Saves the figures, and shows each with its caption. It needs the extra `report`."""
    from conveyor_gym.evaluation.study.figures import draw_figures

    yield "## Figures"
    for name, caption in draw_figures(folder / "figures", results):
        yield f"![{name}](figures/{name}.png)"
        yield caption


def _agents_section(results: StudyResults) -> Iterator[str]:
    rows = []
    for entry in results.design.entries:
        texts = _agent_texts(results, entry.agent, results.cells())
        rows.append([markdown(entry.agent), str(entry.episodes), *texts])
    yield "## Every agent, over all cells"
    yield markdown_table(["agent", "lines", *_agent_headers(results)], rows)


def summary_table(results: StudyResults) -> Group:
    """Lays out a row for each agent in each cell, or in a large grid over all cells."""
    cells = results.cells()
    axes = list(results.design.grid)
    if len(axes) > _MOST_LISTED_AXES:
        axes = results.design.varied_axes

    table = new_table("agent", *map(axis_label, axes), *_agent_headers(results))
    for agent in results.headline_agents():
        name = Text(printable(agent))
        if len(cells) > _MOST_LISTED_CELLS:
            table.add_row(name, *["all"] * len(axes), *_agent_texts(results, agent, cells))
            continue
        for cell in cells:
            sizes = [str(cell.sizes()[axis]) for axis in axes]
            table.add_row(name, *sizes, *_agent_texts(results, agent, [cell]))
    title = Text(f"{results.finished:,} of {results.planned:,} runs")
    return Group(title, table, *map(Text, results.notices()))


def summary_json(results: StudyResults) -> JsonObject:
    """Gives what `conveyor-gym study --json` prints."""
    rows = []
    for agent, cell in itertools.product(results.design.agents, results.cells()):
        row: JsonObject = {"agent": agent, **cell.sizes()}
        for measure in [*results.design.measures, "gap"]:
            row |= json_fields(measure, results.estimate(measure, agent, [cell]))
        row["seconds_per_decision"] = results.mean("seconds_per_decision", agent, [cell])
        rows.append(row)
    claims = [
        finding._asdict() | json_fields("difference", finding.difference)
        for finding in check_claims(results)
    ]
    return {
        "runs": results.finished,
        "planned": results.planned,
        "cells": rows,
        "claims": claims,
        "notices": results.notices(),
    }


def _agent_headers(results: StudyResults) -> list[str]:
    return [*group_measures(results.design.measures), "gap %", "per decision"]


def _agent_texts(results: StudyResults, agent: str, cells: list[Cell]) -> list[str]:
    """Writes an agent's means over these cells, to stand under `_agent_headers`."""
    gap = estimate_text(results.estimate("gap", agent, cells))
    seconds = results.mean("seconds_per_decision", agent, cells)
    time = ""
    if seconds is not None:
        time = duration(seconds)
    return [*_measure_texts(results, agent, cells), gap, time]


def _measure_texts(results: StudyResults, agent: str, cells: list[Cell]) -> list[str]:
    """Writes an agent's mean of each measure over these cells. Shares have no intervals."""
    texts = []
    for heading, names in group_measures(results.design.measures).items():
        if names == [heading]:
            texts.append(estimate_text(results.estimate(heading, agent, cells), ".1f"))
        else:
            texts.append(measure_text({name: results.mean(name, agent, cells) for name in names}))
    return texts
