"""The decorators of compiled code, and a disk cache that cannot go stale."""

import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from conveyor_gym\.([\w.]+) import", re.MULTILINE)

# Without Numba's runtime a function cannot allocate, and pays for no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, forceinline=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _DependencyCache(function)
    except (RuntimeError, OSError):
        pass  # No folder is writable, so each process compiles for itself.
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compiles a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def hot_kernel(function: Function) -> Function:
    """A kernel that is called so often that Numba's check of argument types would cost the most.

    The first call fixes the types, and every caller must keep to them.
    """
    dispatcher: Any = kernel(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(Function, call)


class _DependencyCache(FunctionCache):  # type: ignore[misc]
    """Numba watches a kernel's own file. This also watches every file that it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename))

    def load_overload(self, sig: object, target_context: object) -> object:
        # Numba would first import its whole compiler, which takes longer than all else at start-up.
        # Machine code that does without Numba's runtime needs none of that.
        try:
            return self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None  # It is compiled again.

    def save_overload(self, sig: object, data: object) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            pass  # A full disk costs the cache, not the result.


@functools.cache
def _fingerprint(path: Path) -> str:
    seen, pending = {path}, [path]
    while pending:
        fresh = _read(pending.pop())[1] - seen
        seen |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in seen))).hexdigest()


@functools.cache
def _read(path: Path) -> tuple[bytes, set[Path]]:
    """The digest of a source file, and the files of this package that it imports."""
    source = path.read_bytes()
    names = (name.decode().split(".") for name in _IMPORT.findall(source))
    imports = {_locate(parts) for parts in names}
    return hashlib.sha256(source).digest(), imports


def _locate(parts: list[str]) -> Path:
    base = _PACKAGE.joinpath(*parts)
    if not _PACKAGE.joinpath(parts[0]).is_dir() and len(parts) > 1:
        base = _PACKAGE.parent.joinpath(*parts)  # A checkout whose links are plain files.
    return base / "__init__.py" if base.is_dir() else base.with_suffix(".py")
