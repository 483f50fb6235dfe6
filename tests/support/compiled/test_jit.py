import sys

from tests.helpers import run


def test_without_jit_the_package_imports_and_a_kernel_names_the_variable():
    command = sys.executable, "-m", "conveyor_gym", "evaluate", "--agent", "near"
    result = run(*command, env={"NUMBA_DISABLE_JIT": "1"})
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in result.stderr
