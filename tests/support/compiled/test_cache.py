"""The cache of kernels, tried on a tiny kernel in a copy of the package's `support/`."""

import ast
import importlib
import inspect
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import conveyor_gym
from conveyor_gym.support.compiled import cache
from tests.helpers import ROOT, full_disk, posix_only, python

#: The kernel reads a constant from a file that it imports only by way of another.
TINY_FILES = {
    "tiny_constant": "STEP = 1\n",
    "tiny_middle": "from conveyor_gym.tiny_constant import STEP\n",
    "tiny_kernel": """
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.tiny_middle import STEP

@kernel
def advance(number):
    return number + STEP
""",
}
PROBE = """
from conveyor_gym.tiny_kernel import advance
print(advance(1), len(advance.stats.cache_hits))
"""


class Call(NamedTuple):
    result: int
    from_cache: bool


COMPILED = Call(result=2, from_cache=False)
LOADED = Call(result=2, from_cache=True)


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A package of only the tiny kernel and what compiles it, with nothing cached."""
    package = tmp_path / "conveyor_gym"
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "conveyor_gym/support", package / "support", ignore=without_caches)
    shutil.copy(ROOT / "conveyor_gym/errors.py", package)
    (package / "__init__.py").touch()
    for name, source in TINY_FILES.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.setattr(conveyor_gym, "__path__", [*conveyor_gym.__path__, str(package)])
    monkeypatch.setattr(cache, "_PACKAGE", package)
    yield package
    forget_sources()


def forget_sources():
    cache._hash_with_imports.cache_clear()
    cache._read_source.cache_clear()
    for name in TINY_FILES:
        sys.modules.pop(f"conveyor_gym.{name}", None)
        vars(conveyor_gym).pop(name, None)


def call_anew():
    """Imports the kernel from scratch, as a new process would, and calls it."""
    forget_sources()
    advance = importlib.import_module("conveyor_gym.tiny_kernel").advance
    return Call(advance(1), from_cache=bool(advance.stats.cache_hits))


def call_in_new_process(package, **variables):
    result, hits = python(PROBE, cwd=package.parent, env=variables).split()
    return Call(int(result), from_cache=hits == "1")


def cached_files(package):
    return set(package.rglob("tiny_kernel.advance*.nbc"))


def append_line(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


@pytest.mark.parametrize(
    ("file", "result"), [("tiny_constant.py", 3), ("support/compiled/pipeline.py", 2)]
)
def test_an_edit_to_an_imported_file_rebuilds_a_kernel_and_drops_the_old_one(package, file, result):
    assert call_anew() == COMPILED
    assert call_anew() == LOADED
    append_line(package / file, "STEP = 2")
    assert call_anew() == Call(result, from_cache=False)
    assert len(cached_files(package)) == 1


def test_a_damaged_cache_file_is_compiled_again_and_mended(package):
    call_anew()
    (file,) = cached_files(package)
    whole = file.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in b"", whole[:middle], flipped:
        file.write_bytes(damaged)
        assert call_anew() == COMPILED
    assert call_anew() == LOADED


@posix_only
def test_a_failed_write_after_an_edit_never_brings_back_the_old_kernel(package):
    call_anew()
    append_line(package / "tiny_constant.py", "STEP = 2")
    with full_disk(100):
        assert call_anew() == Call(3, from_cache=False)
    assert call_anew() == Call(3, from_cache=False)
    assert call_anew() == Call(3, from_cache=True)


def test_two_kinds_of_cpu_never_get_each_others_code(package):
    call_anew()
    (ours,) = cached_files(package)
    assert call_in_new_process(package, NUMBA_CPU_NAME="generic") == COMPILED
    (theirs,) = cached_files(package) - {ours}
    assert call_in_new_process(package) == LOADED
    assert call_in_new_process(package, NUMBA_CPU_NAME="generic") == LOADED
    # A race between two machines does this to Numba's own cache.
    shutil.copy(theirs, ours)
    assert call_anew() == COMPILED


@pytest.mark.once
@pytest.mark.parametrize("variable", ["NUMBA_BOUNDSCHECK", "NUMBA_OPT"])
def test_compiler_settings_have_caches_of_their_own(package, variable):
    call_anew()
    assert call_in_new_process(package, **{variable: "1"}) == COMPILED


@pytest.mark.thorough
def test_the_package_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "conveyor_gym"
    shutil.copytree(ROOT / "conveyor_gym", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the way stops root too, which permissions would not.
    for init_file in package.rglob("__init__.py"):
        init_file.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home/x"))

    code = "import conveyor_gym as cg; print(cg.make_line([2, 2, 2], 0).tolist())"
    expected = conveyor_gym.make_line([2, 2, 2], 0).tolist()
    assert python(code, cwd=tmp_path, env=nowhere) == f"{expected}\n"
    assert not list(tmp_path.rglob("*.nbc"))


def test_modules_are_followed_through_parentheses_aliases_and_comments(package):
    source = package / "imports.py"
    source.write_text("from conveyor_gym.support import (\n    files,  # a, b\n    text as t,\n)\n")
    expected = {package / "support/files.py", package / "support/text.py"}
    assert cache._read_source(source).imports == expected


def files_that_python_imports(path):
    """Finds the package's files that a file imports at its top level, by importing them."""
    modules = set()
    for node in ast.parse(path.read_text("utf-8")).body:
        assert not (isinstance(node, ast.Import) and "conveyor_gym" in ast.unparse(node))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("conveyor_gym"):
            names = [alias.name for alias in node.names]
            module = __import__(node.module, fromlist=names)
            for name in names:
                imported = getattr(module, name)
                modules.add(imported if inspect.ismodule(imported) else module)
    return {Path(module.__file__).resolve() for module in modules}


@pytest.mark.once
def test_the_cache_follows_every_import_that_python_would():
    pending = []
    for folder in "conveyor_gym", "agents", "train":
        for path in (ROOT / folder).rglob("*.py"):
            if re.search(r"(?m)^@(kernel|hot_kernel|inline)$", path.read_text("utf-8")):
                pending.append(path.resolve())
    assert len(pending) > 20

    seen = set(pending)
    while pending:
        path = pending.pop()
        imported = files_that_python_imports(path)
        assert {each.resolve() for each in cache._read_source(path).imports} == imported, path
        pending.extend(imported - seen)
        seen.update(imported)
