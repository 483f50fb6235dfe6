"""The documents, the layout and the public surface."""

import doctest
import itertools
import json
import re
import sys
import tomllib
from importlib import import_module

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from conveyor_gym.support.extras import has_extra
from tests.conftest import NEEDS
from tests.helpers import ROOT, python, run

DOCUMENTS = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))


def examples(document):
    return re.findall(r"```python\n(.*?)```", document.read_text("utf-8"), re.DOTALL)


def sources(folder):
    return [path for path in (ROOT / folder).rglob("*.py") if path.resolve() == path]


@pytest.mark.once
@pytest.mark.parametrize("document", [*filter(examples, DOCUMENTS)], ids=lambda path: path.name)
def test_python_examples_run(document, tmp_path):
    code = "\n".join(examples(document))
    if re.search("torch|sb3", code) and not has_extra("train"):
        pytest.skip("needs the extra train")
    assert python(code, cwd=tmp_path)


@pytest.mark.once
@pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert "±" in python("\n".join(code), cwd=notebook.parent)


def test_the_examples_in_docstrings_give_their_output():
    runner = doctest.DocTestRunner()
    for module in map(import_module, ["conveyor_gym", "conveyor_gym.agents"]):
        for name in set(module.__all__) - {"__version__"}:
            for test in doctest.DocTestFinder().find(getattr(module, name), name, globs={}):
                runner.run(test)
    assert (runner.failures, runner.tries > 40) == (0, True)


@pytest.mark.parametrize("document", DOCUMENTS, ids=lambda path: path.name)
def test_links_lead_to_files(document):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", document.read_text("utf-8"))
    assert [target for target in targets if not (document.parent / target).exists()] == []


@pytest.mark.once
def test_the_tests_have_the_same_names_in_every_process():
    # The workers of a parallel run stop otherwise. A name can hold a time, or a set's order.
    collect = sys.executable, "-m", "pytest", "--collect-only", "--quiet"
    runs = [run(*collect, cwd=ROOT, env={"PYTHONHASHSEED": seed}) for seed in "12"]
    first, second = ([row for row in each.stdout.splitlines() if "::" in row] for each in runs)
    assert first
    assert first == second


def test_the_files_that_need_an_extra_exist():
    names = itertools.chain(*NEEDS.values())
    assert [name for name in names if not (ROOT / "tests" / name).exists()] == []


def test_every_floor_is_the_version_that_the_oldest_install_tests():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = (ROOT / ".ci/oldest.txt").read_text().lower().replace("_", "-").splitlines()[1:]
    tested = dict(pin.split("==") for pin in pins)
    tested["pygame-ce"] = tested["pygame"]
    needs = map(
        Requirement,
        itertools.chain(project["dependencies"], *project["optional-dependencies"].values()),
    )
    floors = {
        need.name: Version(each.version)
        for need in needs
        for each in need.specifier
        if each.operator == ">="
    }
    del floors["torch"]  # Its older builds come with gigabytes of CUDA.
    assert floors == {name: Version(tested[name]) for name in floors}
