"""`CenteredVectorReward`, on every environment."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from conveyor_gym import CenteredVectorReward, InputError, MaskedVectorObservation, View
from conveyor_gym.agents import Near, Random
from tests.contract.forms import each_id, legal

COUNTS = [6, 5, 4]
each_mode = pytest.mark.parametrize("mode", AutoresetMode)


def boxes_taken(view, action):
    """Counts by the manual's rules, from the view before the step."""
    if action not in view.legal_actions:
        return 0
    if not isinstance(view, View):
        is_send = action % (view.accessible + 1) == 0
        return int(is_send)
    blocks = [len(list(run)) for _, run in itertools.groupby(view.window[: view.accessible])]
    return min(blocks[action], view.fork)


def check_credits(make, steps=70):
    """Plays a wrapped batch beside a plain one, with some masked actions."""
    plain = make()
    centered = CenteredVectorReward(make(), box_cost=0.25)
    plain.reset(seed=0)
    centered.reset(seed=0)
    mode = plain.metadata["autoreset_mode"]
    random = np.random.default_rng(0)
    restarts = np.zeros(plain.num_envs, bool)
    episodes = 0
    for _ in range(steps):
        actions = legal(random, centered.action_masks())
        actions[0] = random.integers(plain.single_action_space.n)
        boxes = np.array(list(map(boxes_taken, centered.views(), actions)))
        boxes[restarts] = 0
        _, rewards, terminated, truncated, _ = plain.step(actions)
        assert centered.step(actions)[1].tolist() == (rewards + 0.25 * boxes).tolist()
        ended = terminated | truncated
        episodes += ended.sum()
        if mode == AutoresetMode.NEXT_STEP:
            restarts = ended
        elif mode == AutoresetMode.DISABLED and ended.any():
            plain.reset(options={"reset_mask": ended})
            centered.reset(options={"reset_mask": ended})
    assert episodes >= plain.num_envs


@each_id
@each_mode
@pytest.mark.parametrize(
    "options", [{}, {"count_error": 1.0, "observation": "features", "max_episode_steps": 5}]
)
def test_each_step_is_credited_for_the_boxes_that_it_took(env_id, mode, options):
    check_credits(lambda: gym.make_vec(env_id, 4, counts=COUNTS, autoreset_mode=mode, **options))


@each_id
@each_mode
def test_a_batch_of_single_environments_that_show_no_counts_is_credited_alike(env_id, mode):
    def without_counts(env):
        def hide(observation):
            return observation | {"hidden": 0 * observation["hidden"]}

        return gym.wrappers.TransformObservation(env, hide, env.observation_space)

    options = {
        "vectorization_mode": "sync",
        "vector_kwargs": {"autoreset_mode": mode},
        "wrappers": [without_counts],
        "max_episode_steps": 11,
    }
    check_credits(lambda: gym.make_vec(env_id, 2, counts=COUNTS, **options), steps=30)


@each_id
def test_the_credits_of_an_episode_do_not_depend_on_the_policy(env_id):
    true_returns = []
    for agent in Near(), Random():
        recorded = RecordEpisodeStatistics(gym.make_vec(env_id, 8, counts=COUNTS))
        envs = CenteredVectorReward(recorded, box_cost=0.5)
        envs.reset(seed=0)
        centered = np.zeros(8)
        true = np.zeros(8)
        running = np.ones(8, bool)
        while running.any():
            _, rewards, terminated, _, infos = envs.step(agent.act_batch(envs.views()))
            centered[running] += rewards[running]
            for row in np.flatnonzero(terminated & running):
                true[row] = infos["episode"]["r"][row]
            running &= ~terminated
        assert (centered - true).tolist() == [0.5 * sum(COUNTS)] * 8
        true_returns.append(true.sum())
    assert true_returns[0] > true_returns[1]


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize("count", [1, 64])
def test_the_credit_becomes_the_mean_cost_of_a_box(env_id, count):
    plain = gym.make_vec(env_id, count, counts=COUNTS)
    envs = CenteredVectorReward(gym.make_vec(env_id, count, counts=COUNTS))
    plain.reset(seed=0)
    envs.reset(seed=0)
    random = np.random.default_rng(0)
    costs = episodes = 0
    credits = []
    for _ in range(600):
        actions = legal(random, plain.action_masks())
        _, rewards, terminated, _, _ = plain.step(actions)
        credits.append(envs.step(actions)[1] - rewards)
        costs -= rewards.sum()
        episodes += terminated.sum()
    last_credits = np.array(credits[-30:])
    of_one_box = last_credits[last_credits > 0].min()
    assert of_one_box == pytest.approx(costs / (episodes * sum(COUNTS)), rel=0.08)


def test_each_setting_of_a_mix_is_centered_on_its_own():
    settings = [{"fork": 1}, {"counts": [12]}, {"fork": 4, "counts": [12]}, {"counts": [1] * 9}]
    envs = CenteredVectorReward(gym.make_vec("ConveyorMix-v0", 8, settings=settings))
    envs.reset(seed=0)
    # Every policy takes 1, 3, 4 and 1 boxes a move, so no reward is left.
    for _ in range(30):
        np.testing.assert_allclose(envs.step(np.zeros(8, int))[1], 0, atol=1e-9)


def test_rare_settings_follow_the_progress_of_the_policy():
    settings = [{"counts": [900], "visible": visible} for visible in range(100)]
    envs = CenteredVectorReward(gym.make_vec("ConveyorMix-v0", 100, settings=settings))
    envs.reset(seed=0)
    front = np.zeros(100, int)
    masked = np.ones(100, int)
    for _ in range(100):  # A box costs 2/3.
        envs.step(masked)
        envs.step(front)
    for _ in range(100):  # A box costs 1/3. Each setting's own mean would be about 1/2.
        rewards = envs.step(front)[1]
    assert abs(rewards.mean()) < 0.2


def test_the_two_vector_wrappers_go_around_each_other():
    for outer, inner in itertools.permutations([CenteredVectorReward, MaskedVectorObservation]):
        envs = outer(inner(gym.make_vec("Conveyor-v0", 2, line=[1, 2, 2, 2], accessible=4)))
        envs.reset(seed=0)
        observations, rewards, *_ = envs.step([0, 1])
        assert rewards.tolist() == [-0.5, 0.5]
        assert observations["action_mask"].tolist() == [[1, 0, 0, 0]] * 2


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: gym.make("Conveyor-v0"), {}, "is no batch. Make one with gym.make_vec"),
        (lambda: gym.make_vec("CartPole-v1", 2), {}, "no batch of this package's"),
        (lambda: gym.make_vec("CartPole-v1", 2, "sync"), {}, "no batch of this package's"),
        (lambda: gym.make_vec("Conveyor-v0", 2), {"box_cost": -1}, "box_cost must be a number"),
    ],
)
def test_what_cannot_be_centered_is_refused(make, options, message):
    with pytest.raises(InputError, match=message):
        CenteredVectorReward(make(), **options)
