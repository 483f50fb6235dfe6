"""Lets type checkers find an editable install. All else about the build is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.editable_wheel import editable_wheel


class EditableWheel(editable_wheel):
    """Puts a folder on the path that holds only a link to the package.

    By default setuptools installs an import hook, which type checkers cannot follow. The root
    itself must stay off the path, or agents/ and train/ would shadow a user's own.
    """

    def finalize_options(self) -> None:
        super().finalize_options()
        if Path(".editable/conveyor_gym/agents").is_dir():  # Where links are plain files, the hook.
            self.package_dir = {"": ".editable"}


setup(cmdclass={"editable_wheel": EditableWheel})
