"""A study's results in brief, for the terminal and as JSON."""

from collections.abc import Iterable
from typing import Any

from rich.console import Group
from rich.text import Text

from conveyor_gym.evaluation.printing import duration, group_measures, measure_text, new_table
from conveyor_gym.evaluation.statistics import json_fields
from conveyor_gym.evaluation.study.paper.claims import check_claims
from conveyor_gym.evaluation.study.plan import Cell
from conveyor_gym.evaluation.study.representatives import headline_agents
from conveyor_gym.evaluation.study.results import StudyResults
from conveyor_gym.support.files.text import printable

_LETTERS = {"accessible": "A", "visible": "V", "fork": "F"}
#: A grid of more cells is not listed cell by cell.
_FEW_CELLS = 12


def axis_labels(axes: Iterable[str]) -> list[str]:
    return [_LETTERS.get(axis, axis) for axis in axes]


def agent_headers(results: StudyResults) -> list[str]:
    return [*group_measures(results.plan.measures), "gap %", "per decision"]


def agent_row(results: StudyResults, agent: str, cells: list[Cell]) -> list[str]:
    """The cells under `agent_headers`, as text."""
    row = []
    for heading, names in group_measures(results.plan.measures).items():
        if heading in names:
            estimate = results.estimate(heading, agent, cells)
            row.append(f"{estimate:.1f}" if estimate else "")
        else:
            row.append(measure_text({name: results.mean(name, agent, cells) for name in names}))
    gap = results.estimate("gap", agent, cells)
    seconds = results.mean("seconds_per_decision", agent, cells)
    return [*row, f"{gap}" if gap else "", "" if seconds is None else duration(seconds)]


def summary_table(results: StudyResults) -> Group:
    """A row for each agent in each cell, or in a large grid for each agent over all cells."""
    cells, grid = results.cells(), results.plan.grid
    groups = [[cell] for cell in cells] if len(cells) <= _FEW_CELLS else [cells]
    # Where there is much to show, the sizes that never change are left out.
    axes = [axis for axis in grid if len(grid[axis]) > 1 or len(grid) <= 3]
    table = new_table("agent", *axis_labels(axes), *agent_headers(results))
    for agent in headline_agents(results):
        for group in groups:
            sizes = [str(group[0].sizes()[axis]) if len(group) == 1 else "all" for axis in axes]
            table.add_row(Text(printable(agent)), *sizes, *agent_row(results, agent, group))
    return Group(
        Text(f"{results.finished:,} of {results.planned:,} runs"),
        table,
        *map(Text, results.notices()),
    )


def summary_json(results: StudyResults) -> dict[str, Any]:
    rows = []
    for agent in results.plan.agents:
        for cell in results.cells():
            row: dict[str, Any] = {"agent": agent, **cell.sizes()}
            for measure in *results.plan.measures, "gap":
                row |= json_fields(measure, results.estimate(measure, agent, [cell]))
            row["seconds_per_decision"] = results.mean("seconds_per_decision", agent, [cell])
            rows.append(row)
    claims = [
        finding._asdict() | json_fields("difference", finding.difference)
        for finding in check_claims(results)
    ]
    totals = {"runs": results.finished, "planned": results.planned}
    return totals | {"cells": rows, "claims": claims, "notices": results.notices()}
