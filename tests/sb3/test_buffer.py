"""The rollout buffer that centers rewards."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from conveyor_gym import CenteredVectorReward
from conveyor_gym.sb3.buffer import CenteredBuffer
from tests.contract.forms import each_id, legal

ROWS = 32
STEPS = 16


@each_id
@pytest.mark.parametrize("shows_counts", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"counts": [80] * 3},
        {"counts": [6] * 3},
        {"counts": [15] * 3, "count_error": 1.0},
        {"counts": [80] * 3, "count_error": 0.3, "max_episode_steps": 3},
    ],
)
def test_the_buffer_credits_the_boxes_that_the_simulator_counts(env_id, shows_counts, options):
    options = options | {"run_length": 3, "fork": 3, "autoreset_mode": "SameStep"}
    plain = gym.make_vec(env_id, ROWS, **options)
    counting = CenteredVectorReward(gym.make_vec(env_id, ROWS, **options), box_cost=1)
    buffer = CenteredBuffer(
        STEPS, plain.single_observation_space, plain.single_action_space, n_envs=ROWS
    )
    random = np.random.default_rng(0)
    zeros = torch.zeros(ROWS)
    observations, _ = plain.reset(seed=0)
    counting.reset(seed=0)
    starts = np.ones(ROWS, bool)
    boxes = []
    for _ in range(STEPS):
        if not shows_counts:
            observations["hidden"][:] = 0
        actions = legal(random, plain.action_masks())
        following, rewards, terminated, truncated, _ = plain.step(actions)
        boxes.append(counting.step(actions)[1] - rewards)
        buffer.add(observations, actions, rewards, starts, zeros, zeros)
        observations = following
        starts = terminated | truncated

    true_rewards = buffer.rewards.copy()
    buffer.compute_returns_and_advantage(zeros, starts)
    credits = buffer.rewards - true_rewards
    assert credits.sum() == pytest.approx(-true_rewards.sum(), abs=1e-3)
    # Within an episode of one rollout, all boxes have one price.
    episodes = buffer.episode_starts.cumsum(axis=0) * ROWS + np.arange(ROWS)
    for episode in np.unique(episodes):
        own_credits = credits[episodes == episode]
        own_boxes = np.array(boxes)[episodes == episode]
        price = own_credits.sum() / max(own_boxes.sum(), 1)
        np.testing.assert_allclose(own_credits, price * own_boxes, atol=1e-5)
