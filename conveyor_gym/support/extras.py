"""Libraries that the base install leaves out."""

import importlib.util
import io
import random
import sys
from contextlib import redirect_stdout

from conveyor_gym.errors import MissingExtraError

_MODULES = {
    "dask": ("distributed",),
    "minari": ("minari", "h5py", "PIL.Image"),
    "pandas": ("pandas",),
    "render": ("pygame", "PIL.Image"),
    "report": ("matplotlib.figure",),
    "serve": ("fastapi", "uvicorn"),
    "train": ("torch", "matplotlib.figure", "tensorboard", "stable_baselines3", "sb3_contrib"),
}
_CPU_TORCH = "pip install torch==2.13.0 --index-url https://download.pytorch.org/whl/cpu"


def has_extra(extra: str) -> bool:
    return not _missing(extra)


def require_extra(extra: str) -> None:
    """Imports the extra's libraries. An error names the install command, or what is broken."""
    if missing := _missing(extra):
        first = ""
        if "torch" in missing:
            first = f"First run {_CPU_TORCH} to avoid gigabytes of CUDA. "
        raise MissingExtraError(
            f'This needs {missing[0]}, from the extra "{extra}". {first}'
            f'In your clone of conveyor-gym, run: pip install ".[{extra}]"'
        )
    for module in (name for name in _MODULES[extra] if name not in sys.modules):
        state = random.getstate()  # Importing Stable-Baselines3 draws from it.
        try:
            with redirect_stdout(io.StringIO()):  # Pygame prints a greeting.
                importlib.import_module(module)
        except Exception as error:  # A broken install shows as almost any error.
            raise MissingExtraError(
                f'This needs {module}, from the extra "{extra}". '
                f"It is installed, but importing it raised {error!r}."
            ) from error
        random.setstate(state)


def _missing(extra: str) -> list[str]:
    packages = (module.partition(".")[0] for module in _MODULES[extra])
    return [package for package in packages if importlib.util.find_spec(package) is None]
