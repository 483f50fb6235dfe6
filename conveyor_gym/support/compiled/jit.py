"""The decorators of compiled code.

A *kernel* is a function that Numba compiles. Kernels cannot allocate and check no bounds, so their
Python callers check every value and pass in the memory.

There are two ways to compile. Under a tested release of Numba, `pipeline.py` and `cache.py` use its
private parts to compile faster and to cache safely. Under any other, `plain.py` calls `numba.njit`.
"""

import re
from collections.abc import Callable
from typing import NoReturn, TypeVar, cast

import numba

from conveyor_gym.errors import InputError

#: The tests run under both of these releases of Numba, each given as its major and minor number.
OLDEST_TESTED = (0, 60)
NEWEST_TESTED = (0, 68)

Function = TypeVar("Function", bound=Callable[..., object])


def is_tested(version: str) -> bool:
    """Tells whether a version of Numba is a final release from the oldest to the newest tested."""
    final_release = re.fullmatch(r"(?P<major>\d+)\.(?P<minor>\d+)\.\d+", version)
    if final_release is None:
        return False
    release = (int(final_release["major"]), int(final_release["minor"]))
    return OLDEST_TESTED <= release <= NEWEST_TESTED


NUMBA_IS_TESTED = is_tested(numba.__version__)

if NUMBA_IS_TESTED:
    from conveyor_gym.support.compiled.pipeline import make_hot_kernel, make_inner, make_kernel
else:
    from conveyor_gym.support.compiled.plain import make_hot_kernel, make_inner, make_kernel


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and a tested Numba caches it."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    return cast(Function, make_kernel(function))


def hot_kernel(function: Function) -> Function:
    """Compiles a kernel that is called so often that Numba's check of types would cost the most.

    The first call fixes the types of the arguments, and every caller must keep to them. Arguments
    are passed by position.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    return cast(Function, make_hot_kernel(function))


def inline(function: Function) -> Function:
    """Compiles a function that only kernels call, into each of its callers."""
    return cast(Function, make_inner(function, always_inline=True))


def subroutine(function: Function) -> Function:
    """Is `inline` for a large function. A kernel that calls it often holds one copy of it.

    A copy for each call would take seconds longer to compile, and run no faster.
    """
    return cast(Function, make_inner(function, always_inline=False))


def _refuse_without_jit(*_arguments: object, **_keywords: object) -> NoReturn:
    """Stands in for every kernel, since Python cannot run their vector instructions."""
    raise InputError("NUMBA_DISABLE_JIT is set, and conveyor-gym runs only compiled. Unset it.")
