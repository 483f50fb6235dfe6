"""Libraries that the base install leaves out."""

import importlib.util

from conveyor_gym.errors import MissingExtraError

_MODULES = {
    "dask": ("distributed",),
    "minari": ("minari", "h5py", "PIL"),
    "pandas": ("pandas",),
    "render": ("pygame", "PIL"),
    "report": ("matplotlib",),
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard", "matplotlib"),
}


def has_extra(extra: str) -> bool:
    return all(map(importlib.util.find_spec, _MODULES[extra]))


def require_extra(extra: str) -> None:
    """Names the install command if any library of the extra is missing."""
    for module in _MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f'This needs {module}, from the extra "{extra}". '
                f'In your clone of conveyor-gym, run: pip install ".[{extra}]"'
            )
