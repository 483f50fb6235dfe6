"""Compiles by `numba.njit` alone, for a release of Numba that `pipeline.py` was not tested with.

Nothing is cached. Numba's own cache would keep a kernel after a change to a file that the kernel
imports, and would then load stale machine code. The results are the same as with `pipeline.py`, but
compiling takes longer and kernels run more slowly.
"""

from collections.abc import Callable

import numba


def make_kernel(function: Callable[..., object]) -> object:
    """Wraps a function that Python calls, so that its first call compiles it."""
    return numba.njit(function, nogil=True, error_model="numpy")


def make_hot_kernel(function: Callable[..., object]) -> object:
    """Makes an ordinary kernel, since Numba has no public way to skip its check of types."""
    return make_kernel(function)


def make_inner(function: Callable[..., object], *, always_inline: bool) -> object:
    """Wraps a function that only kernels call. Here LLVM alone decides whether to inline it."""
    return numba.njit(function, error_model="numpy")
