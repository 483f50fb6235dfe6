"""Runs independent jobs in this process or in several."""

import contextlib
import functools
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from conveyor_gym.errors import AgentError, InputError
from conveyor_gym.support.compiled.collector import collect_less_often

Job = TypeVar("Job")
Result = TypeVar("Result")

_pickled_work: bytes


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Generator[tuple[Job, Result], None, None]:
    """Yields each job with its result, as they finish. `work` is sent once to each process."""
    if workers == 1 or not jobs:
        yield from ((job, work(job)) for job in jobs)
        return

    from loky import BrokenProcessPool

    workers = min(workers, len(jobs))
    pool = start_pool(pickle_work(work), workers)
    waiting, running = iter(jobs), dict[Future[Result], Job]()
    try:
        while True:
            for job in islice(waiting, 4 * workers - len(running)):
                running[pool.submit(run_job, job)] = job
            if not running:
                return
            # On Windows, a wait with no end does not notice Ctrl-C.
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool as error:
        raise AgentError(_why_broken(error)) from error
    finally:
        pool.shutdown(kill_workers=bool(running))


def pickle_work(work: Callable[[Job], Result]) -> bytes:
    """Turns the work into bytes for other processes."""
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(
            f"An agent cannot be sent to other processes: {error}. Pass an AgentFactory for it."
        ) from error


def start_pool(pickled: bytes, workers: int) -> Any:
    """Makes a pool of processes that each have the pickled work."""
    # Unlike multiprocessing, loky neither forks running threads nor reruns the user's script.
    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(pickled, os.getpid()), env=threads
    )


def _why_broken(error: Exception) -> str:
    if error.__cause__:  # The traceback of a job or a result that could not be unpickled.
        cause = str(error.__cause__).strip('"\n').splitlines()[-1]
        return f"Work could not be passed between processes: {cause}"
    found = re.search(r"\{(.+)\}", str(error))  # On Windows, loky gives no exit codes.
    if found and "SIGKILL" not in found[1]:
        return f"A worker process died, with {found[1]}. An agent may have crashed or ended it."
    return "A worker process died. It may have run out of memory."


def _start_worker(pickled: bytes, parent: int) -> None:
    global _pickled_work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    os.dup2(2, 1)  # What an agent prints must not mix with the results.
    collect_less_often()
    _pickled_work = pickled


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so they watch for it."""
    if sys.platform == "win32":  # There an orphan keeps the id of its parent.
        import _winapi

        with contextlib.suppress(OSError):  # The parent may be gone already.
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


@functools.cache
def _load_work() -> Any:
    """The first job does this, since an error while a worker starts would look like a crash."""
    try:
        return cloudpickle.loads(_pickled_work)
    except (Exception, SystemExit) as error:
        raise AgentError(
            f"A worker process cannot load the agents: {error!r}. Make them importable there, "
            "or use one worker."
        ) from error


def get_ready() -> None:
    """Loads the work in a worker process, so that its first job starts at once."""
    _load_work()


def run_job(job: Any) -> Any:
    """Does one job in a worker process."""
    return _load_work()(job)
