"""Reads the `agents` of `run_suite`: one method or several, each with its runs on each task."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import cast

from conveyor_gym.core.limits import brief, check_choice
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.suite.comparison import check_method_name
from conveyor_gym.evaluation.suite.results import check_steps, check_track
from conveyor_gym.evaluation.suite.tasks import SUITE
from conveyor_gym.support.text import printable

#: How alike a name must be to a task's, from 0 to 1, to pass for a misspelling of it.
_MISSPELLING = 0.8


@dataclass(frozen=True)
class Method:
    """A method that is yet to play.

    Attributes:
        runs: For each task, the agents under the names that errors call them by. Agents that differ
            have different names, in all tasks and all methods.
        may_skip: Whether a task that the agents refuse is left out, and is no error.
        track: "raw" or "open", if it is known.
        steps: The training steps of each run, if they are known.
    """

    runs: dict[str, dict[str, AnyAgent]]
    may_skip: bool
    track: str | None
    steps: int | None

    @property
    def shares_runs(self) -> bool:
        """Whether any agent plays more than one task."""
        on_each_task = [set(map(id, agents.values())) for agents in self.runs.values()]
        return len(set().union(*on_each_task)) < sum(map(len, on_each_task))


def check_tasks(tasks: object) -> list[str]:
    """Lists the names of tasks, each once, and refuses any that the suite does not have."""
    names = _as_list(tasks)
    if not names:
        raise InputError(f"tasks must name at least one of {', '.join(SUITE)}.")
    for name in names:
        check_choice("task", name, SUITE)
    return list(dict.fromkeys(map(str, names)))


def names_methods(agents: Mapping[str, object]) -> bool:
    """Tells whether a dictionary's keys are methods and not tasks. It refuses what is in doubt."""
    if not agents:
        raise InputError("agents must have at least one agent: [Near()].")
    others = [key for key in agents if key not in SUITE]
    if not others:
        return False

    guesses = [_closest_task(key) for key in others]
    has_tasks = len(others) < len(agents)
    are_all_misspelled = None not in guesses and len(set(guesses)) == len(guesses)
    if not has_tasks and not are_all_misspelled:
        return True
    hint = ""
    if guesses[0] is not None:
        hint = f" Did you mean {guesses[0]!r}?"
    raise InputError(
        f"A key of agents must be a task, not {brief(others[0])}.{hint} The tasks are "
        f"{', '.join(SUITE)}. To compare methods, name none of them like a task."
    )


def read_methods(
    agents: Mapping[str, object], tasks: list[str] | None, track: object, steps: object
) -> dict[str, Method]:
    """Reads a dictionary of methods. A track or steps is for all, or is a dictionary by method."""
    for name in agents:
        check_method_name(name)
    tracks = _by_method("track", track, list(agents))
    all_steps = _by_method("steps", steps, list(agents))
    methods = {}
    for name, own in agents.items():
        try:
            methods[name] = read_method(own, tasks, tracks.get(name), all_steps.get(name), name)
        except InputError as error:
            raise InputError(f'In the method "{printable(name)}": {error}') from None
    return methods


def _by_method(option: str, value: object, methods: list[str]) -> Mapping[str, object]:
    """Gives each method its value of an option, which is one for all or a dictionary by method."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(methods, value)
    for name in value:
        check_choice(f"A method in {option}", name, methods)
    return value


def read_method(
    agents: object, tasks: list[str] | None, track: object, steps: object, name: str | None = None
) -> Method:
    """Reads one agent, a list of runs, or a dictionary of either by task."""
    owner = ""
    if name is not None:
        owner = f" of {name!r}"
    is_by_task = isinstance(agents, Mapping)
    if isinstance(agents, Mapping):
        runs = _runs_by_task(agents, tasks, owner)
    else:
        runs = dict.fromkeys(tasks or SUITE, _name_runs(agents, owner))
    return Method(
        runs=runs,
        may_skip=tasks is None and not is_by_task,
        track=check_track(track),
        steps=check_steps(steps),
    )


def _runs_by_task(
    agents: Mapping[str, object], tasks: list[str] | None, owner: str
) -> dict[str, dict[str, AnyAgent]]:
    """Reads a method that has other agents for each task."""
    if names_methods(agents):
        raise InputError(
            f"A method's dictionary has tasks as its keys, not {brief(next(iter(agents)))}. "
            "Give its runs as a list."
        )
    runs = {}
    for task in tasks or agents:
        if task not in agents:
            raise InputError(f"agents has none for the task {task}.")
        if isinstance(agents[task], Mapping):
            raise InputError(
                f"Give the runs of the task {task} as a list. To compare methods, put their names "
                f'outside: {{"mine": {{"{task}": [...]}}, "theirs": {{"{task}": [...]}}}}.'
            )
        runs[task] = _name_runs(agents[task], f"{owner} on {task}")
    if len(set(map(len, runs.values()))) > 1:
        raise InputError("Every task must have as many agents as the others: one for each seed.")
    return runs


def _name_runs(agents: object, suffix: str) -> dict[str, AnyAgent]:
    """Names each of a method's runs as errors will call it, such as "run 0 of 'mine'"."""
    listed = _as_list(agents)
    if not listed:
        raise InputError("agents must have at least one agent: [Near()].")
    # What is no agent is refused when it is built.
    return {f"run {number}{suffix}": cast(AnyAgent, agent) for number, agent in enumerate(listed)}


def _as_list(values: object) -> list[object]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def _closest_task(key: object) -> str | None:
    """Finds the task that a key may be a misspelling of."""
    spelling = str(key).strip().casefold()
    matches = difflib.get_close_matches(spelling, list(SUITE), n=1, cutoff=_MISSPELLING)
    if not matches:
        return None
    return matches[0]
