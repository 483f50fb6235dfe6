"""A saved model's .zip file as an agent of the commands."""

import shutil
import zipfile

import gymnasium as gym
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from conveyor_gym import InputError, evaluate, replay
from conveyor_gym.agents import from_sb3, load_agent, make_agent
from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv
from tests.evaluation.shortcuts import start_one_worker
from tests.helpers import ROOT

SMALL = {"accessible": 5, "visible": 2, "counts": [7, 6, 5]}
FLAGS = "--accessible", 5, "--visible", 2, "--counts", "7,6,5"


def save_sharp(model, path):
    """A new policy is nearly indifferent. Large weights make it react to all that it is shown."""
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    model.save(path)
    return model


def our_model(seed=0):
    return MaskablePPO(ConveyorPolicy, ConveyorVecEnv(num_envs=2), seed=seed, **PPO_OPTIONS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.zip"


def moves_of(agent, **setting):
    return evaluate({"it": agent}, 4, **SMALL, **setting).moves["it"].tolist()


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.once)])
# loky restarts a worker that loads torch after its first job, and warns of a leak.
@pytest.mark.filterwarnings("ignore:A worker was restarted")
def test_evaluate_plays_a_saved_model(cli, path, workers, monkeypatch):
    start_one_worker(monkeypatch)
    expected = moves_of(from_sb3(save_sharp(our_model(), path)))
    printed = cli.json("evaluate", "--agent", path, "--episodes", 4, *FLAGS, "--workers", workers)
    assert printed["agents"][str(path)]["moves"] == expected


def test_replay_plays_a_saved_model(cli, path):
    log = ROOT / "examples/made-up-shift.csv"
    (expected,) = replay(log, move_seconds=150, agent=from_sb3(save_sharp(our_model(), path)))
    assert (
        cli.json("replay", log, "--move-seconds", 150, "--agent", path)["rows"][0]["moves"]
        == expected.moves
    )


def test_a_study_plays_a_saved_model_until_the_file_changes(cli, path, tmp_path):
    expected = moves_of(from_sb3(save_sharp(our_model(), path)))
    command = "study", "--out", tmp_path / "study", "--agent", path, "--episodes", 4, *FLAGS
    cli.output(*command)
    rows = (tmp_path / "study/runs.csv").read_text().splitlines()[1:]
    assert [int(row.split(",")[5]) for row in rows] == expected
    save_sharp(our_model(seed=1), path)
    assert "model.zip has changed" in cli.error(*command)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "setting"),
    [
        (MaskablePPO, "Conveyor-v0", {}),
        (MaskablePPO, "ConveyorMix-v0", {}),
        (A2C, "ConveyorDock-v0", {"spurs": 3}),
        (DQN, "Conveyor-v0", {}),
    ],
)
def test_the_file_tells_the_sizes_of_the_default_observation(algorithm, env_id, setting, path):
    options = {"buffer_size": 1} if algorithm is DQN else {}
    model = algorithm("MultiInputPolicy", gym.make(env_id, **SMALL, **setting), seed=0, **options)
    expected = moves_of(from_sb3(save_sharp(model, path)), **setting)
    assert moves_of(make_agent(str(path)), **setting) == expected


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(QRDQN, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_another_built_in_observation_must_be_named(algorithm, policy, path):
    model = algorithm(policy, gym.make("Conveyor-v0", **SMALL, observation="features"), seed=0)
    expected = moves_of(from_sb3(save_sharp(model, path)))
    assert moves_of(make_agent(f"{path},observation=features,accessible=5")) == expected
    for options, cause in (
        ("", "the file does not tell on which"),
        (",observation=features", "these sizes give 10"),
        (",observation=solver-features,accessible=5", "it was trained on Box"),
        (",observation=colors,accessible=5", "observation must be"),
        (",reach=5", 'has no option "reach"'),
    ):
        with pytest.raises(InputError, match=cause):
            make_agent(f"{path}{options}")


def features():
    return ConveyorVecEnv(num_envs=2, observation="features")


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: FlattenObservation(gym.make("Conveyor-v0")), ""),
        (lambda: VecFrameStack(features(), 2), ",observation=features"),
        (lambda: VecNormalize(features()), ",observation=features"),
        (lambda: VecNormalize(ConveyorVecEnv(num_envs=2), norm_obs_keys=["hidden"]), ""),
    ],
)
def test_a_model_that_needs_wrappers_is_refused_with_the_way_out(make, options, path, cli):
    env = make()
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    policy = "MultiInputPolicy" if is_dict else "MlpPolicy"
    MaskablePPO(policy, env, n_steps=8, batch_size=8, n_epochs=1).learn(8).save(path)
    assert "from_sb3(model, env)" in cli.error("evaluate", "--agent", f"{path}{options}")
    assert "cannot be converted" in cli.error("convert", path, "--out", path.with_suffix(".npz"))


def test_a_model_of_another_environment_is_refused(path, cli):
    A2C("MlpPolicy", "CartPole-v1").save(path)
    assert "not trained on the default observation" in cli.error("evaluate", "--agent", path)


class LeavesMark:
    """Unpickling it makes a file, which shows that the code in a model's file was run."""

    def __init__(self, mark):
        self.mark = mark

    def __reduce__(self):
        return self.mark.touch, ()


def test_only_a_file_that_is_named_as_a_zip_has_its_code_run(path, tmp_path):
    model = our_model()
    model.note = LeavesMark(tmp_path / "mark")
    model.save(path)
    with pytest.raises(InputError, match="conveyor-gym convert"):
        load_agent(path)
    for name in "policy.npz", "model":
        with pytest.raises(InputError, match="is not a conveyor-gym policy"):
            make_agent(str(shutil.copy(path, tmp_path / name)))
    assert not (tmp_path / "mark").exists()
    make_agent(str(path))
    assert (tmp_path / "mark").exists()


def test_a_policy_file_that_is_named_as_a_zip_plays_as_a_policy(path):
    shutil.copy(ROOT / "tests/data/training-v3/raw.npz", path)
    expected = moves_of(load_agent(ROOT / "tests/data/training-v3/raw.npz"))
    assert moves_of(make_agent(str(path))) == expected


def test_a_file_that_is_no_whole_model_gets_one_line(cli, path, tmp_path):
    assert "No such file" in cli.error("evaluate", "--agent", path)
    our_model().save(path)
    assert "would be overwritten" in cli.error("convert", path, "--out", path)
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.write(path, "model.zip")
    assert "not an archive that holds it" in cli.error("evaluate", "--agent", archive.filename)
    whole = path.read_bytes()
    path.write_bytes(whole[:-500])
    assert "is damaged" in cli.error("evaluate", "--agent", path)
    path.write_bytes(whole[:200] + bytes(10) + whole[210:])
    assert "cannot be loaded" in cli.error("evaluate", "--agent", path)
