"""The results of `run_suite`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.core.limits import check_choice
from conveyor_gym.evaluation.gaps import beaten_notice, percent_gaps
from conveyor_gym.evaluation.statistics import Estimate, json_fields
from conveyor_gym.extras import require_extra
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.pictures.chart_files import check_chart_path
from conveyor_gym.suite.scores import bootstrap, chance_below, interquartile_mean
from conveyor_gym.suite.tasks import REFERENCE, SUITE, VERSION, common_baselines

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class SuiteResults:
    """A *run* is the agent of one training seed. `print(results)` shows the tables.

    Intervals are at 95%. They are over the runs, or over the lines if there is only one run.

    Attributes:
        costs: For each task that was played, the moves or rounds, as runs by lines.
        skipped: For each task that the agents refused, why.
        shares_runs: Whether the same agents played the tasks, which are then not independent.
    """

    costs: dict[str, Floats]
    skipped: dict[str, str]
    shares_runs: bool = False

    @property
    def gaps(self) -> dict[str, Floats]:
        """`gaps[task][run]` has each line's cost above the task's `best`, in percent of it."""
        return {task: percent_gaps(costs, SUITE[task].best) for task, costs in self.costs.items()}

    def matrix(self) -> Floats:
        """The mean gaps as runs by tasks. Less is better, so rliable needs `-matrix()`."""
        return np.transpose([gaps.mean(1) for gaps in self.gaps.values()])

    def gap(self, task: str) -> Estimate:
        """The mean gap on a `task`."""
        check_choice("task", task, self.costs)
        return _estimate(self.gaps[task])

    def gap_difference(self, task: str, baseline: str = REFERENCE) -> Estimate:
        """The gap on a `task` minus that of a `baseline` on the same lines. Below 0 is better."""
        check_choice("task", task, self.costs)
        return _estimate(self.gaps[task] - SUITE[task].gaps(baseline))

    def interquartile_mean(self) -> Estimate:
        """The mean of the middle half of `matrix()`, with a bootstrap interval."""
        return bootstrap(interquartile_mean, list(self.gaps.values()), self.shares_runs)

    def chance_of_beating(self, baseline: str = REFERENCE) -> Estimate:
        """The chance that a random run on a random task has a lower mean gap than a `baseline`."""
        behind = [gaps - SUITE[task].gaps(baseline) for task, gaps in self.gaps.items()]
        chance = bootstrap(chance_below, behind, self.shares_runs)
        return Estimate(*np.clip(chance, 0, 1).tolist())

    def to_dict(self) -> dict[str, Any]:
        """What `conveyor-gym suite --json` prints."""
        return {
            "version": VERSION,
            "runs": len(self.matrix()),
            "reference": REFERENCE,
            **json_fields("interquartile_mean", self.interquartile_mean()),
            **json_fields("chance_of_beating", self.chance_of_beating()),
            "matrix": self.matrix().tolist(),
            "tasks": {task: self._summary(task) for task in self.costs},
            "skipped": self.skipped,
            "notices": [
                text
                for task, gaps in self.gaps.items()
                for text in beaten_notice(f"On {task}, the agent", gaps)
            ],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with `task`, `run`, `line`, `cost`, `best` and `gap`.

        It needs the extra `pandas`.
        """
        require_extra("pandas")
        import pandas

        frames = []
        for task, gaps in self.gaps.items():
            for run, costs in enumerate(self.costs[task]):
                where = {"task": task, "run": run, "line": range(len(costs))}
                figures = {"cost": costs, "best": SUITE[task].best, "gap": gaps[run]}
                frames.append(pandas.DataFrame(where | figures))
        return pandas.concat(frames, ignore_index=True)

    def save_profile(self, path: PathLike) -> None:
        """Draws the performance profile beside the baselines'. It needs the extra `report`.

        For each gap, a profile shows the share of all runs on all tasks that are within it.

        Args:
            path: A PNG file.
        """
        from conveyor_gym.suite.profile import draw_profiles

        check_chart_path(Path(path))
        curves = {"this agent": self.matrix().ravel()}
        for name in common_baselines(self.costs):
            curves[name] = np.array([SUITE[task].gaps(name).mean() for task in self.costs])
        draw_profiles(curves, Path(path))

    def _summary(self, task: str) -> dict[str, Any]:
        return {
            "setting": SUITE[task].setting,
            **json_fields("gap", self.gap(task)),
            **json_fields("gap_difference", self.gap_difference(task)),
            "worst_run": float(self.gaps[task].mean(1).max()),
            "baselines": {n: float(SUITE[task].gaps(n).mean()) for n in SUITE[task].baselines},
            "best": SUITE[task].best.tolist(),
            "costs": self.costs[task].tolist(),
        }

    def __rich__(self) -> Any:
        from conveyor_gym.suite.tables import results_table

        return results_table(self.to_dict())

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def _estimate(values: Floats) -> Estimate:
    return Estimate.of(values.mean(1) if len(values) > 1 else values[0])
