"""What an editor and a type checker make of a user's script."""

import dataclasses
import inspect
import re
import shutil
import sys

import pytest

from conveyor_gym.problems import PROBLEMS, EnvOptions, SettingOptions, all_options
from conveyor_gym.train import Config
from tests.helpers import ROOT, run

ENVIRONMENTS = [
    (env, problem.options)
    for problem in PROBLEMS
    for env in problem.environments[problem.env_id][:2]
]
#: A line that must be refused ends with the code of mypy's error.
SCRIPT = """
from conveyor_gym import ConveyorEnv, ConveyorVectorEnv, DockEnv, DockVectorEnv, DockView, evaluate
from conveyor_gym.agents import Guided, Near, StocOpt, as_predictor, from_sb3, make_agent
from conveyor_gym.sb3 import ConveyorVecEnv
from conveyor_gym.train import Config

evaluate({"near": Near(), "mine": lambda view: 0}, accessible=5, counts=[3, 3], spurs=2)
evaluate({}, acessible=5)  # call-arg
evaluate({}, accessible="5")  # arg-type
Config("ppo", accessible=5, spurs=2, run_length=1.5)
Config("ppo", acessible=5)  # call-arg
Config("ppo", accessible="5")  # arg-type
ConveyorEnv(accessible=5, line=[1, 2], observation="features")
ConveyorEnv(spurs=2)  # call-arg
ConveyorVectorEnv(4, fork=2.5)  # arg-type
DockEnv(spurs=3, forklifts=2)
DockEnv(reward="regret")  # call-arg
DockVectorEnv(4, spurs="3")  # arg-type
ConveyorVecEnv("Conveyor-v0", 4, visible=0, reward="regret")
ConveyorVecEnv(visibel=0)  # call-arg
StocOpt(scenarios=100, length=20)
StocOpt(lenght=20)  # call-arg
Guided(seconds="1")  # arg-type

def first(view: DockView) -> int:
    return view.legal_actions[0]

class First:
    def act(self, view: DockView) -> int:
        return first(view)

evaluate({"function": first, "object": First(), "made": make_agent("near")}, spurs=2)
from_sb3(object()).act(DockEnv().view())
as_predictor(First(), DockEnv())
evaluate({"it": "near"})  # dict-item
"""


def test_mypy_refuses_a_misspelled_or_mistyped_option_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "conveyor_gym", tmp_path / "site/conveyor_gym", ignore=ignored)
    (tmp_path / "user.py").write_text(SCRIPT)
    # Reading torch would take most of the time, and no option has one of its types.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-torch.*,stable_baselines3.*,sb3_contrib.*,matplotlib.*]\nfollow_imports=skip"
    )
    place = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    printed = run(sys.executable, "-m", "mypy", "user.py", **place).stdout
    lines = SCRIPT.splitlines()
    expected = {(str(n), line.split("# ")[1]) for n, line in enumerate(lines, 1) if "# " in line}
    assert set(re.findall(r"user.py:(\d+): error: .*\[(.*)\]", printed)) == expected, printed


@pytest.mark.parametrize(("env", "setting"), ENVIRONMENTS)
def test_an_environment_has_each_option_of_its_setting_with_the_same_default(env, setting):
    spelled = {name: each.default for name, each in inspect.signature(env).parameters.items()}
    declared = {option.name: option.default for option in dataclasses.fields(setting)}
    assert declared.items() <= spelled.items()
    assert spelled.keys() - {"num_envs", "autoreset_mode"} <= EnvOptions.__optional_keys__


def test_evaluate_and_config_have_the_options_of_every_problem():
    # evaluate has `lines` as an argument of its own.
    assert SettingOptions.__optional_keys__ | {"lines"} == all_options().keys()
    assert all_options().keys() - {"line", "lines"} <= inspect.signature(Config).parameters.keys()
