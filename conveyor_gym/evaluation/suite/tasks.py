"""The suite's tasks. docs/benchmark.md says what each one tells.

A task's setting, lines and `best` never change. Within a version of the suite, a baseline changes
only when a better policy is shipped. The sizes of "cycles" gave memory about the largest gain among
some 50 settings with A from 2 to 12, which were tried on other lines.
"""

import copy
import csv
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.setting import Arguments
from conveyor_gym.evaluation.statistics import percent_gaps
from conveyor_gym.problems import make_problem
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array
from conveyor_gym.support.compiled.random import derive_key

if TYPE_CHECKING:
    from conveyor_gym.agents.stoc_opt import StocOpt

#: A task's setting, lines and `best` never change. Other tasks or references make a new version.
VERSION = 2
LINES = 200
#: The baseline that results are compared with. It is the agent of `SuiteTask.reference`.
REFERENCE = "stoc-opt"
#: Plain `StocOpt()`, on the tasks where the reference knows more than it.
UNTOLD = "stoc-opt-untold"
#: The built-in agents that use no solver and no simulator, in training or in play.
RAW_TRACK = ("random", "front", "greedy", "near", "ppo-raw")
_SHOWN_BASELINES = ("near", "ppo-raw", REFERENCE, "learned")


class SuiteTask:
    """A setting, its test lines, and their costs. Arrays have an entry a line, and are read-only.

    Attributes:
        name: Its key in `SUITE`.
        version: The version of the suite.
        seed: `evaluate(agents, 200, task.seed, **task.setting)` plays the test lines.

    Example:
        >>> from conveyor_gym import SUITE
        >>> SUITE["blind"].setting["visible"], SUITE["blind"].lines.shape
        (0, (200, 400))
    """

    def __init__(self, name: str, *, first_version: int = 1, **setting: object) -> None:
        self.name = name
        self.version = VERSION
        self.seed = derive_key("suite", first_version, name.encode())
        self._setting: Arguments = setting

    @property
    def setting(self) -> Arguments:
        """The arguments of `gym.make(task.env_id, ...)`, and of `evaluate`."""
        return copy.deepcopy(self._setting)

    @property
    def env_id(self) -> str:
        """The environment to train on."""
        return make_problem(**self._setting).env_id

    @functools.cached_property
    def lines(self) -> Int64Array:
        """The colors of the test lines, a row each. No `reset(seed=...)` deals them."""
        setting = make_problem(**self._setting).setting
        return _read_only([setting.evaluation_line(self.seed, number) for number in range(LINES)])

    @property
    def best(self) -> Int64Array:
        """The costs that gaps are to: the optimum, or on a dock the best known rounds."""
        return self._columns["oracle"]

    @property
    def lower_bound(self) -> Int64Array:
        """For each line, a cost that is proven to be no more than the optimum."""
        return self._columns["lower_bound"]

    @property
    def baselines(self) -> dict[str, Int64Array]:
        """The costs of each built-in agent that plays the task, by its name.

        Each has its defaults, but "stoc-opt" is `reference()`. Where that is told anything,
        "stoc-opt-untold" is StocOpt with its defaults.
        """
        return {name: costs for name, costs in self._columns.items() if name != "lower_bound"}

    def reference(self) -> "StocOpt":
        """Makes the agent to beat: StocOpt, told the task's runs, cycles and count error."""
        from conveyor_gym.agents.stoc_opt import informed_stoc_opt

        return informed_stoc_opt(make_problem(**self._setting).setting)

    def gaps(self, baseline: str) -> Float64Array:
        """Computes the costs of a `baseline` above `best`, in percent of it."""
        check_choice("baseline", baseline, self.baselines)
        return percent_gaps(self._columns[baseline], self.best)

    @functools.cached_property
    def _columns(self) -> dict[str, Int64Array]:
        """The stored costs of each agent, and the lower bounds."""
        with table_path(self.name).open(encoding="utf-8", newline="") as file:
            columns = zip(*csv.reader(file), strict=True)
            return {name: _read_only(list(map(int, cells))) for name, *cells in columns}

    def __repr__(self) -> str:
        return f"SuiteTask({self.name!r}, **{self._setting})"


def table_path(task: str) -> Path:
    """Finds the file of a task's stored costs, which `python -m benchmarks.suite` writes."""
    return Path(__file__).with_name(f"{task}.csv")


def _read_only(values: ArrayLike) -> Int64Array:
    array = np.array(values, np.int64)
    array.flags.writeable = False
    return array


def _uneven(most: int, colors: int) -> list[int]:
    """Makes counts in which the second color has half the boxes of the first, and so on."""
    return [most // rank for rank in range(1, colors + 1)]


_TASKS = (
    SuiteTask("default", accessible=10, visible=20, fork=3, counts=[80] * 5),
    SuiteTask("blind", accessible=10, visible=0, fork=3, counts=[80] * 5),
    SuiteTask("wide", accessible=30, visible=0, fork=4, counts=[40] * 6),
    SuiteTask("runs", accessible=14, visible=0, fork=5, counts=_uneven(80, 24), run_length=3),
    SuiteTask("estimated", accessible=8, visible=1, fork=4, counts=_uneven(36, 8), count_error=0.5),
    SuiteTask("unseen", accessible=25, visible=5, fork=3, counts=[3] * 100),
    SuiteTask(
        "cycles", first_version=2, accessible=3, visible=0, fork=3, counts=[48] * 8, cycle_length=24
    ),
    SuiteTask("dock", accessible=5, visible=5, fork=3, spurs=2, forklifts=2, counts=[80] * 5),
    SuiteTask(
        "large-dock", accessible=4, visible=3, fork=3, spurs=4, forklifts=3, counts=[20] * 10
    ),
)
#: The tasks of the benchmark, by name.
SUITE: Mapping[str, SuiteTask] = MappingProxyType({task.name: task for task in _TASKS})


def common_baselines(tasks: Iterable[str]) -> list[str]:
    """Lists the baselines to show beside a result: a few, which play all of these tasks."""
    chosen = [SUITE[task] for task in tasks]
    return [name for name in _SHOWN_BASELINES if all(name in task.baselines for task in chosen)]
