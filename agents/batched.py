"""Acting on the views of a whole batch of conveyors."""

import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from conveyor_gym.agents.threads import MAX_THREADS, count_cpus, run_on_threads
from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.core.limits import check_integer
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError


class Batched:
    """Gives an agent with `act` its `act_batch`."""

    #: Whether `act` is safe on several threads at once, and spends its time outside Python.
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
        threads = min(count_cpus(), MAX_THREADS) if threads is None else threads
        threads = check_integer("threads", threads, 1, MAX_THREADS)
        actions, rows = np.zeros(len(views), np.int64), iter(range(len(views)))

        def work(_: int, over: threading.Event) -> None:
            for row in rows:
                if views[row].legal_actions and not over.is_set():
                    actions[row] = self.act(views[row])

        run_on_threads(work, threads if self.gains_from_threads else 1)
        return actions


def check_views(views: Iterable[AnyView]) -> list[AnyView]:
    """The views as a list."""
    listed = list(views) if isinstance(views, Iterable) else None
    if listed is None or not all(isinstance(view, AnyView) for view in listed):
        raise InputError("act_batch takes a list of Views, such as envs.views().")
    return listed
