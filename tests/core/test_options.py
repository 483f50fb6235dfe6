"""Each option is declared once, and every environment shows it and takes it."""

import dataclasses
import inspect

import pytest

from conveyor_gym import (
    ConveyorEnv,
    ConveyorVectorEnv,
    DockEnv,
    DockVectorEnv,
    MixEnv,
    MixVectorEnv,
)
from conveyor_gym.conveyor.envs import ConveyorOptions
from conveyor_gym.dock.envs import DockOptions

CONVEYOR = {"accessible": 10, "visible": 20, "fork": 3, "counts": None, "reward": "moves"}
DOCK = {"accessible": 5, "visible": 5, "spurs": 2, "lines": None, "observation": "dict"}
MIX = {"settings": None, "observation": "dict", "oracle": False}
DEFAULTS = {
    ConveyorEnv: CONVEYOR,
    ConveyorVectorEnv: CONVEYOR,
    DockEnv: DOCK,
    DockVectorEnv: DOCK,
    MixEnv: MIX,
    MixVectorEnv: MIX,
}


@pytest.mark.parametrize("env_class", DEFAULTS)
def test_help_shows_the_options_with_the_defaults_of_the_manual(env_class):
    parameters = inspect.signature(env_class).parameters
    shown = {name: parameter.default for name, parameter in parameters.items()}
    assert DEFAULTS[env_class].items() <= shown.items()


@pytest.mark.parametrize("env_class", DEFAULTS)
def test_a_misspelled_option_is_refused_by_name(env_class):
    with pytest.raises(TypeError, match="unexpected keyword argument 'acessible'"):
        env_class(acessible=5)


@pytest.mark.parametrize(
    ("env_class", "types"), [(ConveyorEnv, ConveyorOptions), (DockEnv, DockOptions)]
)
def test_each_field_of_a_setting_has_a_type_for_editors_and_a_description(env_class, types):
    descriptions = ConveyorEnv.__doc__ + env_class.__doc__
    for field in dataclasses.fields(env_class().setting):
        assert field.name in types.__annotations__
        assert f" {field.name}: " in descriptions
