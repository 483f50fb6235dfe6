import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from conveyor_gym import ConveyorVectorEnv
from tests.helpers import effort

SMALL = "ConveyorSmall-v0"


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        assert_same(tuple(ours.values()), tuple(theirs[key] for key in ours))
    elif isinstance(ours, tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def both(mode=AutoresetMode.NEXT_STEP, **kwargs):
    sync = gym.make_vec(SMALL, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **kwargs)
    return gym.make_vec(SMALL, 5, autoreset_mode=mode, **kwargs), sync


def test_it_is_the_default_of_make_vec():
    envs = gym.make_vec("Conveyor-v0", num_envs=3)
    assert type(envs) is ConveyorVectorEnv
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert envs.reset(seed=0)[0] in envs.observation_space


@pytest.mark.kernels
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "kwargs",
    [
        {},
        {"observation": "features", "max_episode_steps": 17},
        {"observation": "solver-features", "oracle": True, "reward": "regret"},
        {"accessible": 70, "visible": 5, "counts": [30] * 4},
        {"line": [1, 2, 2, 1, 1], "count_error": 0.5},
        {"run_length": 3, "count_error": 0.2},
    ],
)
def test_it_gives_the_episodes_of_sync_vector_env(mode, kwargs):
    (ours, theirs), random, ends = both(mode, **kwargs), np.random.default_rng(0), 0
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    history = [(ours.reset(seed=7), theirs.reset(seed=7))]
    for _ in range(effort(130, 300)):
        actions = random.integers([1, 2, 5, 9, 9])
        history.append((ours.step(actions), theirs.step(actions)))
        finished = history[-1][1][2] | history[-1][1][3]
        ends += finished.sum()
        if mode is AutoresetMode.DISABLED and finished.any():
            history.append(
                [envs.reset(options={"reset_mask": finished}) for envs in (ours, theirs)]
            )
    assert ends >= 5
    for pair in history:  # Compared only now, so that a reused buffer would show.
        assert_same(*pair)


def test_resets_take_seed_lists_masks_and_lines():
    ours, theirs = both()
    mask = np.array([True, False, True, False, False])
    for seed, options in [
        ([5, 0, 2**64 - 1, 5, 1], {}),
        ([None, 3, None, None, 4], {}),
        (11, {"reset_mask": mask}),
        (None, {"reset_mask": ~mask, "line": [1, 2]}),
    ]:
        assert_same(*(envs.reset(seed=seed, options=dict(options)) for envs in (ours, theirs)))
        assert_same(*(envs.step(np.zeros(5, int)) for envs in (ours, theirs)))
    assert ours.views() == list(theirs.call("view"))
    np.testing.assert_array_equal(ours.action_masks(), theirs.call("action_masks"))


def test_masked_actions_end_in_truncation():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(SMALL, 2, line=[1, 1]))
    envs.reset()
    *_, truncated, info = [envs.step([8, 8]) for _ in range(4)][-1]
    assert (truncated.tolist(), info["episode"]["r"].tolist()) == ([True, True], [-4, -4])


def test_unseeded_conveyors_differ_and_a_copy_keeps_its_state():
    envs = gym.make_vec("Conveyor-v0", 8, render_mode="ansi")
    envs.reset()
    assert len(set(envs.render())) == 8
    assert_same(copy.deepcopy(envs).reset(), envs.reset())


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 9], r"actions\[1\] must be a whole number from 0 to 8, not 9"),
        ([-1, 0], "not -1"),
        ([0.0, 1.0], "2 whole numbers"),
        ([0], r"shape \(1,\)"),
    ],
)
def test_bad_actions_move_no_conveyor(actions, message):
    envs = gym.make_vec(SMALL, 2)
    envs.reset(seed=0)
    before = envs.views()
    with pytest.raises(ValueError, match=message):
        envs.step(actions)
    assert envs.views() == before


def test_with_autoreset_disabled_no_step_is_taken_until_every_finished_conveyor_is_reset():
    envs = gym.make_vec(SMALL, 3, autoreset_mode="Disabled")
    envs.reset(options={"lines": [[1], [2], [1, 2, 3]]})
    assert envs.step([0, 0, 0])[2].tolist() == [True, True, False]
    for finished in 0, 1:
        with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
            envs.step([0, 0, 0])
        envs.reset(options={"reset_mask": np.arange(3) == finished})
    assert envs.step([0, 0, 0])[0]["window"][2, :2].tolist() == [3, 0]


def test_the_first_reset_cannot_leave_a_conveyor_out():
    with pytest.raises(gym.error.ResetNeeded, match="every conveyor"):
        gym.make_vec(SMALL, 2).reset(options={"reset_mask": np.array([True, False])})
