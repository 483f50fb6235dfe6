"""A trained policy, and its file."""

import functools
from pathlib import Path
from typing import Any

from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.problems import find_model
from conveyor_gym.agents.sb3.saved import is_saved_model
from conveyor_gym.core.limits import MAX_FILE_BYTES
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.archive import read_archive, write_archive
from conveyor_gym.support.files.atomic import PathLike

FORMAT = "conveyor-gym policy"
VERSION = 2
# Version 2 added the soft model and those of the dock, and changed nothing else. A file names its
# model, so a release that lacks one refuses the file by that name.
_UPGRADES = {1: lambda about: about}
FILE_NAME = "policy.npz"


class Policy:
    """`about` has the method, the model, the setting, the command and the seed that made it."""

    def __init__(self, about: dict[str, Any], arrays: Arrays, source: str = "The policy") -> None:
        self.about, self.arrays, self.source = about, arrays, source
        self.method: str = about["method"]
        self.setting = make_problem(**about["setting"]).setting
        self.model = find_model(self.method, about["model"])(arrays, self.setting)

    @classmethod
    def load(cls, path: PathLike) -> "Policy":
        """The policy in a file, or in the folder of a training run."""
        if is_saved_model(path) and Path(path).is_file():
            raise InputError(
                f"{path} is not a {FORMAT}. If it is a saved Stable-Baselines3 model, make one of "
                f"it with: conveyor-gym convert {path} --out policy.npz"
            )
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

    def describe(self) -> str:
        setting = self.setting
        sizes = ", ".join(f"{size}={getattr(setting, size)}" for size in setting.sizes)
        return f"{sizes} and {len(setting.counts)} colors"


def policy_file(path: PathLike) -> PathLike:
    """Finds the file that a path stands for, which may be that of a run's folder."""
    if Path(path).is_dir():
        return Path(path, FILE_NAME)
    return path


def read_policy(path: PathLike) -> tuple[PathLike, Any, Arrays]:
    """The file that a path or a run's folder stands for, its `about`, and its arrays."""
    file = policy_file(path)
    return file, *read_archive(file, FORMAT, VERSION, MAX_FILE_BYTES, _UPGRADES)


def write_policy(path: PathLike, about: dict[str, Any], arrays: Arrays) -> None:
    write_archive(path, FORMAT, VERSION, about, arrays)


@functools.cache
def shipped_policies(method: str) -> list[Policy]:
    """The specialists come first."""
    policies = map(Policy.load, sorted(Path(__file__).parent.glob(f"shipped/{method}-*.npz")))
    own = [policy for policy in policies if policy.method == method]  # "ppo-*" has "ppo-raw-*".
    return sorted(own, key=lambda policy: policy.model.is_general)


def training_command(method: str, view: AnyView) -> str:
    """The command that trains a policy for the plant that this view is of."""
    window = view._known_boxes()
    hidden = view.hidden or [80] * max(window, default=1)
    counts = ",".join(str(count + window.count(c)) for c, count in enumerate(hidden, start=1))
    sizes = " ".join(f"--{size} {value}" for size, value in view._sizes().items())
    return f"conveyor-gym train {method} {sizes} --counts {counts} --out DIR"
