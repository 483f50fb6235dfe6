"""A model with one of our networks plays every plant: live, loaded, or as a policy file."""

import csv
import json
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from conveyor_gym import SUITE, Belt, DockView, InputError, Observation, View, evaluate, replay
from conveyor_gym.agents import from_policy, from_sb3, load_agent, save_policy
from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv
from conveyor_gym.sb3.policy import GraphPolicy
from tests.contract.forms import legal
from tests.evaluation.shortcuts import solve_docks_roughly
from tests.helpers import ROOT, python

TRAINED = {"accessible": 5, "visible": 4, "counts": [7, 6, 5]}
SMALLER = {"accessible": 3, "visible": 1, "fork": 2, "counts": [9, 9]}
LARGER = {"accessible": 8, "visible": 15, "fork": 4, "counts": [7] * 6}
KINDS = {
    "nested": (ConveyorPolicy, "Conveyor-v0"),
    "nested mix": (ConveyorPolicy, "ConveyorMix-v0"),
    "dock": (ConveyorPolicy, "ConveyorDock-v0"),
    "released": (GraphPolicy, "Conveyor-v0"),
    "released mix": (GraphPolicy, "ConveyorMix-v0"),
    "released dock": (GraphPolicy, "ConveyorDock-v0"),
}


def make_envs(kind):
    env_id = KINDS[kind][1]
    if "mix" in kind:
        return ConveyorVecEnv(env_id, 4, seed=0, settings=[TRAINED, SMALLER])
    return ConveyorVecEnv(env_id, 4, seed=0, **TRAINED)


def sharp_model(kind, envs=None, policy=None):
    """A new network gives every action the same logit, which would pass any test."""
    model = MaskablePPO(
        policy or KINDS[kind][0],
        envs or make_envs(kind),
        seed=0,
        policy_kwargs={"layers": 2, "sight": 2},
        **PPO_OPTIONS,
    )
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    return model


def plant(kind, setting, spurs):
    """Gives the id and the options of a plant of the model's own problem."""
    if "dock" in kind:
        return "ConveyorDock-v0", setting | {"spurs": spurs}
    return "Conveyor-v0", setting


def after_random_play(env_id, options):
    envs = gym.make_vec(env_id, 6, **options)
    random = np.random.default_rng(0)
    observations = envs.reset(seed=0)[0]
    for _ in range(5):
        observations = envs.step(legal(random, envs.action_masks()))[0]
    return envs, observations


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_scores_a_larger_plant_as_its_weights_do_there(kind, tmp_path):
    model = sharp_model(kind)
    model.save(tmp_path / "model.zip")
    env_id, options = plant(kind, LARGER, spurs=3)
    if "mix" in kind:
        env_id, options = "ConveyorMix-v0", {"settings": [LARGER, SMALLER]}
    envs, observations = after_random_play(env_id, options)
    spaces = envs.single_observation_space, envs.single_action_space
    network = type(model.policy.network)(*spaces, layers=2, sight=2)
    network.load_state_dict(model.policy.network.state_dict())
    expected = np.where(envs.action_masks(), -network(observations)[0].detach(), np.inf)

    agent = from_sb3(MaskablePPO.load(tmp_path / "model.zip"))
    np.testing.assert_allclose(agent.scores_batch(envs.views()), expected, atol=1e-4)
    assert np.ptp(expected[envs.action_masks()]) > 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_a_policy_file_has_the_models_scores_on_any_plant_with_counts_or_without(kind, tmp_path):
    model = sharp_model(kind)
    save_policy(model, tmp_path / "policy.npz")
    views = [
        DockView([[1, 2], [2]], [3, 1], None) if "dock" in kind else View([1, 3, 1], None, 2, 3)
    ]
    for setting, spurs in (SMALLER, 1), (TRAINED, 2), (LARGER, 3):
        views += after_random_play(*plant(kind, setting, spurs))[0].views()
    np.testing.assert_allclose(
        load_agent(tmp_path / "policy.npz").scores_batch(views),
        from_sb3(model).scores_batch(views),
        atol=1e-4,
    )


@pytest.mark.parametrize("kind", ["released", "released mix", "released dock"])
def test_a_released_model_is_still_shown_a_smaller_plant_padded(kind):
    model = sharp_model(kind)

    def predict(observations, masks):
        return model.predict(observations, deterministic=True, action_masks=masks)[0]

    agents = {"padded": from_policy(predict, "dict", env=model.env), "it": from_sb3(model)}
    envs = after_random_play(*plant(kind, SMALLER, spurs=1))[0]
    padded, ours = (agent.act_batch(envs.views()).tolist() for agent in agents.values())
    assert ours == padded
    moves = evaluate(agents, 8, **plant(kind, SMALLER, spurs=1)[1]).moves
    assert moves["it"].tolist() == moves["padded"].tolist()


def test_a_model_of_the_default_mix_plays_the_suites_unseen_task(tmp_path):
    model = sharp_model("nested mix", ConveyorVecEnv("ConveyorMix-v0", 4, seed=0))
    save_policy(model, tmp_path / "policy.npz")
    agents = {"model": from_sb3(model), "file": load_agent(tmp_path / "policy.npz")}
    moves = evaluate(agents, 1, **SUITE["unseen"].setting).moves
    assert moves["model"].tolist() == moves["file"].tolist()


def test_a_model_advises_a_belt_and_replays_a_shift_as_its_policy_file_does(tmp_path):
    model = sharp_model("nested")
    save_policy(model, tmp_path / "policy.npz")
    agents = {"model": from_sb3(model), "file": load_agent(tmp_path / "policy.npz")}
    first, second = replay(ROOT / "examples/made-up-shift.csv", move_seconds=150, agent=agents)
    assert first.moves == second.moves
    belts = [Belt(agent=agent) for agent in agents.values()]
    for belt in belts:
        belt.correct(enumerate("ABACBABACBCA"))
    assert belts[0].advice() == belts[1].advice()
    assert belts[0].advice().alternatives == ()  # Logits are no counts of moves.


