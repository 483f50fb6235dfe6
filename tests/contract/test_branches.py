"""What every environment promises to a search: states, and branches from a view."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from conveyor_gym import DockView, InputError, TooLargeError, View, optimum
from tests.contract.forms import (
    COUNTS,
    POOL,
    ROWS,
    Native,
    Singles,
    assert_same,
    each_batch,
    each_id,
    legal,
    play,
    problem_of,
)
from tests.helpers import effort

SOURCES = st.sampled_from(
    [
        {"counts": COUNTS, "run_length": 1},
        {"counts": COUNTS, "visible": 0, "run_length": 3},
        {"counts": COUNTS, "visible": 0, "count_error": 0.1, "run_length": 1},
        {"counts": COUNTS, "visible": 2, "count_error": 0.1, "run_length": 2},
        {"lines": POOL, "visible": 1},
    ]
)
SEEDS = st.integers(0, 2**32)
quick = settings(max_examples=effort(4, 20))


def walk(env, steps, seed=0):
    """All that a single environment shows in so many steps, some masked, over several episodes."""
    random, history = np.random.default_rng(seed), []
    for _ in range(steps):
        mask = env.action_masks()
        history.append(env.step(legal(random, [mask | (random.random(len(mask)) < 0.05)])[0]))
        history += [env.render(), env.reset() if any(history[-1][2:4]) else env.view()]
    return history


def walk_batch(envs, steps, seed=0):
    random = np.random.default_rng(seed)
    return tuple(envs.step(legal(random, envs.action_masks())) for _ in range(steps))


@each_id
@quick
@given(source=SOURCES, seed=SEEDS, steps=st.integers(0, 80), oracle=st.booleans())
def test_saving_and_restoring_changes_nothing_that_follows(env_id, source, seed, steps, oracle):
    options = {**source, "render_mode": "ansi"}
    if oracle and problem_of(env_id).is_the_papers:
        options |= {"oracle": True, "reward": "regret"}
    env, untouched, new = (gym.make(env_id, **options) for _ in range(3))
    for each in env, untouched:
        each.reset(seed=seed)
        walk(each, steps)
    state, expected = env.get_state(), walk(untouched, 70)
    env.reset(seed=seed + 1)
    walk(env, 9)
    for each, saved in (env, state), (new, pickle.loads(pickle.dumps(state))), (new, state):
        each.set_state(saved)
        assert_same(walk(each, 70), expected)


@each_id
@quick
@given(
    source=SOURCES,
    seed=SEEDS,
    steps=st.integers(0, 80),
    mode=st.sampled_from(["NextStep", "SameStep"]),
    limit=st.sampled_from([None, 4]),
)
def test_a_batch_is_restored_at_any_step(env_id, source, seed, steps, mode, limit):
    options = {**source, "autoreset_mode": mode, "max_episode_steps": limit}
    envs, new = (gym.make_vec(env_id, ROWS, **options) for _ in range(2))
    envs.reset(seed=seed)
    walk_batch(envs, steps)
    new.set_state(pickle.loads(pickle.dumps(envs.get_state())))
    assert data_equivalence(walk_batch(new, 60), walk_batch(envs, 60), exact=True)
    np.testing.assert_equal(new.reset(), envs.reset())


@each_batch
@each_id
def test_each_row_goes_on_as_the_row_that_it_was_branched_from(form, env_id):
    origin, branches, singles = Native(env_id), form(env_id), Singles(env_id)
    origin.reset(seed=0)
    play(origin, 7)
    state, rows = origin.env.get_state(), [2, 2, 0]
    branches.env.set_state(state[rows])
    singles.reset(seed=9)
    for env, row in zip(singles.env.envs, rows, strict=True):
        env.set_state(state[row])
    assert branches.call("view") == [origin.call("view")[row] for row in rows]
    assert_same(play(branches, 80), play(singles, 80))


def test_sb3s_batch_restores_the_returns_that_it_reports():
    pytest.importorskip("stable_baselines3")
    from conveyor_gym.sb3 import ConveyorVecEnv

    envs, other = (ConveyorVecEnv("Conveyor-v0", count, line=[1, 2, 3]) for count in (2, 1))
    envs.reset()
    envs.step(np.array([0, 0]))
    other.set_state(envs.get_state()[1])
    other.step(np.array([0]))
    assert other.step(np.array([0]))[3][0]["episode"].items() >= {("r", -3), ("l", 3)}


@each_batch
@each_id
def test_a_batch_takes_back_the_states_of_its_rows_in_any_order(form, env_id):
    batch, singles = form(env_id), Singles(env_id)
    for each in batch, singles:
        each.reset(seed=0)
        play(each, 5)
    views, states = batch.call("view"), batch.call("get_state")
    play(batch, 2)
    batch.env.set_state(states[::-1])
    assert batch.call("view") == views[::-1]
    batch.call("set_state", singles.call("get_state"))
    assert_same(play(batch, 30), play(singles, 30))


def test_a_list_of_states_that_does_not_fit_is_refused_and_nothing_is_lost():
    envs, other = gym.make_vec("Conveyor-v0", 2), gym.make("Conveyor-v0", fork=2)
    envs.reset(seed=0)
    other.reset(seed=0)
    views, state = envs.views(), envs.get_state()
    for states, cause in [
        ([state[1], other.get_state()], "it has fork=2, and the first state has fork=3"),
        ([state[1], state], "has 3 rows, and this environment has 2"),
        ([state[1], None], "comes from get_state"),
        ([], "comes from get_state"),
    ]:
        with pytest.raises(InputError, match=cause):
            envs.set_state(states)
    assert envs.views() == views


def test_a_state_is_indexed_like_an_array():
    envs = gym.make_vec("Conveyor-v0", 4)
    envs.reset(seed=0)
    state, views, pair = envs.get_state(), envs.views(), gym.make_vec("Conveyor-v0", 2)
    for index in slice(1, None, 2), [1, -1], np.array([False, True, False, True]):
        pair.set_state(state[index])
        assert pair.views() == [views[1], views[3]]
    assert [len(row) for row in state] == [1] * 4
    with pytest.raises(IndexError):
        state[4]


@each_id
def test_a_state_that_does_not_fit_is_refused_and_nothing_is_lost(env_id):
    env = gym.make(env_id, counts=COUNTS, fork=2)
    with pytest.raises(ResetNeeded):
        env.get_state()
    env.reset(seed=0)
    before = env.view()
    other_problem = "Conveyor-v0" if "Dock" in env_id else "ConveyorDock-v0"
    for other, cause in [
        (gym.make(env_id, counts=COUNTS, fork=4), "another setting: it has (fork=4|settings)"),
        (gym.make(env_id, counts=[9, 12, 15], fork=2), "another setting: it has (counts|settings)"),
        (gym.make(other_problem, counts=COUNTS, fork=2), "another setting"),
        (gym.make_vec(env_id, 2, counts=COUNTS, fork=2), "has 2 rows, and this environment has 1"),
    ]:
        other.reset()
        with pytest.raises(InputError, match=cause):
            env.set_state(other.get_state())
    with pytest.raises(InputError, match="comes from get_state"):
        env.set_state(before)
    assert env.view() == before


@pytest.mark.kernels
@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorMix-v0", "ConveyorDock-v0"])
def test_a_damaged_state_is_refused_or_can_be_played(env_id):
    envs, random, refused = gym.make_vec(env_id, 2, counts=COUNTS), np.random.default_rng(0), 0
    envs.reset(seed=0)
    for _ in range(600):
        walk_batch(envs, 2)
        good, state, before = envs.get_state(), envs.get_state(), envs.views()
        array = list(state._arrays.values())[random.integers(len(state._arrays))]
        row = array[random.integers(2)].view(np.uint8)[:120]
        row[random.integers(len(row))] = random.choice([0, 1, 2, 4, 128, 255])
        try:
            envs.set_state(state)
        except InputError:
            refused += 1
            assert envs.views() == before
            continue
        assert all(step[0] in envs.observation_space for step in walk_batch(envs, 5))
        envs.set_state(good)
    assert 100 < refused < 500


def hidden_lines(envs):
    return [envs._simulation.boxes(row).tolist() for row in range(envs.num_envs)]


@each_id
@quick
@given(source=SOURCES, seeds=st.tuples(SEEDS, SEEDS), steps=st.integers(0, 80))
def test_a_branch_depends_on_nothing_but_the_view_and_its_seed(env_id, source, seeds, steps):
    """One batch has the true line and its past, and the other gets only the view."""
    env, (episode, seed) = gym.make(env_id, **source), seeds
    env.reset(seed=episode)
    walk(env, steps)
    view = env.view()
    resampled, from_view = (gym.make_vec(env_id, ROWS, **source) for _ in range(2))
    resampled.set_state(env.get_state()[[0] * ROWS])
    resampled.resample_hidden(seed)
    from_view.reset(seed=seed, options={"views": [view] * ROWS})
    assert resampled.views() == from_view.views() == [view] * ROWS
    assert hidden_lines(resampled) == hidden_lines(from_view)
    env.reset(seed=seed + 1, options={"view": view})
    assert env._line() == hidden_lines(from_view)[1]


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorMix-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize("count_error", [0.3, 1])
def test_neither_the_oracle_nor_the_boxes_gone_change_the_boxes_drawn(env_id, count_error):
    options = {"counts": [10] * 3, "accessible": 3, "visible": 1, "count_error": count_error}
    options["run_length"] = 1  # A view cannot tell the settings of a mix apart by their runs.
    oracle = {"oracle": True} if problem_of(env_id).is_the_papers else {}
    env = gym.make(env_id, **options, **oracle)
    plain = gym.make(env_id, **options)
    lengths = []
    for seed in range(40):
        env.reset(seed=seed)
        for _ in range(14):
            env.step(env.action_masks().argmax())
        plain.reset(seed=seed, options={"view": env.view()})
        env.resample_hidden(seed)
        assert env._line() == plain._line()
        lengths.append(len(env._line()))
    assert len(set(lengths)) > 5


@pytest.mark.kernels
def test_the_oracle_of_a_batch_takes_lines_that_resampling_made_longer():
    options = {"counts": [20] * 3, "accessible": 4, "visible": 1, "count_error": 1}
    plain = gym.make_vec("Conveyor-v0", 8, **options)
    envs = gym.make_vec("Conveyor-v0", 8, oracle=True, **options)
    plain.reset(seed=0)
    plain.resample_hidden(0)
    assert max(map(len, hidden_lines(plain))) > 64

    # One row outgrows the tables, and the others are in the middle of their lines.
    envs.reset(seed=0)
    walk_batch(envs, 3)
    first = np.arange(8) == 0
    envs.reset(seed=0, options={"view": View([1] * 5, [40] * 3, 4, 3, False), "reset_mask": first})
    assert len(hidden_lines(envs)[0]) > 64
    for state in envs.get_state(), plain.get_state():
        for _ in range(2):
            infos = walk_batch(envs, 1)[0][-1]
            assert infos["optimum"].tolist() == [optimum(line, 4, 3) for line in hidden_lines(envs)]
            envs.set_state(state)


def test_a_state_too_long_for_the_oracles_memory_is_refused_and_nothing_is_lost():
    options = {"counts": [20] * 3, "accessible": 4, "visible": 1, "count_error": 0.1}
    plain = gym.make("Conveyor-v0", **options)
    plain.reset(seed=0, options={"view": View([1] * 5, [40] * 3, 4, 3, exact=False)})
    env = gym.make("Conveyor-v0", oracle=True, memory_limit=40_000, **options)
    env.reset(seed=0)
    before = env.view()
    with pytest.raises(TooLargeError, match="memory limit"):
        env.set_state(plain.get_state())
    assert env.view() == before
    assert env.step(0)[-1]["optimum"] == optimum(env._line(), 4, 3)


@each_id
def test_a_view_is_played_to_its_end_with_its_own_boxes(env_id):
    env, twin = (gym.make(env_id, counts=[30] * 3) for _ in range(2))
    env.reset(seed=0)
    for _ in range(400):
        view, truncated, ended = env.view(), False, False
        twin.reset(options={"view": view})
        assert sorted(twin._line()) == sorted(env._line())
        while not (ended or truncated):
            *_, ended, truncated, _ = twin.step(twin.action_masks().argmax())
        assert ended
        if env.step(env.action_masks().argmax())[2]:
            return
    pytest.fail("It never ended.")


@each_batch
def test_views_go_to_their_own_rows_and_the_other_rows_are_dealt(form):
    batch, plain = (form("Conveyor-v0", visible=0, accessible=2) for _ in range(2))
    views = [View([1, 2], [3, 0, 1], 2, 3), None, View([2], [0, 0, 0], 2, 3)]
    if form is Native:
        batch.reset(seed=0, views=views)
    else:
        batch.env.seed(0)
        batch.env.set_options([{"view": view} for view in views])
        batch.env.reset()
    plain.reset(seed=0)
    assert batch.call("view") == [views[0], plain.call("view")[1], views[2]]


def test_the_seed_of_the_true_line_tells_a_branch_nothing():
    env, agreeing = gym.make("Conveyor-v0"), []
    for seed in range(30):
        env.reset(seed=seed)
        true = env._line()
        env.reset(seed=seed, options={"view": env.view()})
        agreeing.append(np.equal(true, env._line())[30:].mean())
    assert np.mean(agreeing) == pytest.approx(1 / 5, abs=0.015)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"view": View([1, 2], [1, 1], 3, 3)},
            "accessible=3, and this environment has accessible=2",
        ),
        ({"view": View([1, 2], [1, 1], 2, 2)}, "fork=2"),
        ({"view": View([1, 2, 1], [1, 1], 2, 3)}, "shows 3 of the line's boxes"),
        ({"view": View([1], [1, 1], 2, 3)}, "shows 1 of the line's boxes"),
        ({"view": View([1, 2], [1, 1, 1], 2, 3)}, "3 colors"),
        ({"view": View([1, 2], [5, 4], 2, 3)}, "11 boxes"),
        ({"view": View([1, 2], None, 2, 3)}, "no hidden counts"),
        ({"view": DockView([[1]], [1], [1])}, "is of a dock"),
        ({"view": {"window": [1, 2]}}, "must be a view"),
        ({"views": []}, 'or 1 "views"'),
        ({"view": View([1], [0], 2, 3), "line": [1]}, 'either "line" or "view"'),
    ],
)
def test_a_view_that_does_not_fit_is_refused_with_its_cause(options, cause):
    env = gym.make("Conveyor-v0", accessible=2, visible=0, counts=[5, 5])
    with pytest.raises(InputError, match=cause):
        env.reset(options=options)
