"""The decorators of compiled code."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba

from conveyor_gym.compiled.cache import KernelCache
from conveyor_gym.compiled.pipeline import InlineDispatcher, KernelDispatcher
from conveyor_gym.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    dispatcher = KernelDispatcher(function)
    try:
        dispatcher._cache = KernelCache(function)
    except (RuntimeError, OSError):
        pass  # No folder is writable, so each process compiles for itself.
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compiles a function that only kernels call, into its callers."""
    return cast(Function, InlineDispatcher(function))


def hot_kernel(function: Function) -> Function:
    """A kernel that is called so often that Numba's check of argument types would cost the most.

    The first call fixes the types, and every caller must keep to them.
    """
    if numba.config.DISABLE_JIT:
        return kernel(function)
    dispatcher: Any = kernel(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(Function, call)


def _refuse_without_jit(*_: Any, **__: Any) -> NoReturn:
    """Kernels use vector instructions that Python cannot run. The package can still be imported."""
    raise InputError("NUMBA_DISABLE_JIT is set, and conveyor-gym runs only compiled. Unset it.")
