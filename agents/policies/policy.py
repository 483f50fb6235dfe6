"""A trained policy, and its file."""

import functools
from pathlib import Path
from typing import Any

from conveyor_gym.agents.policies.arrays import Arrays
from conveyor_gym.agents.policies.models import Network, Table
from conveyor_gym.agents.policies.soft_model import SoftModel
from conveyor_gym.errors import InputError
from conveyor_gym.files.archive import read_archive, write_archive
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.observations.view import View
from conveyor_gym.problem.limits import MAX_FILE_BYTES
from conveyor_gym.problem.setting import Setting

FORMAT = "conveyor-gym policy"
VERSION = 2
# Version 2 added the soft model, and changed nothing else.
_UPGRADES = {1: lambda about: about}
FILE_NAME = "policy.npz"
MODELS: dict[str, type[Network | Table | SoftModel]] = {
    "soft": SoftModel,
    "network": Network,
    "table": Table,
}


class Policy:
    """`about` has the method, the model, the setting, the command and the seed that made it."""

    def __init__(self, about: dict[str, Any], arrays: Arrays, source: str = "The policy") -> None:
        self.about, self.arrays, self.source = about, arrays, source
        self.method: str = about["method"]
        self.setting = Setting.of(**about["setting"])
        self.model = MODELS[about["model"]](arrays, self.setting)

    @classmethod
    def load(cls, path: PathLike) -> "Policy":
        """The policy in a file, or in the folder of a training run."""
        file, about, arrays = read_policy(path)
        if isinstance(about, dict) and ":" in str(about.get("method")):
            raise InputError(
                f"{file} is of the learner {about['method']}. Open it with its load()."
            )
        try:
            return cls(about, arrays, str(file))
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise InputError(f"{file} is damaged: {error!r}.") from error

    def save(self, path: PathLike) -> None:
        write_policy(path, self.about, self.arrays)

    def fits(self, view: View) -> bool:
        """At the end of a line the window may be short, and then it cannot tell V."""
        if isinstance(self.model, SoftModel):
            return True
        setting, known = self.setting, len(view.window)
        if (view.accessible, view.fork) != (
            setting.accessible,
            setting.fork,
        ) or known > setting.window:
            return False
        colors = len(view.hidden) if view.hidden else max(len(setting.counts), *view.window, 0)
        unknown_but_alike = view.visible == setting.visible or known < view.accessible
        ending = unknown_but_alike if view.hidden is None else not any(view.hidden)
        return colors == len(setting.counts) and (known == setting.window or ending)

    def suits(self, view: View) -> bool:
        """A table is blind to the counts, so it suits only those that an even shuffle leaves."""
        hidden = view.hidden or ()
        if not isinstance(self.model, Table):
            return True
        return any(hidden) and max(hidden) - min(hidden) <= 15 + sum(hidden) / len(hidden) / 4

    def is_ending(self, view: View) -> bool:
        """Whether the window holds the rest of the line, so that nothing is left to estimate."""
        if isinstance(self.model, SoftModel):
            return view.hidden is not None and not any(view.hidden)
        return view.complete or len(view.window) < self.setting.window

    def describe(self) -> str:
        setting = self.setting
        return (
            f"accessible={setting.accessible}, visible={setting.visible}, fork={setting.fork} "
            f"and {len(setting.counts)} colors"
        )


def read_policy(path: PathLike) -> tuple[PathLike, Any, Arrays]:
    """The file that a path or a run's folder stands for, its `about`, and its arrays."""
    file = Path(path, FILE_NAME) if Path(path).is_dir() else path
    return file, *read_archive(file, FORMAT, VERSION, MAX_FILE_BYTES, _UPGRADES)


def write_policy(path: PathLike, about: dict[str, Any], arrays: Arrays) -> None:
    write_archive(path, FORMAT, VERSION, about, arrays)


@functools.cache
def shipped_policies(method: str) -> list[Policy]:
    """The specialists come first."""
    policies = map(Policy.load, sorted(Path(__file__).parent.glob(f"shipped/{method}-*.npz")))
    return sorted(policies, key=lambda policy: isinstance(policy.model, SoftModel))


def training_command(method: str, view: View) -> str:
    """The command that trains a policy for the conveyor that this view is of."""
    colors = len(view.hidden) if view.hidden else max(view.window, default=1)
    hidden = view.hidden or [80] * colors
    counts = ",".join(str(count + view.window.count(c)) for c, count in enumerate(hidden, start=1))
    return (
        f"conveyor-gym train {method} --accessible {view.accessible} --visible {view.visible} "
        f"--fork {view.fork} --counts {counts} --out DIR"
    )
