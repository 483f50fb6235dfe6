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
    raise TypeError(
        f"No problem has the options {', '.join(options)}. Choose from {', '.join(all_options())}."
    )


def all_options() -> dict[str, "dataclasses.Field[Any]"]:
    """The options of every problem, by name."""
    return {option.name: option for each in PROBLEMS for option in dataclasses.fields(each.options)}
