"""The network that attends over nested matchings."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from conveyor_gym import InputError, View, evaluate
from conveyor_gym.agents import Front, Near, PpoRaw, from_sb3
from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.conveyor.nested.features import describe
from conveyor_gym.conveyor.nested.matchings import HEIGHTS, count_roles
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.sb3 import (
    PPO_OPTIONS,
    ConveyorNetwork,
    ConveyorPolicy,
    ConveyorVecEnv,
    NestedNetwork,
)
from conveyor_gym.sb3.nested_network import attend
from tests.sb3.test_policy import COUNTS, random_play

each_conveyor = pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorMix-v0"])


def random_network(envs, spread=0.1, **sizes):
    """A new network gives every action the same logit, which would pass any test."""
    torch.manual_seed(0)
    network = NestedNetwork(envs.single_observation_space, envs.single_action_space, **sizes)
    for head in network.block_head, network.window_head, network.head:
        torch.nn.init.normal_(head, std=spread)
    return network


def agent_of(network):
    about = {"method": "ppo-raw", "model": network.policy_model, "setting": {}}
    return PpoRaw(Policy(about, network.policy_arrays()))


def test_the_gradient_of_the_attention_agrees_with_finite_differences():
    windows = [[1, 2, 2, 1, 3, 2, 1], [2, 1, 2, 0, 0, 0, 0]]
    blocks = describe({"window": windows, "hidden": np.ones((2, 3))}, actions=7, sight=0).blocks
    torch.manual_seed(0)
    roles = torch.randn(len(blocks.sizes), count_roles(3), dtype=torch.double, requires_grad=True)
    heights = torch.randn(2, 2, HEIGHTS, dtype=torch.double, requires_grad=True)
    layer = functools.partial(attend, blocks=blocks, fronts=np.diff(blocks.offsets))
    assert torch.autograd.gradcheck(layer, (roles, heights), atol=1e-7, rtol=1e-5)


def test_the_gradient_of_every_weight_agrees_with_finite_differences():
    envs = gym.make_vec("ConveyorMix-v0", 2, counts=COUNTS)
    network = random_network(envs, spread=0.3, width=2, layers=2, lengths=3).double()
    observations, masks = list(random_play(envs, 3))[-1]
    names, weights = zip(*network.named_parameters(), strict=True)

    def outputs(*weights):
        by_name = dict(zip(names, weights, strict=True))
        logits, values = torch.func.functional_call(network, by_name, (observations,))
        return logits[torch.as_tensor(masks)], values

    assert torch.autograd.gradcheck(outputs, weights)


@each_conveyor
def test_renaming_the_colors_changes_no_output(env_id):
    envs = gym.make_vec(env_id, 8, counts=[20, 14, 10, 6])
    network = random_network(envs)
    random = np.random.default_rng(0)
    for observations, _ in random_play(envs):
        names = np.array([0, *random.permutation(4) + 1])
        renamed = observations | {
            "window": names[observations["window"]],
            "hidden": observations["hidden"][:, names[1:].argsort()],
        }
        for ours, theirs in zip(network(observations), network(renamed), strict=True):
            assert torch.equal(ours, theirs)


@each_conveyor
def test_a_row_is_judged_the_same_alone_and_in_a_batch(env_id):
    envs = gym.make_vec(env_id, 5, counts=COUNTS)
    network = random_network(envs)
    for observations, _ in random_play(envs):
        alone = network(map_arrays(lambda rows: rows[3:4], observations))
        for ours, theirs in zip(alone, network(observations), strict=True):
            torch.testing.assert_close(ours[0], theirs[3], atol=1e-3, rtol=1e-4)


@each_conveyor
def test_only_the_legal_actions_have_a_logit(env_id):
    envs = gym.make_vec(env_id, 8, counts=COUNTS)
    network = random_network(envs)
    for observations, masks in random_play(envs):
        is_running = observations["window"].any(1)
        has_logit = network(observations)[0].detach().numpy() > -1e4
        assert (has_logit == masks)[is_running].all()


@pytest.mark.parametrize("colors", [1, 2, 5, 128])
@pytest.mark.parametrize("spread", [0.1, 10])
def test_128_blocks_or_a_single_color_give_no_nan(colors, spread):
    line = [1 + position % colors for position in range(256)]
    envs = gym.make_vec("Conveyor-v0", 1, line=line, accessible=128, visible=0)
    network = random_network(envs, spread)
    logits, values = network(envs.reset(seed=0)[0])
    (logits.log_softmax(1)[:, 0] + values).sum().backward()
    gradients = [weights.grad for weights in network.parameters() if weights.numel()]
    assert all(each.isfinite().all() for each in (logits, values, *gradients))


@each_conveyor
@pytest.mark.parametrize("sizes", [{}, {"width": 8, "layers": 3, "sight": 2, "lengths": 4}])
def test_the_numpy_twin_gives_the_networks_logits(env_id, sizes):
    envs = gym.make_vec(env_id, 6, counts=[20, 14, 10, 6])
    network = random_network(envs, **sizes)
    agent = agent_of(network)
    for observations, _ in random_play(envs):
        for view, logits in zip(envs.views(), network(observations)[0].detach(), strict=True):
            expected = -logits.numpy()[list(view.legal_actions)]
            np.testing.assert_allclose(agent.scores(view), expected, atol=1e-3)


def test_boxes_out_of_sight_count_as_hidden():
    agent = agent_of(random_network(gym.make_vec("Conveyor-v0", 1), sight=2))
    whole = View([1, 2, 1, 3, 2, 3, 3, 1], hidden=[5, 5, 5], accessible=3, fork=3)
    cut = View([1, 2, 1, 3, 2], hidden=[6, 5, 7], accessible=3, fork=3)
    assert agent.scores(whole).tolist() == agent.scores(cut).tolist()


def test_untrained_it_prefers_no_action():
    model = MaskablePPO(ConveyorPolicy, ConveyorVecEnv("Conveyor-v0", 16), **PPO_OPTIONS)
    results = evaluate({"untrained": from_sb3(model), "front": Front()}, 2)
    assert results.moves["untrained"].tolist() == results.moves["front"].tolist()


@pytest.mark.thorough
def test_ten_short_calls_of_learn_beat_the_near_rule():
    setting = {"accessible": 6, "visible": 6, "counts": [25] * 4}
    envs = ConveyorVecEnv("Conveyor-v0", 64, **setting)
    model = MaskablePPO(ConveyorPolicy, envs, seed=0, **PPO_OPTIONS)
    for _ in range(10):
        model.learn(5_000, reset_num_timesteps=False)
    results = evaluate({"trained": from_sb3(model), "near": Near()}, 30, **setting)
    assert results.gap("trained").high < results.gap("near").low


@pytest.mark.parametrize(
    ("env_id", "expected"),
    [
        ("Conveyor-v0", NestedNetwork),
        ("ConveyorMix-v0", NestedNetwork),
        ("ConveyorDock-v0", ConveyorNetwork),
    ],
)
def test_the_policy_takes_the_network_of_its_problem(env_id, expected):
    envs = gym.make_vec(env_id, 1)
    spaces = envs.single_observation_space, envs.single_action_space
    policy = ConveyorPolicy(*spaces, lambda _: 0, width=32, layers=14, sight=20)
    assert type(policy.network) is expected


def test_a_dock_is_sent_to_its_own_network():
    envs = gym.make_vec("ConveyorDock-v0", 1)
    with pytest.raises(InputError, match="For a dock, use ConveyorNetwork"):
        NestedNetwork(envs.single_observation_space, envs.single_action_space)
