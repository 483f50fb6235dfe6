"""The suite's statistics, against SciPy's and against simulations with a known truth."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy import stats

from conveyor_gym import SUITE
from conveyor_gym.evaluation.suite import scores
from conveyor_gym.evaluation.suite.scores import (
    Sample,
    Variance,
    chance_of_beating,
    interquartile_mean,
    margin,
    mean_difference,
    mean_gap,
)
from tests.helpers import effort

MATRIX = np.random.default_rng(0).normal(np.arange(7), 1, (10, 7)).round(1)
LINES = 200
#: The share of trials in which a 95% interval may miss the truth.
MOST_MISSES = 0.07
TRIALS = effort(400, 2000)


@dataclass
class World:
    """Makes the runs of equal methods. A run's mean gap is `mean` plus the effect of its seed.

    With a `task`, a run costs on each line what one of three strong built-in agents did, so gaps
    are skewed and discrete. Otherwise lines and luck are normal, with a deviation of 1 each.

    Attributes:
        seed_effect: The deviation between seeds, in standard errors of one run's mean gap.
    """

    seed_effect: float = 0
    task: str | None = None

    def __post_init__(self):
        self.mean = 5.0
        deviation = np.sqrt(2)
        if self.task:
            agents = ("learned", "guided", "ppo")
            self.stored = np.array([SUITE[self.task].gaps(name) for name in agents])
            self.mean = self.stored.mean()
            deviation = self.stored.std()
        self.seed_deviation = self.seed_effect * deviation / np.sqrt(LINES)

    def draw_lines(self, random):
        if self.task:
            return random.integers(LINES, size=LINES)
        return random.normal(self.mean, 1, LINES)

    def draw_stored_run(self, random, lines):
        """Draws a baseline's one run, which has luck on each line and no seed."""
        return self.draw_runs(random, lines, 1, seeds=np.zeros(1))

    def draw_runs(self, random, lines, runs, seeds=None):
        if seeds is None:
            seeds = random.normal(size=runs)
        if self.task:
            gaps = self.stored[random.integers(len(self.stored), size=(runs, LINES)), lines]
        else:
            gaps = lines + random.normal(size=(runs, LINES))
        return gaps + self.seed_deviation * seeds[:, None]


def share_of_misses(estimates, truth):
    _, lows, highs = np.transpose(estimates)
    return np.mean((lows > truth + 1e-9) | (highs < truth - 1e-9))


def simulate_differences(world, rows, rival_runs=None, trials=TRIALS):
    """`rows` tells which independent run each run is. With no `rival_runs`, the rival is stored."""
    random = np.random.default_rng(0)
    estimates = []
    for _ in range(trials):
        lines = world.draw_lines(random)
        gaps = world.draw_runs(random, lines, max(rows) + 1)[rows]
        if rival_runs is None:
            rival = world.draw_stored_run(random, lines)
        else:
            rival = world.draw_runs(random, lines, rival_runs)
        estimates.append(mean_difference(gaps, rival))
    return np.array(estimates)


def simulate_suite(random, worlds, runs, shares_runs):
    """Draws a method's runs, an equal method's, and a stored baseline's, on the same lines."""
    seeds = random.normal(size=runs) if shares_runs else None
    rival_seeds = random.normal(size=runs) if shares_runs else None
    own = []
    rival = []
    stored = []
    for world in worlds:
        lines = world.draw_lines(random)
        own.append(world.draw_runs(random, lines, runs, seeds))
        rival.append(world.draw_runs(random, lines, runs, rival_seeds))
        stored.append(world.draw_stored_run(random, lines))
    return Sample(own, shares_runs), Sample(rival, shares_runs), Sample(stored)


def expected_interquartile_mean(random, worlds, runs, shares_runs):
    """Averages the figure over many sets of runs, each of which plays endless lines."""
    seeds = random.normal(size=(20_000, runs, 1 if shares_runs else len(worlds)))
    means = np.array([world.mean for world in worlds])
    deviations = np.array([world.seed_deviation for world in worlds])
    matrices = means + deviations * seeds
    return stats.trim_mean(matrices.reshape(len(seeds), -1), 0.25, axis=1).mean()


