"""What an editor and a type checker make of a user's script."""

import os
import re
import shutil
import sys

import pytest

from tests.helpers import ROOT, effort, run

#: Reading these would take most of the time, and no option has one of their types.
UNREAD = (
    "PIL distributed fastapi llvmlite matplotlib minari numba openpyxl pandas pydantic pygame rich "
    "sb3_contrib scipy stable_baselines3 starlette tensorboard torch typer uvicorn"
)
#: A line that must be refused ends with the code of mypy's error.
SCRIPT = """
from conveyor_gym import ConveyorEnv, ConveyorVectorEnv, DockEnv, DockVectorEnv, DockView, evaluate
from conveyor_gym.agents import Guided, Near, StocOpt, as_predictor, from_sb3, make_agent
from conveyor_gym.sb3 import ConveyorVecEnv
from conveyor_gym.train import Config

evaluate({"near": Near(), "mine": lambda view: 0}, accessible=5, counts=[3, 3], spurs=2)
evaluate({}, visible=1, fork=2, run_length=2, count_error=0.1, line=[1], forklifts=1)
evaluate({}, cycle_length=9, lines=[[1]])
evaluate({}, acessible=5)  # call-arg
evaluate({}, accessible="5")  # arg-type
Config("ppo", accessible=5, spurs=2, run_length=1.5)
Config("ppo", visible=1, fork=2, counts=[3], cycle_length=9, count_error=0.1, forklifts=1)
Config("ppo", acessible=5)  # call-arg
Config("ppo", accessible="5")  # arg-type
ConveyorEnv(accessible=5, line=[1, 2], observation="features")
ConveyorEnv(visible=1, counts=[3], run_length=2, cycle_length=9, count_error=0.1, lines=[[1]])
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


def test_mypy_refuses_a_misspelled_or_mistyped_option_and_nothing_else(tmp_path, cache):
    pytest.importorskip("mypy")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "conveyor_gym", tmp_path / "site/conveyor_gym", ignore=ignored)
    (tmp_path / "user.py").write_text(SCRIPT)
    unread = ",".join(f"{library}.*" for library in UNREAD.split())
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{unread}]\nfollow_imports=skip")

    # With a cache, mypy reads again only the files that have changed since the last run.
    cache_folder = effort(cache.mkdir("mypy"), os.devnull)
    command = sys.executable, "-m", "mypy", "--cache-dir", cache_folder, "user.py"
    printed = run(*command, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "site")}).stdout

    expected = set()
    for number, line in enumerate(SCRIPT.splitlines(), start=1):
        if "# " in line:
            expected.add((str(number), line.split("# ")[1]))
    assert set(re.findall(r"user.py:(\d+): error: .*\[(.*)\]", printed)) == expected, printed
