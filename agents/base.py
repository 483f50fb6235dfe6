"""The base classes of agents: `Batched` plays many views at once, and `Seeded` draws at random."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.limits import check_integer, check_seed
from conveyor_gym.core.protocols import check_scores
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array
from conveyor_gym.support.compiled.random import derive_key

Result = TypeVar("Result")
#: The class of the views that something plays: `View`, `DockView`, or `AnyView` for both.
ViewType = TypeVar("ViewType", bound=AnyView)

MAX_THREADS = 256


class Batched:
    """Gives an agent with `act` its `act_batch`, and one with `scores` its `scores_batch`."""

    #: Whether `act` and `scores` are safe on several threads, and spend their time outside Python.
    gains_from_threads: ClassVar[bool] = False

    # A subclass defines this method, for the class of views that it plays.
    act: Callable[..., int]

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Int64Array:
        """Calls `act` for each of many views.

        Args:
            views: Such as `envs.views()`.
            threads: Agents that draw scenarios share the views among this many threads. By
                default there is one for each CPU.

        Returns:
            An action for each view, and 0 for a conveyor that is finished.
        """
        views = check_views(views)
        actions = np.zeros(len(views), np.int64)

        def act_in(row: int) -> None:
            actions[row] = self.act(views[row])

        self._for_running_rows(act_in, views, threads)
        return actions

    def scores_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Float64Array:
        """Calls `scores` for each of many views, and lays the results out like the batch's masks.

        Args:
            views: Such as `envs.views()`.
            threads: As in `act_batch`.

        Returns:
            A row for each view and a column for each action. Lower is better. A masked action has
            infinity, and so has every action of a conveyor that is finished.

        Raises:
            InputError: The agent has no `scores`.
        """
        scores_of = getattr(self, "scores", None)
        if scores_of is None:
            raise InputError(
                f"{type(self).__name__} has no scores. Use act_batch, or an agent such as StocOpt."
            )
        views = check_views(views)
        table = new_score_table(views)

        def score(row: int) -> None:
            legal = list(views[row].legal_actions)
            scores = check_scores(scores_of(views[row]))
            if len(scores) != len(legal):
                raise InputError(
                    f"scores must return a number for each of the {len(legal)} legal actions, "
                    f"not {len(scores)}."
                )
            table[row, legal] = scores

        self._for_running_rows(score, views, threads)
        return table

    def _for_running_rows(
        self, job: Callable[[int], None], views: Sequence[AnyView], threads: int | None
    ) -> None:
        """Calls `job` with the row of each view that is not finished, on threads if that helps."""
        if threads is None:
            threads = min(count_cpus(), MAX_THREADS)
        threads = check_integer("threads", threads, 1, MAX_THREADS)
        if not self.gains_from_threads:
            threads = 1
        # The threads share this iterator, so each row goes to the first one that is free.
        rows = iter(range(len(views)))

        def work(thread: int, canceled: threading.Event) -> None:
            for row in rows:
                if views[row].legal_actions and not canceled.is_set():
                    job(row)

        run_on_threads(work, threads)


class Seeded(Batched):
    """A base for agents that draw at random: in `act`, seed a generator with `self.key(view)`.

    The agent's moves then depend on neither workers, threads nor the other agents.

    Args:
        seed: With the episode's seed and the view, it decides every key.
    """

    def __init__(self, seed: int = 0) -> None:
        self.seed = check_seed(seed)
        self._episode_seed = 0

    def reset(self, seed: int) -> None:
        """Mixes an episode's `seed` into the agent's own, so that both matter."""
        self._episode_seed = check_seed(seed)

    def key(self, view: AnyView) -> int:
        """Derives a number of 63 bits, to seed every random draw for this `view` with."""
        return derive_key("agent", self.seed ^ self._episode_seed, *view.fingerprint())


def check_views(views: Iterable[AnyView]) -> list[AnyView]:
    """Returns the views as a list, and refuses anything else, such as observations."""
    if isinstance(views, Iterable):
        listed = list(views)
        if all(isinstance(view, AnyView) for view in listed):
            return listed
    raise InputError("act_batch and scores_batch take a list of Views, such as envs.views().")


def new_score_table(views: Sequence[AnyView]) -> Float64Array:
    """Makes an array of infinities in the shape of the masks of the batch that gave the views."""
    columns = max((max(view.action_count, view.padded_actions) for view in views), default=0)
    return np.full((len(views), columns), np.inf)


def best_scored_action(scores: Callable[[ViewType], ArrayLike], view: ViewType) -> int:
    """Finds the legal action with the lowest of `scores(view)`, the first on a tie."""
    legal = require_actions(view)
    return legal[int(np.argmin(scores(view)))]


def overrides(instance: object, method: str) -> bool:
    """Tells whether a user's subclass has a `method` of its own in place of this package's."""
    for cls in type(instance).__mro__:
        if cls.__module__.startswith("conveyor_gym."):
            return False
        if method in vars(cls):
            return True
    return False


class _IdlePool(threading.local):
    """The pool that a calling thread used last, since starting threads takes long."""

    pool: ThreadPoolExecutor | None = None
    threads = 0
    #: A forked child inherits the pool but none of its threads.
    process_id = 0


_idle = _IdlePool()
_NEVER_CANCELED = threading.Event()


def run_on_threads(job: Callable[[int, threading.Event], Result], threads: int) -> list[Result]:
    """Runs `job(thread, canceled)` on each of `threads` threads, and lists the results.

    The calling thread is number 0. The event `canceled` is set once nobody waits for a result, as
    after Ctrl-C, so a long job should check it.
    """
    if threads == 1:
        return [job(0, _NEVER_CANCELED)]

    # The pool is taken out while it is in use, since a job may call this function too.
    pool = _idle.pool
    _idle.pool = None
    if pool is None or _idle.threads != threads or _idle.process_id != os.getpid():
        pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="conveyor-gym")

    canceled = threading.Event()
    try:
        futures = [pool.submit(job, thread, canceled) for thread in range(1, threads)]
        own_result = job(0, canceled)
        return [own_result, *(future.result() for future in futures)]
    finally:
        canceled.set()
        _idle.pool = pool
        _idle.threads = threads
        _idle.process_id = os.getpid()


def count_cpus() -> int:
    """Counts the CPUs that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
