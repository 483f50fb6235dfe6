import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym import View, make_line
from tests.helpers import python, random_action, small_lines
from tests.reference import block_moves, without

IDS = ["Conveyor-v0", "ConveyorBlind-v0", "ConveyorSmall-v0"]
KINDS = ["dict", "features", "solver-features", "soft-features"]


@pytest.mark.parametrize(
    ("env_id", "accessible", "window", "counts"),
    [(IDS[0], 10, 30, [80] * 5), (IDS[1], 10, 10, [80] * 5), (IDS[2], 9, 12, [11, 10, 9])],
)
def test_each_id_has_its_sizes(env_id, accessible, window, counts):
    env = gym.make(env_id)
    assert env.action_space == gym.spaces.Discrete(accessible)
    assert env.observation_space == gym.spaces.Dict(
        window=gym.spaces.MultiDiscrete([len(counts) + 1] * window),
        hidden=gym.spaces.Box(0, sum(counts), (len(counts),), np.int32),
    )
    observation, _ = env.reset(seed=0)
    assert (np.bincount(observation["window"])[1:] + observation["hidden"]).tolist() == counts
    assert (
        gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).setting == env.setting
    )


@pytest.mark.kernels
@given(small_lines(most=30, least=1), st.integers(0, 5), st.randoms())
def test_steps_follow_the_rules_on_a_plain_list(case, visible, random):
    line, accessible, fork = case
    env = gym.make("Conveyor-v0", line=line, accessible=accessible, visible=visible, fork=fork)
    (observation, info), known, steps = env.reset(), accessible + visible, 0
    while True:
        moves = block_moves(line, accessible, fork)
        mask = [action < max(len(moves), 1) for action in range(accessible)]
        assert observation["window"].tolist() == [*line, *[0] * known][:known]
        hidden = [line[known:].count(color + 1) for color in range(max(case.line))]
        assert observation["hidden"].tolist() == hidden
        assert info["action_mask"].tolist() == env.action_masks().tolist() == mask
        if not line:
            break
        action, steps = random.randrange(accessible), steps + 1
        observation, reward, terminated, truncated, info = env.step(action)
        line = without(line, *moves[action]) if mask[action] else line
        assert (reward, terminated, info["invalid_action"]) == (-1, not line, not mask[action])
        assert truncated == (bool(line) and steps >= 2 * len(case.line))
        if truncated:
            break


@pytest.mark.kernels
def test_the_widest_accessible_area_follows_the_rules():
    line, random = tuple(make_line([3] * 255, 0).tolist()), np.random.default_rng(0)
    env = gym.make("Conveyor-v0", line=line, accessible=128, visible=70, fork=32)
    _, info = env.reset()
    while line:
        action = random_action(random, info)
        line = without(line, *block_moves(line, 128, 32)[action])
        info = env.step(action)[-1]
        assert env.view().window == line[:198]


def test_values_have_the_types_that_libraries_expect():
    env = gym.make("Conveyor-v0")
    _, first = env.reset(seed=2**64 - 1)
    observation, reward, terminated, truncated, info = env.step(np.array(0))
    assert [type(value) for value in (reward, terminated, truncated)] == [float, bool, bool]
    assert {key: value.dtype for key, value in observation.items()} == {
        "window": "i8",
        "hidden": "i4",
    }
    assert list(first) == list(info) == ["action_mask", "invalid_action"]
    assert (info["action_mask"].dtype, env.action_masks().dtype) == (np.int8, np.bool_)
    assert type(first["invalid_action"]) is type(info["invalid_action"]) is bool
    assert not hasattr(env, "compute_reward")


@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.RecordEpisodeStatistics])
def test_masked_actions_end_in_truncation(wrap):
    env = wrap(gym.make("Conveyor-v0"))
    env.reset(options={"line": [1, 1, 2], "another_librarys_key": 1})
    assert [env.step(9)[3] for _ in range(6)] == [False] * 5 + [True]


