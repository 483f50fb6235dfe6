import shutil
import sys
import time

import pytest
from numba.core.compiler_lock import global_compiler_lock

from conveyor_gym.compiled.clock import clock
from tests.support import ROOT, python, run

USE = "import conveyor_gym as cg; print(cg.make_line([2, 2, 2], 0).tolist())"


@pytest.fixture
def copy(tmp_path):
    """The package in a folder of its own, with no cache."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "conveyor_gym", tmp_path / "conveyor_gym", ignore=ignored)
    return tmp_path


def test_kernels_hold_with_bounds_checks_on_a_cpu_without_wide_vectors(tmp_path):
    settings = {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path),  # Numba's cache does not know about bounds checks.
        "CONVEYOR_TEST_WINDOWS": "100",
    }
    result = run(sys.executable, "-m", "pytest", "-qx", "-m", "kernels", env=settings, cwd=ROOT)
    assert result.returncode == 0, result.stdout[-3000:]


def test_an_edit_to_an_imported_file_rebuilds_a_kernel(copy):
    code = "import conveyor_gym as cg; print(cg.View([1, 1, 1], None, 3, 2).moves)"
    simd = copy / "conveyor_gym/compiled/simd.py"
    count = (
        "; from conveyor_gym.problem.rules import _write_moves as f; print(len(f.stats.cache_hits))"
    )
    hits = [python(code + count, cwd=copy).split()[-1] for _ in range(2)]
    simd.write_text(simd.read_text() + "\n# An edit.\n")
    assert [*hits, python(code + count, cwd=copy).split()[-1]] == ["0", "1", "0"]


def test_the_package_works_where_no_cache_can_be_written(copy):
    # A file in the way stops root too, which permissions would not.
    for package in (copy / "conveyor_gym").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (copy / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(copy / "home/x"))
    assert python(USE, cwd=copy, env=nowhere) == python(USE)
    assert not list(copy.rglob("*.nbi"))


def test_the_clock_stands_still_under_the_compilers_lock():
    real, start = time.perf_counter(), clock()
    with global_compiler_lock:
        stopped = clock()
        time.sleep(0.05)
        assert clock() == stopped
    assert 0 <= clock() - start <= time.perf_counter() - real - 0.05
