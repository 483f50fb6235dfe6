"""Does jobs in this process, while helper processes on the spare CPUs take what they can."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Generic

from conveyor_gym.evaluation.workers import Job, Result, get_ready, pickle_work, run_job, start_pool

#: Each helper takes memory, and on a first run compiles the same kernels as the other helpers.
MOST_HELPERS = 3
#: Work that ends within these seconds starts no helper.
_HEAD_START = 0.05
_POLL_SECONDS = 0.02


def count_helpers() -> int:
    """Counts the helpers that can run beside this process, each on a CPU of its own."""
    cpus = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cpus = len(os.sched_getaffinity(0))
    return min(cpus - 1, MOST_HELPERS)


def share_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], helpers: int
) -> Generator[tuple[Job, Result], None, None]:
    """Yields each job with its result, as they finish.

    This process never waits for a helper to start, and does any job that a helper fails at. It
    takes jobs from the front of the list, and helpers take them from the back. So if like jobs
    stand together, few kernels are compiled twice.
    """
    shared = _SharedJobs(work, jobs)
    threads = [threading.Thread(target=shared.run_helper, daemon=True) for _ in range(helpers)]
    for thread in threads:
        thread.start()
    try:
        for _ in jobs:
            yield shared.next_result()
    finally:
        shared.over.set()
        for thread in threads:
            thread.join()


class _SharedJobs(Generic[Job, Result]):
    """The jobs that nobody has taken yet, and the results that helpers have sent back."""

    def __init__(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> None:
        self.over = threading.Event()
        self._work = work
        self._pickled = pickle_work(work)
        self._waiting = deque(jobs)
        self._finished: SimpleQueue[tuple[Job, Result]] = SimpleQueue()

    def next_result(self) -> tuple[Job, Result]:
        """Returns a helper's result if one is there, and otherwise does a job in this process."""
        while True:
            if not self._finished.empty():
                return self._finished.get()
            try:
                job = self._waiting.popleft()
            except IndexError:
                with suppress(Empty):
                    return self._finished.get(timeout=_POLL_SECONDS)
            else:
                return job, self._work(job)

    def run_helper(self) -> None:
        """Starts a helper process, gives it jobs until none is left, and ends it."""
        if self.over.wait(_HEAD_START):
            return
        # Help is optional. If a job itself is at fault, its error comes again in this process.
        with suppress(Exception):
            pool = start_pool(self._pickled, workers=1)
            try:
                if sys.platform != "win32":
                    # The helper inherits this, so Ctrl-C prints no traceback while it starts.
                    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                self._wait_for(pool.submit(get_ready))
                while self._waiting:
                    self._hand_over(self._waiting.pop(), pool)
            finally:
                pool.shutdown(kill_workers=True)

    def _hand_over(self, job: Job, pool: Any) -> None:
        """Has a helper do a job. If the helper fails, this process does the job next."""
        try:
            result = self._wait_for(pool.submit(run_job, job))
        except BaseException:
            self._waiting.appendleft(job)
            raise
        self._finished.put((job, result))

    def _wait_for(self, future: Future[Any]) -> Any:
        """Returns the result of a future, or raises TimeoutError once nobody needs it."""
        while not (future.done() or self.over.is_set()):
            wait([future], _POLL_SECONDS)
        return future.result(timeout=0)
