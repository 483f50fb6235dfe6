"""The lists and pins that the checks of the project rest on."""

import itertools
import tomllib

from packaging.requirements import Requirement
from packaging.version import Version

from tests.conftest import LIBRARY_TESTS, NEEDS
from tests.helpers import ROOT


def test_the_files_that_conftest_lists_exist():
    names = itertools.chain(*NEEDS.values(), *LIBRARY_TESTS.values())
    assert [name for name in names if not (ROOT / "tests" / name).exists()] == []


def test_every_floor_is_the_version_that_the_oldest_install_tests():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = (ROOT / ".ci/oldest.txt").read_text().lower().replace("_", "-").splitlines()[1:]
    tested = dict(pin.split("==") for pin in pins)
    tested["pygame-ce"] = tested["pygame"]

    floors = {}
    for text in itertools.chain(
        project["dependencies"], *project["optional-dependencies"].values()
    ):
        requirement = Requirement(text)
        for bound in requirement.specifier:
            if bound.operator == ">=":
                floors[requirement.name] = Version(bound.version)
    del floors["torch"]  # Its older builds come with gigabytes of CUDA.
    assert floors == {name: Version(tested[name]) for name in floors}
