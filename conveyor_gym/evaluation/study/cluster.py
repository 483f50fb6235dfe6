"""Sends jobs to an existing Dask cluster.

The command waits for workers, and Dask plays the jobs of a lost worker again. Workers do not need
the study's folder. On Slurm, dask-jobqueue can start the workers. Its `adapt` replaces those that
reach their walltime only if each Slurm job has one process.
"""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

import cloudpickle

from conveyor_gym.errors import InputError
from conveyor_gym.support.extras import require_extra
from conveyor_gym.version import __version__

if TYPE_CHECKING:
    from distributed import Client, as_completed

Argument = TypeVar("Argument")
Result = TypeVar("Result")

#: Enough to keep a large cluster busy, and few enough for a scheduler to hold.
_MOST_SUBMITTED = 10_000
#: So a worker's refusal is heard before thousands of jobs have been sent.
_SUBMITTED_AT_A_TIME = 1000
_POLL_SECONDS = 0.01
_SECONDS_BETWEEN_WORKER_COUNTS = 1

#: In a worker, each thread's own copy of the function, since an agent cannot serve two at once.
_this_thread = threading.local()


@contextmanager
def connect(address: str | None) -> Iterator["Client | None"]:
    """Yields a client of the scheduler at the address, or `None` if there is no address."""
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
    client: "Client",
    function: Callable[[Argument], Result],
    jobs: Iterable[Argument],
    say: Callable[[str], None],
) -> Generator[tuple[Argument, Result], None, None]:
    """Yields each job with its result, as they finish. Dask reruns the jobs of a lost worker."""
    from distributed import Future, KilledWorker, as_completed

    task = _guarded_task()
    function_id = uuid.uuid4().hex
    pickled_function = cloudpickle.dumps(function)
    waiting = iter(jobs)
    running: dict[Future, Argument] = {}
    finishing = as_completed(loop=client.loop)
    try:
        while True:
            room = min(_MOST_SUBMITTED - len(running), _SUBMITTED_AT_A_TIME)
            for job in islice(waiting, room):
                arguments = (__version__, function_id, pickled_function, pickle.dumps(job))
                future = client.submit(task, *arguments, key=f"conveyor-gym-{uuid.uuid4().hex}")
                running[future] = job
                finishing.add(future)
            if not running:
                return
            _wait_for_a_job(client, finishing, say)
            for future in finishing.next_batch():
                answer = future.result()
                if isinstance(answer, str):
                    raise InputError(answer)
                yield running.pop(future), pickle.loads(answer)
    except (KilledWorker, CancelledError) as error:
        raise InputError(f"The cluster lost a job ({error}). The same command goes on.") from error


def _wait_for_a_job(
    client: "Client", finishing: "as_completed", say: Callable[[str], None]
) -> None:
    """Waits until a job is finished, and says so whenever the cluster comes to have no worker."""
    had_workers = True
    last_counted = time.monotonic()
    while not finishing.has_ready():
        time.sleep(_POLL_SECONDS)
        if time.monotonic() < last_counted + _SECONDS_BETWEEN_WORKER_COUNTS:
            continue
        try:
            has_workers = bool(client.nthreads())
        except Exception as error:  # A lost connection shows as several kinds of error.
            raise InputError(
                f"The scheduler is lost ({error}). The same command goes on."
            ) from error
        if had_workers and not has_workers:
            say("The cluster has no workers. Waiting for one: start it with dask worker.")
        had_workers = has_workers
        last_counted = time.monotonic()


def load_once(function_id: str, pickled_function: bytes) -> Callable[[object], object]:
    """Unpickles a function once for each thread of a worker, so that it keeps what it builds."""
    if getattr(_this_thread, "function_id", None) != function_id:
        _this_thread.function = pickle.loads(pickled_function)
        _this_thread.function_id = function_id
    function: Callable[[object], object] = _this_thread.function
    return function


def _guarded_task() -> Callable[[str, str, bytes, bytes], bytes | str]:
    """Makes the task that Dask runs. It returns the pickled result, or what is wrong as text.

    Dask unpickles a task before any of our code runs, and hangs if that fails. A local function
    travels by value, so this one needs nothing installed, on the scheduler either. For that, it
    must import all that it uses.
    """

    def task(
        version: str, function_id: str, pickled_function: bytes, pickled_job: bytes
    ) -> bytes | str:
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
            cluster = importlib.import_module("conveyor_gym.evaluation.study.cluster")
            function = cluster.load_once(function_id, pickled_function)
            job = pickle.loads(pickled_job)
        except ImportError as error:
            return f"{worker} cannot run the study: {error}. Install conveyor-gym {version} there."
        except Exception as error:
            return f"{worker} cannot run the study: {error!r}."
        return pickle.dumps(function(job))

    return task
