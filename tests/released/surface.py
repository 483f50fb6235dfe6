"""Describes all that a program can rely on. To pin a release, at its commit:

python -m tests.released.surface > tests/data/released/surface-COMMIT.json
"""

import inspect
import json
import typing
from importlib import import_module

import gymnasium as gym
import typer

from conveyor_gym.cli.main import app

MODULES = "conveyor_gym", "conveyor_gym.agents", "conveyor_gym.train", "conveyor_gym.sb3"
#: In place of the default of an argument that a `TypedDict` declares, since that holds no values.
UNSTATED = "unstated"


def arguments(function):
    """The names that can be given by position, in order, and each argument's default as text."""
    positional, defaults = [], {}
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.VAR_KEYWORD and typing.get_origin(each.annotation) is typing.Unpack:
            (options,) = typing.get_args(each.annotation)
            defaults |= dict.fromkeys(options.__annotations__, UNSTATED)
        if each.kind is each.VAR_KEYWORD:
            defaults["**"] = "required"
        elif each.kind is each.VAR_POSITIONAL:
            defaults["*"] = "required"
        elif name != "self":
            positional += [] if each.kind is each.KEYWORD_ONLY else [name]
            defaults[name] = _spell(each.default)
    return {"positional": positional, "defaults": defaults}


def _spell(default):
    if default is inspect.Parameter.empty:
        return "required"
    return "a function" if inspect.isfunction(default) else repr(default)


def members(cls):
    """The public methods and attributes that this package gives a class."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("conveyor_gym")]
    return sorted({name for base in own for name in vars(base) if not name.startswith("_")})


def names(module):
    """The arguments of each public function, class and method, and `None` for other names."""
    found = {}
    for name in import_module(module).__all__:
        public = getattr(import_module(module), name)
        found[name] = arguments(public) if _has_arguments(public) else None
        for member in members(public) if inspect.isclass(public) else []:
            value = getattr(public, member)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[f"{name}.{member}"] = arguments(value) if is_method else None
    return found


def _has_arguments(public):
    if not inspect.isclass(public):
        return callable(public)
    return not (issubclass(public, Exception) or getattr(public, "_is_protocol", False))


def commands():
    """What each flag or argument of each command takes, and its default."""
    root = typer.main.get_command(app)
    return {
        name: {
            flag: {
                "is_switch": getattr(option, "is_flag", False),
                "repeats": option.multiple,
                "default": "required" if option.required else str(option.default),
            }
            for option in command.params
            for flag in option.opts
        }
        for name, command in {"conveyor-gym": root, **root.commands}.items()
    }


def environments():
    """The arguments of each id, and the paths that a data set made with it has stored."""
    return {
        name: {"kwargs": spec.kwargs, "entry_points": [spec.entry_point, spec.vector_entry_point]}
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("conveyor_gym")
    }


if __name__ == "__main__":
    surface = {"commands": commands(), "environments": environments()}
    print(json.dumps(surface | {module: names(module) for module in MODULES}, indent=1))
