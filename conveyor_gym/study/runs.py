"""The rows of runs.csv, as a study writes them and as a spreadsheet may save them again."""

import re
from pathlib import Path
from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.files.text import csv_cell, csv_text
from conveyor_gym.logs.decoding import decode
from conveyor_gym.logs.delimited import text_rows
from conveyor_gym.logs.headers import words
from conveyor_gym.study.plan import Cell, Job, Plan


class Run(NamedTuple):
    moves: int
    optimum: int | None
    scenarios: float | None  #: The mean over the decisions that drew any.
    seconds_per_decision: float


COLUMNS = ["agent", *Cell._fields, "episode", *Run._fields]


def format_run(job: Job, run: Run) -> str:
    scenarios = None if run.scenarios is None else round(run.scenarios, 2)
    time = f"{run.seconds_per_decision:.9f}"
    return csv_text([[job.agent, *job.cell, job.episode, run.moves, run.optimum, scenarios, time]])


def parse_runs(path: Path, plan: Plan) -> tuple[dict[Job, Run], list[str]]:
    """The finished runs, and the names of any columns that someone has added."""
    try:
        rows = text_rows(decode(_whole_rows(path), None)[0], "agent")
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    if not rows:
        return {}, []
    header = ["_".join(words(cell)) for cell in rows[0].cells]
    if missing := [name for name in COLUMNS if name not in header]:
        raise InputError(f'{path} has no column "{missing[0]}" in its first row.')

    names = {
        cell: agent for agent in plan.agents for cell in (agent.strip(), csv_cell(agent).strip())
    }
    jobs, runs = set(plan.jobs()), dict[Job, Run]()
    for row in rows[1:]:
        cells = dict(zip(header, map(str.strip, row.cells), strict=False))
        try:
            job, run = _parse(
                names[cells["agent"]], *(_number(cells[name]) for name in COLUMNS[1:])
            )
            if job not in jobs:
                raise KeyError(job)
        except (ValueError, KeyError) as error:
            raise InputError(
                f"Row {row.number} of {path} is no run of this study ({error!r}). "
                "Delete the row to have its run played again."
            ) from None
        runs.setdefault(job, run)
    return runs, [name for name in header if name and name not in COLUMNS]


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


def _parse(agent: str, *numbers: float | None) -> tuple[Job, Run]:
    *counts, optimum, scenarios, seconds = numbers
    whole = [int(count) for count in counts if count is not None and count.is_integer()]
    if len(whole) < len(counts) or seconds is None:
        raise ValueError("a cell is empty, or no whole number")
    accessible, visible, fork, episode, moves = whole
    run = Run(moves, None if optimum is None else int(optimum), scenarios, seconds)
    return Job(agent, Cell(accessible, visible, fork), episode), run
