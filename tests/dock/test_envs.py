import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym import DockView, InputError, MaskedObservation, Observation, make_line
from conveyor_gym.dock.view import opens_round
from tests.dock_reference import Dock, random_sizes
from tests.helpers import effort, random_line

ID = "ConveyorDock-v0"


def sample(random, info):
    return random.choice(np.flatnonzero(info["action_mask"]))


@pytest.mark.kernels
def test_every_step_is_that_of_the_plain_dock():
    random = np.random.default_rng(0)
    for trial in range(effort(35, 150)):
        sizes = random_sizes(random, *((8, 70) if trial % 5 == 0 else (3, 7)))
        line, visible = random_line(random, random.integers(1, 90), 4).tolist(), trial % 7
        env = gym.make(ID, line=line, visible=visible, **sizes)
        dock, (seen, info), rounds, moves = Dock.start(line, **sizes), env.reset(), 0, 0
        while steps := dock.steps():
            assert seen in env.observation_space
            assert np.flatnonzero(info["action_mask"]).tolist() == sorted(steps)
            view = env.view()
            assert view.legal_actions == tuple(sorted(steps))
            assert (view.spurs, view.feeder) == (dock.spurs, dock.feeder[:visible])
            assert view.served == tuple(spur in dock.served for spur in range(sizes["spurs"]))
            assert view.hidden == tuple(map(dock.feeder[visible:].count, range(1, max(line) + 1)))
            assert view == DockView.from_observation(
                seen, fork=sizes["fork"], forklifts=sizes["forklifts"]
            )
            sends = [action for action in steps if steps[action][1].feeder != dock.feeder]
            action = random.choice(sends if sends and random.random() < 0.8 else list(steps))
            assert opens_round(view, int(action)) == steps[action][0]
            (cost, dock), (seen, reward, ended, cut, info) = steps[action], env.step(action)
            rounds, moves = rounds + cost, moves + (action not in sends)
            assert (reward, ended, cut) == (-cost, not dock.steps(), False)
            assert (info["rounds"], info["moves"], info["invalid_action"]) == (rounds, moves, False)
        assert np.flatnonzero(info["action_mask"]).tolist() == [0]


def test_a_masked_action_costs_one_moves_nothing_and_ends_in_truncation():
    env = gym.make(ID, line=[1, 2, 1])
    before = env.reset()[0]
    for step in range(1, 13):
        seen, reward, ended, cut, info = env.step(1)
        assert (reward, ended, cut, info["invalid_action"]) == (-1, False, step == 12, True)
        assert (info["rounds"], data_equivalence(seen, before)) == (0, True)


@pytest.mark.parametrize("options", [{}, {"run_length": 3, "count_error": 0.2}])
def test_a_seed_deals_the_line_of_the_single_conveyor(options):
    dock, conveyor = (
        gym.make(ID, **options),
        gym.make("Conveyor-v0", visible=0, accessible=5, **options),
    )
    for seed in 3, None:
        ours, theirs = dock.reset(seed=seed)[0], conveyor.reset(seed=seed)[0]
        assert dock._line() == conveyor._line()
        assert ours["hidden"].tolist() == theirs["hidden"].tolist()


@pytest.mark.kernels
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("observation", "error"), [("dict", 0), ("dict", 0.3), ("features", 0.3)])
def test_the_native_batch_plays_the_episodes_of_the_sync_one(mode, observation, error):
    options = {"counts": [4, 3, 3], "spurs": 3, "count_error": error, "observation": observation}
    mode = gym.vector.AutoresetMode(mode)
    native = gym.make_vec(ID, 4, autoreset_mode=mode, **options)
    plain = gym.vector.SyncVectorEnv([lambda: gym.make(ID, **options)] * 4, autoreset_mode=mode)
    random, ends = np.random.default_rng(0), 0
    ours, theirs = native.reset(seed=5), plain.reset(seed=5)
    for _ in range(150):
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        for key in "action_mask", "invalid_action", "moves", "rounds":
            np.testing.assert_array_equal(ours[-1][key], theirs[-1][key])
        legal = [np.flatnonzero(mask) for mask in ours[-1]["action_mask"]]
        actions = np.array([random.choice(row if random.random() < 0.9 else 18) for row in legal])
        ours, theirs = native.step(actions), plain.step(actions)
        ends += ours[2].sum()
    assert ends > 10


