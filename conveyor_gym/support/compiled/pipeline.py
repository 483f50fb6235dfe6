"""Spares Numba the work that kernels do not need, which is more than half of a first run's wait.

This file and `cache.py` reach into Numba's compiler, so they are imported only under the releases
that `jit.py` names. `plain.py` stands in for them under any other.
"""

# Numba's private names are what this file is for.
# ruff: noqa: SLF001

import functools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numba
from numba import types
from numba.core.codegen import CodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher

from conveyor_gym.support.compiled.cache import KernelCache
from conveyor_gym.support.compiled.overhead import without_collecting

_COMMON_OPTIONS = {
    "nopython": True,
    # Without Numba's runtime a function cannot allocate, and pays for no reference counts.
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # The rewrites are for array expressions. Without them, a function cannot slice a tuple.
    "no_rewrites": True,
}


def make_kernel(function: Callable[..., object]) -> object:
    """Wraps a function that Python calls, so that its first call loads or compiles it."""
    return _KernelDispatcher(function)


def make_hot_kernel(function: Callable[..., object]) -> object:
    """Wraps a kernel so that each call goes straight to the machine code of the first call."""
    dispatcher = _KernelDispatcher(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal machine_code
        if machine_code is None:
            argument_types = tuple(map(numba.typeof, arguments))
            machine_code = dispatcher.compile(argument_types)
        return machine_code(*arguments)

    return call


def make_inner(function: Callable[..., object], *, always_inline: bool) -> object:
    """Wraps a function that only kernels call, so that it is compiled into each of them."""
    return _InlineDispatcher(function, always_inline)


class _KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    """A compiled function that Python can call."""

    def __init__(self, function: Callable[..., object]) -> None:
        options = _COMMON_OPTIONS | {"nogil": True}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)
        # If no folder is writable, each process compiles for itself.
        with suppress(RuntimeError, OSError):
            self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> types.Type:
        """What another kernel sees in this one's place: a twin without the entry for Python."""
        return self._inline_twin._numba_type_

    @functools.cached_property
    def _inline_twin(self) -> "_InlineDispatcher":
        return _InlineDispatcher(self.py_func, always_inline=True)


class _InlineDispatcher(CPUDispatcher):  # type: ignore[misc]
    """A compiled function that only other compiled functions can call."""

    def __init__(self, function: Callable[..., object], always_inline: bool) -> None:
        options = _COMMON_OPTIONS | {"forceinline": always_inline, "no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_InlineCompiler)

    def get_call_template(
        self, arguments: Sequence[types.Type], keywords: Mapping[str, types.Type]
    ) -> object:
        """Types a call without the values of its constant arguments.

        Numba would compile the function again for each constant. LLVM folds constants anyway.
        """
        general_types = tuple(map(types.unliteral, arguments))
        return super().get_call_template(general_types, keywords)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    """Numba's compiler, with the garbage collector paused."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        with without_collecting():
            return super().compile_extra(function)


class _InlineCompiler(_KernelCompiler):
    """Stops at LLVM's intermediate code, which the calling kernel optimizes along with its own.

    Numba would optimize each function by itself and make machine code of it, which nothing calls.
    """

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        context = self.state.targetctx
        library = context.codegen().create_library(function.__qualname__)
        usual_get_executable = context.get_executable

        def skip_optimization() -> None:
            pass

        def skip_machine_code() -> None:
            library._finalized = True

        def get_executable(owner: CodeLibrary, *arguments: object) -> object:
            if owner is not library:
                return usual_get_executable(owner, *arguments)
            library.finalize()
            # Numba uses the result only as a key, which must be a built-in method of its own.
            return object().__sizeof__

        library._optimize_final_module = skip_optimization
        library._finalize_final_module = skip_machine_code
        context.get_executable = get_executable
        self.state.library = library
        return super().compile_extra(function)
