"""The info tells which setting of a mix, and which line of a pool, an episode has."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tests.contract.forms import each_id, needs_sb3

MIX = "ConveyorMix-v0"
#: Each line has a color of its own, which is its index plus 1, so any box of it tells the line.
POOL = [[1] * 4, [2] * 7, [3], [4] * 5]
#: Each fork is the setting's index plus 1.
FORKS = [{"fork": 1}, {"fork": 2}, {"fork": 3}]
PLANTS = {
    "conveyor": ("Conveyor-v0", {"lines": POOL}),
    "conveyor-oracle": ("Conveyor-v0", {"lines": POOL, "oracle": True}),
    "dock": ("ConveyorDock-v0", {"lines": POOL}),
    "mix": (MIX, {"settings": FORKS, "lines": POOL}),
}
ROWS = 5
each_plant = pytest.mark.parametrize(("env_id", "options"), PLANTS.values(), ids=PLANTS)


def told_by_view(env_id, view):
    """Works out the infos of an episode from its first view."""
    told = {"line_index": view.window_boxes()[0] - 1}
    if env_id == MIX:
        told["setting"] = view.fork - 1
    return told


def drawn(info):
    return {key: info[key] for key in ("setting", "line_index") if key in info}


def first_legal(env):
    return env.unwrapped.action_masks().argmax(axis=-1)


@pytest.mark.kernels
@each_plant
def test_the_reset_and_every_step_tell_the_episode(env_id, options):
    env = gym.make(env_id, **options)
    seen = set()
    for seed in range(20):
        info = env.reset(seed=seed)[1]
        expected = told_by_view(env_id, env.view())
        assert drawn(info) == expected
        ended = False
        while not ended:
            _, _, ended, _, info = env.step(first_legal(env))
            assert drawn(info) == expected
        assert {type(value) for value in drawn(info).values()} == {int}
        seen.add(info["line_index"])
    assert seen == {0, 1, 2, 3}


@pytest.mark.kernels
@each_plant
@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_a_native_batch_has_the_infos_of_single_environments(env_id, options, mode):
    ours = gym.make_vec(env_id, ROWS, autoreset_mode=mode, **options)
    theirs = gym.make_vec(env_id, ROWS, "sync", vector_kwargs={"autoreset_mode": mode}, **options)

    def check(infos, expected):
        keys = {"setting", "_setting", "line_index", "_line_index"}
        assert keys & infos.keys() == keys & expected.keys() >= {"line_index", "_line_index"}
        for key in keys & infos.keys():
            assert data_equivalence(infos[key], expected[key], exact=True)
        if "final_info" in expected:
            check(infos["final_info"], expected["final_info"])

    check(ours.reset(seed=0)[1], theirs.reset(seed=0)[1])
    endings = 0
    for _ in range(30):
        actions = first_legal(ours)
        _, _, ended, _, infos = ours.step(actions)
        check(infos, theirs.step(actions)[-1])
        endings += ended.sum()
        if mode is gym.vector.AutoresetMode.DISABLED and ended.any():
            infos = ours.reset(options={"reset_mask": ended})[1]
            check(infos, theirs.reset(options={"reset_mask": ended})[1])
    assert endings > ROWS


@needs_sb3
@each_plant
def test_sb3s_last_info_tells_the_episode_that_ended(env_id, options):
    from conveyor_gym.sb3 import ConveyorVecEnv

    envs = ConveyorVecEnv(env_id, ROWS, seed=0, **options)
    envs.reset()
    expected = [told_by_view(env_id, view) for view in envs.env_method("view")]
    first = list(expected)
    for _ in range(30):
        assert list(map(drawn, envs.reset_infos)) == expected
        _, _, ended, infos = envs.step(envs.action_masks().argmax(axis=1))
        assert list(map(drawn, infos)) == expected
        for row in np.flatnonzero(ended):
            expected[row] = told_by_view(env_id, envs.env_method("view")[row])
    assert expected != first


@each_plant
def test_a_line_or_a_view_that_reset_is_given_has_no_index(env_id, options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    for given in {"view": env.view()}, {"line": POOL[1]}:
        assert env.reset(options=given)[1]["line_index"] == -1
        assert env.step(0)[-1]["line_index"] == -1
        assert env.reset()[1]["line_index"] == env.view().window_boxes()[0] - 1


@pytest.mark.kernels
def test_an_index_counts_within_the_pool_of_the_episodes_own_setting():
    sources = [{"counts": [3, 3]}, {"lines": POOL[2:]}, {"line": [1]}, {"lines": POOL[:2]}]
    settings = [source | {"fork": number + 1} for number, source in enumerate(sources)]
    envs = gym.make_vec(MIX, 60, settings=settings)
    infos = envs.reset(seed=0)[1]
    for row, view in enumerate(envs.views()):
        pool = sources[view.fork - 1].get("lines")
        assert infos["setting"][row] == view.fork - 1
        assert infos["line_index"][row] == (pool.index(list(view.window)) if pool else -1)
    assert set(infos["setting"]) == {0, 1, 2, 3}


@pytest.mark.kernels
@each_plant
def test_states_copies_and_pickles_keep_the_episodes_indices(env_id, options):
    envs = gym.make_vec(env_id, ROWS, **options)
    envs.reset(seed=0)
    expected = [told_by_view(env_id, view) for view in envs.views()]
    restored = gym.make_vec(env_id, ROWS, **options)
    restored.reset(seed=100)
    assert [told_by_view(env_id, view) for view in restored.views()] != expected
    restored.set_state(pickle.loads(pickle.dumps(envs.get_state())))
    resampled = copy.deepcopy(envs)
    resampled.resample_hidden(0)
    for twin in restored, resampled, pickle.loads(pickle.dumps(envs)):
        infos = drawn(twin.step(first_legal(twin))[-1])
        assert [{key: infos[key][row] for key in infos} for row in range(ROWS)] == expected


@each_id
@pytest.mark.parametrize("source", [{"counts": [3, 3]}, {"line": [1, 2]}])
def test_an_environment_without_a_pool_has_no_line_index(env_id, source):
    expected = {"setting"} if env_id == MIX else set()
    env = gym.make(env_id, **source)
    assert drawn(env.reset(seed=0)[1]).keys() == expected
    assert drawn(env.step(0)[-1]).keys() == expected