@pytest.mark.kernels
@pytest.mark.parametrize("visible", [0, 2, 9])
def test_features_are_blind_to_names_and_are_those_of_the_view(visible):
    line, random = make_line([12] * 4, 0), np.random.default_rng(0)
    env, renamed = (
        gym.make(ID, line=each, visible=visible, spurs=3, observation="features")
        for each in (line, np.array([0, 3, 1, 4, 2])[line])
    )
    (seen, info), other, ended = env.reset(), renamed.reset()[0], False
    while not ended:
        assert seen in env.observation_space
        np.testing.assert_array_equal(seen, other)
        np.testing.assert_array_equal(seen, env.view().observation("features"))
        np.testing.assert_array_equal(seen.reshape(18, -1)[:, 0], info["action_mask"])
        action = sample(random, info)
        (seen, _, ended, _, info), other = env.step(action), renamed.step(action)[0]


def test_the_features_of_a_take_between_two_blocks_of_one_color():
    view = DockView([[1, 2, 1], [2]], [2, 1], [5, 5], [False, True])
    take = [1, 0, 1, 0.5, 1 / 3, 0, 0, 0, 0, 2 / 3, 1, 1, 0.4, 0, 0.6, 1 / 3]
    row = view.observation("features").reshape(12, -1)[2]
    np.testing.assert_allclose(row, [*take, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0], rtol=1e-6)


def test_your_own_observation_and_the_masked_one_work():
    own = Observation(gym.spaces.Discrete(6), lambda view: len(view.spurs[1]))
    env = MaskedObservation(gym.make(ID, observation=own))
    env.reset(seed=0)
    seen = env.step(6)[0]
    assert (seen["observations"], seen["action_mask"].nonzero()[0].tolist()) == (1, [0, 6, 7])


def test_the_text_shows_spurs_feeder_and_round():
    env = gym.make(ID, line=[1, 1, 2, 3, 1, 2], visible=1, render_mode="ansi")
    env.reset()
    for action in 0, 0, 0, 6, 7:
        env.step(action)
    assert env.render().splitlines() == [
        "spur 1: [1 1] [2]",
        "spur 2: (served)",
        "feeder: 1 | hidden 1:0 2:1 3:0",
        "rounds: 1   moves: 1",
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spurs": 0}, "spurs must be a whole number from 1 to 8"),
        ({"spurs": 9}, "spurs must be a whole number from 1 to 8"),
        ({"forklifts": 3}, r"from 1 to spurs \(2\)"),
        ({"forklifts": 0}, "forklifts must"),
        ({"accessible": 129}, "accessible must"),
        ({"observation": "solver-features"}, "'dict', 'features'"),
    ],
)
def test_a_value_past_its_limit_is_refused(options, cause):
    for make in gym.make, gym.make_vec:
        with pytest.raises(InputError, match=cause):
            make(ID, **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1] * 6, []], [1], None), "holds at most 5"),
        (([[1], [3]], [1], [1, 1]), "from 1 to 2"),
        (([[1], [2]], [1], None, [True, True]), "A round closes"),
        (([[1], [2]], [1], None, [True]), "each of the 2 spurs"),
    ],
)
def test_a_view_that_cannot_be_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        DockView(*arguments)


def test_a_batch_is_truncated_at_max_episode_steps():
    envs = gym.make_vec(ID, 2, max_episode_steps=3)
    envs.reset(seed=0)
    truncated = [envs.step([0, 6])[3].tolist() for _ in range(3)]
    assert truncated == [[False, False], [False, False], [True, True]]


@pytest.mark.parametrize(
    ("feeder", "hidden", "exact", "complete"),
    [
        ([1, 2], [0, 0], True, True),
        ([1, 2], [0, 0], False, False),
        ([1], [0, 0], False, True),  # The feeder has room, so no box is behind it.
        ([], [0, 0], False, True),
        ([1, 2], [0, 1], True, False),
        ([1, 2], None, True, False),
    ],
)
def test_a_view_is_complete_only_if_no_box_can_be_hidden(feeder, hidden, exact, complete):
    assert DockView([[1], [2]], feeder, hidden, exact=exact, visible=2).complete is complete


@pytest.mark.parametrize("visible", [0, 2])
def test_estimates_never_make_a_view_complete_too_early(visible):
    env = gym.make("ConveyorDock-v0", counts=[4, 4], count_error=1, visible=visible)
    misled = 0
    for seed in range(20):
        env.reset(seed=seed)
        while (view := env.view()).legal_actions:
            if len(env._line()) > visible:
                assert not view.complete
                misled += not any(view.hidden)
            env.step(view.legal_actions[0])
    assert misled > 0
