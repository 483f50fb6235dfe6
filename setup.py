"""Finds the packages, and lets type checkers find an editable install.

All else about the build is in pyproject.toml.
"""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.editable_wheel import editable_wheel


class EditableWheel(editable_wheel):
    """Puts a folder on the path that holds only a link to the package.

    By default setuptools installs an import hook, which type checkers cannot follow. The root
    itself must stay off the path, or agents/ and train/ would shadow a user's own.
    """

    def finalize_options(self) -> None:
        """Points the install at that folder."""
        super().finalize_options()
        if Path(".editable/conveyor_gym/agents").is_dir():  # Where links are plain files, the hook.
            self.package_dir = {"": ".editable"}


def list_packages() -> list[str]:
    """Lists the packages. Those of agents/ and train/ install inside conveyor_gym."""
    inside = find_packages(include=["conveyor_gym*"])
    beside = find_packages(include=["agents*", "train*"])
    return sorted({*inside, *(f"conveyor_gym.{name}" for name in beside)})


setup(packages=list_packages(), cmdclass={"editable_wheel": EditableWheel})
