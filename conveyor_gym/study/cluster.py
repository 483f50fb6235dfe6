"""Sends jobs to an existing Dask cluster."""

import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from conveyor_gym.errors import InputError
from conveyor_gym.extras import require_extra

Job = TypeVar("Job")
Result = TypeVar("Result")

# Enough to keep a large cluster busy, and few enough for a scheduler to hold.
_IN_FLIGHT = 10_000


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
    client: Any, work: Callable[[Job], Result], jobs: Iterable[Job]
) -> Generator[tuple[Job, Result], None, None]:
    """Yields each job with its result, as they finish. Dask reruns the jobs of a lost worker."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    waiting, running = iter(jobs), {}
    finishing = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in islice(waiting, count):
            future = client.submit(work, job, key=f"conveyor-gym-{uuid.uuid4().hex}")
            running[future] = job
            finishing.add(future)

    try:
        submit(_IN_FLIGHT)
        for future in finishing:
            yield running.pop(future), future.result()
            submit(1)
    except (KilledWorker, CancelledError) as error:
        raise InputError(f"The cluster lost a job ({error}). The same command goes on.") from error
    except ModuleNotFoundError as error:
        raise InputError(f"A worker cannot run the study: {error}. Install it there.") from error
