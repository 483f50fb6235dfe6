"""A study's folder: its settings, and a log of runs that survives a kill or a full disk."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.study.plan import Entry, Job, Plan
from conveyor_gym.evaluation.study.runs import Run, columns, format_run, parse_runs
from conveyor_gym.support.files.archive import check_format
from conveyor_gym.support.files.atomic import errors_name, write_text
from conveyor_gym.support.files.lock import folder_lock
from conveyor_gym.support.files.text import csv_text
from conveyor_gym.version import __version__

FORMAT = "conveyor-gym study"
VERSION = 2
SETTINGS, RUNS, REPORT = "study.json", "runs.csv", "report.md"


def read_plan(folder: Path) -> Plan:
    path = folder / SETTINGS
    if not path.is_file():
        raise InputError(f"{folder} holds no study: it has no {SETTINGS}.")
    try:
        stored = json.loads(path.read_bytes())
        if isinstance(stored, dict) and stored.get("version") == 1:
            stored["version"] = 2  # It added the plan's "more", and changed nothing else.
        check_format(path, stored, FORMAT, VERSION)
        return _plan_of(**stored["plan"], checksums=dict(stored.get("checksums", {})))
    except (ValueError, KeyError, TypeError) as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path} is damaged: {error!r}.") from error


def _plan_of(
    *,
    lines: Any,
    seed: int,
    entries: Any,
    checksums: dict[str, str],
    more: Any = None,
    **common_sizes: list[int],
) -> Plan:
    """In the file, the sizes that only some problems have stand apart, under "more"."""
    grid = {size: common_sizes[size] for size in Setting.sizes} | (more or {})
    return Plan(grid, lines, seed, [Entry(**entry) for entry in entries], checksums)


def _as_stored(plan: Plan) -> dict[str, Any]:
    stored = asdict(plan)
    del stored["checksums"]  # They stand beside the plan, where earlier releases pass over them.
    grid = stored.pop("grid")
    return {size: grid.pop(size) for size in Setting.sizes} | stored | {"more": grid}


def read_runs(folder: Path, plan: Plan) -> dict[Job, Run]:
    return parse_runs(folder / RUNS, plan)[0]


def check_same_study(folder: Path, plan: Plan) -> None:
    if (folder / SETTINGS).exists():
        stored = read_plan(folder)
        if differences := stored.differences(plan):
            raise InputError(
                f"{folder} holds a study with other {' and '.join(differences)}, as its "
                f"{SETTINGS} shows. Options that are left out count as their defaults. "
                "Choose another folder, or give --out alone to go on with that one."
            )
        for agent in stored.agents:
            stored.check_file(agent)
    elif taken := [name for name in (RUNS, REPORT) if (folder / name).exists()]:
        raise InputError(f"{folder} has a {taken[0]} but no {SETTINGS}. Choose another folder.")


@contextmanager
def open_study(folder: Path, plan: Plan) -> Iterator[tuple[set[Job], Callable[[Job, Run], None]]]:
    """Holds the folder. Yields the finished jobs, and a function that logs one more."""
    with folder_lock(folder, "study"):
        check_same_study(folder, plan)
        if not (folder / SETTINGS).exists():
            header = {"format": FORMAT, "version": VERSION, "package_version": __version__}
            stored = {**header, "plan": _as_stored(plan)}
            if plan.checksums:
                stored["checksums"] = plan.checksums
            write_text(folder / SETTINGS, json.dumps(stored, indent=1))
        runs, added = parse_runs(folder / RUNS, plan)
        if added:
            raise InputError(
                f'Going on would drop the column "{added[0]}" of {folder / RUNS}. Move it.'
            )
        _tidy(folder / RUNS, plan, runs)
        with (folder / RUNS).open("ab", buffering=0) as file:

            def log(job: Job, run: Run) -> None:
                row = format_run(plan, job, run).encode()
                with errors_name(file.name):
                    while row:
                        row = row[file.write(row) :]
                    os.fsync(file.fileno())
                runs[job] = run

            yield set(runs), log
        _tidy(folder / RUNS, plan, runs)


def _tidy(path: Path, plan: Plan, runs: dict[Job, Run]) -> None:
    """Leaves whole rows only, in the plan's order."""
    text = csv_text([columns(plan)]) + "".join(
        format_run(plan, job, runs[job]) for job in plan.jobs() if job in runs
    )
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)
