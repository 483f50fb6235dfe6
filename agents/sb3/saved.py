"""The .zip files of Stable-Baselines3. Loading one unpickles it, which can run any code."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym

from conveyor_gym.agents.sb3.inspection import find_setting, is_shown_sizes
from conveyor_gym.agents.sb3.model_agent import find_bare_network, from_sb3
from conveyor_gym.agents.sb3.sharing import SCHEDULES
from conveyor_gym.conveyor.mix.setting import MIX_ID
from conveyor_gym.core.protocols import Agent
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_sizes, env_id_of, make_problem
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.atomic import PathLike

_OWN_MODULE = (
    "If it needs wrappers or an Observation, write agent = from_sb3(model, env) in a module, "
    "and give my_module:agent."
)
_UNUSED = dict.fromkeys(SCHEDULES)


class SavedModel:
    """The part of a saved model that plays, whichever algorithm trained it."""

    def __init__(self, data: dict[str, Any], weights: dict[str, Any]) -> None:
        self.observation_space = data["observation_space"]
        self.action_space = data["action_space"]
        self.num_timesteps = data.get("num_timesteps", 0)
        self._last_obs = data.get("_last_obs")
        self._last_original_obs = data.get("_last_original_obs")
        self.policy = data["policy_class"](
            self.observation_space, self.action_space, _no_learning, **data["policy_kwargs"]
        )
        self.policy.load_state_dict(weights)
        self.predict = self.policy.predict


def _no_learning(share_left: float) -> float:
    return 0.0


def is_saved_model(path: PathLike) -> bool:
    """Tells a saved model from a policy file, and runs none of its code.

    The name must say so too, since a file that is named like a policy is trusted to run no code.
    """
    if Path(path).suffix.lower() != ".zip" or Path(path).is_dir():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.json" not in archive.namelist()
    except Exception:  # Loading it names the cause.
        return True


def load_model(path: PathLike) -> SavedModel:
    """Loads what `model.save` wrote, and so runs any code in the file."""
    if not is_saved_model(path):
        raise InputError(f"{path} is not a saved Stable-Baselines3 model, which is a .zip file.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except Exception as error:
        raise InputError(f"{path} is damaged, or is not a .zip file: {error}.") from error
    if not {"data", "policy.pth"} <= set(members):
        raise InputError(
            f"{path} is damaged, or is not a saved Stable-Baselines3 model. Give the file of "
            "model.save() as it is, and not an archive that holds it."
        )
    require_extra("train")
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        with warnings.catch_warnings():
            # SB3 would go on without that part, which may be one that tells of wrappers.
            warnings.filterwarnings("error", "Could not deserialize object (policy|_last|.*space)")
            data, weights, _ = load_from_zip_file(Path(path), custom_objects=_UNUSED, device="cpu")
        assert data is not None
        return SavedModel(data, dict(weights["policy"]))
    except Exception as error:  # Unpickling can raise anything.
        cause = " ".join(repr(error).split())
        raise InputError(f"{path} cannot be loaded: {cause:.300}.") from error


def load_model_agent(path: str, options: dict[str, Any]) -> Agent:
    """Makes the agent of a saved model.

    `options` may tell the built-in `observation` that it was trained on, and the plant's sizes.
    The file itself tells them only for the default observation.
    """
    known = ["observation", *all_sizes()]
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f'{path} has no option "{unknown[0]}". Its options are: {", ".join(known)}.'
        )
    model = load_model(path)
    try:
        return from_sb3(model, _training_env(model, options))
    except InputError as error:
        raise InputError(f"{path}: {error} {_OWN_MODULE}") from error


def _training_env(model: SavedModel, options: dict[str, Any]) -> Any:
    """Makes an environment with the model's spaces, or gives `None` if the model needs none."""
    sizes = dict(options)
    observation = sizes.pop("observation", "dict")
    if observation != "dict":
        setting = make_problem(**sizes).setting
        if model.action_space != gym.spaces.Discrete(setting.actions):
            raise InputError(
                f"It has the actions {model.action_space}, and these sizes give {setting.actions}. "
                "Name the sizes that it was trained on, such as accessible=8."
            )
        return gym.make(env_id_of(setting), **setting.arguments(), observation=observation)
    trained = find_setting(model)
    if trained is None:
        raise InputError(
            "It was not trained on the default observation, and the file does not tell on which. "
            "Name a built-in one, with any sizes that are not the default, as in "
            "model.zip,observation=features,accessible=8."
        )
    if sizes:
        raise InputError("It has the default observation, which tells its sizes. Leave them out.")
    if find_bare_network(model, env=None) is not None:
        return None
    if is_shown_sizes(model):
        return gym.make(MIX_ID, settings=[trained.arguments()])
    return gym.make(env_id_of(trained), **trained.arguments())
