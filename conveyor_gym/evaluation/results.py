"""The results of an evaluation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.evaluation.statistics import Estimate, beaten_notice, json_fields, percent_gaps
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import JsonObject

if TYPE_CHECKING:
    import pandas
    from rich.console import Group

#: Counts, such as moves, or fractions, such as a variant's costs.
Numbers = NDArray[np.int64 | np.float64]

_NO_GAPS = "There are no gaps: a variant has no exact solver."


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """What `evaluate` found. Arrays have one entry an episode. `print(results)` shows the table.

    Attributes:
        setting: The arguments of `gym.make` that describe the conveyor, without any `lines`.
            Those of a mix are a list under "settings".
        seed: The seed of the lines.
        boxes: The length of each line.
        unit: What the costs count: "moves", on a dock "rounds", or in a variant "cost".
        costs: Minus each agent's return. On one conveyor, these are its moves.
        measures: For each agent, "moves". On a dock also "rounds", and as "served_1" and so on
            the share of the rounds in which each spur was served.
        seconds: The time that each agent took, without compiling.
        steps: The decisions of each agent.
        best_known: The cost of the solver's plan. Gaps are to this, and are negative where an agent
            beats it. `None` for a variant.
        lower_bound: It is proven that no cost is below this. `None` for a variant.
        reference: The agent that the others are compared with.
        online_oracle: The agent, if any, that stands for the best honest play.
        online_oracle_is_exact: Whether it is that best, or only an estimate of it.
        setting_indices: In a mix, the place of each episode's setting in `setting["settings"]`.
        line_indices: In a mix with a pool, the place of each episode's line in its setting's pool,
            or -1 if that setting has none.
    """

    setting: JsonObject
    seed: int
    boxes: Int64Array
    unit: str
    costs: dict[str, Numbers]
    measures: dict[str, dict[str, Numbers]]
    seconds: dict[str, Float64Array]
    steps: dict[str, Int64Array]
    best_known: Int64Array | None
    lower_bound: Int64Array | None
    reference: str
    online_oracle: str | None = None
    online_oracle_is_exact: bool = False
    setting_indices: Int64Array | None = None
    line_indices: Int64Array | None = None

    @property
    def episodes(self) -> int:
        """The number of lines that were played."""
        return len(self.boxes)

    @property
    def moves(self) -> dict[str, Int64Array]:
        """The moves of each agent."""
        return {agent: np.asarray(own["moves"], np.int64) for agent, own in self.measures.items()}

    @property
    def optimum(self) -> Int64Array | None:
        """The least cost in hindsight, or `None` unless that is proven for every line."""
        if np.all(self.best_known == self.lower_bound):
            return self.best_known
        return None

    def gaps(self, agent: str) -> Float64Array:
        """Computes the `agent`'s cost on each line above the best known, in percent of it.

        Raises:
            InputError: No agent has that name.
            TooLargeError: It is a variant, which has no gaps.
        """
        if self.best_known is None:
            raise TooLargeError(_NO_GAPS)
        return percent_gaps(self._costs_of(agent), self.best_known)

    def gap(self, agent: str) -> Estimate:
        """Estimates the mean of the `gaps` of the `agent`."""
        return Estimate.of(self.gaps(agent))

    def difference(self, agent: str, reference: str | None = None) -> Estimate:
        """Estimates the mean, line by line, of the `agent`'s cost minus that of the `reference`.

        Below 0, the agent is better. By default the reference is that of the results.
        """
        return Estimate.of(self._costs_of(agent) - self._costs_of(reference or self.reference))

    def gap_difference(self, agent: str, reference: str | None = None) -> Estimate:
        """Estimates the `difference` of `agent` and `reference` in percentage points of gap."""
        return Estimate.of(self.gaps(agent) - self.gaps(reference or self.reference))

    def gap_split(self, agent: str) -> tuple[Estimate, Estimate]:
        """Splits the `agent`'s gap by its cause.

        Returns:
            The online oracle's own gap, which missing information explains, and the paired rest,
            which better play could remove.

        Raises:
            InputError: Neither online-opt nor steady-state was among the agents.
        """
        if self.online_oracle is None:
            raise InputError("To split gaps, evaluate online-opt or steady-state with the others.")
        return self.gap(self.online_oracle), self.gap_difference(agent, self.online_oracle)

    def seconds_per_decision(self, agent: str) -> float:
        """Computes the mean time that the `agent` took for a step, without compiling."""
        return float(self.seconds[agent].sum() / max(self.steps[agent].sum(), 1))

    def to_dict(self) -> JsonObject:
        """Gives what `conveyor-gym evaluate --json` prints."""
        document: JsonObject = {"setting": self.setting}
        if self.setting_indices is not None:
            document["setting_indices"] = self.setting_indices.tolist()
        if self.line_indices is not None:
            document["line_indices"] = self.line_indices.tolist()
        return document | {
            "episodes": self.episodes,
            "seed": self.seed,
            "boxes": self.boxes.tolist(),
            "unit": self.unit,
            "reference": self.reference,
            "online_oracle": self.online_oracle,
            "online_oracle_is_exact": self.online_oracle_is_exact,
            "optimum": _as_list(self.optimum),
            "best_known": _as_list(self.best_known),
            "lower_bound": _as_list(self.lower_bound),
            "notices": self._notices(),
            "agents": {agent: self._summary(agent) for agent in self.costs},
        }

    def to_frame(self) -> "pandas.DataFrame":
        """Makes a pandas frame with a row for each agent and episode. It needs the extra `pandas`.

        Its columns: `agent`, `episode`, `boxes`, `moves`, `cost`, `optimum`, `gap` and `seconds`.
        Where there is no optimum it is NaN, as is a gap that is not known. A dock adds its
        `measures`, `best_known` and `lower_bound`. A mix adds the index of each episode's
        `setting`, its `accessible`, `visible` and `fork`, and with a pool its `line_index`.
        """
        require_extra("pandas")
        import pandas

        frames = [pandas.DataFrame(self._columns(agent)) for agent in self.costs]
        return pandas.concat(frames, ignore_index=True)

    def _columns(self, agent: str) -> dict[str, object]:
        """Gives the columns of an agent's rows in a frame."""
        columns: dict[str, object] = {
            "agent": agent,
            "episode": range(self.episodes),
            **self._mix_columns(),
            "boxes": self.boxes,
            "moves": self.moves[agent],
            "cost": self.costs[agent],
            "optimum": np.nan,
            "gap": np.nan,
            "seconds": self.seconds[agent],
            **self.measures[agent],
        }
        if self.optimum is not None:
            columns["optimum"] = self.optimum
        if self.best_known is not None:
            columns["gap"] = self.gaps(agent)
            if self.unit != "moves":
                columns["best_known"] = self.best_known
                columns["lower_bound"] = self.lower_bound
        return columns

    def _mix_columns(self) -> dict[str, Int64Array]:
        """Gives the columns of a frame that tell each episode's setting and line in a mix."""
        if self.setting_indices is None:
            return {}
        columns = {"setting": self.setting_indices}
        for size in Setting.sizes:
            values = np.array([setting[size] for setting in self.setting["settings"]])
            columns[size] = values[self.setting_indices]
        if self.line_indices is not None:
            columns["line_index"] = self.line_indices
        return columns

    def _notices(self) -> list[str]:
        """Lists a sentence for each agent that beat a plan which was only the best known."""
        notices = []
        if self.best_known is not None:
            for agent in self.costs:
                notices += beaten_notice(agent, self.gaps(agent))
        return notices

    def _costs_of(self, agent: str) -> Numbers:
        check_choice("agent", agent, self.costs)
        return self.costs[agent]

    def _summary(self, agent: str) -> JsonObject:
        """Gives an agent's part of `to_dict`."""
        summary: JsonObject = {}
        for name, values in self.measures[agent].items():
            summary[name] = values.tolist()
            summary[f"mean_{name}"] = float(values.mean())
        summary["costs"] = self.costs[agent].tolist()
        summary["mean_cost"] = float(self.costs[agent].mean())
        summary["seconds_per_decision"] = self.seconds_per_decision(agent)

        estimates = {"gap": None, "difference": self.difference(agent), "gap_difference": None}
        if self.best_known is not None:
            estimates["gap"] = self.gap(agent)
            estimates["gap_difference"] = self.gap_difference(agent)
            if self.online_oracle:
                estimates["information_gap"], estimates["avoidable_gap"] = self.gap_split(agent)
        for name, estimate in estimates.items():
            summary |= json_fields(name, estimate)
        return summary

    def __rich__(self) -> "Group":
        from conveyor_gym.evaluation.printing import results_table

        measures = list(self.measures[self.reference])
        return results_table(self.to_dict(), measures, _NO_GAPS)

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def _as_list(values: Int64Array | None) -> list[int] | None:
    if values is None:
        return None
    return list(values.tolist())
