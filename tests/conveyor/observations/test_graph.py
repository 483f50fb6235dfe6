"""The graph of the shipped `ppo`: the raw policy's, with the soft value's columns."""

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import View
from conveyor_gym.conveyor.observations.graph import FACTS, ConveyorGraphs, SoftGraphs
from conveyor_gym.conveyor.observations.solver_features import SOFT_FEATURES


@pytest.mark.kernels
def test_each_move_in_a_mix_has_the_soft_features_of_its_own_view():
    sizes = (3, 0, 2), (7, 12, 3), (7, 2, 3), (12, 0, 5)
    settings = [{"accessible": a, "visible": v, "fork": f, "counts": [9] * 4} for a, v, f in sizes]
    envs = gym.make_vec("ConveyorMix-v0", 12, settings=settings)
    random = np.random.default_rng(0)
    batch, infos = envs.reset(seed=0)
    for _ in range(40):
        graph = SoftGraphs(12).graph(batch)
        raw = ConveyorGraphs(12).graph(batch)
        np.testing.assert_array_equal(graph.facts[:, : len(FACTS)], raw.facts)
        for row, (accessible, _, fork) in enumerate(batch["sizes"].tolist()):
            window = np.trim_zeros(batch["window"][row])
            view = View(window, batch["hidden"][row], accessible, fork)
            moves = len(view.moves)
            expected = view.observation("soft-features").reshape(accessible, len(SOFT_FEATURES))
            found = graph.facts[graph.actions[row, :moves], len(FACTS) : -1]
            np.testing.assert_allclose(found, expected[:moves, -3:], atol=1e-6)
        masks = infos["action_mask"]
        batch, _, _, _, infos = envs.step((random.random(masks.shape) * masks).argmax(axis=1))
