"""The paper's stochastic online algorithm (its Figures 3 and 4), on one conveyor."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.agents.base import MAX_THREADS, Seeded, best_scored_action
from conveyor_gym.agents.exact.endgame import QUICK_BOXES, certain_action
from conveyor_gym.agents.near import near_action
from conveyor_gym.agents.scenarios.samplers import (
    Runs,
    Sampler,
    Shuffled,
    check_can_follow,
    show_view,
)
from conveyor_gym.agents.scenarios.schedule import (
    SCENARIOS_PER_CHECK,
    Budget,
    EarlyStopTotals,
    Totals,
    run_scenarios,
)
from conveyor_gym.conveyor.view import View, require_conveyor
from conveyor_gym.core.limits import (
    MAX_BOXES,
    MAX_SCENARIOS,
    MAX_SECONDS,
    check_choice,
    check_integer,
    check_positive,
)
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array, UInt8Array
from conveyor_gym.support.compiled.overhead import clock
from conveyor_gym.support.compiled.simd import LANES

_DEFAULT_LENGTH = 40
#: The most boxes in all the lines of one call. It bounds the memory, and the wait after Ctrl-C.
_MOST_BOXES_A_CALL = 2**17
#: A solve takes cubic time, so twice the boxes take this much longer.
_COST_OF_DOUBLING = 8


class ScenarioOptions(NamedTuple):
    """The scenarios that an agent draws for a decision. `None` stands for what does not apply."""

    scenarios: int | None = None
    seconds: float | None = None
    length: int | None = None


class ScenarioAgent(Seeded, ABC):
    """Scores each move by the moves left after it, on average over guesses at the hidden boxes.

    A subclass says how a scenario is judged, in `moves_left`. An option that is left out stays
    `None`, since its default may depend on the problem. `options_for` fills those in.

    Args:
        scenarios: How many scenarios a decision draws.
        length: How many hidden boxes a scenario has (λ). By default 40.
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision (T). Alone it replaces the number of scenarios.
            With both, the first to run out ends the decision.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.
        stop_early: Stops drawing once no rival of the best move is worth more scenarios.

    Attributes:
        last_scenarios: How many scenarios the last call finished; `None` if it needed none.
    """

    default_scenarios: ClassVar[int] = 1000
    gains_from_threads = True

    def __init__(
        self,
        scenarios: int | None = None,
        length: int | None = None,
        seed: int = 0,
        *,
        seconds: float | None = None,
        threads: int = 1,
        sampler: Sampler | None = None,
        stop_early: bool = False,
    ) -> None:
        super().__init__(seed)
        if sampler is not None and not hasattr(sampler, "draw"):
            raise InputError(f"sampler must have a draw() method, and {sampler!r} has none.")
        if scenarios is not None:
            scenarios = check_integer("scenarios", scenarios, 1, MAX_SCENARIOS)
        if seconds is not None:
            seconds = check_positive("seconds", seconds, MAX_SECONDS)
        if length is not None:
            length = check_integer("length", length, 1, MAX_BOXES)
        check_choice("stop_early", stop_early, (True, False))

        self.scenarios = scenarios
        self.seconds = seconds
        self.length = length
        self.threads = check_integer("threads", threads, 1, MAX_THREADS)
        self.sampler = sampler or Shuffled()
        self.stop_early = bool(stop_early)
        self.last_scenarios: int | None = None

    @abstractmethod
    def moves_left(self, view: View, scenarios: UInt8Array) -> NDArray[np.integer]:
        """Judges scenarios.

        Args:
            view: What is known.
            scenarios: A row of colors for each guess at the boxes behind the window.

        Returns:
            The whole moves needed after each of the view's moves (rows), in each scenario
            (columns).
        """

    def act(self, view: View) -> int:
        """Takes an action that is certain to be optimal, or else the `view`'s best by `scores`."""
        self.last_scenarios = None
        show_view(self.sampler, require_conveyor(view))
        action = certain_action(view, is_timed=self.seconds is not None)
        if action is None:
            return best_scored_action(self.scores, view)
        return action

    def scores(self, view: View) -> Float64Array:
        """Computes the mean number of moves left after each move of the `view`.

        Only differences between scores mean anything. If the time ends before any scenario does,
        the near rule's move gets 0 and the others 1. If the window and a scenario are too long for
        the time, only their front is judged.
        """
        if not require_conveyor(view).moves:
            return np.zeros(0)
        show_view(self.sampler, view)
        budget = self._start_budget(self.default_scenarios)
        key = self.key(view)
        handicaps = self._checked_handicaps(view)

        if self.seconds is not None:
            front_scores = self._judge_front(view, key, budget)
            if front_scores is not None:
                self.last_scenarios = 0
                return front_scores + handicaps

        totals = self._add_up_scenarios(view, key, budget, handicaps)
        self.last_scenarios = totals.scenarios
        if totals.scenarios:
            return totals.sums / totals.scenarios + handicaps
        near_scores = np.ones(len(view.moves))
        near_scores[near_action(view)] = 0
        return near_scores + handicaps

    def handicaps(self, view: View) -> ArrayLike:
        """Gives what is added to each move's mean, for what no scenario shows. By default, 0."""
        return np.zeros(len(view.moves))

    def batch_size(self, view: View) -> int:
        """Counts the scenarios that together take no longer than one does."""
        return LANES

    def options_for(self, view_class: type[AnyView]) -> ScenarioOptions:
        """Tells what it draws for a view of this `view_class`, with the defaults filled in."""
        return ScenarioOptions(
            scenarios=self._scenario_count(default=self.default_scenarios),
            seconds=self.seconds,
            length=self._conveyor_length,
        )

    @property
    def _conveyor_length(self) -> int:
        """The most boxes in a scenario of one conveyor."""
        return self.length or _DEFAULT_LENGTH

    def _scenario_count(self, default: int) -> int | None:
        """Gives the most scenarios of a decision, or `None` if time is the only limit."""
        if self.scenarios is None and self.seconds is None:
            return default
        return self.scenarios

    def _start_budget(self, default_scenarios: int, keeps_late: bool = False) -> Budget:
        """Makes the budget of a decision that starts now."""
        deadline = math.inf
        if self.seconds is not None:
            deadline = clock() + self.seconds
        return Budget(self._scenario_count(default_scenarios), deadline, self.threads, keeps_late)

    def _checked_handicaps(self, view: View) -> Float64Array:
        given = self.handicaps(view)
        handicaps = np.asarray(given, np.float64)
        if handicaps.shape != (len(view.moves),) or np.isnan(handicaps).any():
            raise InputError(f"handicaps must return a number for each move, not {given!r:.60}.")
        return handicaps

    def _judge_front(self, view: View, key: int, budget: Budget) -> Float64Array | None:
        """Counts the moves left in as long a front of the line as the time allows.

        A solve cannot be stopped halfway, so ever longer fronts are timed first.

        Returns:
            The moves left after each move, or `None` if the time allows whole scenarios.
        """
        boxes = QUICK_BOXES
        if len(view.window) + self._conveyor_length <= boxes:
            return None
        scenario = self._draw(view, self._conveyor_length, key, first=0, count=1)
        while boxes < len(view.window) + scenario.size:
            start = clock()
            front = View(view.window[:boxes], None, view.accessible, view.fork)
            moves_left = self.moves_left(front, scenario[:, : boxes - len(front.window)].copy())
            next_seconds = _COST_OF_DOUBLING * (clock() - start)
            if clock() + next_seconds > budget.deadline:
                return np.array(moves_left, np.float64)[:, 0]
            boxes *= 2
        return None

    def _add_up_scenarios(
        self, view: View, key: int, budget: Budget, handicaps: Float64Array
    ) -> Totals:
        """Draws and judges scenarios until the budget is spent, or until the best move is clear."""
        batch = self.batch_size(view)
        totals: Totals
        if self.stop_early:
            totals = EarlyStopTotals(handicaps)
            batch = max(batch, SCENARIOS_PER_CHECK)
            most_batches = 1
        else:
            totals = Totals(len(view.moves))
            boxes_in_batch = (len(view.window) + self._conveyor_length) * batch
            most_batches = _MOST_BOXES_A_CALL // boxes_in_batch
        solve = functools.partial(self._solve, view, key)
        run_scenarios(solve, totals.add, budget, batch, most_batches)
        return totals

    def _solve(self, view: View, key: int, first: int, count: int) -> NDArray[np.integer]:
        """Draws and judges the `count` scenarios from number `first` on."""
        scenarios = self._draw(view, self._conveyor_length, key, first, count)
        if not scenarios.size:
            # With nothing left to guess, every scenario is the same empty one.
            return self._checked_moves_left(view, scenarios[:1]).repeat(count, axis=1)
        return self._checked_moves_left(view, scenarios)

    def _checked_moves_left(self, view: View, scenarios: UInt8Array) -> NDArray[np.integer]:
        moves_left = np.asarray(self.moves_left(view, scenarios))
        shape = (len(view.moves), len(scenarios))
        if moves_left.shape != shape or moves_left.dtype.kind not in "iu":
            raise InputError(
                f"moves_left must return whole numbers of shape {shape}, "
                f"not {moves_left.dtype} of shape {moves_left.shape}."
            )
        return moves_left

    def _draw(self, view: View, length: int, key: int, first: int, count: int) -> UInt8Array:
        """Asks the sampler for scenarios. Those of a user's sampler are checked for the kernels."""
        scenarios = self.sampler.draw(view, length, key, first, count)
        if type(self.sampler) in (Shuffled, Runs):
            return scenarios
        scenarios = np.asarray(scenarios)
        if scenarios.ndim != 2 or len(scenarios) != count:
            raise InputError(f"A sampler must return {count} rows, not shape {scenarios.shape}.")
        if scenarios.size and not 1 <= scenarios.min() <= scenarios.max() <= 255:
            raise InputError("A sampler must return colors from 1 to 255.")
        return np.array(scenarios, np.uint8, order="C")

    def _for_running_rows(
        self, job: Callable[[int], None], views: Sequence[AnyView], threads: int | None
    ) -> None:
        check_can_follow(self.sampler, views)
        super()._for_running_rows(job, views, threads)
