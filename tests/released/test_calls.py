"""The keywords, methods and defaults that the manual of a release showed still work."""

import inspect
from importlib import import_module

import gymnasium as gym
import pytest

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Guided, Near, StocNear, StocOpt
from conveyor_gym.support.extras import has_extra
from conveyor_gym.train import Config
from tests.evaluation.shortcuts import solve_docks_roughly

SCENARIO_KEYWORDS = "scenarios length seed seconds threads sampler stop_early"
#: The keywords of functions, classes and methods. Those of a setting are in `OPTIONS`.
KEYWORDS = {
    "Belt": "accessible fork visible agent max_wait",
    "Belt.advice": "time alternatives",
    "Belt.expect": "counts exact",
    "Belt.scan": "destination id time",
    "DockView": "spurs feeder hidden served accessible fork forklifts exact visible",
    "MaskedObservation": "observation_key mask_key dtype",
    "MaskedVectorObservation": "observation_key mask_key dtype",
    "View": "window hidden accessible fork exact visible",
    "View.from_observation": "accessible fork exact",
    "evaluate": "episodes seed lines env reference workers trace progress names",
    "make_line": "counts seed episode run_length",
    "optimal_actions": "line accessible fork memory_limit",
    "optimum": "line accessible fork memory_limit progress",
    "read_line": "column sheet encoding sort_by quantity where unique ignore",
    "replay": "time move_seconds agent drivers accessible visible fork max_wait by",
    "run_suite": "tasks workers",
    "solve": "line accessible fork memory_limit progress",
    "solve_dock": "line spurs accessible fork forklifts width memory_limit",
    "agents.Beam": "width depth",
    "agents.Guided": f"{SCENARIO_KEYWORDS} policy weight",
    "agents.Learned": "policy",
    "agents.OnlineOpt": "memory_limit",
    "agents.OnlineOpt.expected_moves": "counts accessible visible fork",
    "agents.Ppo": "policy",
    "agents.PpoRaw": "policy",
    "agents.Random": "seed",
    "agents.Runs": "run_length count_spread",
    "agents.ScenarioAgent": SCENARIO_KEYWORDS,
    "agents.Shuffled": "count_spread",
    "agents.SteadyState": "cache",
    "agents.StocNear": SCENARIO_KEYWORDS,
    "agents.StocOpt": SCENARIO_KEYWORDS,
    "agents.StocOpt.act_batch": "threads",
    "agents.Stochastic": "seconds seed threads sampler",
    "agents.as_predictor": "env",
    "agents.from_policy": "observation env",
    "agents.from_sb3": "env",
    "sb3.ConveyorNetwork": "width layers sight",
    "sb3.ConveyorPolicy": "width layers sight",
    "sb3.ConveyorVecEnv": "env_id num_envs seed",
    "train.Config": "seed minutes steps device episodes model hyperparameters",
    "train.Hyperparameter": "low high choices",
    "train.train": "config out",
}

SHARED_METHODS = "action_masks get_state resample_hidden set_state"
#: The methods and attributes of classes.
MEMBERS = {
    "Advice": "alternatives boxes destination extra_moves length position",
    "Belt": "advice correct expect get_state hold remove scan set_state take",
    "Box": "destination id time",
    "ConveyorEnv": f"{SHARED_METHODS} view",
    "ConveyorVectorEnv": f"{SHARED_METHODS} views",
    "DockEnv": f"{SHARED_METHODS} view",
    "DockPlan": "actions lower_bound optimal rounds",
    "DockVectorEnv": f"{SHARED_METHODS} views",
    "DockView": "explain from_observation legal_actions moves observation",
    "Estimate": "high interval low mean of",
    "MaskedVectorObservation": "action_masks views",
    "MixEnv": f"{SHARED_METHODS} view",
    "MixVectorEnv": f"{SHARED_METHODS} views",
    "Move": "length position",
    "Plan": "optimal",
    "ReplayResults": "to_dict",
    "Results": "best_known costs difference gap gap_split gaps lower_bound to_dict to_frame",
    "SuiteResults": "chance_of_beating gap interquartile_mean matrix save_profile to_dict to_frame",
    "SuiteTask": "baselines best env_id gaps lines lower_bound setting",
    "View": "forced_action from_observation legal_actions moves observation",
    "agents.Learned": "act act_batch scores",
    "agents.Oracle": "plan",
    "agents.Runs": "draw fit",
    "agents.ScenarioAgent": "act act_batch batch_size handicaps moves_left reset scores",
    "agents.Seeded": "key reset",
    "sb3.ConveyorVecEnv": SHARED_METHODS,
    "train.Learner": "advance agent hyperparameters load policy_arrays",
}

