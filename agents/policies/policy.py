"""A trained policy, and its file."""

import functools
import zipfile
from pathlib import Path
from typing import Any

from conveyor_gym.agents.policies.model import AnyModel, Arrays
from conveyor_gym.agents.policies.nested import NestedModel
from conveyor_gym.agents.policies.networks import (
    ConveyorGraphNetwork,
    DockGraphNetwork,
    DockNetwork,
    DockValue,
    RegretModel,
    SizedDockGraphNetwork,
    SoftGraphNetwork,
    SolverFeatureNetwork,
    TableModel,
)
from conveyor_gym.agents.policies.soft_model import SoftModel
from conveyor_gym.core.limits import MAX_FILE_BYTES
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files import PathLike, read_archive, write_archive

#: The header of a policy file, as JSON has it.
About = dict[str, Any]

FORMAT = "conveyor-gym policy"
VERSION = 2
# Version 2 added the soft model and those of the dock, and changed nothing else. A file names its
# model, so a release that lacks one refuses the file by that name.
_UPGRADES = {1: lambda about: about}
#: The name of the policy in the folder of a training run.
FILE_NAME = "policy.npz"

#: The class that plays a file, by the "method" and the "model" in the file's header.
_MODELS: dict[tuple[str, str], type[AnyModel]] = {
    ("learned", "soft"): SoftModel,
    ("learned", "table"): TableModel,
    ("learned", "network"): RegretModel,
    ("learned", "dock-value"): DockValue,
    ("ppo", "network"): SolverFeatureNetwork,
    ("ppo", "soft-graph"): SoftGraphNetwork,
    ("ppo", "dock-network"): DockNetwork,
    ("ppo-raw", "nested"): NestedModel,
    ("ppo-raw", "graph"): ConveyorGraphNetwork,
    ("ppo-raw", "dock-graph"): DockGraphNetwork,
    ("ppo-raw", "dock-sized-graph"): SizedDockGraphNetwork,
}
#: A suggested command has this many hidden boxes of each color, if the view does not tell.
_USUAL_COUNT = 80


class Policy:
    """Trained weights, and what is needed to play them.

    Args:
        about: The method, the model, the setting, the command and the seed that made the policy.
        arrays: The weights.
        source: What an error calls the policy, such as its path.

    Attributes:
        method: The method of training, such as "ppo".
        setting: The setting that it was trained on.
        model: What computes its scores.
    """

    def __init__(self, about: About, arrays: Arrays, source: str = "The policy") -> None:
        self.about = about
        self.arrays = arrays
        self.source = source
        self.method: str = about["method"]
        self.setting = make_problem(**about["setting"]).setting
        model_class = _MODELS.get((self.method, about["model"]))
        if model_class is None:
            raise ValueError(f"no agent plays the model {about['model']!r} of {self.method!r}")
        self.model = model_class(arrays, self.setting)

    @classmethod
    def load(cls, path: PathLike) -> "Policy":
        """Loads the policy in a file, or in the folder of a training run."""
        if is_saved_model(path) and Path(path).is_file():
            raise InputError(
                f"{path} is not a {FORMAT}. If it is a saved Stable-Baselines3 model, make one of "
                f"it with: conveyor-gym convert {path} --out policy.npz"
            )
        file, about, arrays = read_policy(path)
        is_of_users_learner = isinstance(about, dict) and ":" in str(about.get("method"))
        if is_of_users_learner:
            raise InputError(
                f"{file} is of the learner {about['method']}. Open it with its load()."
            )
        try:
            return cls(about, arrays, source=str(file))
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise InputError(f"{file} is damaged: {error!r}.") from error

    def save(self, path: PathLike) -> None:
        """Writes the policy to a file."""
        write_policy(path, self.about, self.arrays)

    def describe(self) -> str:
        """Words the sizes that the policy was trained on, for an error."""
        setting = self.setting
        sizes = ", ".join(f"{size}={getattr(setting, size)}" for size in setting.sizes)
        return f"{sizes} and {len(setting.counts)} colors"


def policy_file(path: PathLike) -> PathLike:
    """Finds the file that a path stands for, which may be that of a run's folder."""
    if Path(path).is_dir():
        return Path(path, FILE_NAME)
    return path


def read_policy(path: PathLike) -> tuple[PathLike, About, Arrays]:
    """Reads a policy file, or that of a run's folder. Returns its path, header and arrays."""
    file = policy_file(path)
    about, arrays = read_archive(file, FORMAT, VERSION, MAX_FILE_BYTES, _UPGRADES)
    return file, about, arrays


def write_policy(path: PathLike, about: About, arrays: Arrays) -> None:
    """Writes a policy file in the present format."""
    write_archive(path, FORMAT, VERSION, about, arrays)


def is_saved_model(path: PathLike) -> bool:
    """Tells a saved Stable-Baselines3 model from a policy file, and runs none of its code.

    The name must say so too, since a file that is named like a policy is trusted to run no code.
    """
    if Path(path).suffix.lower() != ".zip" or Path(path).is_dir():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.json" not in archive.namelist()
    except Exception:  # Loading it names the cause.
        return True


@functools.cache
def shipped_policies(method: str) -> list[Policy]:
    """Loads the policies that are shipped for a method. The specialists come first."""
    paths = sorted(Path(__file__).parent.glob(f"shipped/{method}-*.npz"))
    # The pattern for "ppo" also finds the files of "ppo-raw".
    policies = [policy for policy in map(Policy.load, paths) if policy.method == method]
    return sorted(policies, key=lambda policy: policy.model.is_general)


def training_command(method: str, view: AnyView) -> str:
    """Words the command that trains a policy for the plant that a view is of."""
    known = view.known_boxes()
    hidden = view.hidden or [_USUAL_COUNT] * max(known, default=1)
    totals = [count + known.count(color) for color, count in enumerate(hidden, start=1)]
    counts = ",".join(map(str, totals))
    sizes = " ".join(f"--{size} {value}" for size, value in view.plant_sizes().items())
    return f"conveyor-gym train {method} {sizes} --counts {counts} --out DIR"
