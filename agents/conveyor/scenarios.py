"""The paper's stochastic online algorithm (its Figures 3 and 4), on one conveyor."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.agents.conveyor.near import near_action
from conveyor_gym.agents.conveyor.search.endgame import QUICK_BOXES, certain_action
from conveyor_gym.agents.scenarios.early_stop import ROUND, Contest, Totals
from conveyor_gym.agents.scenarios.samplers import Runs, Sampler, Shuffled
from conveyor_gym.agents.scenarios.schedule import Budget, run_scenarios
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.agents.threads import MAX_THREADS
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
from conveyor_gym.support.compiled.arrays import Bytes, Floats
from conveyor_gym.support.compiled.clock import clock
from conveyor_gym.support.compiled.simd import LANES

# The boxes in all the lines of one call. It bounds the memory, and the wait after Ctrl-C.
_MOST_BOXES = 2**17
_DEFAULT_LENGTH = 40


class ScenarioAgent(Seeded, ABC):
    """Scores each move by the moves left after it, on average over guesses at the hidden boxes.

    A subclass says how a scenario is judged, in `moves_left`.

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
    stop_early = False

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
        #: The options that were left out. Another problem has defaults of its own for them.
        self._left_out: dict[str, int] = {}
        if scenarios is None and seconds is None:
            scenarios = self._left_out["scenarios"] = self.default_scenarios
        if length is None:
            length = self._left_out["length"] = _DEFAULT_LENGTH
        if not (sampler is None or hasattr(sampler, "draw")):
            raise InputError(f"sampler must have a draw() method, and {sampler!r} has none.")
        self.scenarios = (
            None if scenarios is None else check_integer("scenarios", scenarios, 1, MAX_SCENARIOS)
        )
        self.seconds = None if seconds is None else check_positive("seconds", seconds, MAX_SECONDS)
        self.length = check_integer("length", length, 1, MAX_BOXES)
        self.threads = check_integer("threads", threads, 1, MAX_THREADS)
        self.sampler = sampler or Shuffled()
        check_choice("stop_early", stop_early, (True, False))
        self.stop_early = bool(stop_early)
        self.last_scenarios: int | None = None

    @abstractmethod
    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """Judges scenarios.

        Args:
            view: What is known.
            scenarios: A row of colors for each guess at the boxes behind the window.

        Returns:
            The whole moves needed after each of the view's moves (rows), in each scenario
            (columns).
        """

    def act(self, view: View) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        self.last_scenarios = None
        self._observe(view)
        action = certain_action(view, is_timed=self.seconds is not None)
        return int(np.argmin(self.scores(view))) if action is None else action

    def scores(self, view: View) -> Floats:
        """For each move of the `view`, the mean number of moves left after it.

        Only differences between scores mean anything. If the time ends before any scenario does,
        the near rule's move gets 0 and the others 1. If the window and a scenario are too long for
        the time, only their front is judged.
        """
        if not require_conveyor(view).moves:
            return np.zeros(0)
        self._observe(view)
        budget = self._budget(self.scenarios)
        key = self.key(view)
        batch = self.batch_size(view)
        given = self.handicaps(view)
        handicaps = np.asarray(given, np.float64)
        if handicaps.shape != (len(view.moves),) or np.isnan(handicaps).any():
            raise InputError(f"handicaps must return a number for each move, not {given!r:.60}.")
        if self.seconds is not None and (front := self._judge_front(view, key, budget)) is not None:
            self.last_scenarios = 0
            return front + handicaps
        solve = functools.partial(self._solve, view, key)
        sums = Totals(len(view.moves))
        most_batches = _MOST_BOXES // ((len(view.window) + self.length) * batch)
        if self.stop_early:
            sums = Contest(handicaps)
            batch = max(batch, ROUND)
            most_batches = 1
        run_scenarios(solve, sums.add, budget, batch, most_batches)
        self.last_scenarios = sums.scenarios
        if not sums.scenarios:
            return np.where(np.arange(len(view.moves)) == near_action(view), 0.0, 1.0) + handicaps
        return sums.totals / sums.scenarios + handicaps

    def handicaps(self, view: View) -> ArrayLike:
        """What is added to each move's mean, for what no scenario shows. By default, nothing."""
        return np.zeros(len(view.moves))

    def batch_size(self, view: View) -> int:
        """How many scenarios take no longer than one does."""
        return LANES

    def _has_memory(self) -> bool:
        return hasattr(self.sampler, "observe")

    def _observe(self, view: View) -> None:
        """Shows a view to a sampler that has memory."""
        if hasattr(self.sampler, "observe"):
            self.sampler.observe(require_conveyor(view))

    def _for_running_rows(
        self, job: Callable[[int], None], views: Sequence[AnyView], threads: int | None
    ) -> None:
        if self._has_memory() and len(views) > 1:
            raise InputError(
                f"{type(self.sampler).__name__} remembers one line, so it cannot follow a batch. "
                "Give each conveyor an agent with a sampler of its own."
            )
        super()._for_running_rows(job, views, threads)

    def _is_default(self, option: str) -> bool:
        """Tells whether an option was left out, and has not been set since."""
        return option in self._left_out and getattr(self, option) == self._left_out[option]

    def _budget(self, scenarios: int | None) -> Budget:
        """Makes the budget of a decision that starts now."""
        deadline = math.inf if self.seconds is None else clock() + self.seconds
        return Budget(scenarios, deadline, self.threads)

    def _judge_front(self, view: View, key: int, budget: Budget) -> Floats | None:
        """The moves left in as long a front as time allows, or `None` if it allows whole scenarios.

        A solve cannot be stopped halfway, so ever longer fronts are timed first.
        """
        boxes = QUICK_BOXES
        if len(view.window) + self.length <= boxes:
            return None
        scenario = self._draw(view, self.length, key, 0, 1)
        while boxes < len(view.window) + scenario.size:
            start = clock()
            front = View(view.window[:boxes], None, view.accessible, view.fork)
            left = self.moves_left(front, scenario[:, : boxes - len(front.window)].copy())
            if clock() + 8 * (clock() - start) > budget.deadline:  # Twice the boxes, cubed.
                return np.array(left, np.float64)[:, 0]
            boxes *= 2
        return None

    def _solve(self, view: View, key: int, first: int, count: int) -> NDArray[np.integer]:
        """The moves left in the scenarios `first:first + count`."""
        scenarios = self._draw(view, self.length, key, first, count)
        # With nothing left to guess, every scenario is the same empty one.
        distinct = scenarios if scenarios.size else scenarios[:1]
        left = np.asarray(self.moves_left(view, distinct))
        shape = (len(view.moves), len(distinct))
        if left.shape != shape or left.dtype.kind not in "iu":
            raise InputError(
                f"moves_left must return whole numbers of shape {shape}, "
                f"not {left.dtype} of shape {left.shape}."
            )
        return left if scenarios.size else left.repeat(count, axis=1)

    def _draw(self, view: View, length: int, key: int, first: int, count: int) -> Bytes:
        scenarios = self.sampler.draw(view, length, key, first, count)
        if type(self.sampler) in (Shuffled, Runs):
            return scenarios
        scenarios = np.asarray(scenarios)
        if scenarios.ndim != 2 or len(scenarios) != count:
            raise InputError(f"A sampler must return {count} rows, not shape {scenarios.shape}.")
        if scenarios.size and not 1 <= scenarios.min() <= scenarios.max() <= 255:
            raise InputError("A sampler must return colors from 1 to 255.")
        return np.array(scenarios, np.uint8, order="C")
