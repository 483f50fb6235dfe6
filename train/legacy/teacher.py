"""StocOpt as a teacher: it plays, and its decisions are kept with the regret of every move."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.agents.exact.endgame import certain_action, exact_scores
from conveyor_gym.agents.scenarios.samplers import matching_sampler
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.conveyor.envs import ConveyorVectorEnv
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config

if TYPE_CHECKING:
    from torch import Tensor

_MOST_BYTES = 2**29
#: In place of the row of a decision: it has not been made yet, or the line has no such decision.
_PENDING = -2
_NO_DECISION = -1


class Decisions(NamedTuple):
    """A batch of the teacher's decisions, each with the next one on the same line."""

    inputs: "Tensor"
    regrets: "Tensor"  #: A column for each action.
    actions: "Tensor"
    revealed: "Tensor"  #: The boxes that came into sight before the next decision.
    has_next: "Tensor"
    next_inputs: "Tensor"
    next_regrets: "Tensor"


def teacher_hyperparameters(setting: Setting) -> dict[str, Hyperparameter]:
    """Declares the hyperparameters that a learner with `Demonstrations` must have."""
    return {
        "teacher_conveyors": Hyperparameter(128, 1, 2**16),  # The conveyors that StocOpt plays.
        "teacher_scenarios": Hyperparameter(64, 1, 10**5),  # Drawn for each decision.
        # The boxes in a scenario. Behind a wide window, few are enough.
        "teacher_length": Hyperparameter(max(50 - setting.window, 20), 1, 1000),
        # The teacher strays to moves that are this much worse, so that those get tried too.
        "teacher_temperature": Hyperparameter(0.05),
        "teacher_memory": Hyperparameter(10**6, 1, 10**9),  # The most decisions that are kept.
    }


class Demonstrations:
    """A replay buffer of the teacher's decisions. Moves that need no guess are played but not kept.

    Args:
        config: The run.
        seed: For the teacher's lines and scenarios.
        encode: Turns a view into the learner's inputs.

    Attributes:
        count: The decisions so far, including those that newer ones have replaced.
    """

    def __init__(
        self, config: Config, seed: int, encode: Callable[[View], NDArray[np.generic]]
    ) -> None:
        setting = config.setting
        tuning = config.tuning
        self._config = config
        self._encode = encode
        self._random = np.random.default_rng(seed)
        self._scenario_length: int = tuning["teacher_length"]
        self._teacher = StocOpt(length=self._scenario_length, sampler=matching_sampler(setting))
        conveyors = tuning["teacher_conveyors"]
        self._envs = ConveyorVectorEnv(conveyors, **setting.arguments(), autoreset_mode="SameStep")
        self._envs.reset(seed=seed)

        example = encode(self._envs.views()[0])
        self._capacity = min(_MOST_BYTES // example.nbytes, tuning["teacher_memory"])
        self._inputs = np.zeros((self._capacity, *example.shape), example.dtype)
        self._regrets = np.zeros((self._capacity, setting.accessible), np.float32)
        self._actions = np.zeros(self._capacity, np.int64)
        self._revealed = np.zeros(self._capacity, np.int64)
        self._next_row = np.zeros(self._capacity, np.int64)
        #: For each conveyor, the row of the latest decision on its present line.
        self._latest_row = np.full(conveyors, _NO_DECISION)
        self.count = 0

    def collect(self) -> int:
        """Makes a move on every conveyor, and returns that number of steps."""
        views = self._envs.views()
        self._envs.step([self._teach(conveyor, view) for conveyor, view in enumerate(views)])
        return len(views)

    def sample(self, size: int) -> Decisions | None:
        """Draws decisions whose sequel is known, or gives `None` while there are none."""
        import torch

        def tensor(array: ArrayLike) -> torch.Tensor:
            return torch.as_tensor(array, device=self._config.device)

        stored = min(self.count, self._capacity)
        drawn = self._random.integers(max(stored, 1), size=size)
        rows = drawn[self._next_row[drawn] != _PENDING]
        if stored == 0 or len(rows) == 0:
            return None
        next_rows = self._next_row[rows].clip(0)
        return Decisions(
            inputs=tensor(self._inputs[rows]),
            regrets=tensor(self._regrets[rows]),
            actions=tensor(self._actions[rows]),
            revealed=tensor(self._revealed[rows]),
            has_next=tensor(self._next_row[rows] != _NO_DECISION),
            next_inputs=tensor(self._inputs[next_rows]),
            next_regrets=tensor(self._regrets[next_rows]),
        )

    def _teach(self, conveyor: int, view: View) -> int:
        """Chooses a conveyor's action, and notes what it reveals after the latest decision."""
        action = certain_action(view)
        if action is None and len(view.window) < self._config.setting.window:
            action = int(exact_scores(view).argmin())
        if action is None:
            action = self._decide(conveyor, view)

        latest = self._latest_row[conveyor]
        if latest != _NO_DECISION:
            length = view.moves[action].length
            self._revealed[latest] += min(length, sum(view.hidden or ()))
            if view.complete or len(view.window) == length:
                self._next_row[latest] = _NO_DECISION
                self._latest_row[conveyor] = _NO_DECISION
        return action

    def _decide(self, conveyor: int, view: View) -> int:
        """Draws an action from the softmax of minus the regrets, and stores the decision."""
        regrets = self._measure_regrets(view)
        temperature = self._config.tuning["teacher_temperature"]
        noise = temperature * self._random.gumbel(size=len(regrets))
        action = int(np.argmin(regrets - noise))

        row = self.count % self._capacity
        self._inputs[row] = self._encode(view)
        self._regrets[row] = 0
        self._regrets[row, : len(regrets)] = regrets
        self._actions[row] = action
        self._revealed[row] = 0
        self._next_row[row] = _PENDING
        previous = self._latest_row[conveyor]
        if previous != _NO_DECISION:
            self._next_row[previous] = row
        self._latest_row[conveyor] = row
        self.count += 1
        return action

    def _measure_regrets(self, view: View) -> Float64Array:
        """Estimates the share of scenarios in which each move is not optimal."""
        teacher = self._teacher
        count = self._config.tuning["teacher_scenarios"]
        key = int(self._random.integers(2**63))
        scenarios = teacher.sampler.draw(view, self._scenario_length, key, 0, count)
        moves_left = teacher.moves_left(view, scenarios)
        regrets: Float64Array = (moves_left - moves_left.min(axis=0)).sum(axis=1) / count
        return regrets
