import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from conveyor_gym.sb3 import ConveyorVecEnv


@pytest.mark.parametrize("kind", ["dict", "features"])
def test_the_batch_behaves_as_dummy_vec_env(kind):
    ours = ConveyorVecEnv("ConveyorSmall-v0", 4, seed=3, observation=kind)
    theirs = DummyVecEnv([lambda: Monitor(gym.make("ConveyorSmall-v0", observation=kind))] * 4)
    theirs.seed(3)
    for envs in ours, theirs:
        envs.set_options([{}, {"line": [1, 1]}, {}, {}])
    plain = lambda values: dict(values) if kind == "dict" else values  # noqa: E731
    assert data_equivalence(plain(ours.reset()), plain(theirs.reset()), exact=True)
    random, endings = np.random.default_rng(0), set()
    for _ in range(150):
        actions = random.integers([1, 1, 4, 8]) + np.array([0, 8, 0, 0])
        mine, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(plain(mine[0]), plain(expected[0]))
        for info in *mine[3], *expected[3]:
            if "episode" in info:
                assert info["episode"].pop("t") >= 0
        np.testing.assert_equal(mine[1:], expected[1:])
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        endings |= {
            info["TimeLimit.truncated"] for info in mine[3] if "terminal_observation" in info
        }
    assert endings == {True, False}


@pytest.mark.parametrize("mode", ["ansi", "human", "rgb_array"])
def test_the_batch_renders_in_every_mode(mode):
    envs, single = (
        ConveyorVecEnv("ConveyorSmall-v0", 2, seed=0, render_mode=mode),
        gym.make("ConveyorSmall-v0", render_mode=mode),
    )
    envs.reset()
    single.reset(seed=0)
    picture, first = envs.render(), single.render()
    np.testing.assert_equal(envs.env_method("render")[0], first)
    np.testing.assert_equal(picture if mode == "human" else picture[: len(first)], first)
    envs.close()


def test_the_largest_seed_wraps_as_in_the_native_batch():
    native = gym.make_vec("Conveyor-v0", 2).reset(seed=2**64 - 1)[0]
    np.testing.assert_equal(ConveyorVecEnv(num_envs=2, seed=2**64 - 1).reset(), native)


def test_maskable_ppo_trains_on_the_batch_and_never_meets_a_masked_action():
    with pytest.warns(UserWarning, match="already wrapped with a `Monitor`"):
        envs, invalid = (
            VecMonitor(ConveyorVecEnv("ConveyorSmall-v0", 8, observation="features")),
            [],
        )
    assert is_masking_supported(envs)
    assert not envs.has_attr("no_such_thing")

    def watch(local_values, _):
        invalid.extend(info["invalid_action"] for info in local_values["infos"])
        return True

    MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(512, callback=watch)
    assert invalid == [False] * 512


def test_a_video_has_the_environments_frame_rate():
    ours = ConveyorVecEnv("Conveyor-v0", 1, render_mode="rgb_array")
    theirs = DummyVecEnv([lambda: gym.make("Conveyor-v0", render_mode="rgb_array")])
    for key in "render_fps", "render_modes":  # VecVideoRecorder reads `metadata`.
        assert ours.metadata[key] == theirs.metadata[key]


def test_the_states_of_rows_keep_the_returns_so_far():
    envs = ConveyorVecEnv("Conveyor-v0", 2, line=[1, 2, 3])
    envs.reset()
    envs.step(np.array([0, 0]))
    states = envs.env_method("get_state")
    envs.step(np.array([0, 0]))
    envs.env_method("set_state", states[0])
    envs.step(np.array([0, 0]))
    for info in envs.step(np.array([0, 0]))[3]:
        assert (info["episode"]["r"], info["episode"]["l"]) == (-3, 3)


def test_an_ended_state_adds_nothing_to_the_next_episodes_totals():
    single = gym.make("Conveyor-v0", line=[1])
    single.reset()
    single.step(0)
    envs = ConveyorVecEnv("Conveyor-v0", 1, line=[1])
    envs.set_state(single.get_state())
    envs.step(np.array([0]))
    episode = envs.step(np.array([0]))[3][0]["episode"]
    assert (episode["r"], episode["l"]) == (-1, 1)


def test_only_the_chosen_conveyors_are_restored_or_resampled_as_in_dummy_vec_env():
    ours = ConveyorVecEnv("ConveyorSmall-v0", 3, seed=0)
    theirs = DummyVecEnv([lambda: gym.make("ConveyorSmall-v0")] * 3)
    theirs.seed(0)
    histories = []
    for envs in ours, theirs:
        envs.reset()
        envs.env_method("set_state", envs.env_method("get_state")[0], indices=[2])
        envs.env_method("resample_hidden", 7, indices=1)
        histories.append([envs.step(np.zeros(3, int))[0]["window"] for _ in range(12)])
    np.testing.assert_equal(*histories)
