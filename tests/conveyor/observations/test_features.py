import numpy as np
import pytest

from conveyor_gym import View
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from tests.helpers import random_view
from tests.reference import plain_moves_left, plain_optimum

pytestmark = pytest.mark.kernels


def columns(view, kind="solver-features"):
    rows = view.observation(kind).reshape(view.accessible, -1)
    return dict(zip(OBSERVATIONS[kind].columns, rows.T, strict=True))


def test_the_papers_view_has_the_features_worked_out_from_its_picture(paper_view):
    # 3 | 2 2 | 3 3 | 1 1 | 3 | 2 || 1 2 1, with 7, 6 and 5 hidden.
    expected = {
        "legal": [1] * 6,
        "length": np.array([1, 2, 2, 2, 1, 1]) / 3,
        "forced": [0] * 6,
        "position": np.array([0, 1, 3, 5, 7, 8]) / 9,
        "cut": [0] * 6,
        "previous_closeness": [0, 0, 1, 0, 1, 1 / 3],
        "previous_size": np.array([0, 0, 1, 0, 2, 2]) / 3,
        "next_closeness": [1, 1 / 3, 1, 1 / 2, 0, 1],
        "next_size": np.array([2, 1, 1, 1, 0, 1]) / 3,
        "next_reach": [1, 1, 1, 0, 0, 0],
        "second_next_closeness": [1 / 2, 1 / 4, 0, 1 / 3, 0, 0],
        "pair_closeness": [0, 1, 1 / 3, 1, 1 / 2, 1 / 2],
        "pair_size": [0] + [1 / 2] * 5,
        "pair_reach": [0, 1, 1, 1, 0, 0],
        "window_share": [1 / 3] * 6,
        "hidden_share": np.array([5, 6, 5, 7, 5, 6]) / 18,
        "remainder": np.array([0, 1, 0, 2, 0, 1]) / 3,
        "hidden_left": [18 / 118] * 6,
    }
    actual = columns(paper_view, "features")
    assert list(actual) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(actual[name], [*values, 0, 0, 0], atol=1e-6, err_msg=name)


def test_features_are_bounded_and_blind_to_color_names():
    random = np.random.default_rng(0)
    for _ in range(500):
        view = random_view(random)
        names = random.permutation(len(view.hidden))
        window = names[np.array(view.window) - 1] + 1
        hidden = np.array(view.hidden)[names.argsort()]
        features = view.observation("solver-features")
        renamed = View(window, hidden, view.accessible, view.fork)
        np.testing.assert_array_equal(features, renamed.observation("solver-features"))
        assert 0 <= features.min() <= features.max() <= 1


def test_solver_features_match_a_plain_solve_of_every_prefix():
    random = np.random.default_rng(1)
    nothing = np.zeros((1, 0))
    for _ in range(150):
        view = random_view(random)
        sizes = (view.accessible, view.fork)
        legal = len(view.moves)
        ends = range(view.accessible, len(view.window) + 1)
        left = np.hstack([plain_moves_left(view.window[:end], nothing, *sizes) for end in ends])
        optimal = left == left.min(axis=0)
        actual = columns(view)
        np.testing.assert_array_equal(actual["optimal"][:legal], optimal[:, -1])
        np.testing.assert_array_equal(actual["optimal_within_reach"][:legal], optimal[:, 0])
        tails = [plain_optimum(np.array(view.window[end:], np.uint8), *sizes) for end in ends]
        weights = 0.85 ** -np.arange(len(ends)) / 4.0 ** (left.min(axis=0) + tails)
        at_cuts = np.average(optimal, axis=1, weights=weights)
        np.testing.assert_allclose(actual["optimal_at_cuts"][:legal], at_cuts, atol=1e-6)
        np.testing.assert_allclose(actual["optimal_share"][:legal], optimal.mean(axis=1), atol=1e-6)
