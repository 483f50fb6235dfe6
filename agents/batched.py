"""Acting on the views of a whole batch of conveyors, and scoring them."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from conveyor_gym.agents.threads import MAX_THREADS, count_cpus, run_on_threads
from conveyor_gym.core.limits import check_integer
from conveyor_gym.core.protocols import check_scores
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Floats, Integers


class Batched:
    """Gives an agent with `act` its `act_batch`, and one with `scores` its `scores_batch`."""

    #: Whether `act` and `scores` are safe on several threads, and spend their time outside Python.
    gains_from_threads: ClassVar[bool] = False

    if TYPE_CHECKING:

        def act(self, view: Any) -> int:
            """A subclass chooses the action."""

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Integers:
        """What `act` gives for each of many views.

        Args:
            views: Such as `envs.views()`.
            threads: Agents that draw scenarios share the views among so many. By default one a CPU.

        Returns:
            An action for each view, and 0 for a conveyor that is finished.
        """
        views = check_views(views)
        actions = np.zeros(len(views), np.int64)

        def act_in(row: int) -> None:
            actions[row] = self.act(views[row])

        self._for_running_rows(act_in, views, threads)
        return actions

    def scores_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Floats:
        """What `scores` gives for each of many views, in the shape of their batch's masks.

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
        rows = iter(range(len(views)))

        def work(_: int, over: threading.Event) -> None:
            for row in rows:
                if views[row].legal_actions and not over.is_set():
                    job(row)

        run_on_threads(work, threads)


def new_score_table(views: Sequence[AnyView]) -> Floats:
    """Makes an array of infinities in the shape of the masks of the batch that gave the views."""
    columns = max((max(view.action_count, view._mix_actions) for view in views), default=0)
    return np.full((len(views), columns), np.inf)


def check_views(views: Iterable[AnyView]) -> list[AnyView]:
    """The views as a list."""
    listed = list(views) if isinstance(views, Iterable) else None
    if listed is None or not all(isinstance(view, AnyView) for view in listed):
        raise InputError("act_batch and scores_batch take a list of Views, such as envs.views().")
    return listed
