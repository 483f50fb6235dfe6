"""What a study runs."""

import hashlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from conveyor_gym.agents.registry import find_trained_file
from conveyor_gym.core.limits import MAX_CELLS, MAX_EPISODES, MAX_RUNS, check_integer, check_seed
from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.problems import find_problem, make_problem


class Cell(NamedTuple):
    """One value of each size, in the grid's order. Unlike a dictionary, it can be a key."""

    pairs: tuple[tuple[str, int], ...]

    @classmethod
    def of(cls, sizes: Mapping[str, int]) -> "Cell":
        return cls(tuple(sizes.items()))

    def sizes(self) -> dict[str, int]:
        return dict(self.pairs)

    def changed(self, **sizes: int) -> "Cell":
        return Cell.of(self.sizes() | sizes)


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

    grid: dict[str, list[int]]  #: The values of each of the problem's sizes.
    lines: dict[str, Any]  #: The options of the setting that say where lines come from.
    seed: int
    entries: list[Entry]
    #: For each agent that plays a policy file or a saved model, the checksum of that file.
    checksums: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_seed(self.seed)
        for entry in self.entries:
            check_integer("episodes", entry.episodes, 1, MAX_EPISODES)
        lists: dict[str, list[Any]] = {**self.grid, "agents": self.agents}
        for name, values in lists.items():
            if not values or len(set(values)) < len(values):
                raise InputError(f"A study needs its {name} once each, not {values}.")
        _check_size(self.grid, sum(entry.episodes for entry in self.entries))
        for cell in self.cells or self._combinations():
            self.problem(cell)

    @classmethod
    def of(
        cls, grid: dict[str, list[int]], lines: dict[str, Any], seed: int, entries: list[Entry]
    ) -> "Plan":
        """An axis that the grid lacks gets the defaults that go with the sizes that it has."""
        _check_size(grid, 1)
        problem, settings = find_problem([*grid, *lines]), []
        given = [dict(zip(grid, sizes, strict=True)) for sizes in itertools.product(*grid.values())]
        for sizes in [each for each in given if problem.options.can_be_built(each)] or given:
            settings.append(problem.options.of(**sizes, **lines))
        axes = {
            axis: grid.get(axis) or sorted({getattr(setting, axis) for setting in settings})
            for axis in problem.options.sizes
        }
        found = {entry.agent: checksum_of(entry.agent) for entry in entries}
        checksums = {agent: checksum for agent, checksum in found.items() if checksum}
        return cls(axes, settings[0].line_arguments(), seed, entries, checksums)

    @property
    def agents(self) -> list[str]:
        return [entry.agent for entry in self.entries]

    @cached_property
    def cells(self) -> list[Cell]:
        """Those that can be built: a dock with more forklifts than spurs is left out."""
        options = find_problem(self.grid).options
        return [cell for cell in self._combinations() if options.can_be_built(cell.sizes())]

    @cached_property
    def largest(self) -> Problem:
        """The problem of the cell that has the most to measure."""
        return max(map(self.problem, self.cells), key=lambda problem: len(problem.measure([], 0)))

    @cached_property
    def measures(self) -> list[str]:
        return list(self.largest.measure([], 0))

    def problem(self, cell: Cell) -> Problem:
        return make_problem(**cell.sizes(), **self.lines)

    def jobs(self) -> list[Job]:
        return [
            Job(entry.agent, cell, episode)
            for cell in self.cells
            for entry in self.entries
            for episode in range(entry.episodes)
        ]

    def check_file(self, agent: str) -> None:
        """Refuses an agent whose file is no longer the one that the study began with."""
        if agent in self.checksums and checksum_of(agent) != self.checksums[agent]:
            raise InputError(
                f"{find_trained_file(agent)} has changed or is gone since the study began, and its "
                "rows would mix two policies. Put the old file back, or choose another folder."
            )

    def differences(self, other: "Plan") -> list[str]:
        """The settings in which two plans would give other rows. Order does not matter."""

        def settings(plan: Plan) -> dict[str, Any]:
            return {
                **{axis: sorted(values) for axis, values in plan.grid.items()},
                "lines": plan.lines,
                "seed": plan.seed,
                "agents": sorted(plan.agents),
                "episodes": {e.agent: e.episodes for e in plan.entries if e.agent in shared},
            }

        shared = set(self.agents) & set(other.agents)
        ours, theirs = settings(self), settings(other)
        return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]

    def _combinations(self) -> list[Cell]:
        grid = self.grid
        rows = itertools.product(*grid.values())
        return [Cell.of(dict(zip(grid, sizes, strict=True))) for sizes in rows]


def checksum_of(agent: str) -> str | None:
    """Computes the SHA-256 of the trained file that an agent's text names, if there is one."""
    path = find_trained_file(agent)
    if path is None or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_size(grid: dict[str, list[int]], runs_a_cell: int) -> None:
    cells = math.prod(map(len, grid.values()))
    for count, what, limit in (cells, "cells", MAX_CELLS), (cells * runs_a_cell, "runs", MAX_RUNS):
        if count > limit:
            raise TooLargeError(f"The study has {count:,} {what}, and the limit is {limit:,}.")
