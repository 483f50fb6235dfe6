"""What the environment that a policy was trained on tells of itself."""

from typing import Any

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
