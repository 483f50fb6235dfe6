"""The paper's stochastic online algorithm (its Figures 3 and 4), and its two versions."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.agents.dock import scenarios as dock
from conveyor_gym.agents.early_stop import ROUND, Contest
from conveyor_gym.agents.near_rule import near_action, near_moves_left
from conveyor_gym.agents.samplers import Runs, Sampler, Shuffled
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.agents.threads import MAX_THREADS, run_on_threads
from conveyor_gym.compiled.arrays import Bytes, Floats, Integers
from conveyor_gym.compiled.clock import clock
from conveyor_gym.compiled.simd import LANES
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.conveyor.solver.scenarios import choose_solvers, one_by_one, optimal_moves_left
from conveyor_gym.conveyor.view import View, require_conveyor, require_moves, window_array
from conveyor_gym.core.limits import (
    MAX_BOXES,
    MAX_SCENARIOS,
    MAX_SECONDS,
    check_choice,
    check_integer,
    check_positive,
)
from conveyor_gym.dock.view import DockView, in_sight
from conveyor_gym.errors import InputError

# The boxes in all the lines of one call. It bounds the memory, and the wait after Ctrl-C.
_MOST_BOXES = 2**17


class _Default(int):
    """A number that nobody chose, so that another problem can put its own in its place."""


DEFAULT_LENGTH = _Default(40)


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

    A subclass says how a scenario is judged, in `moves_left`.

    Args:
        scenarios: How many scenarios a decision draws.
        length: How many hidden boxes a scenario has (λ).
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
        length: int = DEFAULT_LENGTH,
        seed: int = 0,
        *,
        seconds: float | None = None,
        threads: int = 1,
        sampler: Sampler | None = None,
        stop_early: bool = False,
    ) -> None:
        super().__init__(seed)
        self._default_budget = scenarios is None and seconds is None
        self._default_length = isinstance(length, _Default)
        if self._default_budget:
            scenarios = self.default_scenarios
        if not (sampler is None or hasattr(sampler, "draw")):
            raise InputError(f"sampler must have a draw() method, and {sampler!r} has none.")
        self.scenarios = (
            None if scenarios is None else check_integer("scenarios", scenarios, 1, MAX_SCENARIOS)
        )
        self.seconds = None if seconds is None else check_positive("seconds", seconds, MAX_SECONDS)
        self.length = check_integer(
            "length", +length if self._default_length else length, 1, MAX_BOXES
        )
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
        action = certain_action(view)
        return int(self.scores(view).argmin()) if action is None else action

    def scores(self, view: View) -> Floats:
        """Scores the moves. Only differences between scores mean anything.

        Args:
            view: What is known.

        Returns:
            For each move, the mean number of moves left after it. If the time ends before any
            scenario does, the near rule's move gets 0 and the others 1.
        """
        if not require_conveyor(view).moves:
            return np.zeros(0)
        deadline = math.inf if self.seconds is None else clock() + self.seconds
        handicaps = np.asarray(given := self.handicaps(view), np.float64)
        if handicaps.shape != (len(view.moves),) or np.isnan(handicaps).any():
            raise InputError(f"handicaps must return a number for each move, not {given!r:.60}.")
        if self.stop_early:
            totals, finished = self._until_decided(view, Contest(handicaps), deadline)
        else:
            totals, finished = self._whole_budget(view, deadline)
        self.last_scenarios = finished
        if not finished:
            return np.where(np.arange(len(view.moves)) == near_action(view), 0.0, 1.0) + handicaps
        return totals / finished + handicaps

    def handicaps(self, view: View) -> ArrayLike:
        """What is added to each move's mean, for what no scenario shows. By default, nothing."""
        return np.zeros(len(view.moves))

    def batch_size(self, view: View) -> int:
        """How many scenarios take no longer than one does."""
        return LANES

    def _whole_budget(self, view: View, deadline: float) -> tuple[Integers, int]:
        """Each move's total, and how many scenarios it covers. Free threads take chunks."""
        key, chunks, turn = self.key(view), self._chunks(view), threading.Lock()

        def work(_: int, over: threading.Event) -> tuple[Integers, int]:
            totals, finished = np.zeros(len(view.moves), np.int64), 0
            while not over.is_set():
                with turn:
                    chunk = next(chunks, None)
                if chunk is None:
                    break
                left = self._solve(view, key, *chunk)
                if clock() > deadline:
                    break
                totals += left.sum(axis=1, dtype=np.int64)
                finished += left.shape[1]
            return totals, finished

        shares, counts = zip(*run_on_threads(work, self.threads), strict=True)
        return np.add.reduce(shares), sum(counts)

    def _chunks(self, view: View) -> Iterator[tuple[int, int]]:
        """The first scenario and the size of each. They shrink, so that threads end together."""
        first, batch = 0, self.batch_size(view)
        most = 1 if self.seconds else _MOST_BOXES // ((len(view.window) + self.length) * batch)
        while (rest := (self.scenarios or math.inf) - first) > 0:
            share = rest if self.threads == 1 else rest / (self.threads + 0.5)
            size = batch * math.ceil(min(max(share / batch, 2), max(most, 1)))
            yield first, size
            first += size

    def _until_decided(self, view: View, contest: Contest, deadline: float) -> tuple[Integers, int]:
        """The same, a round at a time. What is solved beyond the deciding round is dropped."""
        key, chunk = self.key(view), max(self.batch_size(view), ROUND)

        def solve_next(thread: int, _: threading.Event) -> NDArray[np.integer]:
            return self._solve(view, key, contest.scenarios + thread * chunk, chunk)

        while contest.scenarios < (self.scenarios or math.inf) and not contest.decided:
            chunks = run_on_threads(solve_next, self.threads)
            if clock() > deadline:
                break
            for left in chunks:
                contest.add(left)
        return contest.totals, contest.scenarios

    def _solve(self, view: View, key: int, first: int, count: int) -> NDArray[np.integer]:
        """The moves left in those of the scenarios `first:first + count` that the budget allows."""
        count = count if self.scenarios is None else min(count, self.scenarios - first)
        if count <= 0:
            return np.zeros((len(view.moves), 0), np.int64)
        scenarios = self._draw(view, self.length, key, first, count)
        # With nothing left to guess, every scenario is the same empty one.
        distinct = scenarios if scenarios.size else scenarios[:1]
        left, shape = np.asarray(self.moves_left(view, distinct)), (len(view.moves), len(distinct))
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


