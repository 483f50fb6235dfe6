"""`run_suite`: the agents of several training seeds on the suite's tasks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.gaps import check_bounds
from conveyor_gym.evaluation.suite.comparison import SuiteComparison, common_tasks
from conveyor_gym.evaluation.suite.methods import (
    Method,
    check_tasks,
    names_methods,
    read_method,
    read_methods,
)
from conveyor_gym.evaluation.suite.results import SuiteResults
from conveyor_gym.evaluation.suite.tasks import LINES, SUITE
from conveyor_gym.evaluation.work import Job, Work
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.problems import make_problem

Runs = AnyAgent | Sequence[AnyAgent]
OnProgress = Callable[[int, int], None]


@overload
def run_suite(
    agents: Runs,
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: OnProgress | None = None,
    track: str | None = None,
    steps: int | None = None,
) -> SuiteResults: ...


# A dictionary's keys decide the type of the result, and a type checker cannot see them.
@overload
def run_suite(
    agents: Mapping[str, Runs | Mapping[str, Runs]],
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: OnProgress | None = None,
    track: str | Mapping[str, str] | None = None,
    steps: int | Mapping[str, int] | None = None,
) -> Any: ...


def run_suite(
    agents: Runs | Mapping[str, Runs | Mapping[str, Runs]],
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: OnProgress | None = None,
    track: str | Mapping[str, str] | None = None,
    steps: int | Mapping[str, int] | None = None,
) -> SuiteResults | SuiteComparison:
    """Plays the test lines of `SUITE`, and compares the result with the stored baselines.

    Args:
        agents: One method: an agent as `evaluate` takes it, a list with an agent for each training
            seed, or a dictionary of either by task. Or, to compare methods, a dictionary of such
            methods by name. No method may be named like a task.
        tasks: The names of the tasks to play. By default all, but for any that the agents refuse,
            as `greedy` refuses a dock.
        workers: How many processes play. The results do not depend on it.
        progress: Called with the episodes played and the episodes in all, as it goes on.
        track: "raw" or "open", to be recorded. For several methods it may be a dictionary by name.
        steps: The training steps of each run, to be recorded. It may be such a dictionary too.

    Returns:
        `SuiteResults` for one method, and a `SuiteComparison` for a dictionary of methods.

    Raises:
        InputError: A task is unknown, or the agents refuse one that was named.
        AgentError: An agent raised an error, returned a masked action, or beat a proven bound.

    Example:
        >>> from conveyor_gym import run_suite
        >>> from conveyor_gym.agents import Random
        >>> run_suite([Random(seed) for seed in range(3)], tasks=["estimated"]).matrix().shape
        (3, 1)
    """
    chosen = None if tasks is None else check_tasks(tasks)
    if isinstance(agents, Mapping) and names_methods(agents):
        methods = read_methods(agents, chosen, track, steps)
        return SuiteComparison(play_methods(methods, workers, progress))
    method = read_method(agents, chosen, track, steps)
    (results,) = play_methods({"agent": method}, workers, progress).values()
    return results


def play_methods(
    methods: Mapping[str, Method], workers: int, progress: OnProgress | None
) -> dict[str, SuiteResults]:
    """Plays every run of every method. Any refusal comes before the long work starts."""
    workers = limits.check_integer("workers", workers, 1, limits.MAX_WORKERS)
    agents: dict[str, AnyAgent] = {}
    episodes: list[Episode] = []
    numbers: dict[str, range] = {}
    for method in methods.values():
        for task, runs in method.runs.items():
            agents |= runs
            if task not in numbers:
                numbers[task] = range(len(episodes), len(episodes) + LINES)
                episodes += _episodes(task)
    work = Work(agents, episodes)

    first_episodes = {task: episodes[own[0]] for task, own in numbers.items()}
    skipped = {name: _find_refusals(work, each, first_episodes) for name, each in methods.items()}
    playable = {
        name: [task for task in method.runs if task not in skipped[name]]
        for name, method in methods.items()
    }
    common_tasks(playable)

    jobs: list[Job] = []
    for name, method in methods.items():
        for task in playable[name]:
            jobs += work.jobs(method.runs[task], numbers[task])
    played = _play(work, jobs, workers, progress)

    results = {}
    for name, method in methods.items():
        costs = {}
        for task in playable[name]:
            rows = []
            for run in method.runs[task]:
                row = [played[run, number] for number in numbers[task]]
                check_bounds(run, row, SUITE[task].lower_bound)
                rows.append(row)
            costs[task] = np.array(rows)
        results[name] = SuiteResults(
            costs=costs,
            skipped=skipped[name],
            shares_runs=method.shares_runs,
            track=method.track,
            steps=method.steps,
        )
    return results


def _episodes(task: str) -> list[Episode]:
    problem = make_problem(**SUITE[task].setting)
    return [Episode(problem, SUITE[task].seed, number) for number in range(LINES)]


def _find_refusals(work: Work, method: Method, episodes: Mapping[str, Episode]) -> dict[str, str]:
    """Plays an episode of each task, and tells why the agents refuse those that they do.

    This also compiles what the workers will need.
    """
    refusals: dict[str, str] = {}
    for task, runs in method.runs.items():
        players = [work.player(name) for name in runs]
        try:
            for player in players:
                episodes[task].play(player)
        except AgentError as error:
            raise AgentError(f"In the task {task}: {error}") from error
        except InputError as error:
            refusals[task] = str(error)
            refuses_all = len(refusals) == len(method.runs)
            if refuses_all or not method.may_skip:
                raise type(error)(f"The task {task} cannot be played. {error}") from None
    return refusals


def _play(
    work: Work, jobs: list[Job], workers: int, progress: OnProgress | None
) -> dict[tuple[str | None, int], float]:
    """Does the jobs, and returns each cost by the run's name and the episode's number."""
    total = sum(len(numbers) for _, numbers in jobs)
    costs = {}
    for (run, numbers), results in run_jobs(work, jobs, workers):
        for number, (outcome, _) in zip(numbers, results, strict=True):
            costs[run, number] = outcome.cost
        if progress:
            progress(len(costs), total)
    return costs
