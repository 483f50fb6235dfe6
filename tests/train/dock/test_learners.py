import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_checker import check_env

from conveyor_gym import InputError
from conveyor_gym.agents import Near, load_agent
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.value import to_layers
from conveyor_gym.sb3 import ConveyorVecEnv
from conveyor_gym.train import Config
from conveyor_gym.train.dock.learned.mix import random_setting
from conveyor_gym.train.dock.learned.play import play_stretch
from conveyor_gym.train.dock.networks import ValueNetwork
from conveyor_gym.train.learner import to_arrays
from conveyor_gym.train.validation import validate

DOCK = "--spurs", 2, "--counts", "12,12,12,12", "--episodes", 4


@pytest.mark.parametrize("observation", ["dict", "features"])
def test_sb3s_checker_passes(observation):
    check_env(gym.make("ConveyorDock-v0", observation=observation))


def test_the_vec_env_ends_an_episode_with_its_rounds():
    envs, infos = ConveyorVecEnv("ConveyorDock-v0", 3, seed=0, counts=[4, 4]), [{}]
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
    setting, layers = (
        DockSetting.of(spurs=1, accessible=1),
        to_layers(to_arrays(dict(network.layers))),
    )
    stretch = play_stretch(layers, setting, np.random.default_rng(0), 40, 0.0)
    values = network(torch.as_tensor(stretch.inputs[0])).numpy()
    assert values.std() > 0.1
    np.testing.assert_allclose(stretch.targets[1:-1], 1 + values[2:], atol=1e-4)


@pytest.mark.kernels
def test_random_docks_can_be_played():
    random, layers = (
        np.random.default_rng(0),
        to_layers(to_arrays(dict(ValueNetwork(16, 16).layers))),
    )
    for _ in range(40):
        assert np.isfinite(
            play_stretch(layers, random_setting(random), random, 40, 0.1).targets
        ).all()


def test_a_short_run_of_learned_beats_near_and_guides_the_beam(cli, tmp_path):
    cli.output("train", "learned", *DOCK, "--steps", 150_000, "--out", tmp_path)
    long = DockSetting.of(counts=[100] * 4)
    learned, near = (validate(agent, long, 8)[0] for agent in (load_agent(tmp_path), Near()))
    assert learned.high < near.low - 3
    agents = "--agent", tmp_path, "--agent", f"guided,policy={tmp_path}"
    assert len(cli.json("evaluate", *DOCK, *agents)["agents"]) == 2
    assert "spurs=2" in cli.error("evaluate", "--agent", tmp_path)


def test_ppo_trains_and_resumes(cli, tmp_path):
    for steps in 4096, 8192:
        results = cli.json("train", "ppo", *DOCK, "--steps", steps, "--out", tmp_path)
    assert results["unit"] == "rounds"
    assert "other" in cli.error("train", "ppo", *DOCK, "--forklifts", 1, "--out", tmp_path)


def test_a_config_takes_the_defaults_of_its_problem():
    dock, conveyor = Config("learned", spurs=3), Config("learned")
    assert (dock.accessible, dock.visible, dock.forklifts) == (5, 5, 2)
    assert (conveyor.accessible, conveyor.visible, conveyor.spurs) == (10, 20, None)
    with pytest.raises(InputError, match="dock-value"):
        Config("learned", spurs=2, model="soft")
