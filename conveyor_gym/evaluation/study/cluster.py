"""Sends jobs to an existing Dask cluster."""

import pickle
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from conveyor_gym.errors import InputError
from conveyor_gym.support.extras import require_extra
from conveyor_gym.version import __version__

Job = TypeVar("Job")
Result = TypeVar("Result")

# Enough to keep a large cluster busy, and few enough for a scheduler to hold.
_IN_FLIGHT = 10_000
# So a worker's refusal is heard before thousands of jobs have been sent.
_AT_A_TIME = 1000


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at the address, or `None` if there is no address."""
    if address is None:
        yield None
        return
    require_extra("dask")
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client


def run_on_cluster(
    client: Any, work: Callable[[Job], Result], jobs: Iterable[Job], say: Callable[[str], None]
) -> Generator[tuple[Job, Result], None, None]:
    """Yields each job with its result, as they finish. Dask reruns the jobs of a lost worker."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    waiting, running, packed, task = iter(jobs), {}, cloudpickle.dumps(work), _guarded_task()
    finishing = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in islice(waiting, count):
            key, arguments = f"conveyor-gym-{uuid.uuid4().hex}", (packed, pickle.dumps(job))
            running[future := client.submit(task, __version__, *arguments, key=key)] = job
            finishing.add(future)

    try:
        while True:
            submit(min(_IN_FLIGHT - len(running), _AT_A_TIME))
            if not running:
                return
            _wait(client, finishing, say)
            for future in finishing.next_batch():
                if isinstance(answer := future.result(), str):
                    raise InputError(answer)
                yield running.pop(future), pickle.loads(answer)
    except (KilledWorker, CancelledError) as error:
        raise InputError(f"The cluster lost a job ({error}). The same command goes on.") from error


def _wait(client: Any, finishing: Any, say: Callable[[str], None]) -> None:
    """Until a job is finished. It says so whenever the cluster comes to have no worker."""
    had_workers, asked = True, time.monotonic()
    while not finishing.has_ready():
        time.sleep(0.01)
        if time.monotonic() > asked + 1:
            try:
                has_workers, asked = bool(client.nthreads()), time.monotonic()
            except Exception as error:  # A lost connection shows as several kinds of error.
                raise InputError(
                    f"The scheduler is lost ({error}). The same command goes on."
                ) from error
            if had_workers and not has_workers:
                say("The cluster has no workers. Waiting for one: start it with dask worker.")
            had_workers = has_workers


def _guarded_task() -> Callable[[str, bytes, bytes], bytes | str]:
    """Dask unpickles a task before any of our code runs, and hangs if that fails.

    A local function travels by value, so this one needs nothing installed, on the scheduler either.
    It may use no name of this module. It returns the pickled result, or what is wrong as text.
    """

    def task(version: str, work: bytes, job: bytes) -> bytes | str:
        import importlib
        import pickle
        import platform

        worker = f"A worker on {platform.node()}"
        try:
            theirs = getattr(importlib.import_module("conveyor_gym"), "__version__", "?")
            if theirs != version:
                return (
                    f"{worker} has conveyor-gym {theirs}, not {version}. Install the same version."
                )
            do, what = pickle.loads(work), pickle.loads(job)
        except ImportError as error:
            return f"{worker} cannot run the study: {error}. Install conveyor-gym {version} there."
        except Exception as error:
            return f"{worker} cannot run the study: {error!r}."
        return pickle.dumps(do(what))

    return task
