"""A study's results in brief, for the terminal and as JSON."""

from typing import Any

from rich.console import Group
from rich.text import Text

from conveyor_gym.evaluation.table import duration, new_table
from conveyor_gym.files.text import printable
from conveyor_gym.study.claims import check_claims
from conveyor_gym.study.plan import Cell
from conveyor_gym.study.representatives import headline_agents
from conveyor_gym.study.results import StudyResults


def agent_row(results: StudyResults, agent: str, cells: list[Cell]) -> list[str]:
    """Moves, gap and time per decision, as text."""
    moves, gap = (results.estimate(measure, agent, cells) for measure in ("moves", "gap"))
    seconds = results.mean("seconds_per_decision", agent, cells)
    return [
        f"{moves:.1f}" if moves else "",
        f"{gap}" if gap else "",
        "" if seconds is None else duration(seconds),
    ]


def summary_table(results: StudyResults) -> Group:
    """A row for each agent in each cell, or in a large grid for each agent over all cells."""
    cells = results.cells()
    groups = [[cell] for cell in cells] if len(cells) <= 12 else [cells]
    table = new_table("agent", "A", "V", "F", "moves", "gap %", "per decision")
    for agent in headline_agents(results):
        for group in groups:
            sizes = map(str, group[0]) if len(group) == 1 else ["all"] * 3
            table.add_row(Text(printable(agent)), *sizes, *agent_row(results, agent, group))
    return Group(Text(f"{results.finished:,} of {results.planned:,} runs"), table)


def summary_json(results: StudyResults) -> dict[str, Any]:
    rows = []
    for agent in results.plan.agents:
        for cell in results.cells():
            row: dict[str, Any] = {"agent": agent, **cell._asdict()}
            for measure in "moves", "gap":
                estimate = results.estimate(measure, agent, [cell])
                row[measure], row[f"{measure}_ci"] = (
                    estimate and estimate.mean,
                    estimate and estimate.interval,
                )
            rows.append(
                row | {"seconds_per_decision": results.mean("seconds_per_decision", agent, [cell])}
            )
    claims = [
        finding._asdict()
        | {"difference": each and each.mean, "difference_ci": each and each.interval}
        for finding in check_claims(results)
        for each in [finding.difference]
    ]
    return {"runs": results.finished, "planned": results.planned, "cells": rows, "claims": claims}
