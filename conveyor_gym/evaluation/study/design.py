"""The design of a study: its grid of settings, its agents, and the runs that they make."""

import hashlib
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from conveyor_gym.agents.registry import find_trained_file
from conveyor_gym.core.limits import MAX_CELLS, MAX_EPISODES, MAX_RUNS, check_integer, check_seed
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.setting import Arguments
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.problems import find_problem, make_problem

#: The values of each size of the plant, such as `{"accessible": [10, 20], "fork": [3]}`.
Grid = dict[str, list[int]]


class Cell(NamedTuple):
    """One value of each size, in the grid's order. Unlike a dictionary, it can be a key."""

    pairs: tuple[tuple[str, int], ...]

    @classmethod
    def of(cls, sizes: Mapping[str, int]) -> "Cell":
        """Makes the cell of these sizes."""
        return cls(tuple(sizes.items()))

    def sizes(self) -> dict[str, int]:
        """Gives the cell's sizes by name."""
        return dict(self.pairs)

    def changed(self, **sizes: int) -> "Cell":
        """Makes the cell that differs from this one in the given sizes."""
        return Cell.of(self.sizes() | sizes)

    def in_hindsight(self) -> "Cell":
        """Gives one cell for all that have the same best plans, which no visible area changes."""
        return self.changed(visible=0)


class RunKey(NamedTuple):
    """What tells a run from the others: who played, in which cell, and on which line."""

    agent: str
    cell: Cell
    episode: int


@dataclass(frozen=True)
class Entry:
    """An agent that takes part in a study.

    Attributes:
        agent: The text that `make_agent` builds it from, such as "stoc-opt,scenarios=16".
        episodes: The number of lines that it plays in each cell.
        scenarios: The number of scenarios that it draws for a decision, if that is fixed.
        seconds: Its time limit for a decision, if it has one.
        length: The number of boxes in each of its scenarios, if that is fixed.
    """

    agent: str
    episodes: int
    scenarios: int | None = None
    seconds: float | None = None
    length: int | None = None

    @property
    def family(self) -> str:
        """The agent's name without its options, such as "stoc-opt"."""
        name, _, _ = self.agent.partition(",")
        return name.strip()


