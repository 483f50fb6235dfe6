"""The import paths that stored Minari data sets name, and the modules that they lead to."""

import sys
from types import ModuleType

from conveyor_gym import wrappers
from conveyor_gym.conveyor import envs
from conveyor_gym.conveyor.mix import envs as mix_envs

_MODULES: dict[str, ModuleType] = {
    "conveyor_gym.envs": envs,
    "conveyor_gym.envs.single": envs,
    "conveyor_gym.envs.vector": envs,
    "conveyor_gym.envs.wrappers": wrappers,
    "conveyor_gym.mix": mix_envs,
    "conveyor_gym.mix.envs": mix_envs,
}


def register_stored_paths() -> None:
    """Lets `import` find each of these paths."""
    sys.modules.update(_MODULES)
