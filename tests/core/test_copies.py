"""Copies as joblib, Ray and pickle's protocol 5 make them: read-only, shared and not aligned."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import evaluate
from conveyor_gym.agents import make_agent
from tests.helpers import effort, python


def copies(value, writable, count=2):
    """Copies that are unpickled from the same buffers, which start at an odd address."""
    buffers = []
    data = pickle.dumps(value, 5, buffer_callback=buffers.append)
    shared = [
        memoryview((bytearray if writable else bytes)(b"." + each.raw()))[1:] for each in buffers
    ]
    return [pickle.loads(data, buffers=shared) for _ in range(count)]


def play(env, action):
    batch = getattr(env, "num_envs", None)
    actions = action if batch is None else np.full(batch, action)
    return [*(env.step(actions) for _ in range(25)), env.reset()]


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("options", [{}, {"oracle": True, "observation": "solver-features"}])
def test_copies_from_the_same_buffers_go_their_own_ways(writable, batch, options):
    env = (
        gym.make_vec("ConveyorSmall-v0", 3, **options)
        if batch
        else gym.make("ConveyorSmall-v0", **options)
    )
    env.reset(seed=0)
    for action, twin in enumerate(copies(env, writable)):
        np.testing.assert_equal(play(twin, action), play(copy.deepcopy(env), action))


@pytest.mark.thorough
def test_an_environment_with_an_oracle_goes_through_joblib():
    code = """
import gymnasium as gym, joblib, conveyor_gym
env = gym.make("Conveyor-v0", oracle=True)
env.reset(seed=0)
play = lambda env, action: [env.step(action)[-1]["optimum"] for _ in range(30)]
there = joblib.Parallel(2)(joblib.delayed(play)(env, action) for action in (0, 1))
print(there[1] == play(env, 1) != there[0])
"""
    assert python(code) == "True\n"


@pytest.mark.parametrize("name", ["online-opt", "steady-state", "stoc-opt,scenarios=20"])
def test_an_agent_that_has_played_survives_such_a_copy(name):
    agent, small = make_agent(name), {"counts": [6] * 3, "accessible": 4, "visible": 1}
    expected = evaluate({"it": agent}, 3, **small).moves["it"]
    for twin in copies(agent, writable=False):
        np.testing.assert_array_equal(evaluate({"it": twin}, 3, **small).moves["it"], expected)


@pytest.mark.once
def test_a_copy_works_on_a_cpu_with_other_vectors(tmp_path):
    env = gym.make("Conveyor-v0", counts=[30] * 4, oracle=True)
    env.reset(seed=0)
    (tmp_path / "env").write_bytes(pickle.dumps(env))
    code = """
import pickle
env = pickle.load(open("env", "rb"))
print([env.step(step % 2)[-1]["optimum"] for step in range(99)])
"""
    # Optimizing these kernels takes longer than running them.
    variables = {"CONVEYOR_GYM_LANES": "16", "NUMBA_OPT": effort("0", "3")}
    narrow = python(code, cwd=tmp_path, env=variables)
    assert narrow == f"{[env.step(step % 2)[-1]['optimum'] for step in range(99)]}\n"


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0"])
def test_copies_that_resample_without_a_seed_get_different_orders(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    twins = [copy.deepcopy(env) for _ in range(2)]
    for twin in twins:
        twin.resample_hidden()
    assert len({tuple(each.unwrapped._line()) for each in (env, *twins)}) == 3