def test_a_given_line_lasts_one_episode(paper):
    env = gym.make("ConveyorSmall-v0")
    assert env.reset(options={"line": [3, 1]})[0]["window"].tolist() == [3, 1] + [0] * 10
    assert env.reset()[0]["hidden"].sum() == 18
    fixed = gym.make("ConveyorSmall-v0", line=paper["line"])
    assert [fixed.reset(seed=s)[0]["window"].tolist() for s in (0, 1)] == [paper["line"][:12]] * 2


def test_an_empty_line_ends_at_the_first_step():
    env = gym.make("Conveyor-v0")
    assert env.reset(options={"line": []})[1]["action_mask"].tolist() == [1] + [0] * 9
    _, _, terminated, truncated, info = env.step(0)
    assert (terminated, truncated, info["invalid_action"]) == (True, False, False)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("oracle", [False, True])
def test_a_copy_goes_on_as_the_original_does(clone, oracle):
    env = gym.make("ConveyorSmall-v0", oracle=oracle)
    env.reset(seed=0)
    env.step(1)
    plays = [[*(each.step(0) for _ in range(20)), each.reset()] for each in (clone(env), env)]
    assert data_equivalence(*map(tuple, plays), exact=True)


@pytest.mark.kernels
@pytest.mark.parametrize("kind", KINDS)
def test_a_view_and_an_observation_convert(kind):
    env, random = gym.make("ConveyorSmall-v0", observation=kind), np.random.default_rng(0)
    (observation, info), terminated = env.reset(seed=0), False
    while not terminated:
        observation, _, terminated, _, info = env.step(random_action(random, info))
        assert observation in env.observation_space
        assert data_equivalence(env.view().observation(kind), observation, exact=True)
        view = View.from_observation(env.view().observation(), accessible=9, fork=3)
        assert (view, view.visible) == (env.view(), 3)


def test_text_shows_the_areas_and_the_moves(paper):
    env = gym.make("ConveyorSmall-v0", line=paper["line"], render_mode="ansi")
    env.reset()
    env.step(3)
    assert env.render() == (
        "[3] [2 2] [3 3 3] [2] [1] [2] | 1 2 1 | hidden 1:6 2:5 3:5\n"
        "moves: 1   last: 2 boxes of color 1 at position 6\n"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"accessible": 0}, "accessible must be a whole number from 1 to 128, not 0"),
        ({"visible": -1}, "visible .* not -1"),
        ({"fork": 2.5}, "fork .* not 2.5"),
        ({"counts": []}, "1 to 255 colors, not 0"),
        ({"counts": [0, 0]}, "at least 1 box"),
        ({"counts": [10**6, 1]}, "limit is 1,000,000"),
        ({"counts": [1], "line": [1]}, "not both"),
        ({"line": [1, 256]}, r"line\[1\] .* from 1 to 255, not 256"),
        (
            {"observation": "pixels"},
            "one of 'dict', 'features', 'solver-features', 'soft-features', not 'pixels'",
        ),
        ({"reward": "dense"}, "one of 'moves', 'regret'"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_bad_arguments_are_refused(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make("Conveyor-v0", **arguments)


def test_bad_calls_are_refused_and_change_nothing():
    env = gym.make("ConveyorSmall-v0")
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    before = env.view()
    for action in -1, 9, 0.0, None, "0", [0], 2**70:
        with pytest.raises(ValueError, match="from 0 to 8"):
            env.step(action)
    for line, message in ([4], "from 1 to 3, not 4"), ([1] * 31, "at most 30"):
        with pytest.raises(ValueError, match=message):
            env.reset(seed=1, options={"line": line})
    with pytest.raises(ValueError, match="seed"):
        env.reset(seed=-1)
    assert env.view() == before


def test_the_prefixed_id_needs_no_import_and_loads_nothing_heavy():
    code = """
import sys, gymnasium as gym
env = gym.make("conveyor_gym:Conveyor-v0")
env.reset(seed=0)
env.step(0)
print(sorted({"torch", "matplotlib", "pygame", "PIL", "conveyor_gym.agents"} & sys.modules.keys()))
"""
    assert python(code).strip() == "[]"
