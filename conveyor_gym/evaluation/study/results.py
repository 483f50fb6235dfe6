"""A study's runs as arrays, the means that a report asks for, and the agents that it shows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.stoc_opt import ENOUGH_SCENARIOS, USUAL_LENGTH
from conveyor_gym.evaluation.statistics import Estimate, beaten_notice, percent_gaps
from conveyor_gym.evaluation.study.design import Cell, Entry, RunKey, StudyDesign
from conveyor_gym.evaluation.study.folder import RunRecord
from conveyor_gym.support.compiled.arrays import Float64Array

#: In a study of more agents, a report shows only the strongest of each family.
_MOST_HEADLINE_AGENTS = 8
_PAPERS_LETTERS = {"accessible": "A", "visible": "V", "fork": "F"}


class Budget(NamedTuple):
    """What an agent may spend on a decision: a time limit, or else a number of scenarios.

    The other field is 0. Sorting puts the larger budgets last.
    """

    seconds: float = 0
    scenarios: int = 0

    @classmethod
    def of(cls, entry: Entry) -> "Budget":
        """Finds the budget of an entry. That of an agent which draws no scenarios is all 0."""
        if entry.seconds:
            return cls(seconds=entry.seconds)
        return cls(scenarios=entry.scenarios or 0)

    @property
    def label(self) -> str:
        """The budget in words, such as "10 s" or "128 scenarios"."""
        if self.seconds:
            return f"{self.seconds:g} s"
        return f"{self.scenarios:,} scenarios"

    @property
    def short_label(self) -> str:
        """The `label` without the word "scenarios"."""
        return self.label.removesuffix(" scenarios")


class StudyResults:
    """The finished runs of a study.

    The *measures* of an agent are those of the design, and "best", "gap", "scenarios" and
    "seconds_per_decision". Each has a row for each cell and a column for each line, with NaN where
    there is no run.

    Attributes:
        design: What the study runs.
        finished: The number of runs that are finished.
        planned: The number of runs in all.
        unit: What the costs count.
        has_intervals: Whether there are several lines, so that intervals mean something.
    """

    def __init__(self, design: StudyDesign, runs: Mapping[RunKey, RunRecord]) -> None:
        self.design = design
        self.finished = len(runs)
        self.planned = len(design.run_keys())
        self.unit = design.largest.unit
        # One line says nothing of others, however often it is played.
        self.has_intervals = design.most_episodes > 1 and "line" not in design.lines
        self._rows = {cell: row for row, cell in enumerate(design.cells)}

        shape = (len(design.cells), design.most_episodes)
        names = [*design.measures, "best", "scenarios", "seconds_per_decision"]
        self._tables = {
            agent: {name: np.full(shape, np.nan) for name in names} for agent in design.agents
        }
        for key, record in runs.items():
            values = {
                **record.measures,
                "best": record.best,
                "scenarios": record.scenarios,
                "seconds_per_decision": record.seconds_per_decision,
            }
            for name, value in values.items():
                self._tables[key.agent][name][self._rows[key.cell], key.episode] = value
        for tables in self._tables.values():
            tables["gap"] = percent_gaps(tables[self.unit], tables["best"])

    def notices(self) -> list[str]:
        """Lists a sentence for each agent that beat a plan which was only the best known."""
        notices = []
        for agent, tables in self._tables.items():
            notices += beaten_notice(agent, tables["gap"])
        return notices

    def cells(self, **sizes: int) -> list[Cell]:
        """Lists the cells that have these sizes. With no sizes, that is all of them."""
        return [cell for cell in self._rows if sizes.items() <= cell.sizes().items()]

    def areas(self) -> list[dict[str, int]]:
        """Lists the sizes of the cells but for the fork, each as the arguments of `cells`."""
        areas = [cell.sizes() for cell in self.cells(fork=self.design.grid["fork"][0])]
        for area in areas:
            del area["fork"]
        return sorted(areas, key=_order_of_table_2)

    def values(self, measure: str, agent: str, cells: Iterable[Cell]) -> Float64Array:
        """Gives an agent's measure in these cells, as cells by lines."""
        rows = [self._rows[cell] for cell in cells]
        values: Float64Array = self._tables[agent][measure][rows]
        return values

    def mean(self, measure: str, agent: str, cells: Iterable[Cell]) -> float | None:
        """Averages a measure over an agent's finished runs in these cells, if there are any."""
        values = finite(self.values(measure, agent, cells))
        if len(values) == 0:
            return None
        return float(values.mean())

    def estimate(self, measure: str, agent: str, cells: Iterable[Cell]) -> Estimate | None:
        """Estimates the mean of a measure over these cells, with its interval over the lines."""
        return self._estimate(self.values(measure, agent, cells))

    def saved(self, agent: str, before: Iterable[Cell], after: Iterable[Cell]) -> Estimate | None:
        """Estimates the cost that a change of cells saves, paired line by line."""
        costs_before = self.values(self.unit, agent, before)
        costs_after = self.values(self.unit, agent, after)
        return self._estimate(costs_before - costs_after)

    def saved_by_size(self, agent: str, axis: str, size: int) -> Estimate | None:
        """Estimates what a size saves against its axis's smallest, over the other sizes."""
        smallest = min(self.design.grid[axis])
        before = []
        after = []
        for cell in self.cells(**{axis: smallest}):
            changed = cell.changed(**{axis: size})
            if changed in self._rows:
                before.append(cell)
                after.append(changed)
        return self.saved(agent, before, after)

    def families(self) -> list[str]:
        """Lists the agents' names without their options, each once."""
        return list(dict.fromkeys(entry.family for entry in self.design.entries))

    def family(self, name: str) -> list[Entry]:
        """Lists the entries that are one agent with different options."""
        return [entry for entry in self.design.entries if entry.family == name]

    def by_budget(self, family: str) -> dict[Budget, list[Entry]]:
        """Groups a family's entries by ascending budget, and within each by scenario length."""
        entries = sorted(self.family(family), key=lambda each: (Budget.of(each), each.length or 0))
        groups: dict[Budget, list[Entry]] = {}
        for entry in entries:
            groups.setdefault(Budget.of(entry), []).append(entry)
        return groups

    def scenarios_drawn(self, entry: Entry, cells: Iterable[Cell]) -> float:
        """Averages the scenarios that an entry drew for a decision. It is 0 if it drew none."""
        return self.mean("scenarios", entry.agent, cells) or 0

    def suggested(self, entries: list[Entry], cells: list[Cell]) -> Entry:
        """Makes the paper's choice among the scenario lengths of one budget.

        Under a time limit StocOpt gets the longest length that leaves enough scenarios. Otherwise
        length costs no scenarios, and both versions get the length that the paper gives StocNear.
        """
        shortest = entries[0]
        if shortest.family == "stoc-opt" and shortest.seconds:
            for entry in reversed(entries):
                if self.scenarios_drawn(entry, cells) >= ENOUGH_SCENARIOS:
                    return entry
            return shortest
        return min(entries, key=lambda entry: abs((entry.length or 0) - USUAL_LENGTH))

    def strongest(self, family: str, cells: list[Cell]) -> Entry:
        """Chooses the suggested entry of a family's largest budget, without a look at any gap."""
        groups = self.by_budget(family)
        return self.suggested(groups[max(groups)], cells)

    def headline_agents(self) -> list[str]:
        """Lists every agent, or in a crowded study the strongest of each family."""
        if len(self.design.entries) <= _MOST_HEADLINE_AGENTS:
            return self.design.agents
        return [self.strongest(family, self.cells()).agent for family in self.families()]

    def _estimate(self, values: Float64Array) -> Estimate | None:
        estimate = estimate_by_line(values)
        if estimate is None or self.has_intervals:
            return estimate
        return Estimate.of([estimate.mean])


def estimate_by_line(values: Float64Array | Sequence[Float64Array]) -> Estimate | None:
    """Estimates the mean of values that are given as cells by lines.

    Cells share their lines, so the independent samples are the lines' means over the cells. A line
    that some cell has not finished is left out.
    """
    if len(values) == 0:
        return None
    means = finite(np.mean(values, axis=0))
    if len(means) == 0:
        return None
    return Estimate.of(means)


def finite(values: Float64Array) -> Float64Array:
    """Lists the values that are not NaN."""
    kept: Float64Array = values[np.isfinite(values)]
    return kept


def axis_label(axis: str) -> str:
    """Gives the paper's letter for a size, or the size's name if it has none."""
    return _PAPERS_LETTERS.get(axis, axis)


def _order_of_table_2(area: dict[str, int]) -> list[int]:
    """Sorts areas so that the accessible area changes fastest, and then the visible one."""
    others = [size for axis, size in area.items() if axis not in ("accessible", "visible")]
    return [*others, area["visible"], area["accessible"]]
