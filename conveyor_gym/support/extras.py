"""Checks for the optional libraries, which pip installs as the package's extras."""

import importlib.util
import io
import random
import sys
from contextlib import redirect_stdout

from conveyor_gym.errors import MissingExtraError

_MODULES_BY_EXTRA = {
    "dask": ("distributed",),
    "minari": ("minari", "h5py", "PIL.Image"),
    "pandas": ("pandas",),
    "render": ("pygame", "PIL.Image"),
    "report": ("matplotlib.figure",),
    "serve": ("fastapi", "uvicorn"),
    "train": ("torch", "matplotlib.figure", "tensorboard", "stable_baselines3", "sb3_contrib"),
}
_INSTALL_CPU_TORCH = "pip install torch==2.13.0 --index-url https://download.pytorch.org/whl/cpu"


def has_extra(extra: str) -> bool:
    """Tells whether all the libraries of an extra are installed, without importing them."""
    return not _find_missing_packages(extra)


def require_extra(extra: str) -> None:
    """Imports the libraries of an extra.

    Raises:
        MissingExtraError: A library is missing or broken. The message has the install command, or
            the library's own error.
    """
    missing = _find_missing_packages(extra)
    if missing:
        message = f'This needs {missing[0]}, from the extra "{extra}". '
        if "torch" in missing:
            message += f"First run {_INSTALL_CPU_TORCH} to avoid gigabytes of CUDA. "
        message += f'In your clone of conveyor-gym, run: pip install ".[{extra}]"'
        raise MissingExtraError(message)

    for module in _MODULES_BY_EXTRA[extra]:
        if module in sys.modules:
            continue
        try:
            _import_without_side_effects(module)
        except Exception as error:  # A broken install shows as almost any error.
            raise MissingExtraError(
                f'This needs {module}, from the extra "{extra}". '
                f"It is installed, but importing it raised {error!r}."
            ) from error


def _import_without_side_effects(module: str) -> None:
    """Imports a module. Pygame would print a greeting, and Stable-Baselines3 would use `random`."""
    random_state = random.getstate()
    with redirect_stdout(io.StringIO()):
        importlib.import_module(module)
    random.setstate(random_state)


def _find_missing_packages(extra: str) -> list[str]:
    packages = [module.partition(".")[0] for module in _MODULES_BY_EXTRA[extra]]
    return [package for package in packages if importlib.util.find_spec(package) is None]
