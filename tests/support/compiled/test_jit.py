"""The two ways of compiling, which releases of Numba get each, and the clock."""

import ast
import json
import re
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from conveyor_gym import solve, solve_dock
from conveyor_gym.cli import output
from conveyor_gym.support.compiled.jit import NEWEST_TESTED, OLDEST_TESTED, is_tested
from conveyor_gym.support.compiled.overhead import clock
from tests.helpers import ROOT, effort, run

#: The files that only a tested Numba loads.
PRIVATE_FILES = {"pipeline", "cache"}
#: The modules of Numba that its manual shows to users and to the authors of extensions.
DOCUMENTED = (
    "numba.config",
    "numba.types",
    "numba.extending",
    "numba.core.cgutils",
    "numba.core.event",
)


def pinned_release(file):
    pin = re.search(r"^numba==(\d+)\.(\d+)", (ROOT / file).read_text("utf-8"), re.MULTILINE)
    return int(pin[1]), int(pin[2])


def test_the_tested_releases_are_those_that_ci_installs():
    assert pinned_release(".ci/oldest.txt") == OLDEST_TESTED
    assert pinned_release("constraints.txt") == NEWEST_TESTED


def test_the_package_asks_for_just_the_tested_releases():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    oldest = f"{OLDEST_TESTED[0]}.{OLDEST_TESTED[1]}"
    first_untested = f"{NEWEST_TESTED[0]}.{NEWEST_TESTED[1] + 1}"
    assert f"numba>={oldest},<{first_untested}" in project["dependencies"]


def test_only_final_releases_in_the_range_count_as_tested():
    major, minor = NEWEST_TESTED
    assert is_tested(f"{major}.{minor}.12")
    assert is_tested(f"{OLDEST_TESTED[0]}.{OLDEST_TESTED[1]}.0")
    assert not is_tested(f"{major}.{minor + 1}.0")
    assert not is_tested(f"{major + 1}.0.0")
    assert not is_tested(f"{major}.{minor}.0rc1")
    assert not is_tested("0.59.1")
    assert not is_tested("0+unknown")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)


@pytest.mark.once
def test_no_other_file_imports_a_private_part_of_numba():
    allowed = {ROOT / f"conveyor_gym/support/compiled/{name}.py" for name in PRIVATE_FILES}
    for package in "conveyor_gym", "agents", "train":
        for path in set((ROOT / package).rglob("*.py")) - allowed:
            for name in imported_names(path):
                if name.startswith("numba."):
                    assert name.startswith(DOCUMENTED), path


def test_the_notice_under_an_untested_numba_promises_no_cache(monkeypatch):
    monkeypatch.setattr(output, "NUMBA_IS_TESTED", False)
    assert "every run compiles again" in output._describe_compiling()


@pytest.mark.once
def test_an_untested_numba_gives_the_known_results_without_private_parts_or_cache(paper, tmp_path):
    # The solvers of long lines and of the dock take the longest to compile.
    line = np.random.default_rng(0).integers(1, 6, effort(300, 5000)).tolist()
    dock_lines = effort([], [line[:40]])
    cases = {
        "paper": paper,
        "short_line": [1, 2, 1, 3],
        "actions": [1, 0, 0],
        "line": line,
        "dock_lines": dock_lines,
    }
    script = Path(__file__).with_name("plain_run.py")
    # Optimizing these kernels takes far longer than running them.
    variables = {"NUMBA_CACHE_DIR": tmp_path, "NUMBA_OPT": effort("0", "3")}
    result = run(sys.executable, script, input=json.dumps(cases), env=variables)
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)

    assert found["steps"] == [[[1, 1, 3], False], [[3], False], [[], True]]
    assert found["optimum"] == paper["optimum"]
    assert found["moves_left"] == paper["stoc-opt"]["first_scenario_moves"]
    assert found["row_total"] == sum(range(32))
    assert found["plan"] == [len(solve(line, paper["accessible"], paper["fork"])), True]
    dock_plans = map(solve_dock, dock_lines)
    assert found["dock_plans"] == [[plan.actions, plan.lower_bound] for plan in dock_plans]

    assert "conveyor_gym.support.compiled.plain" in found["modules"]
    for name in PRIVATE_FILES:
        assert f"conveyor_gym.support.compiled.{name}" not in found["modules"]
    assert not list(tmp_path.rglob("*.nb[ci]"))


def test_without_jit_the_package_imports_and_a_kernel_names_the_variable():
    command = sys.executable, "-m", "conveyor_gym", "evaluate", "--agent", "near"
    result = run(*command, env={"NUMBA_DISABLE_JIT": "1"})
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in result.stderr


def test_the_clock_stands_still_under_the_compilers_lock():
    real = time.perf_counter()
    start = clock()
    with global_compiler_lock:
        stopped = clock()
        time.sleep(0.05)
        assert clock() == stopped
    assert 0 <= clock() - start <= time.perf_counter() - real - 0.05
