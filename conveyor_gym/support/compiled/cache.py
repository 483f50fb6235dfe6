"""A disk cache of compiled kernels that can only ever cost a compilation.

Numba's own cache has an index that points to numbered files. A crash, a full disk or a second
machine can leave the two at odds. Here there is no index. A kernel is one file, named by a hash of
all that its machine code depends on, and it starts with a checksum of that name and the rest.
"""

import functools
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config, serialize
from numba.core.caching import FunctionCache

from conveyor_gym.support.compiled.simd import LANES
from conveyor_gym.support.files.atomic import atomic_file

_PACKAGE = Path(__file__).parents[2]
# Every kernel depends on this file. jit.py imports it inside an `if`, where _IMPORT does not look.
_PIPELINE = Path(__file__).with_name("pipeline.py")
_IMPORT = re.compile(r"^from conveyor_gym\.([\w.]+) import (.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba still chooses the folder, and turns a kernel into bytes and back."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._name, self._source = f"{source.stem}.{function.__name__}", _fingerprint(source)

    def load_overload(self, signature: object, context: Any) -> object:
        # Numba would first import its whole compiler, which takes longer than all else at start-up.
        # Machine code that does without Numba's runtime needs none of that.
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, code):
            return None
        return self._impl.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: object, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path = self._path(signature, result.codegen)
        code = serialize.dumps(self._impl.reduce(result))
        with suppress(OSError):  # A full disk costs the cache, not the result.
            path.parent.mkdir(parents=True, exist_ok=True)
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if self._source not in other.name:
                    other.unlink(missing_ok=True)
            with atomic_file(path) as file:
                file.write(_checksum(path, code) + code)

    def _path(self, signature: object, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__
        options = LANES, config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT
        build = _digest(repr((signature, codegen.magic_tuple(), versions, options)).encode())
        return Path(self.cache_path, f"{self._name}-{self._source}-{build}.nbc")


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@functools.cache
def _fingerprint(path: Path) -> str:
    """A digest of a source file, and of every file of this package that it imports in the end."""
    pending = [path, _PIPELINE]
    seen = set(pending)
    while pending:
        fresh = _read(pending.pop())[1] - seen
        seen |= fresh
        pending += fresh
    return _digest("".join(sorted(_read(file)[0] for file in seen)).encode())


@functools.cache
def _read(path: Path) -> tuple[str, set[Path]]:
    """The digest of a source file, and the files of this package that it imports."""
    source, imported = path.read_bytes(), set[Path]()
    for module, names in _IMPORT.findall(source.decode()):
        base = _locate(module.split("."))
        if base.is_dir():  # Then the names are its modules.
            imported |= {base / f"{name.split()[0]}.py" for name in names.split(",")}
        else:
            imported.add(base.with_suffix(".py"))
    return _digest(source), imported


def _locate(parts: list[str]) -> Path:
    # In a checkout whose links are plain files, agents/ and train/ lie beside the package.
    is_beside = _PACKAGE.joinpath(parts[0]).is_file()
    return (_PACKAGE.parent if is_beside else _PACKAGE).joinpath(*parts)
