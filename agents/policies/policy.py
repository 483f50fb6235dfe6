"""A trained policy, and its file."""

import functools
from pathlib import Path
from typing import Any

from conveyor_gym.agents.policies.arrays import Arrays
from conveyor_gym.agents.policies.dock_models import DockNetwork, DockValue
from conveyor_gym.agents.policies.models import Network, Table
from conveyor_gym.agents.policies.soft_model import SoftModel
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_FILE_BYTES
from conveyor_gym.dock.view import DockView, in_sight
from conveyor_gym.errors import InputError
from conveyor_gym.files.archive import read_archive, write_archive
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.problems import make_problem

FORMAT = "conveyor-gym policy"
VERSION = 2
# Version 2 added the soft model and those of the dock, and changed nothing else.
_UPGRADES = {1: lambda about: about}
FILE_NAME = "policy.npz"
MODELS: dict[str, type[Network | Table | SoftModel | DockValue]] = {
    "soft": SoftModel,
    "network": Network,
    "table": Table,
    "dock-value": DockValue,
    "dock-network": DockNetwork,
}


class Policy:
    """`about` has the method, the model, the setting, the command and the seed that made it."""

    def __init__(self, about: dict[str, Any], arrays: Arrays, source: str = "The policy") -> None:
        self.about, self.arrays, self.source = about, arrays, source
        self.method: str = about["method"]
        self.setting = make_problem(**about["setting"]).setting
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

    def fits(self, view: View | DockView) -> bool:
        """At the end of a line the window may be short, and then it cannot tell V."""
        if isinstance(view, DockView):
            same = _sizes(view).items() <= self.setting.arguments().items()
            return same or isinstance(self.model, DockValue)
        if isinstance(self.model, SoftModel | DockValue | DockNetwork):
            return isinstance(self.model, SoftModel)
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

    def suits(self, view: View | DockView) -> bool:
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
        sizes = ", ".join(f"{size}={getattr(setting, size)}" for size in setting.sizes)
        return f"{sizes} and {len(setting.counts)} colors"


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


def training_command(method: str, view: View | DockView) -> str:
    """The command that trains a policy for the conveyor that this view is of."""
    window = (in_sight(view) if isinstance(view, DockView) else view).window
    hidden = view.hidden or [80] * max(window, default=1)
    counts = ",".join(str(count + window.count(c)) for c, count in enumerate(hidden, start=1))
    sizes = " ".join(f"--{size} {value}" for size, value in _sizes(view).items())
    return f"conveyor-gym train {method} {sizes} --counts {counts} --out DIR"


def _sizes(view: View | DockView) -> dict[str, int]:
    sizes = {"accessible": view.accessible, "visible": view.visible, "fork": view.fork}
    if isinstance(view, DockView):
        sizes |= {"spurs": len(view.spurs), "forklifts": view.forklifts}
    return sizes
