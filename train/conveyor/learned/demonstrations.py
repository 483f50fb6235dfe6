"""StocOpt as a teacher: it plays, and its decisions are kept with the regret of every move."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.conveyor.search.endgame import certain_action, exact_scores
from conveyor_gym.agents.scenarios.matching import matching_sampler
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.conveyor.envs import ConveyorVectorEnv
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.train.config import Config
from conveyor_gym.train.hyperparameters import Hyperparameter

if TYPE_CHECKING:
    from torch import Tensor

_MOST_BYTES = 2**29
_OPEN, _LAST = -2, -1


class Decisions(NamedTuple):
    inputs: "Tensor"
    regrets: "Tensor"  #: A column an action.
    actions: "Tensor"
    revealed: "Tensor"  #: The boxes that came into sight before the next decision.
    goes_on: "Tensor"  #: Whether there was a next decision.
    next_inputs: "Tensor"
    next_regrets: "Tensor"


def teacher_hyperparameters(setting: Setting) -> dict[str, Hyperparameter]:
    return {
        "teacher_conveyors": Hyperparameter(128, 1, 2**16),  # Those that StocOpt plays.
        "teacher_scenarios": Hyperparameter(64, 1, 10**5),  # Drawn for each decision.
        # The boxes in a scenario. Behind a wide window, few are enough.
        "teacher_length": Hyperparameter(max(50 - setting.window, 20), 1, 1000),
        # The teacher strays to moves that are this much worse, so that those get tried too.
        "teacher_temperature": Hyperparameter(0.05),
        "teacher_memory": Hyperparameter(10**6, 1, 10**9),  # The most decisions that are kept.
    }


def check_hides_enough(setting: Setting) -> None:
    if setting.boxes <= setting.window + setting.fork:
        raise InputError(
            f"A window of {setting.window} hides next to nothing of a line this short, so "
            "there is nothing to learn: stoc-opt plays such lines exactly. Raise counts, or lower "
            "accessible and visible."
        )


class Demonstrations:
    """The teacher's latest decisions. Moves that need no guess are played but not kept.

    `encode` turns a view into what the learner wants to be shown of it.
    """

    def __init__(self, config: Config, seed: int, encode: Callable[[View], NDArray[Any]]) -> None:
        setting, tuning = config.setting, config.tuning
        conveyors, self._temperature = tuning["teacher_conveyors"], tuning["teacher_temperature"]
        self._scenarios = tuning["teacher_scenarios"]
        self._envs = ConveyorVectorEnv(conveyors, **setting.arguments(), autoreset_mode="SameStep")
        self._envs.reset(seed=seed)
        self._random, self._encode = np.random.default_rng(seed), encode
        self._teacher = StocOpt(length=tuning["teacher_length"], sampler=matching_sampler(setting))
        self._window = setting.window
        example = encode(self._envs.views()[0])
        capacity = min(_MOST_BYTES // example.nbytes, tuning["teacher_memory"])
        self._inputs = np.zeros((capacity, *example.shape), example.dtype)
        self._regrets = np.zeros((capacity, setting.accessible), np.float32)
        self._actions, self._revealed, self._next = np.zeros((3, capacity), np.int64)
        self._latest = np.full(conveyors, _LAST)
        self.count = 0

    def collect(self) -> int:
        """Makes a move on every conveyor, and returns that number of steps."""
        views = self._envs.views()
        self._envs.step([self._teach(belt, view) for belt, view in enumerate(views)])
        return len(views)

    def sample(self, size: int, device: str) -> Decisions | None:
        """Random decisions whose sequel is known, or `None` while there are none."""
        import torch

        drawn = self._random.integers(max(min(self.count, len(self._next)), 1), size=size)
        rows = drawn[self._next[drawn] != _OPEN]
        if not (self.count and len(rows)):
            return None
        after = self._next[rows].clip(0)
        kept = self._inputs, self._regrets, self._actions, self._revealed
        fields = [each[rows] for each in kept]
        sequel = (self._next[rows] != _LAST, self._inputs[after], self._regrets[after])
        return Decisions(*(torch.as_tensor(field, device=device) for field in (*fields, *sequel)))

    def _teach(self, belt: int, view: View) -> int:
        latest, action = self._latest[belt], certain_action(view)
        if action is None and len(view.window) < self._window:
            action = int(exact_scores(view).argmin())
        if action is None:
            regrets, row = self._measure(view), self.count % len(self._next)
            noise = self._temperature * self._random.gumbel(size=len(regrets))
            action = int(np.argmin(regrets - noise))
            self._inputs[row], self._regrets[row] = self._encode(view), 0
            self._regrets[row, : len(regrets)] = regrets
            self._actions[row], self._revealed[row], self._next[row] = action, 0, _OPEN
            if latest != _LAST:
                self._next[latest] = row
            self._latest[belt] = latest = row
            self.count += 1
        if latest != _LAST:
            hidden = sum(view.hidden or ())
            self._revealed[latest] += min(view.moves[action].length, hidden)
            if view.complete or len(view.window) == view.moves[action].length:
                self._next[latest] = self._latest[belt] = _LAST
        return action

    def _measure(self, view: View) -> Floats:
        """The share of scenarios in which each move is not optimal."""
        teacher, key = self._teacher, int(self._random.integers(2**63))
        scenarios = teacher.sampler.draw(view, teacher.length, key, 0, self._scenarios)
        left = teacher.moves_left(view, scenarios)
        regrets: Floats = (left - left.min(axis=0)).sum(axis=1) / self._scenarios
        return regrets
