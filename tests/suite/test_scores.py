"""The suite's statistics, against SciPy's and against a simulation."""

import numpy as np
import pytest
from scipy import stats

from conveyor_gym import SUITE
from conveyor_gym.suite import scores
from conveyor_gym.suite.scores import bootstrap, chance_below, interquartile_mean, widening

MATRIX = np.random.default_rng(0).normal(np.arange(7), 1, (10, 7)).round(1)


def as_gaps(matrix):
    """Each task's runs, with one line each."""
    return list(matrix.T[..., None])


@pytest.mark.parametrize("runs", [1, 2, 3, 10])
def test_the_interquartile_mean_is_the_trimmed_mean(runs):
    expected = stats.trim_mean(MATRIX[:runs], 0.25, axis=None)
    assert interquartile_mean(MATRIX[:runs]) == pytest.approx(expected)


def test_the_chance_is_the_mean_of_the_tasks_mann_whitney_statistics():
    rivals = MATRIX[3]  # So that there are ties.
    wins = [stats.mannwhitneyu([r], own).statistic for r, own in zip(rivals, MATRIX.T, strict=True)]
    assert chance_below(MATRIX - rivals) == pytest.approx(np.mean(wins) / len(MATRIX))


def test_the_interval_is_scipys_stratified_bootstrap_widened_by_students_t():
    def trimmed(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis)

    theirs = stats.bootstrap(
        MATRIX.T, trimmed, method="percentile", random_state=1
    ).confidence_interval
    factor = np.sqrt(10 / 9) * stats.t.ppf(0.975, 9 * 3) / stats.norm.ppf(0.975)
    mean, *ends = bootstrap(interquartile_mean, as_gaps(MATRIX))
    assert ends == pytest.approx(mean + factor * (np.array(theirs) - mean), abs=0.02)
    assert widening(10, 7) == pytest.approx(factor, 1e-4)


@pytest.mark.parametrize(("runs", "tasks"), [(1, 8), (3, 8), (5, 8), (10, 8), (5, 3), (5, 1)])
def test_the_interval_covers_about_as_often_as_it_claims(runs, tasks, monkeypatch):
    """The tasks' true gaps are those of `near`. Runs differ by 5% of that, and lines by 20%."""
    monkeypatch.setattr(scores, "RESAMPLES", 500)
    random, covered = np.random.default_rng(runs), []
    means = np.array([task.gaps("near").mean() for task in SUITE.values()])[:tasks]

    def draw(*shape):
        return random.normal(means, means * (0.05 if runs > 1 else 0.2), (*shape, tasks))

    truth = interquartile_mean(draw(100_000) if runs > 1 else means[None])
    for _ in range(600):
        gaps = as_gaps(draw(runs)) if runs > 1 else list(draw(50).T[:, None])
        _, low, high = bootstrap(interquartile_mean, gaps)
        covered.append(low <= truth <= high)
    print(runs, tasks, np.mean(covered))
    assert 0.92 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("runs", [3, 5])
def test_the_interval_covers_as_often_when_a_good_seed_is_good_on_every_task(runs, monkeypatch):
    monkeypatch.setattr(scores, "RESAMPLES", 300)
    random = np.random.default_rng(runs)
    means = np.array([task.gaps("near").mean() for task in SUITE.values()])

    def draw(count):
        seed_effect = random.normal(0, 0.05, (count, 1))
        return means * (1 + seed_effect + random.normal(0, 0.01, (count, len(means))))

    truth = interquartile_mean(draw(100_000))
    covered = []
    for _ in range(400):
        _, low, high = bootstrap(interquartile_mean, as_gaps(draw(runs)), shares_runs=True)
        covered.append(low <= truth <= high)
    assert 0.91 <= np.mean(covered) <= 0.98
