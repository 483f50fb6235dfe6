"""Builds an agent from the text that the command line takes.

To add a built-in agent, write its class and give it a line in `AGENTS`. The arguments of its
constructor are then its options, as in "beam,width=8". docs/architecture.md has the other steps.
"""

import importlib
import inspect
import json
import os
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from conveyor_gym.agents.beam import Beam
from conveyor_gym.agents.exact.online_opt import OnlineOpt
from conveyor_gym.agents.exact.steady_state import SteadyState
from conveyor_gym.agents.learned import Guided, Learned, Ppo, PpoRaw, load_agent
from conveyor_gym.agents.near import Near
from conveyor_gym.agents.policies.policy import is_saved_model, policy_file
from conveyor_gym.agents.sb3.saved import load_model_agent
from conveyor_gym.agents.scenarios.samplers import Cycles, Runs, Sampler, Shuffled
from conveyor_gym.agents.simple import Front, Greedy, LocOpt, Oracle, Random
from conveyor_gym.agents.stoc_opt import Stochastic, StocNear, StocOpt
from conveyor_gym.core.lines import mean_run_length
from conveyor_gym.core.protocols import Agent, Planner, check_agent
from conveyor_gym.errors import InputError, MissingExtraError

#: Options as a user wrote them. Each value may be of any JSON type, and its taker checks it.
Options = dict[str, Any]

AGENTS: dict[str, Callable[..., Agent | Planner]] = {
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
_SAMPLER_OPTIONS = ("run_length", "log", "cycle_length", "count_spread")
_WORDS = {"true": True, "false": False, "none": None}


def make_agent(text: str) -> Agent | Planner | Callable[[Any], int]:
    """Builds an agent from the text that the command line takes.

    Args:
        text: A name and its options, such as "stoc-opt,scenarios=1000,length=40". The name is a
            built-in agent's, or `my_module:MyAgent` for a class, an object or a function that can
            be imported from the current folder. The text may also be the path of a saved policy,
            or of a Stable-Baselines3 model's .zip file. Loading a model runs any code in it.
            If the model was not trained on the default observation, name its observation and any
            sizes that are not the default: "model.zip,observation=features,accessible=8". The file
            holds no wrappers, and the lack of one that keeps the spaces cannot be detected.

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
    found: Agent | Planner = import_object(name)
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


def _split(text: str) -> tuple[str, Options]:
    """Splits an agent's text into its name and its options. A file's name may have commas."""
    if _names_file(text):
        return text, {}
    name, *parts = (part.strip() for part in text.split(","))
    return name, parse_options(name, parts)


def _names_file(name: str) -> bool:
    """Tells whether a name is meant as a path, even if no such file exists."""
    if name in AGENTS:
        return False
    looks_like_file = name.endswith((".npz", ".zip")) and "=" not in name
    return looks_like_file or os.path.exists(name)


def parse_options(name: str, parts: list[str]) -> Options:
    """Parses texts such as "length=20". An error calls them the options of `name`."""
    options: Options = {}
    for part in parts:
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (key and equals and value):
            raise InputError(f'An option of {name} is written as name=value, not as "{part}".')
        if key in options:
            raise InputError(f"The option {key} of {name} is given twice.")
        options[key] = _parse_value(value)
    return options


def _parse_value(text: str) -> object:
    """Reads a number, JSON, or a word such as "true". Any other text stays as it is."""
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def _with_sampler(options: Options) -> Options:
    """Replaces the options that stand for a sampler by that sampler."""
    rest = dict(options)
    run_length = rest.pop("run_length", None)
    log = rest.pop("log", None)
    cycle_length = rest.pop("cycle_length", None)
    spread = rest.pop("count_spread", None)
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


def _construct(
    name: str, build: Callable[..., Agent | Planner], options: Options
) -> Agent | Planner:
    """Calls an agent's constructor, and names the agent in any error."""
    _check_options(name, inspect.signature(build), options)
    try:
        return build(**options)
    except (InputError, MissingExtraError) as error:
        raise type(error)(f"{name}: {error}") from None
    except Exception as error:
        raise InputError(f"Building {name} raised {error!r}.") from error


def _check_options(name: str, signature: inspect.Signature, options: Options) -> None:
    """Refuses options that do not fit a constructor, and lists those that it has."""
    try:
        signature.bind(**options)
    except TypeError as error:
        cause = f"cannot be built: {error}"
        unknown = [key for key in options if key not in signature.parameters]
        if unknown:
            cause = f'has no option "{unknown[0]}"'
        listing = "It takes none."
        if signature.parameters:
            known = ", ".join(signature.parameters).replace("sampler", ", ".join(_SAMPLER_OPTIONS))
            listing = f"Its options are: {known}."
        raise InputError(f"{name} {cause}. {listing}") from None


def import_object(name: str) -> Any:  # noqa: ANN401 - A user's module may hold anything.
    """Imports what "my_module:name" stands for. The module may be in the current folder."""
    module_name, _, attribute = name.partition(":")
    package = module_name.partition(".")[0]
    is_here = package != "conveyor_gym" and PathFinder.find_spec(package, [os.getcwd()])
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
