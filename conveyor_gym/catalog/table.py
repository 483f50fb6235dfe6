"""The built-in problems. The options that are given say which one is meant."""

import dataclasses
from collections.abc import Collection
from typing import Any

from conveyor_gym.catalog.conveyor import Conveyor
from conveyor_gym.catalog.dock import Dock
from conveyor_gym.catalog.problem import Problem

#: The first one that has all the given options is chosen, so the simpler ones come first.
PROBLEMS: list[type[Problem]] = [Conveyor, Dock]


def make_problem(**options: Any) -> Problem:
    problem = find_problem(options)
    return problem(problem.options.of(**options))


def find_problem(options: Collection[str]) -> type[Problem]:
    for problem in PROBLEMS:
        if set(options) <= {option.name for option in dataclasses.fields(problem.options)}:
            return problem
    known = all_options()
    named = ", ".join([name for name in options if name not in known] or options)
    raise TypeError(f"No problem takes {named}. The options are {', '.join(known)}.")


def all_options() -> dict[str, "dataclasses.Field[Any]"]:
    """The options of every problem, by name, each as the first problem that has it declares it."""
    options: dict[str, dataclasses.Field[Any]] = {}
    for problem in PROBLEMS:
        for option in dataclasses.fields(problem.options):
            options.setdefault(option.name, option)
    return options


def all_sizes() -> list[str]:
    """Those of the options that describe a plant, and not its lines."""
    return list(dict.fromkeys(size for problem in PROBLEMS for size in problem.options.sizes))