def test_the_agent_follows_training_and_a_pickled_one_stays_as_it_was():
    model = sharp_model("nested")
    views = after_random_play("Conveyor-v0", LARGER)[0].views()
    agent = from_sb3(model)
    before = agent.scores_batch(views)
    pickled = pickle.dumps(agent)
    model.learn(64)
    assert not np.array_equal(agent.scores_batch(views), before)
    np.testing.assert_array_equal(agent.scores_batch(views), from_sb3(model).scores_batch(views))
    np.testing.assert_array_equal(pickle.loads(pickled).scores_batch(views), before)


def test_a_trace_has_the_scores_and_is_still_played_in_one_batch(tmp_path):
    model = sharp_model("nested")
    agent = from_sb3(model)
    rows_of_calls = []
    model.policy.network.register_forward_hook(lambda *call: rows_of_calls.append(len(call[2][1])))
    evaluate({"it": agent}, 5, **LARGER, trace=tmp_path / "trace.csv")
    assert rows_of_calls[0] == 5
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    best = [np.argmin(json.loads(row["scores"])) for row in rows]
    assert best == [int(row["action"]) for row in rows]
    assert len(set(best)) > 1


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.TransformReward(env, abs),
        lambda env: VecNormalize(ConveyorVecEnv(num_envs=1, **TRAINED), norm_obs=False),
    ],
)
def test_a_wrapper_of_rewards_does_not_tie_a_model_to_its_spaces(wrap):
    wrapped = sharp_model("nested", wrap(gym.make("Conveyor-v0", **TRAINED)))
    views = after_random_play("Conveyor-v0", LARGER)[0].views()
    expected = from_sb3(sharp_model("nested")).scores_batch(views)
    np.testing.assert_array_equal(from_sb3(wrapped).scores_batch(views), expected)


def without_counts(observation):
    return observation | {"hidden": 0 * observation["hidden"]}


@pytest.mark.parametrize("way", ["wrapper", "observation"])
def test_a_model_that_was_shown_something_else_is_shown_that_and_not_converted(way, tmp_path):
    env = gym.make("Conveyor-v0", **TRAINED)
    space = env.observation_space
    if way == "wrapper":
        env = gym.wrappers.TransformObservation(env, without_counts, space)
    else:
        own = Observation(space, lambda view: without_counts(view.observation()))
        env = gym.make("Conveyor-v0", **TRAINED, observation=own)
    model = sharp_model("nested", env)
    observation, info = env.reset(seed=0)
    logits = model.policy.network({key: part[None] for key, part in observation.items()})[0]
    expected = -logits[0].detach().numpy()[info["action_mask"] == 1]
    scores = from_sb3(model).scores(env.unwrapped.view())
    np.testing.assert_allclose(scores - scores[0], expected - expected[0], atol=1e-4)
    with pytest.raises(InputError, match="behind wrappers or on an Observation"):
        save_policy(model, tmp_path / "policy.npz")


class Contrary(ConveyorPolicy):
    def mlp_extractor(self, obs):
        logits, values = super().mlp_extractor(obs)
        return -logits, values


def test_a_subclass_that_changes_the_logits_plays_its_own_and_is_not_converted(tmp_path):
    model = sharp_model("nested", policy=Contrary)
    views = after_random_play("Conveyor-v0", TRAINED)[0].views()
    worst = [from_sb3(sharp_model("nested")).scores(view).argmax() for view in views]
    assert from_sb3(model).act_batch(views).tolist() == worst
    with pytest.raises(InputError, match="only a model of ConveyorPolicy can"):
        save_policy(model, tmp_path / "policy.npz")


@pytest.mark.parametrize(("kind", "other"), [("nested", {"spurs": 2}), ("dock", {})])
def test_the_other_problem_is_refused(kind, other, monkeypatch):
    solve_docks_roughly(monkeypatch)
    agent = from_sb3(sharp_model(kind))
    for each in agent, agent.act:
        with pytest.raises(InputError, match=r"another setting, which has (no )?spurs"):
            evaluate({"it": each}, 1, **other)


def test_a_model_that_diverged_is_neither_converted_nor_played(tmp_path):
    model = sharp_model("released")
    torch.nn.init.constant_(model.policy.network.head[:, 1], torch.nan)
    with pytest.raises(InputError, match="weights that are NaN"):
        save_policy(model, tmp_path / "policy.npz")
    agent = from_sb3(model)
    torch.nn.init.constant_(model.policy.network.head, torch.nan)
    with pytest.raises(InputError, match="logits are NaN"):
        evaluate({"it": agent}, 1)


@pytest.mark.once
def test_the_command_converts_a_model_to_a_file_that_plays_without_torch(cli, tmp_path):
    model = sharp_model("nested")
    model.save(tmp_path / "model.zip")
    cli.output("convert", tmp_path / "model.zip", "--out", tmp_path / "policy.npz")
    with zipfile.ZipFile(tmp_path / "policy.npz") as archive:
        assert {name.partition(".")[2] for name in archive.namelist()} == {"json", "npy"}
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "from conveyor_gym import evaluate, agents\n"
        f"print(evaluate({{'it': agents.load_agent('policy.npz')}}, 3, **{LARGER}).moves['it'])"
    )
    expected = evaluate({"it": from_sb3(model)}, 3, **LARGER).moves["it"]
    assert python(code, cwd=tmp_path).strip() == str(expected)
