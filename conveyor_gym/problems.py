"""The built-in problems. The options that are given say which one is meant."""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, TypedDict

import gymnasium as gym

from conveyor_gym.conveyor.mix.envs import MixEnv, MixVectorEnv
from conveyor_gym.conveyor.mix.setting import MIX_ID
from conveyor_gym.conveyor.problem import Conveyor
from conveyor_gym.core.custom_observation import ObservationChoice
from conveyor_gym.core.graphs import SIGHT, BlockGraphs
from conveyor_gym.core.limits import brief
from conveyor_gym.core.observations import Kind
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.problem import Dock
from conveyor_gym.errors import InputError

#: The first one that has all the given options is chosen, so the simpler ones come first.
PROBLEMS: list[type[Problem]] = [Conveyor, Dock]


class SettingOptions(TypedDict, total=False):
    """The options of all their settings, for editors and type checkers."""

    accessible: int
    visible: int
    fork: int
    counts: Iterable[int] | None
    run_length: float
    cycle_length: int
    count_error: float
    line: Iterable[int] | None
    spurs: int
    forklifts: int | None


class EnvOptions(SettingOptions, total=False):
    """The same for the arguments of their batched environments."""

    lines: Iterable[Iterable[Hashable]] | None
    settings: Iterable[Mapping[str, Any]] | None
    observation: ObservationChoice
    reward: str
    oracle: bool
    memory_limit: float
    render_mode: str | None
    max_episode_steps: int | None


def register_environments() -> None:
    environments = {name: each for kind in PROBLEMS for name, each in kind.environments.items()}
    environments[MIX_ID] = MixEnv, MixVectorEnv, {}
    for name, (single, batch, sizes) in environments.items():
        if name not in gym.registry:
            gym.register(
                name,
                # Data sets store these paths, so they are the public ones, which never move.
                entry_point=f"conveyor_gym:{single.__name__}",
                vector_entry_point=f"conveyor_gym:{batch.__name__}",
                kwargs=dict(sizes),
                # The environment makes these checks itself, for less than a wrapper costs.
                order_enforce=False,
                disable_env_checker=True,
            )


def make_problem(**options: Any) -> Problem:
    problem = find_problem(options)
    return problem(problem.options.of(**options))


def env_id_of(setting: Setting) -> str:
    """The id that makes this setting from its `arguments()`."""
    return MIX_ID if setting.is_mix else find_problem(setting.arguments()).env_id


def find_problem(options: Collection[str]) -> type[Problem]:
    for problem in PROBLEMS:
        if set(options) <= {option.name for option in dataclasses.fields(problem.options)}:
            return problem
    known = all_options()
    named = ", ".join([name for name in options if name not in known] or options)
    raise TypeError(f"No problem takes {named}. The options are {', '.join(known)}.")


def all_options() -> dict[str, list["dataclasses.Field[Any]"]]:
    """The options of every problem by name, each with its declaration and any that override it."""
    options: dict[str, list[dataclasses.Field[Any]]] = {}
    for problem in PROBLEMS:
        for option in dataclasses.fields(problem.options):
            if option not in options.setdefault(option.name, []):
                options[option.name].append(option)
    return options


def all_sizes() -> list[str]:
    """Those of the options that describe a plant, and not its lines."""
    return list(dict.fromkeys(size for problem in PROBLEMS for size in problem.options.sizes))


def all_observations() -> dict[str, Kind]:
    """Every name of a built-in observation, with its kind in one of the problems."""
    return {name: kind for problem in PROBLEMS for name, kind in problem.observations.items()}


def graphs_for(observation_space: Any, action_space: Any, sight: int = SIGHT) -> BlockGraphs:
    """What reads the observations of these spaces, which must be one environment's default ones."""
    if isinstance(observation_space, gym.spaces.Dict) and isinstance(
        action_space, gym.spaces.Discrete
    ):
        for problem in PROBLEMS:
            if problem.graphs.keys <= observation_space.keys():
                return problem.graphs(int(action_space.n), sight)
    raise InputError(
        'This network reads the default observation, observation="dict", and takes the spaces of '
        f"one environment, not {brief(observation_space)} and {brief(action_space)}."
    )
