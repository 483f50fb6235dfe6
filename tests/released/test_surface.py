"""A program that was written against a release keeps working."""

import json
from importlib import import_module

import gymnasium as gym
import pytest
from gymnasium.envs.registration import load_env_creator

import conveyor_gym
from conveyor_gym import evaluate
from conveyor_gym.agents import Guided, Near, StocNear, StocOpt
from conveyor_gym.support.extras import has_extra
from conveyor_gym.train import Config
from tests.helpers import DATA
from tests.released import surface

PUBLIC = json.loads((DATA / "public_names.json").read_text())
#: Their default depends on the problem, so a signature says `None`. The last test has the values.
BY_PROBLEM = {f"{agent}.length" for agent in ("ScenarioAgent", "StocOpt", "StocNear", "Guided")}
#: These are the network's own, and the conveyor's network is new in 0.4.0.
BY_PROBLEM |= {f"ConveyorPolicy.{size}" for size in ("width", "layers", "sight")}
#: CHANGELOG.md lists these new defaults among the breaks of 0.4.0.
NEW_DEFAULTS = {"replay.drivers": "None", "advise --agent": "learned"}
#: The baselines are now played on several CPUs, with the same results.
NEW_DEFAULTS |= {"evaluate --workers": "None"}
#: A second use of these dropped the first until 0.4.0, and now adds to it.
NOW_REPEATABLE = {
    "advise": ["--served"],
    "study": ["--accessible", "--visible", "--fork", "--spurs", "--forklifts", "--seconds"],
}


@pytest.fixture(params=sorted(DATA.glob("released/surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture(params=surface.MODULES)
def module(request):
    if request.param == "conveyor_gym.sb3" and not has_extra("train"):
        pytest.skip("needs the extra train")
    return request.param


def test_the_public_names_are_the_promised_ones(module):
    assert sorted(import_module(module).__all__) == PUBLIC[module]


def test_every_released_call_can_still_be_made(released, module):
    present = surface.names(module)
    assert released[module].keys() <= present.keys()
    for name, before in released[module].items():
        if before is None:
            continue
        now = present[name]
        assert now["positional"][: len(before["positional"])] == before["positional"], name
        for argument, default in before["defaults"].items():
            allowed = {NEW_DEFAULTS.get(f"{name}.{argument}", default), surface.UNSTATED}
            allowed |= {"None"} if f"{name}.{argument}" in BY_PROBLEM else set()
            assert now["defaults"].get(argument) in allowed, f"{argument} of {name}"
        for added in now["defaults"].keys() - {*before["defaults"], "*", "**"}:
            assert now["defaults"][added] != "required", f"{added} of {name}"


def test_every_released_flag_is_as_it_was(released):
    present = surface.commands()
    for command, flags in released["commands"].items():
        for flag in NOW_REPEATABLE.get(command, []):
            flags[flag]["repeats"] = True
        for flag, before in flags.items():
            before["default"] = NEW_DEFAULTS.get(f"{command} {flag}", before["default"])
        assert {flag: present[command].get(flag) for flag in flags} == flags, command
        for added in present[command].keys() - flags.keys():
            assert present[command][added]["default"] != "required", f"{added} of {command}"


def test_every_entry_point_that_was_ever_registered_leads_to_its_ids_class(released):
    present = surface.environments()
    for name, before in released["environments"].items():
        assert present[name]["kwargs"] == before["kwargs"]
        classes = list(map(load_env_creator, present[name]["entry_points"]))
        assert list(map(load_env_creator, before["entry_points"])) == classes


@pytest.mark.parametrize("wrapper", ["MaskedObservation", "MaskedVectorObservation"])
def test_a_wrapper_is_still_where_a_stored_specification_looks_for_it(wrapper):
    public = getattr(conveyor_gym, wrapper)
    assert load_env_creator(f"conveyor_gym.envs.wrappers:{wrapper}") is public


def test_what_is_left_out_has_its_released_default():
    conveyor = {"accessible": 10, "visible": 20, "fork": 3, "counts": [80] * 5}
    dock = conveyor | {"accessible": 5, "visible": 5, "spurs": 2, "forklifts": 2}
    assert evaluate({"near": Near()}, 1).setting == conveyor
    assert (
        evaluate({"near": Near()}, lines=[[1]], forklifts=2).setting | {"counts": [80] * 5} == dock
    )
    assert Config("ppo").setting.arguments() == conveyor
    assert Config("ppo", spurs=2).setting.arguments() == dock
    assert gym.make("ConveyorDock-v0").unwrapped.setting.arguments() == dock
    budgets = [(agent.scenarios, agent.length) for agent in (StocOpt(), StocNear(), Guided())]
    assert budgets == [(1000, 40), (200, 40), (1000, 40)]
