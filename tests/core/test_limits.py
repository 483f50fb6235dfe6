"""Counts past their limits are refused before any work, and no more is started than is needed."""

import json
import os
import sys

import gymnasium as gym
import pytest

from conveyor_gym import InputError
from conveyor_gym.evaluation.workers import run_jobs
from tests.helpers import python

HUGE = 10**12
THOUSAND = ",".join(map(str, range(1000)))
PAST_A_LIMIT = [
    "evaluate --episodes 1000000000",
    f"evaluate --workers {HUGE}",
    f"evaluate --agent stoc-opt,scenarios={HUGE}",
    f"evaluate --agent stochastic,seconds={HUGE}",
    f"evaluate --spurs 2 --agent beam,width={HUGE}",
    f"study --out s --episodes {HUGE}",
    "study --out s --episodes 1000000 --fork 1,2,3",
    f"study --out s --visible {THOUSAND} --accessible {THOUSAND} --fork {THOUSAND}",
    f"train ppo --steps {HUGE}",
    f"train ppo --minutes {HUGE}",
    f"train ppo --warm-start {HUGE}",
    f"train learned --episodes {HUGE}",
    f"train ppo --set conveyors={HUGE}",
    f"train learned --set width={HUGE}",
    f"ladder --episodes {HUGE}",
    f"collect --dataset a-v0 --episodes {HUGE}",
]
#: It runs each command in one interpreter, which cannot take more than 2 GiB.
CAPPED = """
import contextlib, io, json, os, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from conveyor_gym.cli.main import main

outcomes = {}
for command in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            main(command.split())
        except SystemExit as stop:
            outcomes[command] = [stop.code, os.listdir(), errors.getvalue()]
print(json.dumps(outcomes))
"""


@pytest.mark.once
@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory")
def test_a_count_past_its_limit_is_refused_within_two_gibibytes(tmp_path):
    outcomes = json.loads(python(CAPPED, input=json.dumps(PAST_A_LIMIT), cwd=tmp_path))
    for command in PAST_A_LIMIT:
        status, files, errors = outcomes[command]
        assert (status, files) == (2, []), command
        assert "limit is" in errors or "must be a" in errors, errors


def test_no_learner_loads_torch_to_check_its_options():
    code = """
import sys
from conveyor_gym.train import Config
from conveyor_gym.train.registry import LEARNERS
for env_id, options in {"Conveyor-v0": {"visible": 0}, "ConveyorDock-v0": {"spurs": 2}}.items():
    for method, models in LEARNERS[env_id].items():
        assert all(Config(method, model=model, **options).tuning for model in models)
print("torch" in sys.modules)
"""
    assert python(code) == "False\n"


@pytest.mark.parametrize("options", [{"num_envs": HUGE}, {"num_envs": 10**6, "counts": [10**6]}])
def test_so_is_a_batch(options):
    with pytest.raises(InputError, match=r"num_envs must|limit of a batch"):
        gym.make_vec("Conveyor-v0", **options)


def test_no_more_workers_start_than_there_are_jobs():
    psutil = pytest.importorskip("psutil")

    def count_workers(_):
        siblings = psutil.Process(os.getppid()).children()
        return sum("LokyProcess" in " ".join(each.cmdline()) for each in siblings)

    assert 1 <= max(count for _, count in run_jobs(count_workers, [1, 2], 12)) <= 2
