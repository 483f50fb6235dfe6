import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_checker import check_env

from conveyor_gym.agents import Near
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.value import to_layers
from conveyor_gym.sb3 import ConveyorVecEnv
from conveyor_gym.train.dock.networks import ValueNetwork
from conveyor_gym.train.dock.value import play_stretch, random_setting
from conveyor_gym.train.learner import to_arrays

DOCK = "--spurs", 2, "--counts", "6,6,6", "--episodes", 2


@pytest.mark.parametrize("observation", ["dict", "features"])
def test_sb3s_checker_passes(observation):
    check_env(gym.make("ConveyorDock-v0", observation=observation))


def test_the_vec_env_ends_an_episode_with_its_rounds():
    envs = ConveyorVecEnv("ConveyorDock-v0", 3, seed=0, counts=[4, 4])
    infos = [{}]
    envs.reset()
    while "episode" not in infos[0]:
        infos = envs.step(Near().act_batch(envs.env_method("view")))[-1]
    assert -infos[0]["episode"]["r"] == infos[0]["rounds"] > 0


def test_the_kernel_and_torch_give_the_same_value():
    """On one place, each target is a take and the value of the one dock that can follow."""
    torch.manual_seed(0)
    network = ValueNetwork(32, 32).requires_grad_(False)
    network.layers["head"].normal_()
    network.layers["bias"].normal_()
    setting = DockSetting.of(spurs=1, accessible=1)
    layers = to_layers(to_arrays(dict(network.layers)))
    stretch = play_stretch(layers, setting, np.random.default_rng(0), 40, 0.0)
    values = network(torch.as_tensor(stretch.inputs[0])).numpy()
    assert values.std() > 0.1
    np.testing.assert_allclose(stretch.targets[1:-1], 1 + values[2:], atol=1e-4)


@pytest.mark.kernels
def test_random_docks_can_be_played():
    random = np.random.default_rng(0)
    layers = to_layers(to_arrays(dict(ValueNetwork(16, 16).layers)))
    for _ in range(40):
        stretch = play_stretch(layers, random_setting(random), random, 40, 0.1)
        assert np.isfinite(stretch.targets).all()


def test_the_policy_of_learned_plays_its_dock_and_guides_the_beam(cli, tmp_path, short_curve):
    cli.output("train", "learned", *DOCK, "--steps", 1000, "--out", tmp_path)
    agents = "--agent", tmp_path, "--agent", f"guided,policy={tmp_path}"
    assert len(cli.json("evaluate", *DOCK, *agents)["agents"]) == 2
    assert "spurs=2" in cli.error("evaluate", "--agent", tmp_path)


def test_ppo_trains_and_resumes(cli, tmp_path):
    small = "--set", "conveyors=8", "--set", "n_steps=8", "--set", "batch_size=64"
    for steps in 64, 128:
        results = cli.json("train", "ppo", *DOCK, *small, "--steps", steps, "--out", tmp_path)
    assert results["unit"] == "rounds"
    assert "another setting" in cli.error(
        "train", "ppo", *DOCK, *small, "--forklifts", 1, "--out", tmp_path
    )
