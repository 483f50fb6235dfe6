"""A study's runs as arrays, and the means that a report asks for."""

from collections.abc import Iterable, Sequence

import numpy as np

from conveyor_gym.evaluation.gaps import beaten_notice, percent_gaps
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.study.plan import Cell, Entry, Job, Plan
from conveyor_gym.evaluation.study.runs import Run
from conveyor_gym.support.compiled.arrays import Floats


class StudyResults:
    """A measure of an agent has a row a cell and a column a line, and NaN where there is no run."""

    def __init__(self, plan: Plan, runs: dict[Job, Run]) -> None:
        self.plan, self.finished, self.planned = plan, len(runs), len(plan.jobs())
        self.lines = max(entry.episodes for entry in plan.entries)
        #: One line says nothing of others, however often it is played.
        self.has_intervals = self.lines > 1 and "line" not in plan.lines
        self._rows = {cell: row for row, cell in enumerate(plan.cells)}
        self.unit, shape = plan.largest.unit, (len(self._rows), self.lines)
        names = *plan.measures, "best", "scenarios", "seconds_per_decision"
        self._measures = {a: {name: np.full(shape, np.nan) for name in names} for a in plan.agents}
        for job, run in runs.items():
            tables, row = self._measures[job.agent], self._rows[job.cell]
            for name, value in (run._asdict() | run.measures).items():
                if name in tables:
                    tables[name][row, job.episode] = value
        for tables in self._measures.values():
            tables["gap"] = percent_gaps(tables[self.unit], tables["best"])

    def notices(self) -> list[str]:
        """Which agents beat a plan that was only the best known."""
        return [
            text for a, each in self._measures.items() for text in beaten_notice(a, each["gap"])
        ]

    def cells(self, **sizes: int) -> list[Cell]:
        """The cells that have these sizes."""
        return [cell for cell in self._rows if sizes.items() <= cell.sizes().items()]

    def areas(self) -> list[dict[str, int]]:
        """The sizes of the cells but for the fork, as arguments of `cells`."""
        areas = [cell.sizes() for cell in self.cells(fork=self.plan.grid["fork"][0])]
        for area in areas:
            del area["fork"]
        # The accessible area changes fastest and then the visible one, as in the paper's Table 2.
        return sorted(areas, key=lambda a: ([*a.values()][2:], a["visible"], a["accessible"]))

    def values(self, measure: str, agent: str, cells: Iterable[Cell]) -> Floats:
        values: Floats = self._measures[agent][measure][[self._rows[cell] for cell in cells]]
        return values

    def mean(self, measure: str, agent: str, cells: Iterable[Cell]) -> float | None:
        values = finite(self.values(measure, agent, cells))
        return float(values.mean()) if len(values) else None

    def estimate(self, measure: str, agent: str, cells: Iterable[Cell]) -> Estimate | None:
        return self._by_line(self.values(measure, agent, cells))

    def family(self, name: str) -> list[Entry]:
        return [entry for entry in self.plan.entries if entry.family == name]

    def saved(self, agent: str, before: Iterable[Cell], after: Iterable[Cell]) -> Estimate | None:
        """The moves, or the problem's other unit, that a change of cells saves, paired."""
        first, second = (self.values(self.unit, agent, cells) for cells in (before, after))
        return self._by_line(first - second)

    def moves_saved(self, agent: str, axis: str, size: int) -> Estimate | None:
        """What is saved against the axis's smallest size, over all other sizes that suit both."""
        smallest = min(self.plan.grid[axis])
        changes = {
            cell: changed
            for cell in self.cells(**{axis: smallest})
            if (changed := cell.changed(**{axis: size})) in self._rows
        }
        return self.saved(agent, changes, changes.values())

    def _by_line(self, values: Floats) -> Estimate | None:
        estimate = by_line(values)
        return estimate if self.has_intervals or not estimate else Estimate.of([estimate.mean])


def by_line(values: Floats | Sequence[Floats]) -> Estimate | None:
    """Cells share their lines, so the independent samples are the lines' means over the cells.

    A line that some cell has not finished is left out.
    """
    means = finite(np.mean(values, axis=0)) if len(values) else np.zeros(0)
    return Estimate.of(means) if len(means) else None


def finite(values: Floats) -> Floats:
    kept: Floats = values[np.isfinite(values)]
    return kept
