"""MaskablePPO models with `ConveyorPolicy` that 0.3.0 saved, and the games that they played."""

import gymnasium as gym
import pytest
import torch
from sb3_contrib import MaskablePPO

from conveyor_gym.agents import from_sb3
from conveyor_gym.sb3 import ConveyorPolicy, ConveyorVecEnv
from tests.helpers import DATA, read_jsonl

# They were saved with the oldest libraries, so that those open them too. NumPy 2 remarks on that.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.core.* is deprecated:DeprecationWarning")


@pytest.fixture(params=read_jsonl("released/sb3/games.jsonl"), ids=lambda game: game["model"])
def game(request):
    return request.param


def load(game, envs=None):
    return MaskablePPO.load(DATA / f"released/sb3/{game['model']}.zip", envs, device="cpu")


def test_a_saved_model_plays_its_recorded_moves(game):
    model = load(game)
    env = gym.make(game["env_id"], **game["options"])
    agent = from_sb3(model, env)
    observation, info = env.reset(seed=game["seed"])
    for action, recorded_chance in zip(game["actions"], game["chances"], strict=True):
        tensors, _ = model.policy.obs_to_tensor(observation)
        distribution = model.policy.get_distribution(tensors, info["action_mask"].astype(bool))
        chances = distribution.distribution.probs[0].tolist()
        assert chances[action] == pytest.approx(recorded_chance, abs=1e-4)
        # Two spurs that are alike have one chance, and rounding may then favor either.
        assert chances[agent.act(env.view())] == pytest.approx(chances[action], abs=1e-6)
        observation, _, ended, _, info = env.step(action)
    assert ended


def test_a_saved_model_trains_on(game):
    model = load(game, ConveyorVecEnv(game["env_id"], 16, seed=0, **game["options"]))
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    model.learn(512)
    after = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    assert after.isfinite().all()
    assert not after.equal(before)


def test_saved_weights_open_in_the_present_policy_class(game, tmp_path):
    saved = load(game).policy
    saved.save(tmp_path / "policy")
    path = DATA / f"released/sb3/{game['model']}.zip"
    model = MaskablePPO.load(path, device="cpu", custom_objects={"policy_class": ConveyorPolicy})
    observations = gym.make_vec(game["env_id"], 4, **game["options"]).reset(seed=0)[0]
    for policy in model.policy, ConveyorPolicy.load(tmp_path / "policy", device="cpu"):
        assert policy.network(observations)[0].equal(saved.network(observations)[0])