@dataclass(frozen=True)
class StudyDesign:
    """Every entry in every cell of a grid. All cells share the same lines.

    Attributes:
        grid: The values of each of the problem's sizes.
        lines: The options of the setting that say where lines come from.
        seed: The seed of the lines.
        entries: The agents.
        checksums: For each agent that plays a policy file or a saved model, that file's checksum.
    """

    grid: Grid
    lines: Arguments
    seed: int
    entries: list[Entry]
    checksums: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_seed(self.seed)
        for entry in self.entries:
            check_integer("episodes", entry.episodes, 1, MAX_EPISODES)
        for axis, values in self.grid.items():
            _check_once_each(axis, values)
        _check_once_each("agents", self.agents)
        _check_size(self.grid, runs_in_a_cell=sum(entry.episodes for entry in self.entries))
        # Making a problem checks its setting. If no cell can be built, the first one says why.
        for cell in self.cells or _combinations(self.grid):
            self.problem(cell)

    @classmethod
    def of(cls, grid: Grid, lines: Arguments, seed: int, entries: list[Entry]) -> "StudyDesign":
        """Makes a design from a user's options, and takes the checksums of the agents' files.

        An axis that the grid lacks gets the defaults that go with the sizes that it has.
        """
        _check_size(grid, runs_in_a_cell=1)
        setting_class = find_problem([*grid, *lines]).options
        given = [cell.sizes() for cell in _combinations(grid)]
        buildable = [sizes for sizes in given if setting_class.can_be_built(sizes)]
        settings = [setting_class.of(**sizes, **lines) for sizes in buildable or given]

        full_grid = {}
        for axis in setting_class.sizes:
            defaults = sorted({getattr(setting, axis) for setting in settings})
            full_grid[axis] = grid.get(axis) or defaults
        checksums = {}
        for entry in entries:
            checksum = _checksum_of(entry.agent)
            if checksum is not None:
                checksums[entry.agent] = checksum
        return cls(full_grid, settings[0].line_arguments(), seed, entries, checksums)

    @property
    def agents(self) -> list[str]:
        """The text of each entry."""
        return [entry.agent for entry in self.entries]

    @property
    def most_episodes(self) -> int:
        """The number of lines of the entry that plays the most."""
        return max(entry.episodes for entry in self.entries)

    @property
    def varied_axes(self) -> list[str]:
        """The sizes that have more than one value."""
        return [axis for axis, values in self.grid.items() if len(values) > 1]

    @cached_property
    def cells(self) -> list[Cell]:
        """The cells that can be built. A dock with more forklifts than spurs is left out."""
        setting_class = find_problem(self.grid).options
        cells = _combinations(self.grid)
        return [cell for cell in cells if setting_class.can_be_built(cell.sizes())]

    @cached_property
    def largest(self) -> Problem:
        """The problem of the cell that has the most to measure."""
        return max(map(self.problem, self.cells), key=lambda problem: len(problem.measure([], 0)))

    @cached_property
    def measures(self) -> list[str]:
        """The names of all that is measured of a run in any cell."""
        return list(self.largest.measure([], 0))

    def problem(self, cell: Cell) -> Problem:
        """Makes the problem of a cell."""
        return make_problem(**cell.sizes(), **self.lines)

    def run_keys(self) -> list[RunKey]:
        """Lists all runs, in the order of runs.csv."""
        return [
            RunKey(entry.agent, cell, episode)
            for cell in self.cells
            for entry in self.entries
            for episode in range(entry.episodes)
        ]

    def check_file(self, agent: str) -> None:
        """Refuses an agent whose file is no longer the one that the study began with."""
        if agent in self.checksums and _checksum_of(agent) != self.checksums[agent]:
            raise InputError(
                f"{find_trained_file(agent)} has changed or is gone since the study began, and its "
                "rows would mix two policies. Put the old file back, or choose another folder."
            )

    def differences(self, other: "StudyDesign") -> list[str]:
        """Names the options in which two designs would give other rows. Order does not matter."""
        shared_agents = set(self.agents) & set(other.agents)
        ours = _comparable_options(self, shared_agents)
        theirs = _comparable_options(other, shared_agents)
        return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]


def _comparable_options(design: StudyDesign, agents: set[str]) -> dict[str, object]:
    """Gives a design's options without their order, and the episodes of only these agents."""
    episodes = {entry.agent: entry.episodes for entry in design.entries if entry.agent in agents}
    return {
        **{axis: sorted(values) for axis, values in design.grid.items()},
        "lines": design.lines,
        "seed": design.seed,
        "agents": sorted(design.agents),
        "episodes": episodes,
    }


def _combinations(grid: Grid) -> list[Cell]:
    rows = itertools.product(*grid.values())
    return [Cell.of(dict(zip(grid, sizes, strict=True))) for sizes in rows]


def _checksum_of(agent: str) -> str | None:
    """Computes the SHA-256 of the trained file that an agent's text names, if there is one."""
    path = find_trained_file(agent)
    if path is None or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_once_each(name: str, values: Sequence[Hashable]) -> None:
    if not values or len(set(values)) < len(values):
        raise InputError(f"A study needs its {name} once each, not {values}.")


def _check_size(grid: Grid, runs_in_a_cell: int) -> None:
    cells = math.prod(len(values) for values in grid.values())
    runs = cells * runs_in_a_cell
    if cells > MAX_CELLS:
        raise TooLargeError(f"The study has {cells:,} cells, and the limit is {MAX_CELLS:,}.")
    if runs > MAX_RUNS:
        raise TooLargeError(f"The study has {runs:,} runs, and the limit is {MAX_RUNS:,}.")
