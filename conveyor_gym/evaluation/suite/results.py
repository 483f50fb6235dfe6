"""One method's results on the suite."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from conveyor_gym.core.limits import brief, check_choice, check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.statistics import Estimate, beaten_notice, json_fields, percent_gaps
from conveyor_gym.evaluation.suite import documents
from conveyor_gym.evaluation.suite.scores import (
    Sample,
    chance_of_beating,
    find_originals,
    interquartile_mean,
    mean_difference,
    mean_gap,
)
from conveyor_gym.evaluation.suite.tasks import REFERENCE, SUITE, VERSION
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import JsonObject, PathLike

if TYPE_CHECKING:
    import pandas
    from rich.console import Group

TRACKS = ("raw", "open")


@dataclass(frozen=True, eq=False)
class SuiteResults:
    """One method's results. A *run* is the agent of one training seed. `print` shows the tables.

    Intervals are at 95%, and cover the luck of both the runs and the lines. Runs that cost the same
    on every line count as one. The interval of one run covers only the lines.

    A `baseline` is the name of a built-in agent, whose costs are stored, or another `SuiteResults`.

    Attributes:
        costs: For each task that was played, the moves or rounds, as runs by lines.
        skipped: For each task that the agents refused, why.
        shares_runs: Whether the same agents played the tasks, which are then not independent.
        track: "raw" or "open", if it was given.
        steps: The training steps of each run, if they were given.
    """

    costs: dict[str, Float64Array]
    skipped: dict[str, str]
    shares_runs: bool = False
    _: KW_ONLY
    track: str | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        check_track(self.track)
        check_steps(self.steps)

    @property
    def runs(self) -> int:
        """The number of runs on each task."""
        return len(next(iter(self.costs.values())))

    @property
    def gaps(self) -> dict[str, Float64Array]:
        """`gaps[task][run]` has each line's cost above the task's `best`, in percent of it."""
        return {task: percent_gaps(costs, SUITE[task].best) for task, costs in self.costs.items()}

    def matrix(self) -> Float64Array:
        """Gives the mean gaps as runs by tasks. Lower is better, so give rliable `scores()`."""
        return np.transpose([gaps.mean(axis=1) for gaps in self.gaps.values()])

    def scores(self, baseline: str | None = None) -> Float64Array:
        """Gives the best cost over the agent's, as runs by tasks. Higher is better, as in rliable.

        A score is the harmonic mean over the lines, which is `1 / (1 + mean gap / 100)`. So scores
        rank runs exactly as gaps do. They lie from 0 to 1, unless a run beats a dock's best known
        plans on average.

        Args:
            baseline: A built-in agent, to get its scores on the same tasks instead, as one run.
        """
        if baseline is None:
            return 1 / (1 + self.matrix() / 100)
        return _stored_results(baseline, list(self.costs)).scores()

    def gap(self, task: str) -> Estimate:
        """Estimates the mean gap on a `task`."""
        check_choice("task", task, self.costs)
        return mean_gap(self.gaps[task])

    def gap_difference(self, task: str, baseline: "str | SuiteResults" = REFERENCE) -> Estimate:
        """Estimates the gap on a `task` minus a `baseline`'s, line by line. Below 0 is better."""
        check_choice("task", task, self.costs)
        rival = _results_of(baseline, [task])
        if task not in rival.costs:
            raise InputError(f"The baseline did not play {task}, only {', '.join(rival.costs)}.")
        return mean_difference(self.gaps[task], rival.gaps[task])

    def interquartile_mean(self) -> Estimate:
        """Estimates the mean of the middle half of `matrix()`."""
        return interquartile_mean(_sample(self, list(self.costs)))

    def chance_of_beating(self, baseline: "str | SuiteResults" = REFERENCE) -> Estimate:
        """Estimates the chance that a random run on a random task beats a `baseline`'s mean gap.

        A tie counts half. Against other results, only the tasks that both played count.
        """
        rival = _results_of(baseline, list(self.costs))
        tasks = [task for task in self.costs if task in rival.costs]
        if not tasks:
            raise InputError(
                f"The baseline played {', '.join(rival.costs)}, and these results have none of "
                "those tasks."
            )
        return chance_of_beating(_sample(self, tasks), _sample(rival, tasks))

    def to_dict(self) -> JsonObject:
        """Gives what `conveyor-gym suite --json` prints, and `from_dict` reads."""
        return {
            "version": VERSION,
            "runs": self.runs,
            "shares_runs": self.shares_runs,
            "track": self.track,
            "steps": check_steps(self.steps),
            "reference": REFERENCE,
            **json_fields("interquartile_mean", self.interquartile_mean()),
            **json_fields("chance_of_beating", self.chance_of_beating()),
            "matrix": self.matrix().tolist(),
            "scores": self.scores().tolist(),
            "tasks": {task: self._summary(task) for task in self.costs},
            "skipped": dict(self.skipped),
            "notices": _list_notices(self),
        }

    @classmethod
    def from_dict(cls, document: object) -> "SuiteResults":
        """Reads what `to_dict` gave, in this version of the suite or an earlier one.

        The figures are computed again from the costs, against the baselines of this release.

        Raises:
            InputError: It is damaged, is no result of the suite, or is from a newer suite.
        """
        fields = documents.check_document(document)
        if documents.is_comparison(fields):
            raise InputError("It compares several methods. Read it with SuiteComparison.")
        costs = documents.read_costs(fields)
        skipped = {}
        for task, reason in documents.read_table(fields, "skipped").items():
            check_choice("A skipped task", task, SUITE)
            skipped[task] = str(reason)
        # Version 1 does not say. To take the tasks as independent could make intervals too narrow.
        shares_runs = fields.get("shares_runs", True)
        check_choice("shares_runs", shares_runs, (True, False))
        return cls(
            costs=costs,
            skipped=skipped,
            shares_runs=bool(shares_runs),
            track=check_track(fields.get("track")),
            steps=check_steps(fields.get("steps")),
        )

    def save(self, path: PathLike) -> None:
        """Writes `to_dict()` to a JSON file."""
        documents.save_document(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResults":
        """Reads a file from `save` or from `conveyor-gym suite --json`, as `from_dict` does."""
        return documents.load_document(path, cls.from_dict)

    def to_frame(self) -> "pandas.DataFrame":
        """Makes a pandas frame with `task`, `run`, `line`, `cost`, `best` and `gap`.

        It needs the extra `pandas`.
        """
        require_extra("pandas")
        import pandas

        frames = []
        for task, gaps in self.gaps.items():
            for run, costs in enumerate(self.costs[task]):
                columns = {
                    "task": task,
                    "run": run,
                    "line": range(len(costs)),
                    "cost": costs,
                    "best": SUITE[task].best,
                    "gap": gaps[run],
                }
                frames.append(pandas.DataFrame(columns))
        return pandas.concat(frames, ignore_index=True)

    def save_profile(self, path: PathLike) -> None:
        """Draws the performance profile beside the baselines'. It needs the extra `report`.

        For each gap, a profile shows the share of all runs on all tasks that are within it.

        Args:
            path: A PNG file.
        """
        from conveyor_gym.evaluation.suite.display import draw_profiles

        draw_profiles({"this agent": self.matrix()}, list(self.costs), Path(path))

    def _summary(self, name: str) -> dict[str, object]:
        """Gives a task's part of `to_dict`."""
        task = SUITE[name]
        return {
            "setting": task.setting,
            **json_fields("gap", self.gap(name)),
            **json_fields("gap_difference", self.gap_difference(name)),
            "worst_run": float(self.gaps[name].mean(axis=1).max()),
            "baselines": {agent: float(task.gaps(agent).mean()) for agent in task.baselines},
            "best": task.best.tolist(),
            "costs": self.costs[name].tolist(),
        }

    def __rich__(self) -> "Group":
        from conveyor_gym.evaluation.suite.display import results_table

        return results_table(self.to_dict())

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def check_track(track: object) -> str | None:
    """Refuses a track that the protocol does not have."""
    if track is None:
        return None
    check_choice("track", track, TRACKS)
    return str(track)


def check_steps(steps: object) -> int | None:
    """Refuses what is no number of training steps."""
    if steps is None:
        return None
    return check_integer("steps", steps, 0)


def _sample(results: SuiteResults, tasks: Sequence[str]) -> Sample:
    gaps = results.gaps
    return Sample([gaps[task] for task in tasks], results.shares_runs)


def _list_notices(results: SuiteResults) -> list[str]:
    """Lists what a reader must know in order not to misread the figures."""
    notices = []
    with_copies = []
    with_one_run = []
    for task, gaps in results.gaps.items():
        notices += beaten_notice(f"On {task}, the agent", gaps)
        distinct = len(set(find_originals(gaps)))
        if distinct == 1:
            with_one_run.append(task)
        elif distinct < results.runs:
            with_copies.append(task)

    only_lines = "covers only the luck of the lines, and not that of the training seed."
    if results.runs == 1:
        notices.append(f"With one run, an interval {only_lines}")
    elif with_one_run:
        tasks = ", ".join(with_one_run)
        notices.append(f"On {tasks}, all runs are copies of one, so an interval {only_lines}")
    if with_copies:
        tasks = ", ".join(with_copies)
        notices.append(f"On {tasks}, some runs are copies of others, and are no new evidence.")
    return notices


def _results_of(baseline: object, tasks: Sequence[str]) -> SuiteResults:
    """Gives the results that a `baseline` argument stands for."""
    if isinstance(baseline, SuiteResults):
        return baseline
    if not isinstance(baseline, str):
        raise InputError(
            f"baseline must be a built-in agent's name or a SuiteResults, not {brief(baseline)}."
        )
    return _stored_results(baseline, tasks)


def _stored_results(agent: str, tasks: Sequence[str]) -> SuiteResults:
    """Makes a result with one run of a built-in agent's stored costs."""
    costs = {}
    for task in tasks:
        baselines = SUITE[task].baselines
        check_choice(f"On {task}, baseline", agent, baselines)
        costs[task] = np.array([baselines[agent]], np.float64)
    return SuiteResults(costs, skipped={})
