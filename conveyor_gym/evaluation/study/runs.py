"""The rows of runs.csv, as a study writes them and as a spreadsheet may save them again."""

import re
from pathlib import Path
from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.study.plan import Cell, Job, Plan
from conveyor_gym.plant.logs.delimited import decode, text_rows
from conveyor_gym.plant.logs.headings import words
from conveyor_gym.support.files.text import csv_cell, csv_text


class Run(NamedTuple):
    measures: dict[str, float]  #: As `Problem.measure` gives them.
    best: int | None  #: The cost in hindsight: the optimum, or the best known.
    scenarios: float | None  #: The mean over the decisions that drew any.
    seconds_per_decision: float


def columns(plan: Plan) -> list[str]:
    results = *plan.measures, plan.largest.best_name, "scenarios", "seconds_per_decision"
    return ["agent", *plan.grid, "episode", *results]


def format_run(plan: Plan, job: Job, run: Run) -> str:
    scenarios = None if run.scenarios is None else round(run.scenarios, 2)
    measures = {name: round(value, 4) for name, value in run.measures.items()}
    results = *map(measures.get, plan.measures), run.best, scenarios
    row = job.agent, *job.cell.sizes().values(), job.episode, *results
    return csv_text([[*row, f"{run.seconds_per_decision:.9f}"]])


def parse_runs(path: Path, plan: Plan) -> tuple[dict[Job, Run], list[str]]:
    """The finished runs, and the names of any columns that someone has added."""
    try:
        rows = text_rows(decode(_whole_rows(path))[0], "agent")
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    if not rows:
        return {}, []
    header = ["_".join(words(cell)) for cell in rows[0].cells]
    wanted = columns(plan)
    if missing := [name for name in wanted if name not in header]:
        raise InputError(f'{path} has no column "{missing[0]}" in its first row.')

    names = {
        cell: agent for agent in plan.agents for cell in (agent.strip(), csv_cell(agent).strip())
    }
    jobs, runs = set(plan.jobs()), dict[Job, Run]()
    for row in rows[1:]:
        cells = dict(zip(header, map(str.strip, row.cells), strict=False))
        try:
            numbers = {name: _number(cells[name]) for name in wanted[1:]}
            job, run = _parse(plan, names[cells["agent"]], numbers)
            if job not in jobs:
                raise KeyError(job)
        except (ValueError, KeyError) as error:
            raise InputError(
                f"Row {row.number} of {path} is no run of this study ({error!r}). "
                "Delete the row to have its run played again."
            ) from None
        runs.setdefault(job, run)
    return runs, [name for name in header if name and name not in wanted]


def _whole_rows(path: Path) -> bytes:
    """The file without a last row that was cut short. A whole row ends with nine decimals."""
    data = path.read_bytes() if path.exists() else b""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):  # UTF-16 is never the study's own writing.
        return data
    end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    return data if re.search(rb'\.\d{9}"?$', data[end:]) else data[:end]


def _number(text: str) -> float | None:
    if text and not re.fullmatch(r"\d+([.,]\d*)?([eE][-+]?\d\d?)?", text):
        raise ValueError(f"{text} is no number")
    return float(text.replace(",", ".")) if text else None


def _parse(plan: Plan, agent: str, numbers: dict[str, float | None]) -> tuple[Job, Run]:
    def whole(name: str) -> int:
        if (number := numbers[name]) is None or not number.is_integer():
            raise ValueError(f"{name} is empty, or no whole number")
        return int(number)

    if (seconds := numbers["seconds_per_decision"]) is None:
        raise ValueError("seconds_per_decision is empty")
    best, unit = plan.largest.best_name, plan.largest.unit
    measures = {name: n for name in plan.measures if (n := numbers[name]) is not None}
    measures |= {unit: whole(unit), "moves": whole("moves")}
    hindsight = None if numbers[best] is None else whole(best)
    cell = Cell.of({axis: whole(axis) for axis in plan.grid})
    job = Job(agent, cell, whole("episode"))
    return job, Run(measures, hindsight, numbers["scenarios"], seconds)
