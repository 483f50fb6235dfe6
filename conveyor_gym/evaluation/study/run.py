"""Plays the runs that are left of a study."""

import re
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from conveyor_gym.core.problem import Best, Problem, Progress
from conveyor_gym.core.protocols import AgentFactory
from conveyor_gym.evaluation.episode import Episode, Outcome
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.runner import Assignment, EpisodeRunner
from conveyor_gym.evaluation.statistics import check_bounds
from conveyor_gym.evaluation.study.cluster import connect, run_on_cluster
from conveyor_gym.evaluation.study.design import Cell, RunKey, StudyDesign
from conveyor_gym.evaluation.study.folder import DESIGN_FILE, RunRecord, open_study
from conveyor_gym.evaluation.workers import run_jobs

#: Makes an agent from its text, as `make_agent` does.
AgentMaker = Callable[[str], object]

#: A batch's runs are saved when it ends, so this bounds what a stop can lose.
LARGEST_BATCH = 256


def run_study(
    folder: Path,
    design: StudyDesign,
    build: AgentMaker,
    workers: int,
    scheduler: str | None,
    progress: Progress,
    say: Callable[[str], None],
) -> None:
    """Plays the runs that the folder lacks, and saves each as it ends.

    Args:
        folder: The study's folder. It is made if the study is new.
        design: What to run.
        build: Makes an agent from its text.
        workers: How many processes play.
        scheduler: The address of a Dask cluster that plays in their place.
        progress: Called with the runs finished and the runs in all.
        say: Called with anything that the user should be told meanwhile.
    """
    if not (folder / DESIGN_FILE).exists():
        _try_first_moves(design, build)
    recorder = _RunRecorder(design, build)
    total = len(design.run_keys())
    with connect(scheduler) as client, open_study(folder, design) as (finished, save_run):
        assignments = recorder.assign_unfinished(finished)
        if client is None:
            results = run_jobs(recorder.play, assignments, workers)
        else:
            results = run_on_cluster(client, recorder.play, assignments, say)
        progress(len(finished), total)
        with closing(results):
            for _, records in results:
                for key, record in records.items():
                    if key not in finished:
                        save_run(key, record)
                        finished.add(key)
                progress(len(finished), total)


def _try_first_moves(design: StudyDesign, build: AgentMaker) -> None:
    """Has an agent that refuses some cell do so now, before the folder is tied to this design.

    A user's own agent is left out, since it may run only where the workers do.
    """
    for entry in design.entries:
        is_users_own = ":" in entry.family
        if is_users_own:
            continue
        text = entry.agent
        if entry.seconds is not None:  # Its own time limit would be waited for in every cell.
            text = re.sub(r",\s*seconds\s*=[^,]*", "", text) + ",seconds=0.001"
        player = Player(entry.agent, build(text))
        for cell in design.cells:
            episode = Episode(design.problem(cell), design.seed, number=0)
            next(episode.steps(player), None)


class _GridEpisodes:
    """The episodes of all cells, one cell after another.

    They are made on demand, since a study may have millions, and is sent to each worker.
    """

    def __init__(self, design: StudyDesign) -> None:
        self._design = design
        self._episodes_in_a_cell = design.most_episodes
        self._problems: dict[Cell, Problem] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_problems": {}}

    def __getitem__(self, index: int) -> Episode:
        cell, number = self.locate(index)
        if cell not in self._problems:
            # Cells are played in order, so only the latest problem is worth keeping.
            self._problems = {cell: self._design.problem(cell)}
        return Episode(self._problems[cell], self._design.seed, number)

    def indices(self, cell_index: int, episodes: int) -> range:
        """Gives the indices of a cell's first episodes."""
        start = cell_index * self._episodes_in_a_cell
        return range(start, start + episodes)

    def locate(self, index: int) -> tuple[Cell, int]:
        """Finds the cell of an episode, and the episode's number in that cell."""
        cell_index, number = divmod(index, self._episodes_in_a_cell)
        return self._design.cells[cell_index], number


class _RunRecorder:
    """Has the runner of episodes play a study's runs, and makes the records of them."""

    def __init__(self, design: StudyDesign, build: AgentMaker) -> None:
        self._design = design
        self._episodes = _GridEpisodes(design)
        agents = {text: AgentFactory(_build_checked, design, build, text) for text in design.agents}
        self._runner = EpisodeRunner(agents, self._episodes)
        self._bests: dict[tuple[Cell, int], Best] = {}

    def assign_unfinished(self, finished: set[RunKey]) -> list[Assignment]:
        """Lists the assignments that have a run which is not finished.

        A batch is played whole even if only a part is missing. A policy is seeded for each batch,
        so one that draws at random then gives the rows that it would have given without a stop.
        """
        assignments = []
        for cell_index, cell in enumerate(self._design.cells):
            for entry in self._design.entries:
                indices = self._episodes.indices(cell_index, entry.episodes)
                missing = {
                    index
                    for number, index in enumerate(indices)
                    if RunKey(entry.agent, cell, number) not in finished
                }
                if not missing:
                    continue
                for assignment in self._runner.assign([entry.agent], indices, LARGEST_BATCH):
                    if not missing.isdisjoint(assignment.indices):
                        assignments.append(assignment)
        return assignments

    def play(self, assignment: Assignment) -> Mapping[RunKey, RunRecord]:
        """Plays an assignment in this process, and solves its lines in hindsight."""
        records = {}
        for (agent, index), outcome in self._runner.do(assignment).outcomes.items():
            cell, number = self._episodes.locate(index)
            key = RunKey(agent, cell, number)
            records[key] = self._record(key, self._episodes[index], outcome)
        return records

    def _record(self, key: RunKey, episode: Episode, outcome: Outcome) -> RunRecord:
        best = self._solve(key.cell, episode)
        check_bounds(key.agent, [outcome.cost], [best.lower_bound], first_line=key.episode)
        best_cost: int | None = best.cost
        if best.cost != best.lower_bound and self._design.largest.best_name == "optimum":
            best_cost = None  # A column of that name holds nothing unproven.
        return RunRecord(
            measures=episode.problem.measure(outcome.actions, outcome.cost),
            best=best_cost,
            scenarios=outcome.scenarios,
            seconds_per_decision=outcome.seconds / max(len(outcome.actions), 1),
        )

    def _solve(self, cell: Cell, episode: Episode) -> Best:
        """Solves a line once in each process, for all agents and all visible areas."""
        line = (cell.in_hindsight(), episode.number)
        if line not in self._bests:
            best = episode.best()
            assert best is not None  # Only a variant has no solver.
            self._bests[line] = best
        return self._bests[line]


def _build_checked(design: StudyDesign, build: AgentMaker, text: str) -> object:
    """Builds an agent, unless its file has changed. A worker may read its own copy, and late."""
    design.check_file(text)
    return build(text)
