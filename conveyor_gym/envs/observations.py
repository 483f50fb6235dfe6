"""The kinds of observation: their spaces, and how belts and views become them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from conveyor_gym.compiled.arrays import Integers, Singles
from conveyor_gym.compiled.jit import hot_kernel
from conveyor_gym.envs.belts import END, HEAD, Belts, show_all
from conveyor_gym.envs.features import (
    FEATURES,
    SOLVER_FEATURES,
    feature_scratch,
    write_features,
    write_solver_features,
)
from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import check_choice
from conveyor_gym.problem.setting import Setting
from conveyor_gym.problem.view import View, hidden_array, window_array
from conveyor_gym.solver.api import check_fits
from conveyor_gym.solver.line_table import LineTable, scratch_table

#: The names of the columns of each flat observation.
COLUMNS = {"features": FEATURES, "solver-features": SOLVER_FEATURES}
KINDS = ("dict", *COLUMNS)


def observation_space(setting: Setting, kind: str) -> spaces.Space[Any]:
    check_choice("observation", kind, KINDS)
    if kind == "solver-features":
        check_fits(min(setting.window, setting.boxes), setting.accessible)
    if kind in COLUMNS:
        return spaces.Box(0, 1, (setting.accessible * len(COLUMNS[kind]),), np.float32)
    colors = len(setting.counts)
    return spaces.Dict(
        window=spaces.MultiDiscrete([colors + 1] * setting.window),
        hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
    )


def observe_belts(belts: Belts, kind: str, exact: bool) -> Any:
    """A fresh batch of observations."""
    count, colors = belts.hidden.shape
    if kind == "dict":
        windows, hidden = show_all(belts)
        return {"window": windows, "hidden": hidden}
    accessible, boxes = belts.accessible, min(belts.window, len(belts.template))
    rows = np.zeros((count, accessible, len(COLUMNS[kind])), np.float32)
    scratch = feature_scratch(boxes, accessible, colors)
    _write_all(belts, exact, scratch, rows)
    if kind == "solver-features":
        _solve_all(belts, _window_table(boxes, accessible), scratch, rows)
    return rows.reshape(count, -1)


def observe_view(view: View, kind: str) -> Any:
    check_choice("observation", kind, KINDS)
    window, hidden = window_array(view), hidden_array(view)
    if kind == "dict":
        if view.hidden is None:
            raise InputError('The "dict" observation needs hidden counts, and this view has none.')
        padded = np.zeros(view.accessible + view.visible, np.int64)
        padded[: len(window)] = window
        return {"window": padded, "hidden": hidden}
    rows = np.zeros((view.accessible, len(COLUMNS[kind])), np.float32)
    scratch = feature_scratch(len(window), view.accessible, len(hidden))
    write_features(window, hidden, view.exact, view.fork, scratch, rows)
    if kind == "solver-features":
        check_fits(len(window), view.accessible)
        table = _window_table(len(window), view.accessible)
        write_solver_features(window, view.fork, table, scratch, rows)
    return rows.reshape(-1)


def _window_table(boxes: int, accessible: int) -> LineTable:
    return scratch_table(np.zeros(boxes, np.uint8), min(accessible, boxes + 1))


@hot_kernel
def _write_all(belts: Belts, exact: bool, scratch: Integers, rows: Singles) -> None:
    for belt in range(len(rows)):
        window = belts.lines[belt, belts.state[belt, HEAD] : belts.state[belt, END]][: belts.window]
        write_features(window, belts.hidden[belt], exact, belts.fork, scratch, rows[belt])


@hot_kernel
def _solve_all(belts: Belts, table: LineTable, scratch: Integers, rows: Singles) -> None:
    for belt in range(len(rows)):
        window = belts.lines[belt, belts.state[belt, HEAD] : belts.state[belt, END]][: belts.window]
        write_solver_features(window, belts.fork, table, scratch, rows[belt])
