"""A clock that stands still while Numba compiles or loads a kernel."""

import time

from numba.core import event


class _CompileTime(event.Listener):  # type: ignore[misc]
    """Adds up the time for which any thread holds, or waits for, the compiler's lock."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts: list[float] = []

    def on_start(self, _: object) -> None:
        self._starts.append(time.perf_counter())

    def on_end(self, _: object) -> None:
        start = self._starts.pop()
        if not self._starts:
            self.seconds += time.perf_counter() - start


_COMPILING = _CompileTime()
event.register("numba:compiler_lock", _COMPILING)


def clock() -> float:
    """Seconds since an arbitrary start, compile time left out."""
    return time.perf_counter() - _COMPILING.seconds
