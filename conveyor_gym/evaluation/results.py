"""The results of an evaluation."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.evaluation.gaps import beaten_notice, percent_gaps
from conveyor_gym.evaluation.statistics import Estimate, json_fields
from conveyor_gym.support.compiled.arrays import Floats, Integers
from conveyor_gym.support.extras import require_extra

if TYPE_CHECKING:
    import pandas

_NO_GAPS = "There are no gaps: a variant has no exact solver."


@dataclass(frozen=True, eq=False)
class Results:
    """Arrays have one entry an episode. `print(results)` shows the table.

    Attributes:
        setting: The arguments of `gym.make` that describe the conveyor, without any `lines`.
            Those of a mix are a list under "settings".
        seed: The seed of the lines.
        optimum: The least cost in hindsight. `None` unless that is proven for every line.
        moves: The moves of each agent.
        seconds: The time that each agent took, without compiling.
        reference: The agent that the others are compared with.
        online_oracle: The agent, if any, that stands for the best honest play.
        online_oracle_is_exact: Whether it is that best, or only an estimate of it.
        costs: Minus each agent's return. `None` on one conveyor, where the moves are the costs.
        unit: What the costs count: "moves", on a dock "rounds", or in a variant "cost".
        boxes: The length of each line.
        best_known: The cost of the solver's plan. Gaps are to this, and are negative where an agent
            beats it. `None` for a variant.
        lower_bound: It is proven that no cost is below this.
        measures: For each agent, "moves". On a dock also "rounds", and as "served_1" and so on
            the share of the rounds in which each spur was served.
        steps: The decisions of each agent.
        setting_indices: In a mix, the place of each episode's setting in `setting["settings"]`.
        line_indices: In a mix with a pool, the place of each episode's line in its setting's pool,
            or -1 if that setting has none.
    """

    setting: dict[str, Any]
    seed: int
    optimum: Integers | None
    moves: dict[str, Integers]
    seconds: dict[str, Floats]
    reference: str
    online_oracle: str | None = None
    online_oracle_is_exact: bool = False
    costs: dict[str, Floats] | None = None
    unit: str = "moves"
    boxes: Integers | None = None
    best_known: Integers | None = None
    lower_bound: Integers | None = None
    measures: dict[str, dict[str, Any]] = field(default_factory=dict)
    steps: dict[str, Integers] = field(default_factory=dict)
    setting_indices: Integers | None = None
    line_indices: Integers | None = None

    def __post_init__(self) -> None:
        """What is left out is as on one conveyor."""
        if self.best_known is None:
            vars(self).update(best_known=self.optimum, lower_bound=self.optimum)
        measures = {agent: {"moves": moves} for agent, moves in self.moves.items()}
        vars(self).update(measures=self.measures or measures, steps=self.steps or self.moves)

    @property
    def episodes(self) -> int:
        """How many lines were played."""
        return len(self.moves[self.reference])

    def gaps(self, agent: str) -> Floats:
        """The `agent`'s cost on each line above the best known, in percent of it.

        Raises:
            InputError: No agent has that name.
            TooLargeError: It is a variant, which has no gaps.
        """
        if self.best_known is None:
            raise TooLargeError(_NO_GAPS)
        return percent_gaps(self._costs(agent), self.best_known)

    def gap(self, agent: str) -> Estimate:
        """The mean of the `gaps` of the `agent`, with its interval."""
        return Estimate.of(self.gaps(agent))

    def difference(self, agent: str, reference: str | None = None) -> Estimate:
        """The mean, line by line, of the `agent`'s cost minus that of the `reference`.

        Below 0, the agent is better. By default the reference is that of the results.
        """
        return Estimate.of(self._costs(agent) - self._costs(reference or self.reference))

    def gap_difference(self, agent: str, reference: str | None = None) -> Estimate:
        """As `difference` of `agent` and `reference`, but in percentage points of gap."""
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
        """The mean time that the `agent` took for a step, without compiling."""
        return float(self.seconds[agent].sum() / max(self.steps[agent].sum(), 1))

    def to_dict(self) -> dict[str, Any]:
        """What `conveyor-gym evaluate --json` prints."""
        drawn = {"setting_indices": self.setting_indices, "line_indices": self.line_indices}
        return {
            "setting": self.setting,
            **{name: each.tolist() for name, each in drawn.items() if each is not None},
            "episodes": self.episodes,
            "seed": self.seed,
            "boxes": None if self.boxes is None else self.boxes.tolist(),
            "unit": self.unit,
            "reference": self.reference,
            "online_oracle": self.online_oracle,
            "online_oracle_is_exact": self.online_oracle_is_exact,
            **{name: None if each is None else each.tolist() for name, each in self._bests()},
            "notices": self._notices(),
            "agents": {agent: self._summary(agent) for agent in self.moves},
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with a row for each agent and episode. It needs the extra `pandas`.

        Its columns: `agent`, `episode`, `boxes`, `moves`, `cost`, `optimum`, `gap` and `seconds`.
        Where there is no optimum it is NaN, as is a gap that is not known. A dock adds its
        `measures`, `best_known` and `lower_bound`. A mix adds the index of each episode's
        `setting`, its `accessible`, `visible` and `fork`, and with a pool its `line_index`.
        """
        require_extra("pandas")
        import pandas

        solved = self.best_known is not None
        bounds = dict(self._bests()[1:]) if solved and self.costs else {}
        mix_columns = self._mix_columns()
        frames = []
        for agent, moves in self.moves.items():
            columns: dict[str, Any] = {"agent": agent, "episode": range(self.episodes)}
            columns |= mix_columns
            columns |= {"boxes": self.boxes, "moves": moves, "cost": self._costs(agent)}
            columns["optimum"] = np.nan if self.optimum is None else self.optimum
            columns["gap"] = self.gaps(agent) if solved else np.nan
            columns["seconds"] = self.seconds[agent]
            frames.append(pandas.DataFrame(columns | self.measures[agent] | bounds))
        return pandas.concat(frames, ignore_index=True)

    def _mix_columns(self) -> dict[str, Integers]:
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
        agents = () if self.best_known is None else self.moves
        return [text for agent in agents for text in beaten_notice(agent, self.gaps(agent))]

    def _bests(self) -> list[tuple[str, Integers | None]]:
        return [(name, getattr(self, name)) for name in ("optimum", "best_known", "lower_bound")]

    def _costs(self, agent: str) -> Any:
        check_choice("agent", agent, self.moves)
        return (self.costs or self.moves)[agent]

    def _summary(self, agent: str) -> dict[str, Any]:
        solved = self.best_known is not None
        estimates = {
            "gap": self.gap(agent) if solved else None,
            "difference": self.difference(agent),
            "gap_difference": self.gap_difference(agent) if solved else None,
        }
        if solved and self.online_oracle:
            estimates["information_gap"], estimates["avoidable_gap"] = self.gap_split(agent)
        summary: dict[str, Any] = {}
        for name, values in self.measures[agent].items():
            summary |= {name: values.tolist(), f"mean_{name}": float(values.mean())}
        summary |= {
            "costs": self._costs(agent).tolist(),
            "mean_cost": float(self._costs(agent).mean()),
            "seconds_per_decision": self.seconds_per_decision(agent),
        }
        for name, estimate in estimates.items():
            summary |= json_fields(name, estimate)
        return summary

    def __rich__(self) -> Any:
        from conveyor_gym.evaluation.printing import results_table

        measures = list(self.measures[self.reference])
        return results_table(self.to_dict(), measures, _NO_GAPS)

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)
