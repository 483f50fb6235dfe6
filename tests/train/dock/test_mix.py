"""The batch of many docks that `train ppo-raw` learns on."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from conveyor_gym import DockView
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.sb3.buffer import CenteredBuffer
from conveyor_gym.train import Config
from conveyor_gym.train.dock.mix import Docks, MixedDocks, draw_docks

SMALL = DockSetting.of(spurs=1, accessible=2, visible=0, fork=2, counts=[3, 3])
LARGE = DockSetting.of(spurs=3, accessible=4, visible=2, forklifts=3, counts=[3, 3, 3])


def random_actions(random, masks):
    return np.argmax(random.random(masks.shape) * masks, axis=1)


@pytest.mark.parametrize(
    ("count", "share", "own_rows"), [(256, 0.25, 192), (256, 0, 256), (200, 1, 0), (1, 0.25, 1)]
)
def test_the_share_of_a_batch_goes_to_random_docks(count, share, own_rows):
    docks = draw_docks(SMALL, count, share, seed=0)
    assert sum(each.rows for each in docks) == count
    assert sum(each.rows for each in docks if each.setting == SMALL) == own_rows


def test_a_padded_dock_plays_as_it_does_alone():
    """The dock has three spurs of two places, in a batch whose spurs have four."""
    narrow = DockSetting.of(spurs=3, accessible=2, visible=3, counts=[5, 5])
    batch = MixedDocks([Docks(LARGE, 2), Docks(narrow, 1)])
    batch.seed(0)
    observations = batch.reset()
    random = np.random.default_rng(0)
    alone = gym.make("ConveyorDock-v0", **narrow.arguments()).unwrapped
    alone.reset()
    alone.set_state(batch._parts[1].envs.get_state())

    ended = False
    while not ended:
        view = alone.view()
        assert observations["sizes"][2].tolist() == [2, 3, 3, 3, 2]
        places = observations["spurs"][2].reshape(3, 4)
        assert [tuple(spur[spur > 0]) for spur in places] == list(view.spurs)
        masks = batch.action_masks()
        padded = [5 * (action // 3) + action % 3 for action in view.legal_actions]
        assert masks[2].nonzero()[0].tolist() == padded

        actions = random_actions(random, masks)
        observations, rewards, ends, _ = batch.step(actions)
        _, reward, ended, _, _ = alone.step(view.legal_actions[padded.index(actions[2])])
        assert (rewards[2], ends[2]) == (reward, ended)


def test_docks_of_one_setting_do_not_end_their_first_lines_together():
    batch = MixedDocks([Docks(DockSetting.of(), 20)])
    batch.seed(0)
    assert np.ptp(batch.reset()["hidden"].sum(axis=1)) > 200


def test_docks_that_differ_only_in_their_forklifts_are_centered_apart():
    """One box a send and one a take, so with its own mean a dock's rewards add up to nothing."""
    sizes = {"spurs": 2, "accessible": 1, "counts": [2000]}
    docks = [Docks(DockSetting.of(forklifts=count, **sizes), 1) for count in (1, 2)]
    batch = MixedDocks(docks)
    batch.seed(0)
    observations = batch.reset()
    buffer = CenteredBuffer(8, batch.observation_space, batch.action_space, n_envs=2)
    zeros = torch.zeros(2)
    for step, action in enumerate([0, 2, 1, 3] * 2):
        actions = np.full(2, action)
        masks = batch.action_masks()
        following, rewards, _, _ = batch.step(actions)
        starts = np.full(2, step == 0)
        buffer.add(observations, actions, rewards, starts, zeros, zeros, action_masks=masks)
        observations = following
    assert buffer.rewards.sum(axis=0).tolist() == [-4, -2]
    buffer.compute_returns_and_advantage(zeros, np.zeros(2))
    np.testing.assert_allclose(buffer.rewards.sum(axis=0), 0, atol=1e-5)


def test_the_policy_file_scores_a_view_as_the_learner_does_its_padded_row():
    tuning = {"layers": 2, "conveyors": 6, "mix": 1.0}
    config = Config("ppo-raw", spurs=2, hyperparameters=tuning)
    learner = config.learner(config, 0)
    torch.nn.init.normal_(learner.module.head)
    agent = learner.agent(config.identity(), learner.policy_arrays())
    batch = learner.model.env
    observations = batch.reset()
    random = np.random.default_rng(0)
    for _ in range(25):
        observations = batch.step(random_actions(random, batch.action_masks()))[0]

    views: list[DockView] = [view for part in batch._parts for view in part.envs.views()]
    assert len({view.action_count for view in views}) > 2
    logits = learner.module(observations)[0].detach().numpy()
    for view, row, mask in zip(views, logits, batch.action_masks(), strict=True):
        np.testing.assert_allclose(agent.scores(view), -row[mask], atol=1e-3)
