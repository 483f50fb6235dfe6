"""A built-in problem on lines that have more destinations than its environments have colors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.problem import Best, Playable
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem

TOO_MANY = f"lines of more than {MAX_COLORS} destinations"


class ManyColors(Playable):
    """The `options` have its `line`, or else `counts` that hold the lines which will be played."""

    def __init__(self, options: dict[str, Any]) -> None:
        others = dict(options)
        line, counts = others.pop("line", None), others.pop("counts", None)
        self._base = base = make_problem(**others, counts=counts if line else None, line=[1])
        if not base.setting.exact:
            raise InputError(f"count_error cannot go with {TOO_MANY}.")
        super().__init__(replace(base.setting, line=line, counts=counts or (len(line),)))
        vars(self).update(unit=base.unit, trace_columns=base.trace_columns)

    def make_env(self) -> gym.Env[Any, Any]:
        return self._base.many_colors_env(self.setting)

    def best(self, line: Sequence[int]) -> Best | None:
        return self._base.best(line)

    def ask_plan(self, planner: Any, line: Sequence[int]) -> Iterable[Any]:
        return self._base.ask_plan(planner, line)

    def action_of(self, view: Any, move: Any) -> int:
        return self._base.action_of(view, move)

    def describe(self, view: Any, action: int) -> list[Any]:
        return self._base.describe(view, action)

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        return self._base.measure(actions, cost)
