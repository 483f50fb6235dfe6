"""A study's folder: its settings, and a log of runs that survives a kill or a full disk."""

import csv
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.files.archive import check_format
from conveyor_gym.files.atomic import write_text
from conveyor_gym.files.lock import folder_lock
from conveyor_gym.files.text import csv_cell, csv_text
from conveyor_gym.study.plan import Cell, Job, Plan
from conveyor_gym.version import __version__

FORMAT = "conveyor-gym study"
VERSION = 1
SETTINGS, RUNS, REPORT = "study.json", "runs.csv", "report.md"
COLUMNS = [
    "agent",
    *Cell._fields,
    "episode",
    "moves",
    "optimum",
    "scenarios",
    "seconds_per_decision",
]

# A row ends with a time of nine decimals, so a row that was cut short can be told from a whole one.
_WHOLE_ROW = re.compile(r"\.\d{9}$")


class Run(NamedTuple):
    moves: int
    optimum: int | None
    scenarios: float | None  #: The mean over the decisions that drew any.
    seconds_per_decision: float


def read_plan(folder: Path) -> Plan:
    path = folder / SETTINGS
    if not path.is_file():
        raise InputError(f"{folder} holds no study: it has no {SETTINGS}.")
    try:
        stored = json.loads(path.read_bytes())
        check_format(path, stored, FORMAT, VERSION)
        return Plan.from_dict(stored["plan"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from error


def read_runs(folder: Path, plan: Plan) -> dict[Job, Run]:
    """The finished runs. A last row that was cut short is not one."""
    path = folder / RUNS
    if not path.exists():
        return {}
    *lines, last = re.split(r"\r\n?|\n", path.read_bytes().decode("utf-8-sig", "replace"))
    lines += [last] if _WHOLE_ROW.search(last) else []
    names, jobs = {csv_cell(name): name for name in plan.agents}, set(plan.jobs())
    runs: dict[Job, Run] = {}
    for number, row in enumerate(csv.reader(line.replace("\0", "") for line in lines), start=1):
        if not any(map(str.strip, row)) or row == COLUMNS:
            continue
        try:
            job, run = _parse(row, names)
        except (ValueError, KeyError):
            job = None
        if job is None or job not in jobs:
            raise InputError(
                f"Row {number} of {path} is no run of this study. The file must stay UTF-8 with "
                f"commas and the columns {', '.join(COLUMNS)}. Delete a row to have it run again."
            )
        runs.setdefault(job, run)
    return runs


def check_same_study(folder: Path, plan: Plan) -> None:
    if (folder / SETTINGS).exists():
        if differences := read_plan(folder).differences(plan):
            raise InputError(
                f"{folder} holds a study with other {' and '.join(differences)}, as its "
                f"{SETTINGS} shows. Options that are left out count as their defaults. "
                "Choose another folder, or give --out alone to go on with that one."
            )
    elif taken := [name for name in (RUNS, REPORT) if (folder / name).exists()]:
        raise InputError(f"{folder} has a {taken[0]} but no {SETTINGS}. Choose another folder.")


@contextmanager
def open_study(folder: Path, plan: Plan) -> Iterator[tuple[set[Job], Callable[[Job, Run], None]]]:
    """Holds the folder. Yields the finished jobs, and a function that logs one more."""
    with folder_lock(folder, "study"):
        check_same_study(folder, plan)
        if not (folder / SETTINGS).exists():
            header = {"format": FORMAT, "version": VERSION, "package_version": __version__}
            write_text(folder / SETTINGS, json.dumps({**header, "plan": plan.to_dict()}, indent=1))
        runs = read_runs(folder, plan)
        _tidy(folder / RUNS, plan, runs)
        with (folder / RUNS).open("ab", buffering=0) as file:

            def log(job: Job, run: Run) -> None:
                row = _row(job, run).encode()
                try:
                    while row:
                        row = row[file.write(row) :]
                    os.fsync(file.fileno())
                except OSError as error:
                    error.filename = file.name
                    raise
                runs[job] = run

            yield set(runs), log
        _tidy(folder / RUNS, plan, runs)


def _tidy(path: Path, plan: Plan, runs: dict[Job, Run]) -> None:
    """Leaves whole rows only, in the plan's order."""
    text = csv_text([COLUMNS]) + "".join(_row(job, runs[job]) for job in plan.jobs() if job in runs)
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def _row(job: Job, run: Run) -> str:
    scenarios = None if run.scenarios is None else round(run.scenarios, 2)
    time = f"{run.seconds_per_decision:.9f}"
    return csv_text([[job.agent, *job.cell, job.episode, run.moves, run.optimum, scenarios, time]])


def _parse(row: list[str], names: dict[str, str]) -> tuple[Job, Run]:
    agent, accessible, visible, fork, episode, moves, optimum, scenarios, seconds = row
    job = Job(names[agent], Cell(int(accessible), int(visible), int(fork)), int(episode))
    solved, drawn = int(optimum) if optimum else None, float(scenarios) if scenarios else None
    return job, Run(int(moves), solved, drawn, float(seconds))
