"""Calls one function on many independent jobs, in this process or in several.

`run_jobs` hands all jobs to worker processes. `share_jobs` does them in this process, and lets
helper processes take what they can, so that a short piece of work never waits for one to start.

The processes are loky's. Unlike multiprocessing, it neither forks running threads nor reruns the
user's script. It is imported only when a process is needed.
"""

import functools
import os
import re
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Generic, TypeVar

import cloudpickle

from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.support.compiled.overhead import collect_less_often

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

Argument = TypeVar("Argument")
Result = TypeVar("Result")

#: Each helper takes memory, and on a first run compiles the same kernels as the other helpers.
MOST_HELPERS = 3
#: Work that ends within this time starts no helper.
_HEAD_START_SECONDS = 0.05
_POLL_SECONDS = 0.02
#: A study may have millions of jobs, so they are submitted only a few ahead.
_QUEUED_FOR_EACH_WORKER = 4
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

#: In a worker process, the function that does its jobs.
_pickled_function: bytes


def run_jobs(
    function: Callable[[Argument], Result], jobs: Sequence[Argument], workers: int
) -> Generator[tuple[Argument, Result], None, None]:
    """Yields each job with its result, as they finish. The function is sent once to each worker."""
    if workers == 1 or not jobs:
        for job in jobs:
            yield job, function(job)
        return

    from loky import BrokenProcessPool

    workers = min(workers, len(jobs))
    pool = _start_pool(_pickle(function), workers)
    waiting = iter(jobs)
    running: dict[Future[Result], Argument] = {}
    try:
        while True:
            for job in islice(waiting, _QUEUED_FOR_EACH_WORKER * workers - len(running)):
                running[pool.submit(_do_job, job)] = job
            if not running:
                return
            # On Windows, a wait with no end does not notice Ctrl-C.
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool as error:
        raise AgentError(_explain_broken_pool(error)) from error
    finally:
        pool.shutdown(kill_workers=bool(running))


def count_helpers() -> int:
    """Counts the helpers that can run beside this process, each on a CPU of its own."""
    cpus = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cpus = len(os.sched_getaffinity(0))
    return min(cpus - 1, MOST_HELPERS)


def share_jobs(
    function: Callable[[Argument], Result], jobs: Sequence[Argument], helpers: int
) -> Generator[tuple[Argument, Result], None, None]:
    """Yields each job with its result, as they finish.

    This process never waits for a helper to start, and does any job that a helper fails at. It
    takes jobs from the front of the list, and helpers take them from the back. So if like jobs
    stand together, few kernels are compiled twice.
    """
    shared = _SharedJobs(function, jobs)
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


class _SharedJobs(Generic[Argument, Result]):
    """The jobs that nobody has taken yet, and the results that helpers have sent back."""

    def __init__(self, function: Callable[[Argument], Result], jobs: Sequence[Argument]) -> None:
        self.over = threading.Event()
        self._function = function
        self._pickled = _pickle(function)
        self._waiting = deque(jobs)
        self._finished: SimpleQueue[tuple[Argument, Result]] = SimpleQueue()

    def next_result(self) -> tuple[Argument, Result]:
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
                return job, self._function(job)

    def run_helper(self) -> None:
        """Starts a helper process, gives it jobs until none is left, and ends it."""
        if self.over.wait(_HEAD_START_SECONDS):
            return
        # Help is optional. If a job itself is at fault, its error comes again in this process.
        with suppress(Exception):
            pool = _start_pool(self._pickled, workers=1)
            try:
                if sys.platform != "win32":
                    # The helper inherits this, so Ctrl-C prints no traceback while it starts.
                    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                self._wait_for(pool.submit(_get_ready))
                while self._waiting:
                    self._hand_over(self._waiting.pop(), pool)
            finally:
                pool.shutdown(kill_workers=True)

    def _hand_over(self, job: Argument, pool: "ProcessPoolExecutor") -> None:
        """Has a helper do a job. If the helper fails, this process does the job next."""
        try:
            result = self._wait_for(pool.submit(_do_job, job))
        except BaseException:
            self._waiting.appendleft(job)
            raise
        self._finished.put((job, result))

    def _wait_for(self, future: Future[Result]) -> Result:
        """Returns the result of a future, or raises TimeoutError once nobody needs it."""
        while not (future.done() or self.over.is_set()):
            wait([future], _POLL_SECONDS)
        return future.result(timeout=0)


def _pickle(function: Callable[[Argument], Result]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"An agent cannot be sent to other processes: {error}. Pass an AgentFactory for it."
        ) from error


def _start_pool(pickled: bytes, workers: int) -> "ProcessPoolExecutor":
    """Makes a pool of processes that each have the pickled function."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(pickled, os.getpid()), env=_ONE_THREAD
    )


def _explain_broken_pool(error: Exception) -> str:
    """Words loky's `BrokenProcessPool` for a user."""
    if error.__cause__:  # The traceback of a job or a result that could not be unpickled.
        cause = str(error.__cause__).strip('"\n').splitlines()[-1]
        return f"Work could not be passed between processes: {cause}"
    exit_codes = re.search(r"\{(.+)\}", str(error))  # On Windows, loky gives none.
    if exit_codes and "SIGKILL" not in exit_codes[1]:
        return (
            f"A worker process died, with {exit_codes[1]}. An agent may have crashed or ended it."
        )
    return "A worker process died. It may have run out of memory."


# The rest runs in the worker processes.


def _start_worker(pickled: bytes, parent: int) -> None:
    global _pickled_function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    os.dup2(2, 1)  # What an agent prints goes to standard error, apart from the results.
    collect_less_often()
    _pickled_function = pickled


def _exit_with_parent(parent: int) -> None:
    """Ends this worker once its parent is gone, since a killed parent cannot stop its workers."""
    if sys.platform == "win32":  # There an orphan keeps the id of its parent.
        import _winapi

        with suppress(OSError):  # The parent may be gone already.
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


@functools.cache
def _load_function() -> Callable[[object], object]:
    """Unpickles the function in the first job, since an error at the start looks like a crash."""
    try:
        function: Callable[[object], object] = cloudpickle.loads(_pickled_function)
    except (Exception, SystemExit) as error:
        raise AgentError(
            f"A worker process cannot load the agents: {error!r}. Make them importable there, "
            "or use one worker."
        ) from error
    return function


def _get_ready() -> None:
    """Loads the function, so that the worker's first job starts at once."""
    _load_function()


def _do_job(job: object) -> object:
    return _load_function()(job)
