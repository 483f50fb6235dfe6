"""What a study runs."""

import itertools
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from conveyor_gym.catalog.problem import Problem
from conveyor_gym.catalog.table import make_problem
from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import check_integer, check_seed


class Cell(NamedTuple):
    accessible: int
    visible: int
    fork: int


class Job(NamedTuple):
    agent: str
    cell: Cell
    episode: int


@dataclass(frozen=True)
class Entry:
    """An agent and its number of lines. The rest tells the report what kind of agent it is."""

    agent: str
    episodes: int
    scenarios: int | None = None
    seconds: float | None = None
    length: int | None = None

    @property
    def family(self) -> str:
        return self.agent.partition(",")[0].strip()


@dataclass(frozen=True)
class Plan:
    """Every entry in every cell of a grid. All cells share the same lines."""

    accessible: list[int]
    visible: list[int]
    fork: list[int]
    lines: dict[str, Any]  #: The options of the setting that say where lines come from.
    seed: int
    entries: list[Entry]

    def __post_init__(self) -> None:
        check_seed(self.seed)
        for entry in self.entries:
            check_integer("episodes", entry.episodes, 1)
        lists: dict[str, list[Any]] = {axis: getattr(self, axis) for axis in Cell._fields}
        for name, values in {**lists, "agents": self.agents}.items():
            if not values or len(set(values)) < len(values):
                raise InputError(f"A study needs its {name} once each, not {values}.")
        for cell in self.cells:
            self.problem(cell)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Plan":
        return cls(**{**stored, "entries": [Entry(**entry) for entry in stored["entries"]]})

    @property
    def agents(self) -> list[str]:
        return [entry.agent for entry in self.entries]

    @property
    def cells(self) -> list[Cell]:
        return [
            Cell(*sizes) for sizes in itertools.product(self.accessible, self.visible, self.fork)
        ]

    def problem(self, cell: Cell) -> Problem:
        return make_problem(**cell._asdict(), **self.lines)

    def jobs(self) -> list[Job]:
        return [
            Job(entry.agent, cell, episode)
            for cell in self.cells
            for entry in self.entries
            for episode in range(entry.episodes)
        ]

    def differences(self, other: "Plan") -> list[str]:
        """The settings in which two plans would give other rows. Order does not matter."""

        def settings(plan: Plan) -> dict[str, Any]:
            return {
                **{axis: sorted(getattr(plan, axis)) for axis in Cell._fields},
                "lines": plan.lines,
                "seed": plan.seed,
                "agents": sorted(plan.agents),
                "episodes": {e.agent: e.episodes for e in plan.entries if e.agent in shared},
            }

        shared = set(self.agents) & set(other.agents)
        ours, theirs = settings(self), settings(other)
        return [name for name in ours if ours[name] != theirs[name]]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
