"""Several methods' results on the suite, paired on the same lines."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from conveyor_gym.core.limits import brief, check_choice
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.statistics import Estimate, json_fields
from conveyor_gym.evaluation.suite import documents
from conveyor_gym.evaluation.suite.results import SuiteResults
from conveyor_gym.evaluation.suite.tasks import VERSION
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import JsonObject, PathLike
from conveyor_gym.support.text import printable

if TYPE_CHECKING:
    import pandas
    from rich.console import Group


class SuiteComparison(Mapping[str, SuiteResults]):
    """Several methods on the suite. `comparison[name]` is one method's `SuiteResults`.

    `run_suite` makes one of a dictionary of methods. `print` shows the first method against each
    of the others.

    Args:
        methods: Each method's results by its name. They may have been saved at different times,
            and have different numbers of runs.

    Attributes:
        tasks: The tasks that every method played. The methods are compared only on these.

    Example:
        >>> from conveyor_gym import run_suite
        >>> from conveyor_gym.agents import Front, Near
        >>> comparison = run_suite({"mine": Near(), "theirs": Front()}, tasks=["estimated"])
        >>> comparison.gap_difference("estimated", "mine", "theirs").high < 0
        True
    """

    def __init__(self, methods: Mapping[str, SuiteResults]) -> None:
        if not isinstance(methods, Mapping) or not methods:
            raise InputError('A comparison needs results by name: {"mine": results, ...}.')
        for name, results in methods.items():
            check_method_name(name)
            if not isinstance(results, SuiteResults):
                raise InputError(
                    f'The method "{printable(name)}" must be a SuiteResults, not {brief(results)}.'
                )
        self._methods = dict(methods)
        self.tasks = common_tasks({name: list(each.costs) for name, each in methods.items()})

    def gap_difference(self, task: str, method: str, baseline: str) -> Estimate:
        """Estimates a `method`'s gap on a `task` minus the method `baseline`'s. Below 0 wins."""
        check_choice("task", task, self.tasks)
        return self._on_common_tasks(method).gap_difference(task, self._on_common_tasks(baseline))

    def chance_of_beating(self, method: str, baseline: str) -> Estimate:
        """Estimates the chance that a run of `method` has a lower mean gap than one of `baseline`.

        The task and both runs are random, and a tie counts half.
        """
        return self._on_common_tasks(method).chance_of_beating(self._on_common_tasks(baseline))

    def interquartile_mean(self, method: str) -> Estimate:
        """Estimates the interquartile mean of a `method`'s gaps, on the common `tasks`."""
        return self._on_common_tasks(method).interquartile_mean()

    def to_dict(self) -> JsonObject:
        """Gives what `conveyor-gym suite --json` prints for several methods, for `from_dict`."""
        pairs = itertools.combinations(self, 2)
        return {
            "version": VERSION,
            "tasks": list(self.tasks),
            "on_common_tasks": {
                name: json_fields("interquartile_mean", self.interquartile_mean(name))
                for name in self
            },
            "pairs": [self._summary(method, baseline) for method, baseline in pairs],
            "methods": {name: results.to_dict() for name, results in self.items()},
        }

    @classmethod
    def from_dict(cls, document: object) -> "SuiteComparison":
        """Reads what `to_dict` gave. The figures are computed again from the costs.

        Raises:
            InputError: It is damaged, is no comparison, or is from a newer suite.
        """
        fields = documents.check_document(document)
        if not documents.is_comparison(fields):
            raise InputError("It has the results of one method. Read it with SuiteResults.")
        methods = {}
        for name, results in documents.read_table(fields, "methods").items():
            try:
                methods[name] = SuiteResults.from_dict(results)
            except InputError as error:
                raise InputError(f"The method {brief(name)} is at fault. {error}") from None
        return cls(methods)

    def save(self, path: PathLike) -> None:
        """Writes `to_dict()` to a JSON file."""
        documents.save_document(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> "SuiteComparison":
        """Reads a file from `save` or from `conveyor-gym suite --json`, as `from_dict` does."""
        return documents.load_document(path, cls.from_dict)

    def to_frame(self) -> "pandas.DataFrame":
        """Makes a pandas frame with `method`, `task`, `run`, `line`, `cost`, `best` and `gap`.

        It has the tasks that every method played, and needs the extra `pandas`.
        """
        require_extra("pandas")
        import pandas

        frames = []
        for name in self:
            frame = self._on_common_tasks(name).to_frame()
            frame.insert(0, "method", name)
            frames.append(frame)
        return pandas.concat(frames, ignore_index=True)

    def save_profile(self, path: PathLike) -> None:
        """Draws each method's performance profile, and the baselines'. It needs the extra `report`.

        Args:
            path: A PNG file.
        """
        matrices = {name: self._on_common_tasks(name).matrix() for name in self}
        from conveyor_gym.evaluation.suite.display import draw_profiles

        draw_profiles(matrices, self.tasks, Path(path))

    def _on_common_tasks(self, method: str) -> SuiteResults:
        check_choice("method", method, self)
        results = self[method]
        costs = {task: results.costs[task] for task in self.tasks}
        return dataclasses.replace(results, costs=costs)

    def _summary(self, method: str, baseline: str) -> dict[str, object]:
        """Gives a pair's part of `to_dict`."""
        differences = {
            task: json_fields("gap_difference", self.gap_difference(task, method, baseline))
            for task in self.tasks
        }
        return {
            "method": method,
            "baseline": baseline,
            **json_fields("chance_of_beating", self.chance_of_beating(method, baseline)),
            "tasks": differences,
        }

    def __getitem__(self, method: str) -> SuiteResults:
        return self._methods[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    def __repr__(self) -> str:
        return f"<SuiteComparison of {list(self)} on {self.tasks}>"

    def __rich__(self) -> "Group":
        from conveyor_gym.evaluation.suite.display import comparison_table

        return comparison_table(self.to_dict())

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def check_method_name(name: object) -> None:
    """Refuses a name that a table or JSON could not show as it is."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(
            f"A method is named by text, not by {brief(name)}. Give one method's runs as a list."
        )


def common_tasks(played: Mapping[str, list[str]]) -> list[str]:
    """Finds the tasks that every method played, in the order of the first method."""
    first, *others = played.values()
    tasks = [task for task in first if all(task in other for other in others)]
    if not tasks:
        each = (f"{printable(name)} plays {', '.join(own)}" for name, own in played.items())
        raise InputError(f"The methods have no task in common: {'; '.join(each)}.")
    return tasks