CONVEYOR = {"accessible": 10, "visible": 20, "fork": 3, "counts": [80] * 5}
DOCK = CONVEYOR | {"accessible": 5, "visible": 5, "spurs": 2, "forklifts": 2}
SIZES = {"accessible": 4, "visible": 2, "fork": 2, "counts": [6, 6, 6]}
#: An environment id, and values other than the defaults for the options of its setting.
OPTIONS = [
    ("Conveyor-v0", SIZES | {"run_length": 2, "count_error": 0.25}),
    ("Conveyor-v0", SIZES | {"cycle_length": 6}),
    ("ConveyorDock-v0", SIZES | {"run_length": 2, "count_error": 0.25, "spurs": 3, "forklifts": 1}),
    ("ConveyorDock-v0", SIZES | {"cycle_length": 6, "spurs": 3, "forklifts": 1}),
]


def find(path):
    """Finds a public object by its path below the package, such as "agents.Runs.fit"."""
    first, *rest = path.split(".")
    if first == "sb3" and not has_extra("train"):
        pytest.skip("needs the extra train")
    if first in ("agents", "sb3", "train"):
        found = import_module(f"conveyor_gym.{first}")
    else:
        found = getattr(import_module("conveyor_gym"), first)
    for name in rest:
        found = getattr(found, name)
    return found


@pytest.mark.parametrize("path", KEYWORDS)
def test_the_documented_keywords_are_taken(path):
    inspect.signature(find(path)).bind_partial(**dict.fromkeys(KEYWORDS[path].split()))


@pytest.mark.parametrize("path", MEMBERS)
def test_the_documented_members_exist(path):
    owner = find(path)
    present = set(dir(owner))
    for base in owner.__mro__:
        present.update(inspect.get_annotations(base))
    assert set(MEMBERS[path].split()) - present == set()


def settings_made_from(env_id, options):
    """The setting that each taker of these options ends up with."""
    return [
        gym.make(env_id, **options).unwrapped.setting.arguments(),
        gym.make_vec(env_id, 2, **options).unwrapped.setting.arguments(),
        Config("ppo", **options).setting.arguments(),
        evaluate({"near": Near()}, 1, **options).setting,
    ]


@pytest.mark.parametrize(("env_id", "options"), OPTIONS)
def test_environments_training_and_evaluation_take_the_same_options(env_id, options):
    assert settings_made_from(env_id, options) == [options] * 4


def test_an_option_that_is_left_out_has_its_documented_default(monkeypatch):
    solve_docks_roughly(monkeypatch)
    assert settings_made_from("Conveyor-v0", {}) == [CONVEYOR] * 4
    assert settings_made_from("ConveyorDock-v0", {"spurs": 2}) == [DOCK] * 4
    assert settings_made_from("ConveyorDock-v0", {"forklifts": 2}) == [DOCK] * 4
    assert gym.make("ConveyorDock-v0").unwrapped.setting.arguments() == DOCK


def test_the_scenario_agents_have_their_documented_budgets():
    in_use = [agent.options_for(View) for agent in (StocOpt(), StocNear(), Guided())]
    budgets = [(options.scenarios, options.length) for options in in_use]
    assert budgets == [(1000, 40), (200, 40), (1000, 40)]
