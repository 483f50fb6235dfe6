"""The .zip files of Stable-Baselines3: playing them, and turning them into policy files.

Loading such a file unpickles it, which can run any code.
"""

import os
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.agents.padding import TrainingEnv
from conveyor_gym.agents.policies.policy import Policy, is_saved_model
from conveyor_gym.agents.sb3.inspection import (
    LAST_OBSERVATION,
    LAST_PLAIN_OBSERVATION,
    SCHEDULES,
    Sb3Model,
    find_network,
    find_setting,
    is_shown_sizes,
    pads_smaller_plants,
)
from conveyor_gym.agents.sb3.model_agent import from_sb3, shows_default_observation
from conveyor_gym.conveyor.setting import MixSetting
from conveyor_gym.core.protocols import Agent
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_sizes, make_problem
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import PathLike

_OWN_MODULE = (
    "If it needs wrappers or an Observation, write agent = from_sb3(model, env) in a module, "
    "and give my_module:agent."
)


class SavedModel:
    """The part of a saved model that plays, whichever algorithm trained it."""

    def __init__(self, data: dict[str, Any], weights: Mapping[str, object]) -> None:
        self.observation_space = data["observation_space"]
        self.action_space = data["action_space"]
        self.num_timesteps = data.get("num_timesteps", 0)
        for name in (LAST_OBSERVATION, LAST_PLAIN_OBSERVATION):
            setattr(self, name, data.get(name))
        self.policy = data["policy_class"](
            self.observation_space, self.action_space, _no_learning, **data["policy_kwargs"]
        )
        self.policy.load_state_dict(weights)
        self.predict = self.policy.predict


def _no_learning(share_left: float) -> float:
    """Stands in for the schedule of the learning rate, which a policy's constructor wants."""
    return 0.0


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
            unused = dict.fromkeys(SCHEDULES)
            data, weights, _ = load_from_zip_file(Path(path), custom_objects=unused, device="cpu")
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
    unknown = [name for name in options if name not in known]
    if unknown:
        raise InputError(
            f'{path} has no option "{unknown[0]}". Its options are: {", ".join(known)}.'
        )
    model = load_model(path)
    try:
        return from_sb3(model, _training_env(model, options))
    except InputError as error:
        raise InputError(f"{path}: {error} {_OWN_MODULE}") from error


def _training_env(model: SavedModel, options: dict[str, Any]) -> TrainingEnv:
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
        return gym.make(setting.env_id, **setting.arguments(), observation=observation)
    trained = find_setting(model)
    if trained is None:
        raise InputError(
            "It was not trained on the default observation, and the file does not tell on which. "
            "Name a built-in one, with any sizes that are not the default, as in "
            "model.zip,observation=features,accessible=8."
        )
    if sizes:
        raise InputError("It has the default observation, which tells its sizes. Leave them out.")
    if find_network(model) is not None:
        return None
    if is_shown_sizes(model):
        return gym.make(MixSetting.env_id, settings=[trained.arguments()])
    return gym.make(trained.env_id, **trained.arguments())


def save_policy(model: Sb3Model, path: PathLike) -> None:
    """Saves a model of `ConveyorPolicy` as a policy file, which runs no code and needs no torch.

    `load_agent(path)` then plays as `from_sb3(model)` does now, on any conveyor or any dock. Only
    between moves whose scores are equal, up to rounding, may the two choose differently.

    Args:
        model: A `MaskablePPO`, or the path of the .zip file that it was saved to. Loading such a
            file runs any code in it.
        path: The file to write, such as "policy.npz".

    Raises:
        InputError: The model has another network, or was trained behind wrappers that change what
            it is shown.
    """
    name = "The model"
    if isinstance(model, str | os.PathLike):
        name = os.fspath(model)
        if os.path.exists(path) and os.path.exists(model) and os.path.samefile(model, path):
            raise InputError(f"{name} would be overwritten. Give the policy another name.")
        model = load_model(model)
    if not hasattr(model, "predict"):
        raise InputError(f"model must be an SB3 model or its .zip file, not {model!r:.60}.")
    network = find_network(model)
    if network is None:
        raise InputError(f"{name} cannot be converted: only a model of ConveyorPolicy can.")
    env = getattr(model, "env", None)
    if env is not None and not shows_default_observation(env):
        raise InputError(
            f"{name} cannot be converted: it was trained behind wrappers or on an Observation, "
            "and a policy file holds neither."
        )
    from_sb3(model)  # It refuses an environment with observations or masks of its own.

    arrays = network.policy_arrays()
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"{name} cannot be converted: it has weights that are NaN or infinite.")
    if pads_smaller_plants(model):
        arrays["pads"] = np.array(1, np.float32)
    setting = find_setting(model)
    assert setting is not None
    about = {
        "method": "ppo-raw",
        "model": network.policy_model,
        "setting": setting.arguments(),
        "steps": int(model.num_timesteps),
    }
    Policy(about, arrays).save(path)
