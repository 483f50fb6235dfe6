"""Turns a Stable-Baselines3 model into a policy file."""

import os
from typing import Any

import numpy as np

from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.agents.sb3.inspection import find_network, find_setting, pads_smaller_plants
from conveyor_gym.agents.sb3.model_agent import find_bare_network, from_sb3
from conveyor_gym.agents.sb3.saved import load_model
from conveyor_gym.errors import InputError
from conveyor_gym.support.files.atomic import PathLike


def save_policy(model: Any, path: PathLike) -> None:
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
    if find_network(model) is None:
        raise InputError(f"{name} cannot be converted: only a model of ConveyorPolicy can.")
    network = find_bare_network(model, getattr(model, "env", None))
    if network is None:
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
