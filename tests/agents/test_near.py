import numpy as np
import pytest

from conveyor_gym import View, optimal_actions
from conveyor_gym.agents import Greedy, LocOpt, Near
from conveyor_gym.agents.near import near_moves_left
from tests import reference
from tests.helpers import effort, random_view

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("sizes", [(12, 10, 5), (40, 10, 30), (128, 200, 3)])
def test_near_and_loc_opt_match_the_rule_in_plain_python(sizes):
    random = np.random.default_rng(0)
    for _ in range(effort(5000, 15_000) // sizes[0]):
        view = random_view(random, *sizes)
        case = view.window, view.accessible, view.fork
        assert Near().act(view) == reference.near_rule(*case, view.complete), view
        allowed = optimal_actions(*case)
        assert LocOpt().act(view) == reference.near_rule(*case, view.complete, allowed), view


@pytest.mark.parametrize(("cases", "count", "length"), [(150, 5, 15), (3, 70, 8), (2, 2, 260)])
def test_playouts_match_the_rule_in_plain_python(cases, count, length):
    random = np.random.default_rng(1)
    for _ in range(cases):
        view = random_view(random)
        scenarios = random.integers(1, len(view.hidden) + 1, (count, length), np.uint8)
        sizes = view.accessible, view.fork
        expected = reference.near_moves_left(view.window, scenarios.tolist(), *sizes)
        assert near_moves_left(view, scenarios).tolist() == expected, view


def test_greedy_takes_the_leftmost_longest_move():
    assert Greedy().act(View([1, 2, 2, 3, 3, 3], None, 6, 2)) == 1
