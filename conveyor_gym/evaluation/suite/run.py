"""`run_suite`: the agents of several training seeds on the suite's tasks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.runner import EpisodeRunner, Played
from conveyor_gym.evaluation.statistics import check_bounds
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
from conveyor_gym.problems import make_problem
from conveyor_gym.support.compiled.arrays import Float64Array

#: One agent, or a list with an agent for each training seed.
SeedAgents = AnyAgent | Sequence[AnyAgent]
#: What `run_suite` returns for a dictionary. Its keys decide whether that is `SuiteResults` or a
#: `SuiteComparison`, and a type checker cannot see them.
ResultsOrComparison = Any


@overload
def run_suite(
    agents: SeedAgents,
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: Progress | None = None,
    track: str | None = None,
    steps: int | None = None,
) -> SuiteResults: ...


@overload
def run_suite(
    agents: Mapping[str, SeedAgents | Mapping[str, SeedAgents]],
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: Progress | None = None,
    track: str | Mapping[str, str] | None = None,
    steps: int | Mapping[str, int] | None = None,
) -> ResultsOrComparison: ...


def run_suite(
    agents: SeedAgents | Mapping[str, SeedAgents | Mapping[str, SeedAgents]],
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: Progress | None = None,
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
    chosen = None
    if tasks is not None:
        chosen = check_tasks(tasks)
    if isinstance(agents, Mapping) and names_methods(agents):
        methods = read_methods(agents, chosen, track, steps)
        return SuiteComparison(play_methods(methods, workers, progress))
    method = read_method(agents, chosen, track, steps)
    (results,) = play_methods({"agent": method}, workers, progress).values()
    return results


def play_methods(
    methods: Mapping[str, Method], workers: int, progress: Progress | None
) -> dict[str, SuiteResults]:
    """Plays every run of every method. Any refusal comes before the long work starts."""
    workers = limits.check_integer("workers", workers, 1, limits.MAX_WORKERS)
    agents: dict[str, AnyAgent] = {}
    episodes: list[Episode] = []
    indices: dict[str, range] = {}
    for method in methods.values():
        for task, runs in method.runs.items():
            agents |= runs
            if task not in indices:
                indices[task] = range(len(episodes), len(episodes) + LINES)
                episodes += task_episodes(task)
    runner = EpisodeRunner(agents, episodes)

    first_episodes = {task: episodes[own[0]] for task, own in indices.items()}
    skipped = {}
    playable = {}
    for name, method in methods.items():
        skipped[name] = _find_refusals(runner, method, first_episodes)
        playable[name] = [task for task in method.runs if task not in skipped[name]]
    common_tasks(playable)  # It refuses methods that have no task in common.

    assignments = []
    for name, method in methods.items():
        for task in playable[name]:
            assignments += runner.assign(method.runs[task], indices[task])
    played = runner.do_all(assignments, workers, progress)

    results = {}
    for name, method in methods.items():
        costs = {
            task: _costs_on_task(played, task, method.runs[task], indices[task])
            for task in playable[name]
        }
        results[name] = SuiteResults(
            costs=costs,
            skipped=skipped[name],
            shares_runs=method.shares_runs,
            track=method.track,
            steps=method.steps,
        )
    return results


def task_episodes(task: str) -> list[Episode]:
    """Lists the episodes that play a task's test lines."""
    problem = make_problem(**SUITE[task].setting)
    return [Episode(problem, SUITE[task].seed, number) for number in range(LINES)]


def _find_refusals(
    runner: EpisodeRunner, method: Method, episodes: Mapping[str, Episode]
) -> dict[str, str]:
    """Plays an episode of each task, and tells why the agents refuse those that they do.

    This also compiles what the workers will need.
    """
    refusals: dict[str, str] = {}
    for task, runs in method.runs.items():
        players = [runner.player(name) for name in runs]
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


def _costs_on_task(played: Played, task: str, runs: Iterable[str], indices: range) -> Float64Array:
    """Gathers a task's costs as runs by lines, and refuses any below its line's proven bound."""
    rows = []
    for run in runs:
        costs = [played.outcomes[run, index].cost for index in indices]
        check_bounds(run, costs, SUITE[task].lower_bound)
        rows.append(costs)
    return np.array(rows)
