"""The built-in problems. The options that are given say which one is meant."""

import dataclasses
from typing import Any

from conveyor_gym.catalog.conveyor import Conveyor
from conveyor_gym.catalog.problem import Problem

#: The first one that has all the given options is chosen, so the simpler ones come first.
PROBLEMS: list[type[Problem]] = [Conveyor]


def make_problem(**options: Any) -> Problem:
    for problem in PROBLEMS:
        if options.keys() <= {option.name for option in dataclasses.fields(problem.options)}:
            return problem(problem.options.of(**options))
    known = all_options()
    named = ", ".join([name for name in options if name not in known] or options)
    raise TypeError(f"No problem takes {named}. The options are {', '.join(known)}.")


def all_options() -> dict[str, "dataclasses.Field[Any]"]:
    """The options of every problem, by name."""
    return {option.name: option for each in PROBLEMS for option in dataclasses.fields(each.options)}
