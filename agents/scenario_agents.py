"""The paper's stochastic online algorithm (its Figures 3 and 4), and its two versions."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.near_rule import near_action, near_moves_left
from conveyor_gym.agents.samplers import Runs, Sampler, Shuffled
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.agents.threads import MAX_THREADS, run_on_threads
from conveyor_gym.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.compiled.clock import clock
from conveyor_gym.compiled.simd import LANES
from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import MAX_BOXES, check_integer, check_positive
from conveyor_gym.problem.view import View, require_moves, window_array
from conveyor_gym.solver.api import solve
from conveyor_gym.solver.scenarios import choose_solvers, one_by_one, optimal_moves_left

_MOST_BOXES_DRAWN = 2**18


def certain_action(view: View) -> int | None:
    """The action, if it takes no guess: the only one, a forced one, or the exact endgame's."""
    if len(require_moves(view)) == 1:
        return 0
    action = view.forced_action()
    if action is None and view.complete:
        return view.moves.index(solve(window_array(view), view.accessible, view.fork)[0])
    return action


def exact_scores(view: View) -> Floats:
    """The fewest moves left after each action, if the window is the whole line."""
    if not view.moves:
        return np.zeros(0)
    nothing = np.zeros((1, 0), np.uint8)
    left = one_by_one(window_array(view), nothing, view.moves, view.accessible, view.fork)
    return left[:, 0].astype(np.float64)


class ScenarioAgent(Seeded, ABC):
    """Scores each move by the moves left after it, on average over guesses at the hidden boxes.

    Args:
        scenarios: How many scenarios a decision draws.
        length: How many hidden boxes a scenario has (λ).
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision (T). Alone it replaces the number of scenarios.
            With both, the first to run out ends the decision.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.

    Attributes:
        last_scenarios: How many scenarios the last call finished; `None` if it needed none.
    """

    default_scenarios: ClassVar[int]

    def __init__(
        self,
        scenarios: int | None = None,
        length: int = 40,
        seed: int = 0,
        *,
        seconds: float | None = None,
        threads: int = 1,
        sampler: Sampler | None = None,
    ) -> None:
        super().__init__(seed)
        if scenarios is None and seconds is None:
            scenarios = self.default_scenarios
        if not (sampler is None or hasattr(sampler, "draw")):
            raise InputError(f"sampler must have a draw() method, and {sampler!r} has none.")
        self.scenarios = None if scenarios is None else check_integer("scenarios", scenarios, 1)
        self.seconds = None if seconds is None else check_positive("seconds", seconds)
        self.length = check_integer("length", length, 1, MAX_BOXES)
        self.threads = check_integer("threads", threads, 1, MAX_THREADS)
        self.sampler = sampler or Shuffled()
        self.last_scenarios: int | None = None

    @abstractmethod
    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """The paper's m: a row for each of the view's moves, and a column for each scenario."""

    def act(self, view: View) -> int:
        self.last_scenarios = None
        action = certain_action(view)
        return int(self.scores(view).argmin()) if action is None else action

    def scores(self, view: View) -> Floats:
        """The paper's f for each move, divided by the number of scenarios. Lower is better.

        If the time ends before any scenario does, the near rule's move gets 0 and the others 1.
        """
        if not view.moves:
            return np.zeros(0)
        deadline = math.inf if self.seconds is None else clock() + self.seconds
        key = self.key(view)
        shares = run_on_threads(
            lambda thread: self._work(view, key, thread, deadline), self.threads
        )
        self.last_scenarios = sum(finished for _, finished in shares)
        if not self.last_scenarios:
            return np.where(np.arange(len(view.moves)) == near_action(view), 0.0, 1.0)
        scores: Floats = np.add.reduce([totals for totals, _ in shares]) / self.last_scenarios
        return scores

    def batch_size(self, view: View) -> int:
        """How many scenarios take no longer than one does."""
        return LANES

    def _work(self, view: View, key: int, thread: int, deadline: float) -> tuple[Integers, int]:
        """One thread's totals, and how many scenarios they cover. Threads take turns by chunks."""
        budget, batch = self.scenarios or math.inf, self.batch_size(view)
        most = max(_MOST_BOXES_DRAWN // (self.length * batch), 1)
        chunk = batch * (1 if self.seconds else min(math.ceil(budget / self.threads / batch), most))
        totals, finished = np.zeros(len(view.moves), np.int64), 0
        first = thread * chunk
        while first < budget:
            count = int(min(chunk, budget - first))
            scenarios = self._draw(view, key, first, count)
            # With nothing left to guess, every scenario is the same empty one.
            left = self.moves_left(view, scenarios if scenarios.size else scenarios[:1])
            if clock() > deadline:
                break
            totals += left.sum(axis=1, dtype=np.int64) * (count // left.shape[1])
            finished, first = finished + count, first + self.threads * chunk
        return totals, finished

    def _draw(self, view: View, key: int, first: int, count: int) -> Bytes:
        scenarios = self.sampler.draw(view, self.length, key, first, count)
        if type(self.sampler) in (Shuffled, Runs):
            return scenarios
        scenarios = np.asarray(scenarios)
        if scenarios.ndim != 2 or len(scenarios) != count:
            raise InputError(f"A sampler must return {count} rows, not shape {scenarios.shape}.")
        if scenarios.size and not 1 <= scenarios.min() <= scenarios.max() <= 255:
            raise InputError("A sampler must return colors from 1 to 255.")
        return np.array(scenarios, np.uint8, order="C")


class StocOpt(ScenarioAgent):
    """Solves each scenario exactly. One table scores all of a scenario's moves."""

    default_scenarios = 1000

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        window = window_array(view)
        return optimal_moves_left(window, scenarios, view.moves, view.accessible, view.fork)

    def batch_size(self, view: View) -> int:
        solvers = choose_solvers(len(view.window) + self.length, view.accessible, view.fork)
        return LANES if any(solvers) else 1


class StocNear(ScenarioAgent):
    """Plays each scenario to its end by the near rule, once after each move."""

    default_scenarios = 200

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        return near_moves_left(view, scenarios)
