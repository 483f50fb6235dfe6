"""Runs what is left of a study."""

import re
import threading
import uuid
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.gaps import check_bounds
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.study.cluster import connect, run_on_cluster
from conveyor_gym.evaluation.study.folder import SETTINGS, open_study
from conveyor_gym.evaluation.study.plan import Job, Plan
from conveyor_gym.evaluation.study.runs import Run
from conveyor_gym.evaluation.workers import run_jobs

# A cluster's worker runs jobs on several threads, and an agent is not made for two at once.
_local = threading.local()


def run_study(
    folder: Path,
    plan: Plan,
    build: Callable[[str], Any],
    workers: int,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    say: Callable[[str], None],
) -> None:
    """`build` makes an agent from its text. With a scheduler, the cluster does the work."""
    work, jobs = Work(plan, build), plan.jobs()
    if not (folder / SETTINGS).exists():
        _try_first_moves(plan, build)
    with connect(scheduler) as client, open_study(folder, plan) as (finished, log):
        left = [job for job in jobs if job not in finished]
        results = (
            run_on_cluster(client, work, left, say) if client else run_jobs(work, left, workers)
        )
        progress(len(finished), len(jobs))
        with closing(results):
            for done, (job, run) in enumerate(results, start=len(finished) + 1):
                log(job, run)
                progress(done, len(jobs))


def _try_first_moves(plan: Plan, build: Callable[[str], Any]) -> None:
    """An agent that refuses some cell does so now, before the folder is tied to this plan.

    A user's own agent is left out, since it may run only where the workers do.
    """
    for entry in plan.entries:
        if ":" in entry.family:
            continue
        text = entry.agent
        if entry.seconds is not None:  # Its own time limit would be waited for in every cell.
            text = re.sub(r",\s*seconds\s*=[^,]*", "", text) + ",seconds=0.001"
        player = Player(entry.agent, build(text))
        for problem in map(plan.problem, plan.cells):
            next(Episode(problem, plan.seed, 0).steps(player), None)


class Work:
    """Plays one job, wherever it has been sent."""

    def __init__(self, plan: Plan, build: Callable[[str], Any]) -> None:
        self._plan, self._build = plan, build
        self._token = uuid.uuid4()

    def __call__(self, job: Job) -> Run:
        if getattr(_local, "token", None) != self._token:
            _local.token, _local.players, _local.optima = self._token, {}, {}
        if job.agent not in _local.players:
            self._plan.check_file(job.agent)  # A worker reads it later, and maybe its own copy.
            _local.players[job.agent] = Player(job.agent, self._build(job.agent))
        problem = self._plan.problem(job.cell)
        episode = Episode(problem, self._plan.seed, job.episode)
        line = job.cell.changed(visible=0), job.episode  # Hindsight sees all.
        if line not in _local.optima:
            _local.optima[line] = problem.best(episode.line)
        best, outcome = _local.optima[line], episode.play(_local.players[job.agent])
        check_bounds(job.agent, [outcome.cost], [best.lower_bound], job.episode)
        # A column that is called "optimum" holds nothing unproven.
        is_kept = best.cost == best.lower_bound or self._plan.largest.best_name != "optimum"
        measures = problem.measure(outcome.actions, outcome.cost)
        seconds = outcome.seconds / max(len(outcome.actions), 1)
        return Run(measures, best.cost if is_kept else None, outcome.scenarios, seconds)
