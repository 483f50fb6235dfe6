"""A disk cache of compiled kernels, in which a fault can only ever cost a compilation.

Numba's own cache misses an edit to a file that a kernel imports. It also has an index that points
to numbered files, and a crash, a full disk or a second machine can leave the two at odds.

Here there is no index. A kernel is one file, named by hashes of all that its machine code depends
on. The file starts with a checksum of that name and of the code.
"""

import functools
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba
from numba.core import config, serialize
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult

from conveyor_gym.support.compiled.simd import LANES
from conveyor_gym.support.files import atomic_file

_PACKAGE = Path(__file__).parents[2]
#: An import at the top level of a file. Names in parentheses may take several lines.
_IMPORT = re.compile(r"^from conveyor_gym\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
#: Every kernel depends on this module. jit.py imports it in an `if`, where `_IMPORT` does not look.
_PIPELINE = "support.compiled.pipeline"
_CHECKSUM_BYTES = 32


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. Numba still chooses the folder, and serializes the machine code."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._name = f"{source.stem}.{function.__name__}"
        self._source_hash = _hash_with_imports(source)

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        """Loads the kernel for these argument types, or returns `None` if it must be compiled."""
        # Numba would first import its whole compiler, which takes longer than all else at start-up.
        # Machine code that does without Numba's runtime needs none of that.
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum = content[:_CHECKSUM_BYTES]
        code = content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, code):
            return None
        return self._impl.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: object, result: CompileResult) -> None:
        """Stores the kernel for these argument types, and removes those of an older source."""
        if not self._impl.check_cachable(result):
            return
        path = self._path(signature, result.codegen)
        code = serialize.dumps(self._impl.reduce(result))
        with suppress(OSError):  # A full disk costs the cache, not the result.
            path.parent.mkdir(parents=True, exist_ok=True)
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if self._source_hash not in other.name:
                    other.unlink(missing_ok=True)
            with atomic_file(path) as file:
                file.write(_checksum(path, code) + code)

    def _path(self, signature: object, codegen: CPUCodegen) -> Path:
        """Names the file of the kernel for these argument types, this CPU and these libraries."""
        cpu = codegen.magic_tuple()
        versions = (sys.version, numba.__version__, llvmlite.__version__)
        options = (LANES, config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT)
        build_hash = _short_hash(repr((signature, cpu, versions, options)).encode())
        return Path(self.cache_path, f"{self._name}-{self._source_hash}-{build_hash}.nbc")


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class _Source(NamedTuple):
    """What the cache needs to know of a source file."""

    hash: str
    imports: set[Path]  #: The files of this package that it imports at its top level.


@functools.cache
def _hash_with_imports(path: Path) -> str:
    """Hashes a source file with every file of this package that it imports, however indirectly."""
    pending = [path, _locate(_PIPELINE).with_suffix(".py")]
    seen = set(pending)
    while pending:
        unseen = _read_source(pending.pop()).imports - seen
        seen.update(unseen)
        pending.extend(unseen)
    hashes = sorted(_read_source(file).hash for file in seen)
    return _short_hash("".join(hashes).encode())


@functools.cache
def _read_source(path: Path) -> _Source:
    content = path.read_bytes()
    imports = set()
    for module, names in _IMPORT.findall(content.decode()):
        location = _locate(module)
        if location.is_dir():  # What is imported from a package is taken to be its modules.
            without_comments_or_aliases = re.sub(r"#.*|\bas \w+", "", names)
            for name in re.findall(r"\w+", without_comments_or_aliases):
                imports.add(location / f"{name}.py")
        else:
            imports.add(location.with_suffix(".py"))
    return _Source(hash=_short_hash(content), imports=imports)


def _locate(module: str) -> Path:
    """Finds the path, without a suffix, of a module or a package such as "core.rules"."""
    parts = module.split(".")
    # In a checkout whose links are plain files, agents/ and train/ lie beside the package.
    lies_beside_package = (_PACKAGE / parts[0]).is_file()
    if lies_beside_package:
        return _PACKAGE.parent.joinpath(*parts)
    return _PACKAGE.joinpath(*parts)
