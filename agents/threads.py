"""Runs jobs side by side on ordinary threads, in a way that survives a fork."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

MAX_THREADS = 256

_local = threading.local()


def run_on_threads(job: Callable[[int], Result], threads: int) -> list[Result]:
    """The results of `job(0)` to `job(threads - 1)`. The calling thread does the first."""
    if threads == 1:
        return [job(0)]
    # Each caller has its own pool. A forked child inherits that pool but none of its threads.
    if getattr(_local, "owner", None) != (os.getpid(), threads):
        _local.pool = ThreadPoolExecutor(threads - 1, "conveyor-gym")
        _local.owner = os.getpid(), threads
    others = [_local.pool.submit(job, thread) for thread in range(1, threads)]
    return [job(0), *(future.result() for future in others)]
