"""The sums over nested matchings, against a list of all matchings."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conveyor_gym.conveyor.nested import matchings
from conveyor_gym.conveyor.nested.features import describe
from conveyor_gym.conveyor.nested.layout import SCORE_BOUND
from conveyor_gym.conveyor.nested.matchings import HEIGHTS, count_roles, sum_matchings

pytestmark = pytest.mark.kernels


def blocks_of(*windows):
    width = max(map(len, windows)) + 1
    observations = {
        "window": [window + [0] * (width - len(window)) for window in windows],
        "hidden": np.zeros((len(windows), 128)),
    }
    return describe(observations, actions=128, sight=0).blocks


def partitions(colors):
    """Every way to put the blocks into chains of one color, whether they cross or not."""
    if not colors:
        yield []
        return
    last = len(colors) - 1
    for chains in partitions(colors[:-1]):
        yield [*chains, [last]]
        for joined in chains:
            if colors[joined[0]] == colors[last]:
                yield [[*chain, last] if chain is joined else chain for chain in chains]


def cross(one, other):
    pairs = itertools.product(itertools.combinations(one, 2), itertools.combinations(other, 2))
    return any(a < c < b < d for (a, b), (c, d) in pairs)


def every_matching(colors):
    """Yields the chains of each matching, and those of them that are open."""
    for chains in partitions(colors):
        if any(cross(one, other) for one, other in itertools.permutations(chains, 2)):
            continue
        outermost = [
            chain
            for chain in chains
            if not any(other[0] < chain[0] < other[-1] for other in chains)
        ]
        for count in range(len(outermost) + 1):
            for opened in itertools.combinations(outermost, count):
                yield chains, opened


def factors_of(chains, opened, sizes, lengths):
    """How often a matching uses each weight of a role, and each of a height."""
    roles = np.zeros((len(sizes), count_roles(lengths)))
    heights = np.zeros((2, HEIGHTS))

    def counted_boxes(chain):
        return min(sum(sizes[block] for block in chain), lengths)

    for chain in chains:
        is_open = chain in opened
        roles[chain[0], matchings.STARTS_OPEN if is_open else matchings.STARTS_CLOSED] += 1
        roles[chain[-1], matchings.ENDS + 2 * (counted_boxes(chain) - 1) + is_open] += 1
        roles[chain[0], matchings.ALONE] += len(chain) == 1 and not is_open
        around = [other for other in chains if other[0] <= chain[-1] <= other[-1]]
        height = sum(sizes[block] for other in around for block in other if block <= chain[-1])
        height += sum(counted_boxes(other) for other in opened if other[-1] < chain[0])
        heights[matchings.CHAIN_HEIGHT, min(height, HEIGHTS - 1)] += 1
    heights[matchings.OPEN_BOXES, min(sum(map(counted_boxes, opened)), HEIGHTS - 1)] += 1
    return roles, heights


small_windows = st.lists(st.tuples(st.integers(1, 3), st.sampled_from([1, 1, 2, 6])), max_size=8)


@settings(max_examples=100)
@given(small_windows, st.integers(1, 7), st.integers(0, 999))
def test_the_sums_match_an_enumeration_of_all_matchings(runs, lengths, seed):
    window = [color for color, size in runs for _ in range(size)]
    colors = [color for color, _ in itertools.groupby(window)]
    sizes = [len(list(boxes)) for _, boxes in itertools.groupby(window)]
    random = np.random.default_rng(seed)
    role_scores = random.normal(size=(len(sizes), count_roles(lengths)))
    height_scores = random.normal(size=(2, HEIGHTS))

    factors = [factors_of(*matching, sizes, lengths) for matching in every_matching(colors)]
    roles, heights = map(np.array, zip(*factors, strict=True))
    weights = np.exp((roles * role_scores).sum((1, 2)) + (heights * height_scores).sum((1, 2)))
    chances = weights / weights.sum()

    found = sum_matchings(blocks_of(window), np.exp(role_scores), np.exp(height_scores)[None])
    np.testing.assert_allclose(found.log_totals[0], np.log(weights.sum()), atol=1e-10)
    np.testing.assert_allclose(found.roles, np.tensordot(chances, roles, 1), atol=1e-10)
    np.testing.assert_allclose(found.heights[0], np.tensordot(chances, heights, 1), atol=1e-10)


@given(small_windows, st.integers(0, 8))
def test_the_first_blocks_alone_have_the_chances_that_they_have_among_all(runs, front):
    blocks = blocks_of([color for color, size in runs for _ in range(size)])
    random = np.random.default_rng(front)
    roles = random.uniform(0.5, 2, (blocks.offsets[-1], count_roles(4)))
    heights = random.uniform(0.5, 2, (1, 2, HEIGHTS))
    whole = sum_matchings(blocks, roles, heights)
    part = sum_matchings(blocks, roles, heights, np.array([front]))
    first = slice(front), matchings.ALONE
    assert part.roles[first].tolist() == whole.roles[first].tolist()
    assert part.log_totals == whole.log_totals


def test_a_window_has_the_same_sums_after_a_larger_one():
    large = [1, 2, 1, 3, 2, 2, 1, 3, 1, 2, 3, 3, 1]
    small = [2, 1, 1, 2, 1]
    random = np.random.default_rng(0)
    blocks = blocks_of(large, [], small)
    roles = random.uniform(0.5, 2, (blocks.offsets[-1], count_roles(4)))
    heights = random.uniform(0.5, 2, (3, 2, HEIGHTS))
    together = sum_matchings(blocks, roles, heights)
    alone = sum_matchings(blocks_of(small), roles[-4:], heights[-1:])
    assert together.roles[-4:].tolist() == alone.roles.tolist()
    assert together.log_totals[-1] == alone.log_totals[0]


@pytest.mark.parametrize("colors", [2, 5, 128])
@pytest.mark.parametrize("seed", range(8))
def test_the_most_extreme_scores_of_128_blocks_stay_in_range(colors, seed):
    random = np.random.default_rng(seed)
    blocks = blocks_of([1 + block % colors for block in range(128)])
    # All blocks are scored alike, so that their effects add up.
    role_scores = np.tile(random.choice([-SCORE_BOUND, SCORE_BOUND], count_roles(7)), (128, 1))
    height_scores = random.choice([-SCORE_BOUND, SCORE_BOUND], (1, 2, HEIGHTS))
    height_scores[0, matchings.CHAIN_HEIGHT] = -SCORE_BOUND * (np.arange(HEIGHTS) > 2 * seed)
    found = sum_matchings(blocks, np.exp(role_scores), np.exp(height_scores))
    assert np.isfinite(found.log_totals).all()
    starts = found.roles[:, [matchings.STARTS_CLOSED, matchings.STARTS_OPEN]]
    assert starts[0].sum() == pytest.approx(1)
    assert starts.sum() == pytest.approx(found.roles[:, matchings.ENDS :].sum())
