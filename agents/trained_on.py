"""What the environment that a policy was trained on tells of itself."""

from typing import Any

import gymnasium as gym

from conveyor_gym.errors import InputError


def ask(env: Any, name: str) -> Any:
    """An attribute of one of this package's environments, whatever it is wrapped in."""
    try:
        if hasattr(env, "env_method"):
            return env.get_attr(name, [0])[0]
        if hasattr(env.unwrapped, "call"):  # Gymnasium's batches, and ours.
            return env.unwrapped.call(name)[0]
        return getattr(env.unwrapped, name)
    except AttributeError:
        raise InputError(f"env must be one of this package's environments, not {env!r}.") from None


def find_observation_wrapper(env: Any) -> str | None:
    """Names the outermost wrapper that is known to change the observations, if there is one."""
    while True:
        attributes = vars(env)
        if "envs" in attributes:  # A list of single environments.
            env = attributes["envs"][0]
            continue
        inner = attributes.get("venv", attributes.get("env"))
        if inner is None:
            return None
        transforms = isinstance(env, gym.ObservationWrapper | gym.vector.VectorObservationWrapper)
        normalizes = "obs_rms" in attributes
        if transforms or normalizes or env.observation_space != inner.observation_space:
            return type(env).__name__
        env = inner
