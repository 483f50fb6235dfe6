"""Lists the public names, the flags and the environment ids. To pin a release, at its commit:

python -m tests.released.surface > tests/data/released/surface-COMMIT.json
"""

import json
from importlib import import_module

import gymnasium as gym

from conveyor_gym.cli.main import parser

MODULES = "conveyor_gym", "conveyor_gym.agents", "conveyor_gym.train", "conveyor_gym.sb3"


def commands():
    """Describes each flag or argument of each command."""
    found = {}
    for name, command in {"conveyor-gym": parser, **parser.commands}.items():
        found[name] = {}
        for option in command.params:
            for flag in option.opts:
                found[name][flag] = {
                    "is_switch": getattr(option, "is_flag", False),
                    "repeats": option.multiple,
                    "default": "required" if option.required else str(option.default),
                }
    return found


def environments():
    """The arguments of each id, and the paths that a data set made with it has stored."""
    return {
        name: {"kwargs": spec.kwargs, "entry_points": [spec.entry_point, spec.vector_entry_point]}
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("conveyor_gym")
    }


if __name__ == "__main__":
    surface = {"commands": commands(), "environments": environments()}
    for module in MODULES:
        surface[module] = dict.fromkeys(import_module(module).__all__)
    print(json.dumps(surface, indent=1))
