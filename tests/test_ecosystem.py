import functools

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import SubprocVecEnv

from conveyor_gym import MaskedObservation

SMALL = "conveyor_gym:ConveyorSmall-v0"
OPTIONS = "--counts", "6,6,6", "--accessible", 4, "--visible", 2, "--episodes", 3


@pytest.mark.filterwarnings("ignore:.*Overwriting existing videos")
def test_episodes_are_counted_and_filmed(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make(SMALL, counts=[4, 4, 4], render_mode="rgb_array")
    env = gym.wrappers.RecordEpisodeStatistics(env)
    env, steps, terminated = gym.wrappers.RecordVideo(env, str(tmp_path)), 0, False
    env.reset(seed=0)
    while not terminated:
        (*_, terminated, _, info), steps = env.step(0), steps + 1
    env.close()
    assert (info["episode"]["r"], info["episode"]["l"]) == (-steps, steps)
    with VideoFileClip(next(tmp_path.glob("*.mp4"))) as video:
        assert video.n_frames == steps + 1


@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize(
    ("method", "library"),
    [
        ("fork", "gymnasium"),
        ("fork", "sb3"),
        ("spawn", "gymnasium"),
        pytest.param("spawn", "sb3", marks=pytest.mark.thorough),  # Each worker imports torch.
    ],
)
def test_worker_processes_play_the_same_episodes(method, library):
    workers = 2
    makers = [functools.partial(gym.make, SMALL)] * workers
    native = gym.make_vec(SMALL, workers)
    native.reset(seed=5)
    if library == "sb3":
        envs = SubprocVecEnv(makers, method)
        envs.seed(5)
        envs.reset()
    else:
        envs = gym.vector.AsyncVectorEnv(makers, context=method)
        envs.reset(seed=5)
    for actions in np.array([range(workers)] * 8):
        np.testing.assert_array_equal(
            envs.step(actions)[0]["window"], native.step(actions)[0]["window"]
        )
    masks = get_action_masks(envs) if library == "sb3" else envs.call("action_masks")
    np.testing.assert_array_equal(masks, native.action_masks())
    envs.close()


@pytest.mark.filterwarnings("ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({}, ("observations", "action_mask")),
        ({"observation_key": "obs", "mask_key": "mask"}, ("obs", "mask")),
    ],
)
def test_the_wrapper_has_each_trainers_keys(options, keys):
    env = MaskedObservation(gym.make(SMALL, observation="features"), **options)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    observation, *_, info = env.step(0)
    assert tuple(observation) == keys
    np.testing.assert_array_equal(
        observation[keys[0]], env.unwrapped.view().observation("features")
    )
    np.testing.assert_array_equal(observation[keys[1]], info["action_mask"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_torchrl_keeps_to_the_mask_and_learns():
    pytest.importorskip("torchrl")
    from tensordict.nn import TensorDictModule
    from torchrl.envs import ActionMask, GymWrapper, TransformedEnv
    from torchrl.modules import MaskedCategorical, ProbabilisticActor

    torch.manual_seed(0)
    base = gym.make("Conveyor-v0", observation="solver-features", reward="regret")
    wrapped = MaskedObservation(base, observation_key="observation", dtype="bool")
    env = TransformedEnv(GymWrapper(wrapped, categorical_action_encoding=True), ActionMask())
    env.set_seed(0)
    explored = env.rollout(200)
    assert explored["action_mask"].gather(1, explored["action"][:, None]).all()

    scorer = torch.nn.Sequential(
        torch.nn.Unflatten(-1, (10, -1)), torch.nn.LazyLinear(1), torch.nn.Flatten(-2)
    )
    actor = ProbabilisticActor(
        TensorDictModule(scorer, ["observation"], ["logits"]),
        in_keys={"logits": "logits", "mask": "action_mask"},
        distribution_class=MaskedCategorical,
        default_interaction_type="random",
    )
    optimizer, means = torch.optim.Adam(actor.parameters(), lr=0.2), []
    for _ in range(10):
        with torch.no_grad():
            rollout = env.rollout(150, actor)
        rewards = rollout["next", "reward"][:, 0]
        optimizer.zero_grad()
        (
            actor.get_dist(rollout).log_prob(rollout["action"]) * (rewards.mean() - rewards)
        ).mean().backward()
        optimizer.step()
        means.append(rewards.mean())
    assert means[-1] > means[0] / 2


@pytest.fixture
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "options",
    [
        "--agent stoc-opt",
        "--agent oracle --observation features --reward regret --oracle --count-error 0.2",
        "--agent guided --spurs 2",
        "--agent oracle --spurs 3 --observation features",
    ],
)
def test_a_data_set_loads_recovers_its_environment_and_replays(cli, datasets, options):
    printed = cli.json("collect", "--dataset", "conveyor/test-v0", *OPTIONS, *options.split())
    assert list(minari.list_local_datasets()) == ["conveyor/test-v0"]
    dataset = minari.load_dataset("conveyor/test-v0")
    env, stored = dataset.recover_environment(), dataset.storage.get_episode_metadata(range(3))
    assert (dataset.total_episodes, dataset.total_steps) == (3, printed["steps"])
    for episode, about in zip(dataset, stored, strict=True):
        first, info = env.reset(seed=int(about["seed"]))
        observations, rewards, ends, _, infos = zip(*map(env.step, episode.actions), strict=True)
        assert (episode.rewards.tolist(), episode.terminations.tolist()) == ([*rewards], [*ends])
        assert ends[-1]
        seen = (first, *observations)
        seen = (
            {key: [each[key] for each in seen] for key in first}
            if isinstance(first, dict)
            else seen
        )
        np.testing.assert_equal(episode.observations, seen)
        for key in info:
            np.testing.assert_array_equal(
                episode.infos[key], [each[key] for each in (info, *infos)]
            )


def test_a_data_set_goes_into_a_relative_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "sets")
    printed = cli.json("collect", "--dataset", "conveyor/test-v0", "--agent", "near", *OPTIONS)
    assert printed["folder"] == str(tmp_path / "sets/conveyor/test-v0")
    assert minari.load_dataset("conveyor/test-v0").total_steps == printed["steps"]


def test_a_data_set_is_never_overwritten_or_left_half_made(cli, datasets):
    command = "collect", *OPTIONS, "--dataset"
    cli.output(*command, "conveyor/test-v0")
    before = {path: path.is_file() and path.read_bytes() for path in datasets.rglob("*")}
    assert "exists" in cli.error(*command, "conveyor/test-v0", "--agent", "near")
    for name in "../outside-v0", "x/near-v0", "near":
        assert "named like" in cli.error(*command, name)
    assert "no option oracle" in cli.error(*command, "dock/near-v0", "--spurs", 2, "--oracle")
    assert "No policy" in cli.error(*command, "dock/other-v0", "--spurs", 3, "--agent", "ppo")
    assert {path: path.is_file() and path.read_bytes() for path in datasets.rglob("*")} == before
