import math

import numba
import numpy as np
import pytest

from conveyor_gym.conveyor.solver import soft_value as soft
from conveyor_gym.conveyor.solver.soft_value import HEIGHT, plain_prices, zeros_like
from tests.helpers import effort, random_line, random_view
from tests.reference import block_moves, plain_soft_value, without

pytestmark = pytest.mark.kernels


@numba.njit
def judge(sums, adjoints, prices, gradient, window, fork, moves):
    """The value after each move, and the gradient of the last one."""
    values = np.empty(len(moves))
    soft.set_prices(sums, window, prices)
    soft.start_window(sums, window, fork)
    for action, (position, length) in enumerate(moves):
        values[action] = soft.make_move(sums, len(window), position, length, fork)
        if action == len(moves) - 1:
            soft.add_gradient(sums, prices, length, len(window), 1.0, adjoints, gradient)
        soft.undo_move(sums, window, position, length)
    return values


def compiled(window, accessible, fork, prices):
    sums, adjoints = (soft.new_sums(len(window), accessible, fork) for _ in range(2))
    gradient = zeros_like(prices)
    moves = np.array(block_moves(window, accessible, fork))
    return judge(
        sums, adjoints, prices, gradient, np.array(window, np.uint8), fork, moves
    ), gradient


def plain(window, move, accessible, fork, prices):
    credits, (heights, opening, first, last), (temperature,) = prices

    def height(h):
        return heights[h] if h <= 15 else heights[15] + (h - 15) * (heights[15] - heights[14])

    return plain_soft_value(
        without(window, *move),
        99 if accessible >= 16 else accessible,  # A wide area counts as roomy.
        fork,
        lambda t, color: credits[color, t - 1],
        height,
        temperature,
        (lambda h: opening[min(h, 15)], first.item, last.item),
    )


def random_cases(count):
    random = np.random.default_rng(0)
    for case in range(count):
        sizes = ([1, 1, 1, 1], [16, 6, 6, 19]) if case % 8 else ([16, 2, 3, 20], [30, 5, 6, 25])
        accessible, fork, colors, boxes = random.integers(*sizes).tolist()
        prices = plain_prices(boxes, accessible, fork)
        prices.credits[:] = random.uniform(-0.3, 0.9, prices.credits.shape) + 0.5 * (case % 8 == 0)
        prices.credits[2, :1] = -np.inf
        prices.charges[:] = random.uniform(-0.1, 0.1, prices.charges.shape)
        prices.temperature[0] = random.uniform(0.07, 0.25)
        yield random_line(random, boxes, colors).tolist(), accessible, fork, prices


def test_values_match_the_plain_formulas():
    for window, accessible, fork, prices in random_cases(effort(48, 160)):
        moves = block_moves(window, accessible, fork)
        expected = [plain(window, move, accessible, fork, prices) for move in moves]
        values = compiled(window, accessible, fork, prices)[0]
        np.testing.assert_allclose(values, expected, atol=1e-9)


def test_the_gradient_matches_differences_of_the_plain_formulas():
    random = np.random.default_rng(0)
    overflows = 0
    for window, accessible, fork, prices in random_cases(80):
        case = window, block_moves(window, accessible, fork)[-1], accessible, fork, prices
        before = plain(*case)
        gradient = compiled(window, accessible, fork, prices)[1]
        overflows += gradient.charges[HEIGHT, 14] < -0.01
        pairs = zip(prices.charges, gradient.charges, strict=True)
        credits = prices.credits, gradient.credits
        temperature = prices.temperature, gradient.temperature
        for array, gradients in *pairs, credits, temperature:
            step = 1e-7 * random.normal(size=array.shape)
            array += step
            assert (gradients * step).sum() == pytest.approx(plain(*case) - before, abs=1e-10)
            array -= step
    assert overflows


def even_prices(boxes, accessible, fork):
    prices = plain_prices(boxes, accessible, fork)
    prices.credits[:] = 0.25
    prices.credits[:, 0] = 0.5
    return prices


def test_the_papers_example_has_the_values_of_the_prototype(paper):
    values = compiled(list(paper["line"][:12]), 9, 3, even_prices(12, 9, 3))[0]
    np.testing.assert_allclose(values, [4.5575, 4.4368, 4.8123, 4.1045, 4.7854, 4.7981], atol=1e-3)


def test_the_manuals_example():
    assert compiled([3, 1, 2], 3, 3, even_prices(3, 3, 3))[0][0] == pytest.approx(1.059, abs=5e-4)


def test_a_wide_window_does_not_underflow():
    # With 192 colors every box costs a move, and exp(-191 / 0.126) is far below any float.
    values = compiled(list(range(1, 193)), 128, 3, even_prices(192, 128, 3))[0]
    # Each of the 191 boxes left is best left open, and the height charges 0.1458 for each.
    np.testing.assert_allclose(values, 191 * (0.5 + 0.1458), atol=2.5)


def test_soft_features_are_the_losses_at_the_plain_prices():
    random = np.random.default_rng(1)
    for view in (random_view(random, accessible=8, visible=6) for _ in range(100)):

        def credit(t, color, hidden=view.hidden):
            share = 5 * hidden[color - 1] / (sum(hidden) + 5)
            return (0.5 if t == 1 else 0.25) + 0.083 * math.log(share) if share else -math.inf

        prices = credit, lambda h: 0.024 * h + 0.0042 * h**2, 0.126
        rests = (without(view.window, *move) for move in view.moves)
        values = np.array(
            [plain_soft_value(rest, view.accessible, view.fork, *prices) for rest in rests]
        )
        loss = values - values.min()
        rows = view.observation("soft-features").reshape(view.accessible, -1)
        expected = np.array([loss.clip(0, 1), np.exp(-loss / 0.126), loss < 1e-9]).T
        np.testing.assert_allclose(rows[: len(loss), 18:], expected, atol=1e-6)
        np.testing.assert_array_equal(rows[:, :18].ravel(), view.observation("features"))
        assert not rows[len(loss) :].any()
