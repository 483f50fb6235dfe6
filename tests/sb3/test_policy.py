"""The policy that learns from the default observation."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from conveyor_gym import DockView, InputError, View, evaluate
from conveyor_gym.agents import PpoRaw, Random, from_sb3
from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.problems import graphs_for
from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorNetwork, ConveyorPolicy, ConveyorVecEnv
from conveyor_gym.sb3.soap import Soap
from conveyor_gym.train.learner import to_arrays
from tests.contract.forms import each_id, legal

COUNTS = [9, 7, 5, 3]


def sharp_network(envs, **sizes):
    """A new network gives every action the same logit, which would pass any test."""
    torch.manual_seed(0)
    network = ConveyorNetwork(envs.single_observation_space, envs.single_action_space, **sizes)
    torch.nn.init.normal_(network.head)
    return network


def random_play(envs, steps=40):
    """The observations and masks of each step, the ends of lines included."""
    random, observations = np.random.default_rng(0), envs.reset(seed=0)[0]
    for _ in range(steps):
        yield observations, envs.action_masks()
        observations = envs.step(legal(random, envs.action_masks()))[0]


@each_id
def test_renaming_the_colors_changes_no_output(env_id):
    envs, random = gym.make_vec(env_id, 8, counts=COUNTS), np.random.default_rng(0)
    network = sharp_network(envs)
    for observations, _ in random_play(envs):
        names = np.array([0, *random.permutation(4) + 1])
        renamed = {
            key: names[part] if key in ("window", "spurs", "feeder") else part
            for key, part in observations.items()
        }
        renamed["hidden"] = observations["hidden"][:, names[1:].argsort()]
        for ours, theirs in zip(network(observations), network(renamed), strict=True):
            assert torch.equal(ours, theirs)
            assert len(ours.unique()) > 1


@each_id
@pytest.mark.parametrize("options", [{}, {"visible": 0, "count_error": 0.5}])
def test_it_never_picks_a_masked_action(env_id, options):
    envs = gym.make_vec(env_id, 16, counts=COUNTS, **options)
    policy = ConveyorPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0)
    torch.nn.init.normal_(policy.network.head, std=3)
    for (observations, masks), best in itertools.product(random_play(envs), (True, False)):
        actions, _ = policy.predict(observations, deterministic=best, action_masks=masks)
        assert masks[range(16), actions].all()


@each_id
def test_a_row_is_judged_the_same_alone_and_in_a_batch(env_id):
    envs = gym.make_vec(env_id, 5, counts=COUNTS)
    network = sharp_network(envs)
    for observations, _ in random_play(envs):
        alone = network(map_arrays(lambda rows: rows[3:4], observations))
        for ours, theirs in zip(alone, network(observations), strict=True):
            torch.testing.assert_close(ours[0], theirs[3], atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("env_id", ["ConveyorMix-v0", "ConveyorDock-v0"])
def test_the_gradient_agrees_with_finite_differences(env_id):
    envs = gym.make_vec(env_id, 2, counts=COUNTS)
    network = sharp_network(envs, width=3, layers=2).double()
    observations, masks = list(random_play(envs, 8))[-1]

    def outputs(embed):
        logits, values = torch.func.functional_call(network, {"embed": embed}, (observations,))
        return logits[torch.as_tensor(masks)], values

    assert torch.autograd.gradcheck(outputs, network.embed.detach().requires_grad_())


@pytest.mark.parametrize(
    ("env_id", "model", "setting"),
    [("ConveyorMix-v0", "graph", {}), ("ConveyorDock-v0", "dock-graph", {"spurs": 2})],
)
def test_the_numpy_twin_gives_the_networks_logits(env_id, model, setting):
    envs = gym.make_vec(env_id, 6, counts=COUNTS)
    network = sharp_network(envs)
    about = {"method": "ppo-raw", "model": model, "setting": setting}
    agent = PpoRaw(Policy(about, to_arrays(network.state_dict())))
    for observations, _ in random_play(envs):
        for view, logits in zip(envs.views(), network(observations)[0].detach(), strict=True):
            expected = -logits.numpy()[list(view.legal_actions)]
            np.testing.assert_allclose(agent.scores(view), expected, atol=1e-3)
    unknown = DockView([[1, 2], [2]], [3], None) if setting else View([1, 3, 1], None, 2, 3)
    assert agent.act(unknown) in unknown.legal_actions


@pytest.mark.parametrize(
    ("env_id", "setting"), [("Conveyor-v0", {}), ("ConveyorDock-v0", {"spurs": 2})]
)
def test_a_short_run_improves_on_its_start_and_survives_saving(env_id, setting, tmp_path):
    setting = setting | {"accessible": 5, "visible": 2, "counts": [15] * 3}
    envs = ConveyorVecEnv(env_id, 64, **setting)
    model = MaskablePPO(ConveyorPolicy, envs, seed=0, policy_kwargs={"layers": 3}, **PPO_OPTIONS)
    start = evaluate({"it": from_sb3(model)}, 6, **setting).gap("it").mean
    model.learn(12_000).save(tmp_path / "model")
    loaded = MaskablePPO.load(tmp_path / "model", envs)
    model.policy.save(tmp_path / "policy")
    assert torch.equal(
        ConveyorPolicy.load(tmp_path / "policy").network.embed, model.policy.network.embed
    )

    agents = {"trained": from_sb3(model), "loaded": from_sb3(loaded), "random": Random()}
    results = evaluate(agents, 6, **setting)
    assert results.moves["trained"].tolist() == results.moves["loaded"].tolist()
    assert results.gap("trained").mean < min(start, results.gap("random").mean) / 2
    assert loaded.learn(1024).num_timesteps == 1024


@pytest.mark.thorough
def test_it_learns_on_a_single_environment():
    setting = {"accessible": 5, "visible": 2, "counts": [15] * 3}
    env = gym.make("Conveyor-v0", **setting)
    options = PPO_OPTIONS | {"n_steps": 128, "batch_size": 32}
    model = MaskablePPO(ConveyorPolicy, env, seed=0, policy_kwargs={"layers": 2}, **options)
    results = evaluate({"it": from_sb3(model.learn(2048)), "random": Random()}, 20, **setting)
    assert results.gap("it").high < results.gap("random").low / 2


@each_id
@pytest.mark.parametrize("options", [{}, {"count_error": 0.3, "run_length": 3}])
def test_each_box_of_a_line_is_credited_once(env_id, options):
    envs = ConveyorVecEnv(env_id, 32, seed=0, counts=COUNTS, **options)
    random, seen, actions, ends = np.random.default_rng(0), [envs.reset()], [], []
    for _ in range(60):
        actions.append(legal(random, envs.action_masks()))
        observations, _, ended, _ = envs.step(actions[-1])
        seen.append(observations)
        ends.append(ended)
    steps = {key: np.array([each[key] for each in seen[:-1]]) for key in seen[0]}
    starts = np.array([np.ones(32, bool), *ends[:-1]])
    boxes = graphs_for(envs.observation_space, envs.action_space).boxes_moved(
        steps, np.array(actions), starts
    )
    assert boxes.cumsum(0)[np.argmax(ends, axis=0), range(32)].tolist() == [sum(COUNTS)] * 32


def test_the_rewards_of_each_setting_of_a_mix_are_centered_on_their_own():
    settings = [{"fork": 1}, {"counts": [400]}, {"fork": 4, "counts": [400]}, {"counts": [1] * 40}]
    envs = ConveyorVecEnv("ConveyorMix-v0", 32, seed=0, settings=settings)
    model = MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS).learn(512)
    # Every policy takes 1, 3, 4 and 1 boxes a move, so no reward is left.
    np.testing.assert_allclose(model.rollout_buffer.rewards, 0, atol=1e-6)


def small_model(envs, **options):
    return MaskablePPO(ConveyorPolicy, envs, seed=0, policy_kwargs={"layers": 1}, **options)


def weights_of(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize("starts_over", [False, True])
def test_every_call_of_learn_changes_the_weights_however_short(env_id, starts_over):
    model = small_model(ConveyorVecEnv(env_id, 16, counts=COUNTS), **PPO_OPTIONS)
    for _ in range(3):
        before = weights_of(model)
        model.learn(200, reset_num_timesteps=starts_over)
        assert not torch.equal(weights_of(model), before)


def test_a_rollout_that_leaves_one_step_over_is_learned_whole():
    envs = ConveyorVecEnv("Conveyor-v0", 27, counts=COUNTS)
    model = small_model(envs, **PPO_OPTIONS | {"n_steps": 19}).learn(513)
    assert weights_of(model).isfinite().all()
    sizes = [len(minibatch.actions) for minibatch in model.rollout_buffer.get(256)]
    assert sizes == [257, 256]


def test_training_without_the_buffer_is_warned_of():
    model = small_model(ConveyorVecEnv("Conveyor-v0", 2), n_steps=8, n_epochs=1)
    with pytest.warns(UserWarning, match="without the buffer of PPO_OPTIONS"):
        model.learn(16)


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0"])
def test_the_options_refuse_another_observation_before_training(env_id):
    envs = ConveyorVecEnv(env_id, 2, observation="features")
    with pytest.raises(InputError, match="PPO_OPTIONS need the default observation"):
        MaskablePPO("MlpPolicy", envs, **PPO_OPTIONS)


def test_an_algorithm_without_masks_is_told_which_to_use():
    with pytest.raises(InputError, match=r"Train it with sb3_contrib\.MaskablePPO"):
        PPO(ConveyorPolicy, ConveyorVecEnv("Conveyor-v0", 16), **PPO_OPTIONS)


def test_other_observations_are_refused_by_name():
    with pytest.raises(InputError, match='observation="dict"'):
        ConveyorNetwork(gym.spaces.Box(0, 1, (4,)), gym.spaces.Discrete(2))
    envs = gym.make_vec("Conveyor-v0", 2)
    network, observations = sharp_network(envs), envs.reset(seed=0)[0]
    for key, change in ("hidden", -500), ("window", 6):
        with pytest.raises(InputError, match=f'"{key}" must have'):
            network(observations | {key: observations[key] + change})


def test_soap_solves_a_badly_scaled_regression_that_adam_does_not():
    torch.manual_seed(0)
    rotation = torch.linalg.qr(torch.randn(8, 8)).Q
    inputs, truth = torch.randn(200, 8) * torch.logspace(0, -3, 8) @ rotation, torch.randn(8, 3)
    start, errors = torch.nn.Linear(8, 3, bias=False), []
    for kind in Soap, torch.optim.Adam:
        layer = copy.deepcopy(start)
        optimizer = kind(layer.parameters(), lr=0.03)
        for _ in range(300):
            optimizer.zero_grad()
            (layer(inputs) - inputs @ truth).square().mean().backward()
            optimizer.step()
        errors.append((layer.weight.T - truth).abs().mean().item())
    assert errors[0] < errors[1] / 3
