"""The names, flags and environment ids of each release are still there."""

import json
from importlib import import_module

import pytest
from gymnasium.envs.registration import load_env_creator

import conveyor_gym
from conveyor_gym.support.extras import has_extra
from tests.helpers import DATA
from tests.released import surface

PUBLIC = json.loads((DATA / "public_names.json").read_text())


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


def test_every_released_name_is_still_public(released, module):
    names = {name for name in released[module] if "." not in name}
    assert names <= set(import_module(module).__all__)


def test_every_released_command_line_is_still_accepted(released):
    for command, flags in surface.commands().items():
        flags_before = released["commands"].get(command)
        if flags_before is None:
            continue
        for flag, before in flags_before.items():
            assert flag in flags, command
            assert flags[flag]["is_switch"] == before["is_switch"], (command, flag)
            assert flags[flag]["repeats"] or not before["repeats"], (command, flag)
        assert required(flags) <= required(flags_before), command
    assert released["commands"].keys() <= surface.commands().keys()


def required(flags):
    return {flag for flag, about in flags.items() if about["default"] == "required"}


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
