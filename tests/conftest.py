import gc
import json
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from conveyor_gym import View
from conveyor_gym.cli.main import main
from conveyor_gym.evaluation.workers import count_helpers
from conveyor_gym.support.compiled.overhead import collect_less_often
from conveyor_gym.support.extras import has_extra
from tests.helpers import effort

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Test workers would fight over the cores.
gc.disable()  # Until the tests are collected, nearly all new objects are modules, which stay.

# A base install runs the base tests. `make test` installs all of these.
NEEDS = {
    "train": ["train", "sb3", "agents/sb3", "released/test_models.py", "test_ecosystem.py"],
    "minari": ["test_ecosystem.py"],
    "render": ["support/drawing/test_pictures.py"],
    "report": ["evaluation/study/test_report.py"],
    "serve": ["plant/service"],
    "dask": ["evaluation/study/test_study.py"],
}
collect_ignore = sorted({name for extra in NEEDS if not has_extra(extra) for name in NEEDS[extra]})

# The tests that call into a part of Python that changes between its versions.
PYTHON_TESTS = {
    "asyncio, signal": ["plant/service/test_server.py"],
    "concurrent.futures, multiprocessing": ["evaluation/test_workers.py"],
    "sqlite3": ["plant/service/test_database.py"],
}
# The tests that call into a library whose version may differ.
LIBRARY_TESTS = {
    "chardet, openpyxl": ["plant/logs/test_reader.py"],
    "dask, loky, matplotlib": ["evaluation/study", "evaluation/test_workers.py"],
    "fastapi, pydantic, uvicorn": ["plant/service/test_calls.py", "plant/service/test_server.py"],
    "filelock, numba, pillow, pygame": ["support"],
    "gymnasium, numpy": ["contract/test_environments.py", "contract/test_centering.py", "released"],
    "minari": ["test_ecosystem.py", "evaluation/test_datasets.py"],
    "pandas": ["core/test_containers.py", "evaluation/test_compare.py"],
    "rich, typer": ["cli", "evaluation/test_printing.py"],
    "stable-baselines3": ["agents/sb3", "sb3/test_buffer.py", "sb3/test_vec_env.py"],
    "tensorboard": ["train/test_learner.py"],
}
# `--other-versions` runs all the tests of one of those lists.
OTHER_VERSIONS = {"python": PYTHON_TESTS, "libraries": LIBRARY_TESTS}
# Of each other file it runs the first test, and then one in this many.
SAMPLE_STEP = 10

TESTS = Path(__file__).parent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    max_examples=effort(40, 200),
    # A busy machine must not fail a test.
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--other-versions",
        choices=OTHER_VERSIONS,
        help="run only the tests that can tell versions of Python, or of the libraries, apart",
    )


def pytest_collection_modifyitems(config, items):
    kept = effort([item for item in items if not item.get_closest_marker("thorough")], items)
    what_differs = config.getoption("--other-versions")
    if what_differs is not None:
        kept = choose_for_other_versions(kept, what_differs)
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept


def choose_for_other_versions(items, what_differs):
    listed = [TESTS / name for names in OTHER_VERSIONS[what_differs].values() for name in names]
    seen_in_file = Counter()
    kept = []
    for item in items:
        if item.get_closest_marker("once"):
            continue
        is_listed = any(item.path.is_relative_to(path) for path in listed)
        is_sampled = seen_in_file[item.path] % SAMPLE_STEP == 0
        seen_in_file[item.path] += 1
        if item.get_closest_marker("kernels") or is_listed or is_sampled:
            kept.append(item)
    return kept


def pytest_collection_finish():
    collect_less_often()
    # Tests go on importing libraries, whose objects then need not be walked a second time.
    gc.set_threshold(gc.get_threshold()[0], 100)
    gc.enable()


def pytest_report_header():
    return [f"left out, because an extra is missing: {name}" for name in collect_ignore]


def pytest_itemcollected(item):
    if item.get_closest_marker("kernels") and item.get_closest_marker("once"):
        raise pytest.UsageError(f"{item.nodeid} tests a kernel, so it must run under each Numba.")


@pytest.fixture(scope="session", autouse=True)
def _keep_off_the_users_cache_and_screen(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        yield


@pytest.fixture(scope="session", autouse=True)
def _start_no_helpers_in_vain():
    """Other tests keep every CPU busy. Helpers still start in the tests of real processes."""
    helpers = effort(0, count_helpers())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("conveyor_gym.evaluation.runner.count_helpers", lambda: helpers)
        yield


@pytest.fixture(scope="session")
def paper():
    """The paper's worked example."""
    return json.loads((TESTS / "data/paper.json").read_text("utf-8"))["example"]


@pytest.fixture(scope="session")
def paper_view(paper):
    return View(window=paper["line"][:12], hidden=paper["hidden"], accessible=9, fork=3)


class Cli:
    """Runs the real entry point in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *self._capsys.readouterr()

    def output(self, *arguments):
        status, out, err = self.run(*arguments)
        assert status == 0, err
        return out

    def json(self, *arguments):
        return json.loads(self.output(*arguments, "--json"))

    def error(self, *arguments):
        """The one line that a refused command prints."""
        status, out, err = self.run(*arguments)
        (line,) = [line for line in err.splitlines() if line.startswith("Error: ")]
        assert (status, out) == (2, "")
        assert err.endswith(line + "\n")
        return line


@pytest.fixture
def cli(capsys):
    return Cli(capsys)
