"""Keeps the compiler's time out of measurements, and the garbage collector out of busy work."""

import functools
import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    """A clock that stands still while any thread holds the lock of Numba's compiler."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        # The seconds left out so far, and the time at which the clock stopped, if it stands still.
        # They are one tuple, so that `read` gets both at once without the lock.
        self._state: tuple[float, float | None] = (0.0, None)

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                left_out = self._state[0]
                self._state = (left_out, time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                left_out = time.perf_counter() - self.read()
                self._state = (left_out, None)

    def read(self) -> float:
        """Returns the seconds since an arbitrary start, without those spent on compiling."""
        now = time.perf_counter()
        left_out, stopped_at = self._state
        if stopped_at is not None:
            return stopped_at - left_out
        return now - left_out


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)

#: Like `time.perf_counter`, but it stands still while Numba compiles or loads a kernel.
clock = _CLOCK.read


@functools.cache
def collect_less_often() -> None:
    """Makes garbage collection rare, for good. Call it only in a process of this package's own.

    Numba leaves so many objects that Python's default wastes seconds on walking them. What has been
    imported so far is never walked again, not even at exit. Later calls do nothing.
    """
    gc.set_threshold(50_000)
    gc.freeze()


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pauses garbage collection, which would walk millions of new objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
