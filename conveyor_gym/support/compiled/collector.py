"""Keeps Python's garbage collector from slowing work that makes many objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_less_often() -> None:
    """For a process of our own. Numba leaves so many objects that the default wastes seconds."""
    gc.set_threshold(50_000)


@contextmanager
def without_collecting() -> Iterator[None]:
    """For work that makes millions of objects, which the collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
