"""The documents, the layout and the public surface."""

import itertools
import json
import re
import tomllib
from importlib import import_module

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from conveyor_gym.extras import has_extra
from tests.support import DATA, ROOT, python

DOCUMENTS = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def examples(document):
    return re.findall(r"```python\n(.*?)```", document.read_text("utf-8"), re.DOTALL)


def sources(folder):
    return [path for path in (ROOT / folder).rglob("*.py") if path.resolve() == path]


@pytest.mark.parametrize("document", [*filter(examples, DOCUMENTS)], ids=lambda path: path.name)
def test_python_examples_run(document, tmp_path):
    code = "\n".join(examples(document))
    if re.search("torch|sb3", code) and not has_extra("train"):
        pytest.skip("needs the extra train")
    assert python(code, cwd=tmp_path)


@pytest.mark.parametrize("document", DOCUMENTS, ids=lambda path: path.name)
def test_links_lead_to_files(document):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", document.read_text("utf-8"))
    assert [target for target in targets if not (document.parent / target).exists()] == []


def test_every_package_is_listed_for_installing():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for top in ("conveyor_gym", "agents", "train") for path in sources(top)}
    names = {".".join(folder.relative_to(ROOT).parts) for folder in folders}
    assert {"conveyor_gym." + name for name in names if "conveyor_gym" not in name} | {
        name for name in names if "conveyor_gym" in name
    } == set(listed)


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


def test_the_public_names_are_the_promised_ones():
    for module, names in json.loads((DATA / "public_names.json").read_text()).items():
        assert sorted(import_module(module).__all__) == names
        assert all(hasattr(import_module(module), name) for name in names)
