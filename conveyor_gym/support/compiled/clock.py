"""A clock that stands still while Numba compiles or loads a kernel, on any thread."""

import threading
import time

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        # The seconds left out so far, and when the clock stopped. One tuple is read in one step.
        self._state: tuple[float, float | None] = 0.0, None

    def on_start(self, _: object) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._state = self._state[0], time.perf_counter()

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._state = time.perf_counter() - self.read(), None

    def read(self) -> float:
        """Seconds since an arbitrary start, compile time left out."""
        now, (left_out, stopped) = time.perf_counter(), self._state
        return (now if stopped is None else stopped) - left_out


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)
clock = _CLOCK.read