class StocOpt(ScenarioAgent):
    """The paper's best agent: it solves guesses at the hidden boxes exactly, and averages.

    Args:
        scenarios: How many guesses a decision draws. By default 1,000, and on a dock 16.
        length: How many hidden boxes a guess has. By default 40, and on a dock 5.
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision. Alone it replaces the number of scenarios.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.
        stop_early: Stops drawing once no rival of the best move is worth more scenarios.

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import StocOpt
        >>> view = View(window=[1, 2, 1, 3], hidden=[5, 5, 5], accessible=4, fork=3)
        >>> view.moves[StocOpt(scenarios=200).act(view)]
        Move(position=1, length=1)
    """

    def act(self, view: View | DockView) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        if not isinstance(view, DockView):
            return super().act(view)
        self._refuse_own_scoring(StocOpt)
        self.last_scenarios = None
        if view.complete or not view.waiting:
            return dock.PLAIN.act(view)
        actions = dock.worthwhile_actions(view)
        return actions[self._dock_scores(view, actions).argmin() if len(actions) > 1 else 0]

    def scores(self, view: View | DockView) -> Floats:
        """For each legal action of the `view`, the mean moves (or rounds) left after it."""
        if not isinstance(view, DockView):
            return super().scores(view)
        self._refuse_own_scoring(StocOpt)
        if view.complete or not view.waiting:
            return dock.PLAIN.scores(view)
        return self._dock_scores(view, view.legal_actions)

    def _refuse_own_scoring(self, base: type["StocOpt"]) -> None:
        """A dock calls neither method, so a subclass with its own would just play as `base`."""
        for method in "handicaps", "moves_left":
            if getattr(type(self), method) is not getattr(base, method):
                own = f"{type(self).__name__}.{method}"
                raise InputError(f"{own} is for one conveyor, and has no meaning on a dock.")

    def _dock_scores(self, view: DockView, actions: Sequence[int]) -> Floats:
        if self.stop_early:
            raise InputError("stop_early is for one conveyor, and has no meaning on a dock.")
        seen, key = in_sight(view), self.key(view)
        scenarios = dock.SCENARIOS if self._default_budget else self.scenarios
        length = dock.LENGTH if self._default_length else self.length
        scores, self.last_scenarios = dock.mean_scores(
            view,
            actions,
            lambda first, count: self._draw(seen, length, key, first, count),
            dock.Budget(scenarios, self.seconds, self.threads),
        )
        return scores

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """The fewest moves left after each move of the `view`, in each of the `scenarios`."""
        window = window_array(view)
        return optimal_moves_left(window, scenarios, view.moves, view.accessible, view.fork)

    def batch_size(self, view: View) -> int:
        """How many scenarios of this `view` take no longer than one does."""
        solvers = choose_solvers(len(view.window) + self.length, view.accessible, view.fork)
        return LANES if any(solvers) else 1


class StocNear(ScenarioAgent):
    """Like `StocOpt`, but it plays each scenario to its end by the near rule.

    Args:
        scenarios: How many guesses a decision draws. By default 200.
        length: How many hidden boxes a guess has.
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision. Alone it replaces the number of scenarios.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.
        stop_early: Stops drawing once no rival of the best move is worth more scenarios.
    """

    default_scenarios = 200

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """The near rule's moves after each move of the `view`, in each of the `scenarios`."""
        return near_moves_left(view, scenarios)
