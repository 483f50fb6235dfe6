"""An episode of a mix is one of a plain conveyor, padded."""

import copy
import hashlib
import json
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, View, evaluate
from conveyor_gym.agents import Near
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS

MIX = "ConveyorMix-v0"
SETTINGS = [
    {"accessible": 6, "visible": 2, "fork": 2, "counts": [7, 7, 7]},
    {"accessible": 3, "visible": 70, "fork": 4, "counts": [60, 30], "run_length": 3},
    {"accessible": 9, "visible": 0, "counts": [9, 1, 5, 5, 3], "count_error": 0.3},
    {"accessible": 1, "visible": 1, "fork": 1, "line": [2, 2, 1, 4]},
]


def padded(own, like):
    return np.pad(own, (0, len(like) - len(own)))


@pytest.mark.kernels
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_each_episode_is_that_of_its_setting_with_zeros_added(observation):
    options = {"observation": observation, "oracle": True, "reward": "regret"}
    envs = gym.make_vec(MIX, 12, settings=SETTINGS, autoreset_mode="SameStep", **options)
    (shown, infos), random = envs.reset(seed=0), np.random.default_rng(0)
    by_reach = {each["accessible"]: each for each in SETTINGS}
    settings = [by_reach[view.accessible] for view in envs.views()]
    assert all(each in settings for each in SETTINGS)
    plain = {row: gym.make("Conveyor-v0", **each, **options) for row, each in enumerate(settings)}
    expected = {row: env.reset(seed=row) for row, env in plain.items()}
    while plain:
        for row, env in plain.items():
            (own, info), view = expected[row], envs.views()[row]
            assert (view, view.visible) == (env.view(), env.view().visible)
            if observation == "dict":
                assert shown["sizes"][row].tolist() == [view.accessible, view.visible, view.fork]
            for key, part in own.items() if observation == "dict" else [(..., own)]:
                assert (shown[key][row] == padded(part, shown[key][row])).all()
            for key in "action_mask", "optimal_actions":
                assert (infos[key][row] == padded(info[key], infos[key][row])).all()
            assert infos["optimum"][row] == info["optimum"]
        actions = (infos["action_mask"] * random.random((12, 9))).argmax(1)
        shown, rewards, ended, _, infos = envs.step(actions)
        for row, env in list(plain.items()):
            own, reward, end, _, info = env.step(actions[row])
            assert (rewards[row], ended[row]) == (reward, end)
            expected[row] = own, info
            if end:
                del plain[row]


def test_a_row_keeps_nothing_of_its_last_episodes_setting():
    envs, random = gym.make_vec(MIX, 4, settings=SETTINGS, oracle=True), np.random.default_rng(0)
    infos, reaches = envs.reset(seed=0)[1], set()
    for _ in range(300):
        shown, _, _, _, infos = envs.step((infos["action_mask"] * random.random((4, 9))).argmax(1))
        assert (infos["optimal_actions"] <= infos["action_mask"]).all()
        for row, view in enumerate(envs.views()):
            assert shown["hidden"][row].sum() == sum(view.hidden)
            if view.exact:
                assert len(view.window) + sum(view.hidden) == len(envs._simulation.boxes(row))
        reaches.add(envs.views()[0].accessible)
    assert reaches == {6, 3, 9, 1}


def test_the_spaces_fit_the_largest_setting():
    env = gym.make(MIX, settings=SETTINGS)
    shapes = {key: space.shape for key, space in env.observation_space.items()}
    assert (shapes, env.action_space.n) == ({"window": (73,), "hidden": (5,), "sizes": (3,)}, 9)


def test_what_a_setting_leaves_out_has_its_usual_default():
    usual = {"accessible": 10, "visible": 20, "fork": 3, "counts": [80] * 5}
    assert gym.make(MIX, settings=[{}, {"fork": 2}]).settings == [usual, usual | {"fork": 2}]


def test_the_default_mix_is_frozen_and_broad():
    settings = gym.make(MIX).settings
    assert hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16] == "ee5cefe9490bd0e0"
    assert sum("run_length" in each for each in settings) > 20
    assert sum(len(set(each["counts"])) > 1 for each in settings) > 20
    assert min(min(each["counts"]) for each in settings) > 0


def test_a_line_with_more_colors_than_its_episodes_setting_is_shown_whole():
    env = gym.make(MIX, settings=[{"counts": [9]}, {"counts": [3, 3, 3]}], accessible=1, visible=0)
    for seed in range(6):
        env.reset(seed=seed, options={"line": [1, 3]})
        assert env.view() == View([1], [0, 0, 1], 1, 3)


def test_all_frames_of_a_mix_have_one_size():
    pytest.importorskip("pygame")
    envs = gym.make_vec(
        MIX, 12, settings=[*SETTINGS, {"counts": [1] * 30}], render_mode="rgb_array"
    )
    envs.reset(seed=0)
    assert len({frame.shape for frame in envs.render()}) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ([], "number of settings"),
        ({"fork": 2}, "settings must be a sequence"),
        ([{}, 3], r"settings\[1\] must be a dictionary"),
        ([{"forks": 2}], "'forks', and its options are"),
        ([{"spurs": 2}], "'spurs'"),
        ([{}, {"fork": 0}], r"settings\[1\]: fork must be"),
    ],
)
def test_a_bad_mix_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(MIX, settings=settings)


def test_each_setting_of_a_mix_can_be_evaluated_alone():
    env = gym.make(MIX, settings=SETTINGS)
    boxes = [evaluate({"near": Near()}, 1, **each).boxes[0] for each in env.settings]
    assert boxes == [21, 90, 23, 4]


@pytest.mark.parametrize("given", ["a shared pool", "a pool in each setting", "a shared line"])
def test_settings_with_the_same_lines_cost_the_memory_of_one(given):
    pool = [[1, 2, 3, 2] * 50] * 50

    def peak_bytes(count):
        settings = [{"fork": 1 + number % 4} for number in range(count)]
        options = {
            "a shared pool": {"settings": settings, "lines": pool},
            "a pool in each setting": {"settings": [each | {"lines": pool} for each in settings]},
            "a shared line": {"settings": settings, "line": pool[0] * 50},
        }
        tracemalloc.start()
        try:
            env = gym.make(MIX, **options[given])
            env.reset(seed=0)
            env.set_state(env.get_state())
            assert len(env.settings) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    warm = gym.make(MIX, settings=[{}])  # Loading the kernels takes memory too.
    warm.reset()
    warm.set_state(warm.get_state())
    assert peak_bytes(40) < 2 * peak_bytes(1)


def test_a_copy_of_a_mix_shares_its_settings():
    env = gym.make(MIX, lines=[[1, 2], [2]])
    assert copy.deepcopy(env).setting is env.setting


def test_a_state_suits_a_mix_with_equal_pools_however_they_were_given():
    pool, forks = [[1, 2, 1] * 20, [2, 1]], [{"fork": 2}, {"fork": 3}]
    shared = gym.make(MIX, settings=forks, lines=pool)
    apart = gym.make(MIX, settings=[each | {"lines": copy.deepcopy(pool)} for each in forks])
    shared.reset(seed=0)
    apart.set_state(shared.get_state())
    assert apart.view() == shared.view()
    other = gym.make(MIX, settings=forks, lines=[pool[0], [2, 2]])
    with pytest.raises(InputError, match="another setting"):
        other.set_state(shared.get_state())
