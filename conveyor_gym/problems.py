"""The two problems, the conveyor and the dock: which one some options mean, and their ids."""

import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field, fields

import gymnasium as gym
from gymnasium import spaces

from conveyor_gym import wrappers
from conveyor_gym.conveyor import envs
from conveyor_gym.conveyor.envs import ConveyorOptions
from conveyor_gym.conveyor.problem import Conveyor
from conveyor_gym.core.graphs import SIGHT, BlockGraphs
from conveyor_gym.core.limits import brief
from conveyor_gym.core.observations import Kind
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.setting import CommonOptions
from conveyor_gym.dock.problem import Dock
from conveyor_gym.dock.setting import CrewOptions, DockSetting
from conveyor_gym.errors import InputError

PROBLEMS: tuple[type[Problem], ...] = (Conveyor, Dock)

#: The import paths that stored Minari data sets name, and the modules that they now lead to.
_STORED_PATHS = {
    "conveyor_gym.envs": envs,
    "conveyor_gym.envs.single": envs,
    "conveyor_gym.envs.vector": envs,
    "conveyor_gym.envs.wrappers": wrappers,
    "conveyor_gym.mix": envs,
    "conveyor_gym.mix.envs": envs,
}


class SettingOptions(CommonOptions, CrewOptions):
    """The options of either problem's setting but `lines`, for editors and type checkers."""


class EnvOptions(ConveyorOptions, CrewOptions, total=False):
    """The options of any batched environment, for editors and type checkers."""

    settings: Iterable[Mapping[str, object]] | None
    render_mode: str | None
    max_episode_steps: int | None


def register_environments() -> None:
    """Registers every id with Gymnasium, and lets `import` find the paths that data sets name."""
    sys.modules.update(_STORED_PATHS)
    for env_id, classes in {**Conveyor.environments, **Dock.environments}.items():
        if env_id in gym.registry:
            continue
        gym.register(
            env_id,
            # Data sets store these paths, so they are the public ones, which never move.
            entry_point=f"conveyor_gym:{classes.single.__name__}",
            vector_entry_point=f"conveyor_gym:{classes.batch.__name__}",
            kwargs=dict(classes.arguments),
            # The environment makes these checks itself, for less than a wrapper costs.
            order_enforce=False,
            disable_env_checker=True,
        )


def make_problem(**options: object) -> Problem:
    """Builds the problem that these options of a setting describe."""
    problem = find_problem(options)
    return problem(problem.options.of(**options))


def find_problem(options: Collection[str]) -> type[Problem]:
    """Chooses the dock if any of these options is a dock's own, and else the conveyor.

    Raises:
        TypeError: Neither problem has one of the options.
    """
    known = [option.name for option in fields(DockSetting)]
    unknown = [name for name in options if name not in known]
    if unknown:
        raise TypeError(
            f"No problem takes {', '.join(unknown)}. The options are {', '.join(known)}."
        )
    if any(name in CrewOptions.__annotations__ for name in options):
        return Dock
    return Conveyor


def all_options() -> dict[str, list[Field[object]]]:
    """Lists the options by name, each with its field, and then the dock's if that overrides it."""
    options = {option.name: [option] for option in fields(Conveyor.options)}
    for option in fields(DockSetting):
        declarations = options.setdefault(option.name, [])
        if option not in declarations:
            declarations.append(option)
    return options


def all_sizes() -> list[str]:
    """Lists the options that describe a plant, and not its lines. A dock has them all."""
    return list(DockSetting.sizes)


def all_observations() -> dict[str, Kind]:
    """Lists every name of a built-in observation, with its kind in one of the problems."""
    return {**Conveyor.observations, **Dock.observations}


def graphs_for(observation_space: object, action_space: object, sight: int = SIGHT) -> BlockGraphs:
    """Finds what reads observations of these spaces, which must be an environment's defaults."""
    if isinstance(observation_space, spaces.Dict) and isinstance(action_space, spaces.Discrete):
        for problem in PROBLEMS:
            if problem.graphs.keys <= observation_space.keys():
                return problem.graphs(int(action_space.n), sight)
    raise InputError(
        'This network reads the default observation, observation="dict", and takes the spaces of '
        f"one environment, not {brief(observation_space)} and {brief(action_space)}."
    )
