"""Subclasses of the built-in agents."""

import numpy as np
import pytest

from conveyor_gym import DockView, View
from conveyor_gym.agents import Beam, Guided, Learned, Ppo, PpoRaw, Stochastic, StocNear, StocOpt

CONVEYOR = View([1, 2, 1, 3, 2, 4], [5, 5, 5, 5], accessible=6, fork=3)
DOCK = DockView([[1, 2, 1], [2, 3]], [3, 1], [5, 5, 5])


@pytest.mark.parametrize(
    ("base", "view"),
    [
        *((base, CONVEYOR) for base in (Learned, Guided, StocOpt, StocNear, Stochastic, PpoRaw)),
        *((base, DOCK) for base in (Learned, Guided, StocOpt, Beam, Ppo)),
    ],
)
def test_a_subclass_acts_by_its_own_scores(base, view):
    class Told(base):
        def scores(self, view):
            return np.array([float(action != self.wanted) for action in view.legal_actions])

    agent = Told()
    for action in view.legal_actions:
        agent.wanted = action
        assert agent.act(view) == action
        assert agent.act_batch([view]).tolist() == [action]


def test_a_subclass_of_learned_still_plays_the_end_of_a_line_exactly():
    class Front(Learned):
        def scores(self, view):
            return np.arange(len(view.moves), dtype=float)

    assert Front().act(View([1, 2, 1], [0, 0], accessible=3, fork=3)) == 1
