"""A trained policy, and its file."""

import functools
from pathlib import Path
from typing import Any

from conveyor_gym.agents.policies.models import Arrays, Network, Table
from conveyor_gym.errors import InputError
from conveyor_gym.files.archive import read_archive, write_archive
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.observations.view import View
from conveyor_gym.problem.limits import MAX_FILE_BYTES
from conveyor_gym.problem.setting import Setting

FORMAT = "conveyor-gym policy"
VERSION = 1
FILE_NAME = "policy.npz"
MODELS: dict[str, type[Network | Table]] = {"network": Network, "table": Table}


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
        setting, known = self.setting, len(view.window)
        colors = len(view.hidden) if view.hidden else max(len(setting.counts), *view.window, 0)
        unknown_but_alike = view.visible == setting.visible or known < view.accessible
        ending = unknown_but_alike if view.hidden is None else not any(view.hidden)
        same = (view.accessible, view.fork, colors) == (
            setting.accessible,
            setting.fork,
            len(setting.counts),
        )
        return same and (known == setting.window or (ending and known < setting.window))

    def describe(self) -> str:
        setting = self.setting
        return (
            f"accessible={setting.accessible}, visible={setting.visible}, fork={setting.fork} "
            f"and {len(setting.counts)} colors"
        )


def read_policy(path: PathLike) -> tuple[PathLike, Any, Arrays]:
    """The file that a path or a run's folder stands for, its `about`, and its arrays."""
    file = Path(path, FILE_NAME) if Path(path).is_dir() else path
    return file, *read_archive(file, FORMAT, VERSION, MAX_FILE_BYTES)


def write_policy(path: PathLike, about: dict[str, Any], arrays: Arrays) -> None:
    write_archive(path, FORMAT, VERSION, about, arrays)


@functools.cache
def shipped_policies(method: str) -> list[Policy]:
    return [
        Policy.load(path) for path in sorted(Path(__file__).parent.glob(f"shipped/{method}-*.npz"))
    ]


def training_command(method: str, view: View) -> str:
    """The command that trains a policy for the conveyor that this view is of."""
    colors = len(view.hidden) if view.hidden else max(view.window, default=1)
    hidden = view.hidden or [80] * colors
    counts = ",".join(str(count + view.window.count(c)) for c, count in enumerate(hidden, start=1))
    return (
        f"conveyor-gym train {method} --accessible {view.accessible} --visible {view.visible} "
        f"--fork {view.fork} --counts {counts} --out DIR"
    )
