"""`run_suite`: the agents of several training seeds on the suite's tasks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.gaps import check_bounds
from conveyor_gym.evaluation.protocols import AnyAgent
from conveyor_gym.evaluation.work import Job, Work
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.problems import make_problem
from conveyor_gym.suite.results import SuiteResults
from conveyor_gym.suite.tasks import LINES, SUITE

Runs = AnyAgent | Sequence[AnyAgent] | Mapping[str, AnyAgent]


def run_suite(
    agents: Runs | Mapping[str, Sequence[AnyAgent]],
    tasks: Iterable[str] | None = None,
    *,
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> SuiteResults:
    """Plays the test lines of `SUITE`, and compares the result with the stored baselines.

    Args:
        agents: A list with one agent for each training seed, as `evaluate` takes agents, or just
            one agent. If each task has agents of its own, a dictionary of such lists by task.
        tasks: The names of the tasks to play. By default all, but for any that the agents refuse,
            as `greedy` refuses a dock.
        workers: How many processes play. The results do not depend on it.
        progress: Called with the episodes played and the episodes in all, as it goes on.

    Raises:
        InputError: A task is unknown, or the agents refuse one that was named.
        AgentError: An agent raised an error, returned a masked action, or beat a proven bound.

    Example:
        >>> from conveyor_gym import run_suite
        >>> from conveyor_gym.agents import Random
        >>> run_suite([Random(seed) for seed in range(3)], tasks=["estimated"]).matrix().shape
        (3, 1)
    """
    workers = limits.check_integer("workers", workers, 1, limits.MAX_WORKERS)
    by_task = _runs_by_task(agents, None if tasks is None else check_tasks(tasks))
    may_skip = tasks is None and not _is_by_task(agents)
    episodes = [episode for task in by_task for episode in _episodes(task)]
    work = Work({name: a for runs in by_task.values() for name, a in runs.items()}, episodes)

    jobs, skipped = list[Job](), dict[str, str]()
    numbers = {task: range(n * LINES, (n + 1) * LINES) for n, task in enumerate(by_task)}
    for task, runs in by_task.items():
        if (refusal := _try_task(work, task, runs, episodes[numbers[task][0]])) is None:
            jobs += work.jobs(runs, numbers[task])
        elif may_skip and len(skipped) + 1 < len(by_task):
            skipped[task] = str(refusal)
        else:
            raise type(refusal)(f"The task {task} cannot be played. {refusal}")

    played, total = dict[tuple[str | None, int], float](), sum(len(job[1]) for job in jobs)
    for (name, own), results in run_jobs(work, jobs, workers):
        played |= {(name, n): outcome.cost for n, (outcome, _) in zip(own, results, strict=True)}
        if progress:
            progress(len(played), total)
    costs = {}
    for task in (task for task in by_task if task not in skipped):
        costs[task] = np.array([[played[name, n] for n in numbers[task]] for name in by_task[task]])
        for name, row in zip(by_task[task], costs[task], strict=True):
            check_bounds(name, row, SUITE[task].lower_bound)
    identities = [id(agent) for runs in by_task.values() for agent in runs.values()]
    return SuiteResults(costs, skipped, shares_runs=len(set(identities)) < len(identities))


def check_tasks(tasks: Any) -> list[str]:
    """The names, each once."""
    names = list(tasks) if isinstance(tasks, Iterable) and not isinstance(tasks, str) else [tasks]
    if not names:
        raise InputError(f"tasks must name at least one of {', '.join(SUITE)}.")
    for name in names:
        limits.check_choice("task", name, SUITE)
    return list(dict.fromkeys(names))


def _is_by_task(agents: Any) -> bool:
    return isinstance(agents, Mapping) and any(
        name in SUITE or isinstance(each, list | tuple) for name, each in agents.items()
    )


def _runs_by_task(agents: Any, tasks: list[str] | None) -> dict[str, dict[str, AnyAgent]]:
    """Each task's agents, under the names that errors call them by."""
    if not _is_by_task(agents):
        return dict.fromkeys(tasks or SUITE, _name_runs(agents, ""))
    given = check_tasks(list(agents))
    if missing := [task for task in tasks or () if task not in given]:
        raise InputError(f"agents has none for the task {missing[0]}.")
    by_task = {task: _name_runs(agents[task], f" of {task}") for task in tasks or given}
    if len({len(runs) for runs in by_task.values()}) > 1:
        raise InputError("Every task must have as many agents as the others: one for each seed.")
    return by_task


def _name_runs(agents: Any, suffix: str) -> dict[str, AnyAgent]:
    if not isinstance(agents, Mapping):
        listed = (
            agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
        )
        agents = {f"run {number}": agent for number, agent in enumerate(listed)}
    if not agents:
        raise InputError("agents must have at least one agent: [Near()].")
    return {f"{name}{suffix}": agent for name, agent in agents.items()}


def _episodes(task: str) -> list[Episode]:
    problem = make_problem(**SUITE[task].setting)
    return [Episode(problem, SUITE[task].seed, number) for number in range(LINES)]


def _try_task(work: Work, task: str, names: Iterable[str], first: Episode) -> InputError | None:
    """Plays a line, so that a refusal comes at once. It also compiles what workers will need."""
    for player in map(work.player, names):
        try:
            first.play(player)
        except AgentError as error:
            raise AgentError(f"In the task {task}: {error}") from error
        except InputError as error:
            return error
    return None
