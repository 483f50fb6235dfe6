"""Builds an agent from the text that the command line takes."""

import importlib
import inspect
import json
import os
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from conveyor_gym.agents.conveyor.agents import Front, Greedy, LocOpt, StocNear
from conveyor_gym.agents.conveyor.search.online_opt import OnlineOpt
from conveyor_gym.agents.conveyor.search.steady_state import SteadyState
from conveyor_gym.agents.dock.agents import Beam
from conveyor_gym.agents.policies.agents import Guided, Learned, Ppo, PpoRaw, load_agent
from conveyor_gym.agents.policies.policy import policy_file
from conveyor_gym.agents.sb3.saved import is_saved_model, load_model_agent
from conveyor_gym.agents.scenarios.cycles import Cycles
from conveyor_gym.agents.scenarios.samplers import Runs, Sampler, Shuffled
from conveyor_gym.agents.simple import Near, Oracle, Random
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.agents.stochastic import Stochastic
from conveyor_gym.core.lines import mean_run_length
from conveyor_gym.core.protocols import Agent, Planner, check_agent
from conveyor_gym.errors import InputError, MissingExtraError

AGENTS: dict[str, Callable[..., Any]] = {
    "random": Random,
    "greedy": Greedy,
    "front": Front,
    "near": Near,
    "loc-opt": LocOpt,
    "stoc-near": StocNear,
    "stoc-opt": StocOpt,
    "stochastic": Stochastic,
    "beam": Beam,
    "oracle": Oracle,
    "online-opt": OnlineOpt,
    "steady-state": SteadyState,
    "ppo": Ppo,
    "ppo-raw": PpoRaw,
    "learned": Learned,
    "guided": Guided,
}
#: Text cannot hold a sampler, so these options stand for one.
_SAMPLER_OPTIONS = "run_length", "log", "cycle_length", "count_spread"


def make_agent(text: str) -> Agent | Planner | Callable[[Any], int]:
    """Builds an agent from the text that the command line takes.

    Args:
        text: A name and its options, such as "stoc-opt,scenarios=1000,length=40". The name is a
            built-in agent's, or `my_module:MyAgent` for a class, an object or a function that can
            be imported from the current folder. The text may also be the path of a saved policy,
            or of a Stable-Baselines3 model's .zip file. Loading a model runs any code in it.

    Raises:
        InputError: The name or an option is unknown, or a value is past its limit.

    Example:
        >>> from conveyor_gym.agents import make_agent
        >>> make_agent("stoc-opt,scenarios=200").scenarios
        200
    """
    if not isinstance(text, str):
        raise InputError(f'An agent is named by text such as "stoc-opt", not by {text!r}.')
    if text.endswith(".py"):
        raise InputError(f"Name the agent inside that file, as in {Path(text).stem}:MyAgent.")
    name, options = _split(text)
    if _names_file(name):
        if is_saved_model(name):
            return load_model_agent(name, options)
        if options:
            raise InputError(f"{name} is a saved policy, so it takes no options.")
        return load_agent(name)
    if name in AGENTS:
        if "sampler" in inspect.signature(AGENTS[name]).parameters:
            options = _with_sampler(options)
        return _construct(name, AGENTS[name], options)
    if ":" not in name:
        raise InputError(
            f'There is no agent "{name}". Choose from {", ".join(AGENTS)}, '
            "or give my_module:MyAgent or the path of a saved policy or model."
        )
    found: Agent = import_object(name)
    if inspect.isclass(found):
        found = _construct(name, found, options)
    elif options:
        raise InputError(f"{name} is not a class, so it takes no options.")
    check_agent(name, found)
    return found


def find_trained_file(text: str) -> Path | None:
    """Finds the policy file or the saved model that an agent's text names, if it names one."""
    name, options = _split(text)
    if _names_file(name):
        return Path(policy_file(name))
    if name in AGENTS and options.get("policy") is not None:
        return Path(policy_file(str(options["policy"])))
    return None


def _split(text: str) -> tuple[str, dict[str, Any]]:
    """Splits an agent's text into its name and its options. A file's name may have commas."""
    if _names_file(text):
        return text, {}
    name, *parts = (part.strip() for part in text.split(","))
    return name, parse_options(name, parts)


def _names_file(name: str) -> bool:
    if name in AGENTS:
        return False
    return os.path.exists(name) or (name.endswith((".npz", ".zip")) and "=" not in name)


def parse_options(name: str, parts: list[str]) -> dict[str, Any]:
    """Texts such as "length=20", as the options of `name`."""
    options: dict[str, Any] = {}
    for part in parts:
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (key and equals and value):
            raise InputError(f'An option of {name} is written as name=value, not as "{part}".')
        if key in options:
            raise InputError(f"The option {key} of {name} is given twice.")
        options[key] = _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return words.get(text.lower(), text)


def _with_sampler(options: dict[str, Any]) -> dict[str, Any]:
    """Replaces the options that stand for a sampler by that sampler."""
    rest = dict(options)
    run_length, log, cycle_length, spread = (rest.pop(key, None) for key in _SAMPLER_OPTIONS)
    orders_given = sum(value is not None for value in (run_length, log, cycle_length))
    if "sampler" in rest or orders_given > 1:
        raise InputError("Choose the sampler with either run_length=X, log=FILE or cycle_length=N.")
    if spread is None:
        spread = 0
    if log is not None:
        from conveyor_gym import read_line  # It loads the plant's reader only now.

        run_length = mean_run_length(read_line(str(log)))

    sampler: Sampler = Shuffled(spread)
    if run_length is not None:
        sampler = Runs(run_length, spread)
    elif cycle_length is not None:
        sampler = Cycles(cycle_length, spread)
    return rest | {"sampler": sampler}


def _construct(name: str, build: Callable[..., Agent], options: dict[str, Any]) -> Agent:
    signature = inspect.signature(build)
    try:
        signature.bind(**options)
    except TypeError as error:
        unknown = [key for key in options if key not in signature.parameters]
        problem = f'has no option "{unknown[0]}"' if unknown else f"cannot be built: {error}"
        known = ", ".join(signature.parameters).replace("sampler", ", ".join(_SAMPLER_OPTIONS))
        listing = f"Its options are: {known}." if known else "It takes none."
        raise InputError(f"{name} {problem}. {listing}") from None
    try:
        return build(**options)
    except (InputError, MissingExtraError) as error:
        raise type(error)(f"{name}: {error}") from None
    except Exception as error:
        raise InputError(f"Building {name} raised {error!r}.") from error


def import_object(name: str) -> Any:
    """What "my_module:name" stands for. The module may be in the current folder."""
    module_name, _, attribute = name.partition(":")
    top = module_name.partition(".")[0]
    is_here = top != "conveyor_gym" and PathFinder.find_spec(top, [os.getcwd()])
    if is_here and os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())  # As `python -m` does; an installed command does not.
    try:
        found = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f'Importing "{module_name}" from {os.getcwd()} raised {error!r}.'
        ) from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            raise InputError(f'The module "{module_name}" has no "{attribute}".')
        found = getattr(found, part)
    return found
