import sys

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from conveyor_gym import evaluate
from conveyor_gym.agents import Near, Oracle, as_predictor, from_sb3
from conveyor_gym.sb3 import ConveyorVecEnv
from tests.support import ROOT, run

SMALL = {"accessible": 9, "visible": 3, "counts": (11, 10, 9)}


@pytest.mark.parametrize("kind", ["dict", "features"])
@pytest.mark.parametrize("batched", [False, True])
def test_evaluate_policy_runs_our_agents(paper, kind, batched):
    options = {"line": paper["line"], "observation": kind}
    env = Monitor(gym.make("ConveyorSmall-v0", **options))
    env = VecMonitor(ConveyorVecEnv("ConveyorSmall-v0", 2, **options)) if batched else env
    moves = evaluate({"near": Near()}, 1, accessible=9, visible=3, line=paper["line"]).moves["near"]
    assert evaluate_policy(as_predictor(Near(), env), env, 4) == (-moves[0], 0)
    with pytest.raises(ValueError, match="no hidden boxes"):
        as_predictor(Oracle(), env)


@pytest.mark.parametrize(
    ("kind", "policy"), [("dict", "MultiInputPolicy"), ("features", "MlpPolicy")]
)
def test_a_model_as_an_agent_makes_the_models_moves(kind, policy):
    env = gym.make("ConveyorSmall-v0", observation=kind)
    model = MaskablePPO(policy, env, seed=0)
    agent, (observation, _), terminated = from_sb3(model, env), env.reset(seed=0), False
    while not terminated:
        action = model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]
        assert agent.act(env.view()) == action
        observation, _, terminated, _, _ = env.step(action)
    with pytest.raises(ValueError, match="another setting"):
        evaluate({"it": agent}, 1)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_predictor_plays_gymnasiums_batches_too(mode):
    envs = gym.make_vec("ConveyorSmall-v0", 3, mode, observation="features")
    actions = as_predictor(Near(), envs).predict(envs.reset(seed=0)[0])[0]
    native = gym.make_vec("ConveyorSmall-v0", 3)
    native.reset(seed=0)
    assert actions.tolist() == list(map(Near().act, native.views()))


def test_normalized_observations_are_followed():
    envs = VecNormalize(ConveyorVecEnv("ConveyorSmall-v0", 16, seed=0, observation="features"))
    model, observations = MaskablePPO("MlpPolicy", envs, seed=0), envs.reset()
    masks = np.array(envs.env_method("action_masks"))
    expected = model.predict(observations, deterministic=True, action_masks=masks)[0]
    assert list(map(from_sb3(model, envs).act, envs.env_method("view"))) == expected.tolist()


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_without_masks_still_plays_legally(algorithm):
    env = gym.make("ConveyorSmall-v0", observation="features")
    options = {"buffer_size": 1} if algorithm is DQN else {}
    results = evaluate(
        {"it": from_sb3(algorithm("MlpPolicy", env, seed=0, **options), env)}, 3, **SMALL
    )
    assert (results.moves["it"] <= 30).all()


def gaps(*command):
    result = run(sys.executable, *command, cwd=ROOT / "examples", env={"OMP_NUM_THREADS": "1"})
    assert result.returncode == 0, result.stderr
    return {
        row.split()[0]: float(row.split()[2])
        for row in result.stdout.splitlines()
        if "µs" in row or " ms" in row
    }


def test_the_ppo_example_is_short_and_learns():
    assert len((ROOT / "examples/maskable_ppo.py").read_text().splitlines()) < 20
    printed = gaps("maskable_ppo.py", 10_000)
    assert printed["ppo"] < printed["random"] - 10


def test_the_custom_agent_example_beats_greedy():
    printed = gaps("custom_agent.py")
    assert printed["near"] < printed["joiner"] < printed["greedy"]
