"""A study's runs as arrays, and the means that a report asks for."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.evaluation.results import percent_gaps
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.study.plan import Cell, Entry, Job, Plan
from conveyor_gym.study.runs import Run


class StudyResults:
    """A measure of an agent has a row a cell and a column a line, and NaN where there is no run."""

    def __init__(self, plan: Plan, runs: dict[Job, Run]) -> None:
        self.plan, self.finished, self.planned = plan, len(runs), len(plan.jobs())
        self.lines = max(entry.episodes for entry in plan.entries)
        self._rows = {cell: row for row, cell in enumerate(plan.cells)}
        shape = len(Run._fields), len(self._rows), self.lines
        tables = {agent: np.full(shape, np.nan) for agent in plan.agents}
        for job, run in runs.items():
            tables[job.agent][:, self._rows[job.cell], job.episode] = np.array(run, np.float64)
        self._measures = {
            agent: {**dict(zip(Run._fields, table, strict=True)), "gap": percent_gaps(*table[:2])}
            for agent, table in tables.items()
        }

    def cells(self, **sizes: int) -> list[Cell]:
        """The cells that have these sizes."""
        return [cell for cell in self._rows if sizes.items() <= cell._asdict().items()]

    def areas(self) -> list[dict[str, int]]:
        """Each pair of A and V, as arguments of `cells`."""
        pairs = itertools.product(sorted(self.plan.visible), sorted(self.plan.accessible))
        return [{"accessible": accessible, "visible": visible} for visible, accessible in pairs]

    def values(self, measure: str, agent: str, cells: Iterable[Cell]) -> Floats:
        values: Floats = self._measures[agent][measure][[self._rows[cell] for cell in cells]]
        return values

    def mean(self, measure: str, agent: str, cells: Iterable[Cell]) -> float | None:
        values = finite(self.values(measure, agent, cells))
        return float(values.mean()) if len(values) else None

    def estimate(self, measure: str, agent: str, cells: Iterable[Cell]) -> Estimate | None:
        return by_line(self.values(measure, agent, cells))

    def family(self, name: str) -> list[Entry]:
        return [entry for entry in self.plan.entries if entry.family == name]

    def moves_saved(self, agent: str, axis: str, size: int) -> Estimate | None:
        """The moves saved against the axis's smallest size, paired, over all the other sizes."""
        smallest = min(getattr(self.plan, axis))
        before, after = (
            self.values("moves", agent, self.cells(**{axis: n})) for n in (smallest, size)
        )
        return by_line(before - after)


def by_line(values: Floats | Sequence[Floats]) -> Estimate | None:
    """Cells share their lines, so the independent samples are the lines' means over the cells.

    A line that some cell has not finished is left out.
    """
    means = finite(np.mean(values, axis=0)) if len(values) else np.zeros(0)
    return Estimate.of(means) if len(means) else None


def finite(values: Floats) -> Floats:
    kept: Floats = values[np.isfinite(values)]
    return kept