def as_sample(matrix):
    """Gives each run its entry of the matrix on both of two lines."""
    return Sample(list(np.repeat(matrix.T[..., None], 2, axis=-1)))


@pytest.mark.parametrize("runs", [1, 2, 3, 10])
def test_the_interquartile_mean_is_the_trimmed_mean(runs):
    expected = stats.trim_mean(MATRIX[:runs], 0.25, axis=None)
    assert interquartile_mean(as_sample(MATRIX[:runs])).mean == pytest.approx(expected)


def test_the_chance_is_the_mean_of_the_tasks_mann_whitney_statistics():
    rivals = MATRIX[3:6]  # So that there are ties.
    wins = stats.mannwhitneyu(rivals, MATRIX, method="asymptotic").statistic
    chance = chance_of_beating(as_sample(MATRIX), as_sample(rivals))
    assert chance.mean == pytest.approx(wins.mean() / len(MATRIX) / len(rivals))


@pytest.mark.parametrize("degrees", [1, 2, 5, 9, 30, 199])
def test_one_source_of_luck_gets_students_interval(degrees):
    assert margin([Variance(4, degrees)]) == pytest.approx(2 * stats.t.ppf(0.975, degrees), 1e-3)


@pytest.mark.parametrize("copies", [1, 2, 5, 10])
def test_copies_of_one_run_get_the_interval_of_its_paired_t_test(copies):
    gaps = SUITE["default"].gaps("learned")
    rival = SUITE["default"].gaps("guided")
    expected = stats.ttest_rel(gaps, rival).confidence_interval()
    _, *ends = mean_difference(np.tile(gaps, (copies, 1)), rival[None])
    assert ends == pytest.approx(expected, abs=1e-5)


def test_runs_that_differ_only_by_their_seeds_get_the_interval_of_their_t_test():
    means = MATRIX[:4, 0]
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    _, *ends = mean_gap(np.tile(means[:, None], LINES))
    assert ends == pytest.approx(expected, abs=1e-4)


def test_a_task_that_the_same_agents_played_is_no_new_evidence():
    gaps = np.tile([[0.0], [10.0], [20.0], [25.0]], LINES)
    once = interquartile_mean(Sample([gaps]))
    shared = interquartile_mean(Sample([gaps] * 4, shares_runs=True))
    apart = interquartile_mean(Sample([gaps] * 4, shares_runs=False))
    assert shared == pytest.approx(once)
    assert apart.high - apart.low < 0.6 * (once.high - once.low)


@pytest.mark.once
@pytest.mark.parametrize(
    ("runs", "task"),
    effort(
        [(1, "estimated"), (2, None), (3, "estimated"), (5, None), (10, "estimated")],
        list(product([1, 2, 3, 5, 10], [None, "estimated"])),
    ),
)
def test_a_method_seldom_differs_from_an_equal_stored_baseline(runs, task):
    seed_effects = [0] if runs == 1 else [0, 3]
    for seed_effect in seed_effects:
        estimates = simulate_differences(World(seed_effect, task), list(range(runs)), trials=1000)
        assert share_of_misses(estimates, 0) <= MOST_MISSES


@pytest.mark.once
@pytest.mark.parametrize(("runs", "rival_runs"), [(2, 2), (2, 10), (3, 5), (10, 10)])
@pytest.mark.parametrize("seed_effect", [0, 3])
def test_two_equal_methods_seldom_differ(runs, rival_runs, seed_effect):
    estimates = simulate_differences(World(seed_effect, "default"), list(range(runs)), rival_runs)
    assert share_of_misses(estimates, 0) <= MOST_MISSES


@pytest.mark.once
@pytest.mark.parametrize(
    ("rows", "seed_effect"),
    [([0] * 5, 0), ([0, 0, 1], 0), ([0, 0, 1], 10), ([0, 0, 1, 2, 3], 3), ([0] * 8 + [1, 2], 10)],
)
def test_copies_among_the_runs_are_no_new_evidence(rows, seed_effect):
    estimates = simulate_differences(World(seed_effect, "runs"), rows)
    assert share_of_misses(estimates, 0) <= MOST_MISSES


