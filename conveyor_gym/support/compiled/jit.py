"""The decorators of compiled code."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba

from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.versions import NUMBA_IS_TESTED

if NUMBA_IS_TESTED:
    from conveyor_gym.support.compiled.pipeline import make_hot_kernel, make_inline, make_kernel
else:
    from conveyor_gym.support.compiled.plain import make_hot_kernel, make_inline, make_kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and a tested Numba caches it."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    return cast(Function, make_kernel(function))


def inline(function: Function) -> Function:
    """Compiles a function that only kernels call, into its callers."""
    return cast(Function, make_inline(function))


def hot_kernel(function: Function) -> Function:
    """A kernel that is called so often that Numba's check of argument types would cost the most.

    The first call fixes the types, and every caller must keep to them.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    return cast(Function, make_hot_kernel(function))


def _refuse_without_jit(*_: Any, **__: Any) -> NoReturn:
    """Kernels use vector instructions that Python cannot run. The package can still be imported."""
    raise InputError("NUMBA_DISABLE_JIT is set, and conveyor-gym runs only compiled. Unset it.")
