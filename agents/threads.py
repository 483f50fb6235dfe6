"""Runs jobs side by side on ordinary threads, in a way that survives a fork."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

MAX_THREADS = 256

_local = threading.local()
_NEVER = threading.Event()


def run_on_threads(job: Callable[[int, threading.Event], Result], threads: int) -> list[Result]:
    """The results of `job(0, over)` to `job(threads - 1, over)`. The calling thread does the first.

    The event `over` is set once nobody waits for a result, as after Ctrl-C. A long job checks it.
    """
    if threads == 1:
        return [job(0, _NEVER)]
    # Each caller keeps its last pool. It is taken out while in use, since a job may call this too.
    # A forked child inherits the pool but none of its threads.
    owner, pool = vars(_local).pop("idle", (None, None))
    if owner != (os.getpid(), threads):
        pool = ThreadPoolExecutor(threads - 1, "conveyor-gym")
    over = threading.Event()
    try:
        others = [pool.submit(job, thread, over) for thread in range(1, threads)]
        return [job(0, over), *(future.result() for future in others)]
    finally:
        over.set()
        _local.idle = (os.getpid(), threads), pool


def count_cpus() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
