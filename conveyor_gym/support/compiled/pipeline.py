"""Spares Numba the work that kernels do not need, which is more than half of a first run's wait.

This file and `cache.py` reach into Numba's compiler, so they are imported only under the releases
that `versions.py` names. `plain.py` stands in for them under any other.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from conveyor_gym.support.compiled.cache import KernelCache
from conveyor_gym.support.compiled.collector import without_collecting

# Without Numba's runtime a function cannot allocate, and pays for no reference counts. Without its
# rewrites, which are for array expressions, it cannot slice a tuple.
_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with without_collecting():
            return super().compile_extra(function)


class _InlineCompiler(_KernelCompiler):
    """Stops at LLVM's intermediate code, which the calling kernel optimizes along with its own.

    Numba would optimize each function by itself and make machine code of it, which nothing calls.
    """

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = library = context.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        usual = context.get_executable

        def get_executable(owner: Any, *more: Any) -> Any:
            if owner is not library:
                return usual(owner, *more)
            library.finalize()
            return object().__sizeof__  # Numba needs only a key, which must be a built-in method.

        context.get_executable = get_executable
        return super().compile_extra(function)


class InlineDispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_InlineCompiler)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile again for each constant argument. LLVM folds those anyway."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        options = _OPTIONS | {"nogil": True}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)

    @functools.cached_property
    def _inlined(self) -> InlineDispatcher:
        return InlineDispatcher(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel sees in its place. That needs no entry for Python."""
        return self._inlined._numba_type_


def make_kernel(function: Callable[..., Any]) -> Any:
    """Wraps a function that Python calls, so that its first call loads or compiles it."""
    dispatcher = KernelDispatcher(function)
    try:
        dispatcher._cache = KernelCache(function)
    except (RuntimeError, OSError):
        pass  # No folder is writable, so each process compiles for itself.
    return dispatcher


def make_inline(function: Callable[..., Any]) -> Any:
    """Wraps a function that only kernels call, so that it is compiled into each of them."""
    return InlineDispatcher(function)


def make_hot_kernel(function: Callable[..., Any]) -> Any:
    """Wraps a kernel so that each call goes straight to the machine code of the first call."""
    dispatcher = make_kernel(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return call