@pytest.mark.once
@pytest.mark.parametrize(
    ("runs", "seed_effect", "most"),
    [(1, 0, 1.1), (2, 0, 3), (3, 0, 1.3), (5, 0, 1.1), (10, 3, 1.2)],
)
def test_the_interval_is_little_wider_than_if_the_variance_were_known(runs, seed_effect, most):
    estimates = simulate_differences(World(seed_effect), list(range(runs)), trials=500)
    variance = (1 + (1 + 2 * seed_effect**2) / runs) / LINES
    known_width = 2 * stats.norm.ppf(0.975) * np.sqrt(variance)
    assert np.median(estimates[:, 2] - estimates[:, 1]) <= most * known_width


@pytest.mark.once
@pytest.mark.parametrize(("runs", "seed_effect"), [(1, 0), (2, 3), (5, 0), (5, 3)])
def test_the_interval_of_a_gap_covers_the_luck_of_the_lines_and_the_seeds(runs, seed_effect):
    world = World(seed_effect, "estimated")
    random = np.random.default_rng(0)
    samples = (
        world.draw_runs(random, world.draw_lines(random), runs) for _ in range(effort(400, 1000))
    )
    assert share_of_misses(list(map(mean_gap, samples)), world.mean) <= MOST_MISSES


@pytest.mark.once
@pytest.mark.parametrize(
    ("runs", "seed_effect", "shares_runs"),
    [(1, 0, True), (2, 3, False), (3, 3, True), *effort([], [(5, 0, True), (5, 3, False)])],
)
def test_the_figures_over_all_tasks_cover_the_truth(runs, seed_effect, shares_runs, monkeypatch):
    monkeypatch.setattr(scores, "RESAMPLES", 300)
    random = np.random.default_rng(0)
    worlds = [World(seed_effect, task) for task in ("default", "wide", "runs", "estimated")]
    true_middle = expected_interquartile_mean(random, worlds, runs, shares_runs)
    middles = []
    against_rival = []
    against_stored = []
    # The intervals of one run have no slack, so fewer trials would fail them by chance.
    trials = 500 if runs == 1 else effort(150, 500)
    for _ in range(trials):
        own, rival, stored = simulate_suite(random, worlds, runs, shares_runs)
        middles.append(interquartile_mean(own))
        against_rival.append(chance_of_beating(own, rival))
        against_stored.append(chance_of_beating(own, stored))
    assert share_of_misses(middles, true_middle) <= MOST_MISSES
    assert share_of_misses(against_rival, 0.5) <= MOST_MISSES
    assert share_of_misses(against_stored, 0.5) <= MOST_MISSES


@pytest.mark.once
@pytest.mark.parametrize(("runs", "tasks"), [(5, 1), (3, 7)])
def test_the_chance_of_a_likely_win_is_covered(runs, tasks, monkeypatch):
    """Nine runs in ten beat the baseline, so all of a few runs on a task often do."""
    monkeypatch.setattr(scores, "RESAMPLES", 300)
    random = np.random.default_rng(0)
    world = World(seed_effect=10)
    lead = stats.norm.ppf(0.9) * world.seed_deviation
    estimates = []
    for _ in range(effort(200, 500)):
        own, _, stored = simulate_suite(random, [world] * tasks, runs, shares_runs=False)
        ahead = Sample([gaps - lead for gaps in own.gaps])
        estimates.append(chance_of_beating(ahead, stored))
    assert share_of_misses(estimates, 0.9) <= MOST_MISSES


def test_a_lead_far_beyond_all_luck_is_certain():
    own, rival, _ = simulate_suite(np.random.default_rng(0), [World(1)], 5, shares_runs=False)
    assert chance_of_beating(Sample([own.gaps[0] - 3]), rival) == pytest.approx((1, 1, 1), abs=1e-3)
