"""Reads and writes the JSON of the suite's results.

Only the costs and what the user said about them are read. Every figure is computed again. All
versions of the suite so far have the same lines on the tasks that they share.
"""

import json
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from conveyor_gym.core.limits import MAX_FILE_BYTES, brief, check_choice, check_integer
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.evaluation.statistics import percent_gaps
from conveyor_gym.evaluation.suite.tasks import SUITE, VERSION, SuiteTask
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.files import PathLike, write_text

Loaded = TypeVar("Loaded")

_MAX_COST = 10**9


def save_document(path: PathLike, document: Mapping[str, object]) -> None:
    """Writes a result's JSON, whole or not at all."""
    write_text(path, json.dumps(document, allow_nan=False) + "\n")


def load_document(path: PathLike, build: Callable[[object], Loaded]) -> Loaded:
    """Builds a result from a JSON file, and names the file in any error."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError(f"{path} has over {MAX_FILE_BYTES // 10**6} MB, which no result has.")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not JSON: {error}.") from error
    try:
        return build(document)
    except InputError as error:
        raise InputError(f"{path} cannot be loaded. {error}") from None


def is_comparison(document: object) -> bool:
    """Tells whether JSON has the results of several methods."""
    return isinstance(document, Mapping) and "methods" in document


def check_document(document: object) -> Mapping[str, object]:
    """Refuses JSON that is no result of the suite, or is from a newer suite."""
    foreign = "It is not a result of the suite, as to_dict() or `suite --agent ... --json` gives."
    if not isinstance(document, Mapping):
        raise InputError(foreign)
    has_results = "tasks" in document or "methods" in document
    if "version" not in document or not has_results:
        raise InputError(foreign)
    version = check_integer('Its "version"', document["version"], 1)
    if version > VERSION:
        raise InputError(
            f"It is from version {version} of the suite, and this release has version {VERSION}. "
            "Upgrade conveyor-gym."
        )
    return document


def read_table(document: Mapping[str, object], field: str) -> Mapping[str, object]:
    """Reads a field that holds a JSON object."""
    table = document.get(field)
    if not isinstance(table, Mapping):
        raise InputError(f'It is damaged: "{field}" must be an object, not {brief(table)}.')
    return table


def read_costs(document: Mapping[str, object]) -> dict[str, Float64Array]:
    """Reads each task's costs as runs by lines, and refuses any that cannot be the task's."""
    tasks = read_table(document, "tasks")
    if not tasks:
        raise InputError("It is damaged: it has no tasks.")
    costs = {}
    for name in tasks:
        check_choice("A task", name, SUITE)
        costs[name] = _read_task(SUITE[name], read_table(tasks, name))
    if len({len(runs) for runs in costs.values()}) > 1:
        raise InputError("It is damaged: its tasks have different numbers of runs.")
    return costs


def _read_task(task: SuiteTask, summary: Mapping[str, object]) -> Float64Array:
    if summary.get("best") != task.best.tolist():
        raise InputError(
            f'On {task.name}, its "best" is not that of the suite, so it was played on other lines.'
        )
    runs = summary.get("costs")
    lines = len(task.best)
    if not (isinstance(runs, list) and runs and all(_is_run(run, lines) for run in runs)):
        raise InputError(
            f'It is damaged: on {task.name}, "costs" must have {lines} numbers for each run.'
        )
    costs = np.array(runs, np.float64)
    impossible = np.argwhere(costs < task.lower_bound)
    if len(impossible) > 0:
        run, line = impossible[0]
        raise InputError(
            f"On line {line} of {task.name}, run {run} cost {costs[run, line]:g}, and it is proven "
            f"that no plan costs less than {task.lower_bound[line]}."
        )
    stated_gap = summary.get("gap")
    gap = float(percent_gaps(costs, task.best).mean())
    if not (_is_number(stated_gap) and np.isclose(np.array(stated_gap), gap, rtol=0, atol=1e-6)):
        raise InputError(
            f'It is damaged: on {task.name}, its "costs" have a gap of {gap:.6f}, but its "gap" '
            f"is {brief(stated_gap)}."
        )
    return costs


def _is_run(run: object, lines: int) -> bool:
    return isinstance(run, list) and len(run) == lines and all(map(_is_number, run))


def _is_number(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) <= _MAX_COST
