import ast
import inspect
import platform
import shutil
import sys
import time
from pathlib import Path

import pytest
from numba.core.compiler_lock import global_compiler_lock

from conveyor_gym import InputError
from conveyor_gym.support.compiled import cache
from conveyor_gym.support.compiled.clock import clock
from conveyor_gym.support.compiled.target import register_bytes, vector_width
from tests.helpers import ROOT, python

USE = "import conveyor_gym as cg; print(cg.make_line([2, 2, 2], 0).tolist())"
PROBE = """
from conveyor_gym import View
from conveyor_gym.core.rules import _write_moves
print(View([1, 1, 1], None, 3, 2).moves[0].length, len(_write_moves.stats.cache_hits))
"""


@pytest.fixture
def copy(tmp_path):
    """The package in a folder of its own, with no cache."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "conveyor_gym", tmp_path / "conveyor_gym", ignore=ignored)
    return tmp_path


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="names x86 CPUs")
@pytest.mark.parametrize(
    ("cpu", "features", "lanes"),
    [
        ("generic", "", 16),
        ("sandybridge", "", 16),  # AVX has wide registers, but cannot add bytes in them.
        ("haswell", "", 32),
        ("znver3", "", 32),
        ("skylake-avx512", "", 64),
        ("skylake-avx512", "-avx512f", 32),
        ("generic", "+avx512bw", 64),
    ],
)
def test_vectors_are_as_wide_as_the_cpus_registers(cpu, features, lanes):
    assert register_bytes("x86_64-unknown-linux-gnu", cpu, features) == lanes


def test_a_width_that_does_not_exist_is_refused(monkeypatch):
    monkeypatch.setenv("CONVEYOR_GYM_LANES", "48")
    with pytest.raises(InputError, match=r"CONVEYOR_GYM_LANES must be one of \(16, 32, 64\)"):
        vector_width()


def probe(copy, before="", **settings):
    """The move that a new process finds, and whether its kernel came from the cache."""
    length, hits = python(before + PROBE, cwd=copy, env=settings).split()
    return int(length), hits == "1"


def cached(copy):
    return sorted(copy.rglob("rules._write_moves*.nbc"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_an_imported_file_rebuilds_a_kernel_and_drops_the_old_one(copy):
    assert [probe(copy), probe(copy)] == [(2, False), (2, True)]
    edit(copy / "conveyor_gym/compiled/simd.py", "\nTILE =", "\n# An edit.\nTILE =")
    assert probe(copy) == (2, False)
    assert len(cached(copy)) == 1


@pytest.mark.once
def test_the_cache_follows_every_import_that_python_would():
    paths = {}
    for package in "conveyor_gym", "agents", "train":
        paths |= {path: None for path in (ROOT / package).rglob("*.py") if path.resolve() == path}
    with_kernels = [path for path in paths if "compiled.jit import" in path.read_text("utf-8")]
    assert len(with_kernels) > 30
    while with_kernels:
        path, imported = with_kernels.pop(), set()
        for node in ast.parse(path.read_text("utf-8")).body:
            assert not (isinstance(node, ast.Import) and "conveyor_gym" in ast.unparse(node))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("conveyor_gym"):
                module = __import__(node.module, fromlist=[each.name for each in node.names])
                found = [getattr(module, each.name, None) for each in node.names]
                imported |= {each if inspect.ismodule(each) else module for each in found}
        paths[path] = {Path(module.__file__).resolve() for module in imported}
        assert {each.resolve() for each in cache._read(path)[1]} == paths[path], path
        with_kernels += [each for each in paths[path] if paths[each] is None]


@pytest.mark.once
def test_a_damaged_cache_file_is_compiled_again_and_mended(copy):
    probe(copy)
    (file,) = cached(copy)
    whole, middle = file.read_bytes(), file.stat().st_size // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in b"", whole[:middle], flipped:
        file.write_bytes(damaged)
        assert probe(copy) == (2, False)
    assert probe(copy) == (2, True)


@pytest.mark.once
@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_failed_write_after_an_edit_never_brings_back_the_old_kernel(copy):
    probe(copy)
    edit(copy / "conveyor_gym/core/rules.py", "minimum(size, fork)", "minimum(size, fork + 1)")
    disk_full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
    assert probe(copy, disk_full, PYTHONDONTWRITEBYTECODE="1") == (3, False)
    assert [probe(copy), probe(copy)] == [(3, False), (3, True)]


def test_two_kinds_of_cpu_never_get_each_others_code(copy):
    probe(copy)
    (ours,) = cached(copy)
    assert probe(copy, NUMBA_CPU_NAME="generic") == (2, False)
    (theirs,) = set(cached(copy)) - {ours}
    assert [probe(copy), probe(copy, NUMBA_CPU_NAME="generic")] == [(2, True), (2, True)]
    # What a race between two machines did to Numba's own cache.
    shutil.copy(ours, theirs)
    assert probe(copy, NUMBA_CPU_NAME="generic") == (2, False)


@pytest.mark.once
@pytest.mark.parametrize("setting", ["NUMBA_BOUNDSCHECK", "NUMBA_OPT"])
def test_compiler_settings_have_caches_of_their_own(copy, setting):
    probe(copy)
    assert probe(copy, **{setting: "1"}) == (2, False)


def test_the_package_works_where_no_cache_can_be_written(copy):
    # A file in the way stops root too, which permissions would not.
    for package in (copy / "conveyor_gym").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (copy / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(copy / "home/x"))
    assert python(USE, cwd=copy, env=nowhere) == python(USE)
    assert not list(copy.rglob("*.nbc"))


def test_the_clock_stands_still_under_the_compilers_lock():
    real, start = time.perf_counter(), clock()
    with global_compiler_lock:
        stopped = clock()
        time.sleep(0.05)
        assert clock() == stopped
    assert 0 <= clock() - start <= time.perf_counter() - real - 0.05
