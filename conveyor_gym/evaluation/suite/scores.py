"""The suite's statistics, with intervals over both the runs and the lines.

All runs play the same lines, so runs and lines are crossed random effects: a gap is the sum of the
method's mean, the effect of the run's seed, the effect of the line, and the run's luck on the line.

The figures over all tasks are those of Agarwal and others (NeurIPS 2021). Their library, rliable,
resamples only the runs, and would bring pandas, SciPy and seaborn into the base install.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from conveyor_gym.evaluation.statistics import Estimate, t_quantile
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array

RESAMPLES = 4_000
#: Mean gaps that differ by less are equal but for rounding.
TIE = 1e-9

_TABLED_DEGREES = (1000, 199, 50, 20, *range(10, 0, -1))
_NORMAL_POINTS = np.linspace(-8, 8, 1601)
_NORMAL_SHARES = np.array([NormalDist().cdf(point) for point in _NORMAL_POINTS])


class Sample(NamedTuple):
    """What one method scored.

    Attributes:
        gaps: For each task, the gaps as runs by lines.
        shares_runs: Whether a run is the same agent on every task.
    """

    gaps: Sequence[Float64Array]
    shares_runs: bool = False


class Variance(NamedTuple):
    """What one source of luck adds to the variance of a figure, and its degrees of freedom."""

    value: float
    degrees: int


class DistinctRuns:
    """A method's runs on one task. Runs with the same gap on every line count as one, with weight.

    Attributes:
        rows: The row of each distinct run's first copy.
        line_means: Each line's mean gap over all runs.
        deviations: Each distinct run's mean gap, minus the mean of those.
        degrees: The number of distinct runs, less one.
        share: The share of one run's variance that the mean of all runs has: 1/n with no copies.
        spread: The variance of a run's mean gap.
        noise: The part of the spread that is the run's own luck on the lines, and not its seed.
    """

    def __init__(self, gaps: Float64Array) -> None:
        self.rows, copies = np.unique(find_originals(gaps), return_counts=True)
        distinct = gaps[self.rows]
        weights = copies / len(gaps)
        residuals = distinct - distinct.mean(axis=0)
        self.line_means: Float64Array = weights @ distinct
        self.deviations: Float64Array = residuals.mean(axis=1)
        self.degrees = len(distinct) - 1
        self.share = float(weights @ weights)
        self.spread = 0.0
        self.noise = 0.0
        if self.degrees > 0:
            self.spread = float(self.deviations.var(ddof=1))
            self.noise = float(residuals.var(axis=1, ddof=1).sum()) / self.degrees / gaps.shape[1]


def find_originals(gaps: Float64Array) -> Int64Array:
    """Finds, for each run, the first run that has the same gap on every line."""
    first_rows: dict[bytes, int] = {}
    return np.array([first_rows.setdefault(run.tobytes(), row) for row, run in enumerate(gaps)])


def mean_gap(gaps: Float64Array) -> Estimate:
    """Estimates a method's mean gap on one task, from its runs by lines."""
    return mean_difference(gaps, np.zeros_like(gaps[:1]))


def mean_difference(gaps: Float64Array, rival_gaps: Float64Array) -> Estimate:
    """Estimates a method's mean gap minus a rival's, from each one's runs by the same lines."""
    if np.array_equal(gaps, rival_gaps):
        return Estimate(0.0, 0.0, 0.0)
    own = DistinctRuns(gaps)
    rival = DistinctRuns(rival_gaps)
    differences = own.line_means - rival.line_means
    lines = _variance_of_mean(differences)

    sources = [Variance(runs.share * runs.spread, runs.degrees) for runs in (own, rival)]
    # A run's luck on the lines shows in the spread of the runs and in that of the lines.
    counted_twice = own.share * own.noise + rival.share * rival.noise
    sources.append(Variance(max(lines.value - counted_twice, 0), lines.degrees))

    # A few runs can agree by chance, but the many lines still tell how much luck there is at least.
    half_width = max(margin(sources), margin([lines]))
    mean = float(differences.mean())
    return Estimate(mean, mean - half_width, mean + half_width)


def margin(sources: Sequence[Variance]) -> float:
    """Computes half the width of the 95% interval of a figure with independent sources of luck.

    This is Welch's interval, except for its degrees of freedom. Welch weighs each source by its
    estimated variance, and so misses up to 13% of the time beside 2 runs that agree by chance. Here
    a source weighs as much as its own squared margin. The sum of those squares is Banerjee's
    interval, which is known to be wide enough, so it is the limit.
    """
    present = [source for source in sources if source.value > 0]
    if not present:
        return 0.0
    variances = np.array([source.value for source in present])
    degrees = np.array([source.degrees for source in present], np.float64)
    squared_margins = _student(degrees) ** 2 * variances
    weights = squared_margins / squared_margins.sum()
    pooled_degrees = 1 / np.sum(weights**2 / degrees)
    welch = float(_student(pooled_degrees)) * math.sqrt(variances.sum())
    banerjee = math.sqrt(squared_margins.sum())
    return min(welch, banerjee)


def trimmed_mean(matrices: Float64Array) -> Float64Array:
    """Averages all entries on the last two axes but the lowest and the highest quarter."""
    entries = np.sort(matrices.reshape(*matrices.shape[:-2], -1))
    size = entries.shape[-1]
    cut = size // 4
    means: Float64Array = entries[..., cut : size - cut].mean(axis=-1)
    return means


def interquartile_mean(sample: Sample) -> Estimate:
    """Estimates the mean of the middle half of the runs' mean gaps on all tasks.

    A bootstrap measures each source of luck with the others held still: the lines, and the runs of
    each task. If the same agents played every task, a run is drawn with all its tasks, since a good
    seed tends to be good on all.
    """
    for_lines, for_runs = np.random.default_rng(0).spawn(2)
    matrix = np.transpose([gaps.mean(axis=1) for gaps in sample.gaps])
    lines = sample.gaps[0].shape[1]
    on_other_lines = np.stack([_resample_lines(gaps, for_lines) for gaps in sample.gaps], axis=-1)
    sources = [Variance(float(trimmed_mean(on_other_lines).var()), lines - 1)]

    tasks = list(range(len(sample.gaps)))
    if sample.shares_runs:
        groups = [tasks]
    else:
        groups = [[task] for task in tasks]
    for group in groups:
        originals = find_originals(np.hstack([sample.gaps[task] for task in group]))
        rows, places = np.unique(originals, return_inverse=True)
        degrees = len(rows) - 1
        if degrees == 0:
            continue
        drawn = for_runs.choice(rows, (RESAMPLES, len(rows)))[:, places]
        with_other_runs = np.tile(matrix, (RESAMPLES, 1, 1))
        with_other_runs[..., group] = matrix[:, group][drawn]
        # A bootstrap of n values finds (n - 1) / n of their variance.
        variance = float(trimmed_mean(with_other_runs).var()) * len(rows) / degrees
        sources.append(Variance(variance, degrees))

    mean = float(trimmed_mean(matrix))
    half_width = margin(sources)
    return Estimate(mean, mean - half_width, mean + half_width)


def chance_of_beating(sample: Sample, rival: Sample) -> Estimate:
    """Estimates the chance that a random run has a lower mean gap than a random run of a rival.

    The estimate is the share of all pairs of runs that the method wins, averaged over the tasks. A
    tie counts half. A bootstrap of that share would be certain whenever a few runs all win. So the
    interval takes the effects of seeds to be normal, and draws the differences of means and the
    spreads that could have given these runs on these lines. With three runs, it can miss a chance
    near 90% in one trial of nine.
    """
    random = np.random.default_rng(0)
    own_seeds = _draw_seed_effects(sample, random)
    rival_seeds = _draw_seed_effects(rival, random)
    observed = []
    plausible = []
    for task, (gaps, rival_gaps) in enumerate(zip(sample.gaps, rival.gaps, strict=True)):
        leads = rival_gaps.mean(axis=1) - gaps.mean(axis=1)[:, None]
        observed.append(_wins(leads).mean())
        if np.array_equal(gaps, rival_gaps):
            plausible.append(np.full(RESAMPLES, 0.5))
            continue
        lines = _variance_of_mean(rival_gaps.mean(axis=0) - gaps.mean(axis=0))
        line_errors = math.sqrt(lines.value) * random.standard_t(lines.degrees, RESAMPLES)
        mean_leads = leads.mean() + line_errors + own_seeds[task].errors + rival_seeds[task].errors
        spreads = np.sqrt(own_seeds[task].variances + rival_seeds[task].variances)
        chances = _normal_share_below(mean_leads / np.maximum(spreads, TIE))
        plausible.append(np.where(spreads > TIE, chances, _wins(mean_leads)))

    chance = float(np.mean(observed))
    low, middle, high = np.percentile(np.mean(plausible, axis=0), [2.5, 50, 97.5]).tolist()
    # Doubt pulls each task's draws toward a half, and that bias does not average out over tasks.
    # So the interval also covers where it would lie if it were centered on the estimate.
    shift = chance - middle
    low = min(low, low + shift)
    high = max(high, high + shift)
    return Estimate(chance, max(low, 0.0), min(high, 1.0))


class _SeedEffects(NamedTuple):
    """Plausible variances of the seeds' effect on a task, and errors that they put in its mean."""

    variances: Float64Array
    errors: Float64Array


def _draw_seed_effects(sample: Sample, random: np.random.Generator) -> list[_SeedEffects]:
    """Draws the seeds' effects on each task. Tasks that share their runs share their draws."""
    shape = (2, RESAMPLES, len(sample.gaps[0]))
    effects = []
    for task, gaps in enumerate(sample.gaps):
        if task == 0 or not sample.shares_runs:
            for_spread, for_error = random.standard_normal(shape)
            common = random.standard_normal(RESAMPLES)
        runs = DistinctRuns(gaps)
        if runs.spread == 0:
            effects.append(_SeedEffects(np.zeros(RESAMPLES), np.zeros(RESAMPLES)))
            continue
        chi_squares = np.sum(for_spread[:, : runs.degrees] ** 2, axis=1)
        variances = np.maximum(runs.spread * runs.degrees / chi_squares - runs.noise, 0)
        # These are standard normal, and as correlated between tasks as the runs are.
        normals = for_error[:, runs.rows] @ runs.deviations / np.linalg.norm(runs.deviations)
        # A few runs tell a correlation poorly, so it is moved toward 1 by its standard error.
        doubt = 1 / math.sqrt(runs.degrees)
        normals = math.sqrt(1 - doubt) * normals + math.sqrt(doubt) * common
        effects.append(_SeedEffects(variances, np.sqrt(runs.share * variances) * normals))
    return effects


def _resample_lines(gaps: Float64Array, random: np.random.Generator) -> Float64Array:
    """Computes each run's mean gap on resampled lines, which are the same for all runs."""
    means: Float64Array = _bootstrap_weights(RESAMPLES, gaps.shape[1]) @ gaps.T
    # All tasks use one table of weights, and their own order of its rows makes them independent.
    return random.permutation(means)


@functools.cache
def _bootstrap_weights(resamples: int, lines: int) -> Float64Array:
    """Draws the share that each line has in each resample."""
    counts = np.random.default_rng(1).multinomial(lines, np.full(lines, 1 / lines), resamples)
    return counts / lines


def _variance_of_mean(values: Float64Array) -> Variance:
    return Variance(float(values.var(ddof=1)) / len(values), len(values) - 1)


def _wins(leads: Float64Array) -> Float64Array:
    """Scores a lead above 0 as 1, a tie as 1/2, and a lead below 0 as 0."""
    return np.where(np.abs(leads) < TIE, 0.5, leads > 0)


def _normal_share_below(points: Float64Array) -> Float64Array:
    shares: Float64Array = np.interp(points, _NORMAL_POINTS, _NORMAL_SHARES, left=0, right=1)
    return shares


def _student(degrees: Float64Array) -> Float64Array:
    """Interpolates the 97.5% point of Student's t, whose logarithm is near linear in 1/degrees."""
    logarithms = np.log([t_quantile(tabled) for tabled in _TABLED_DEGREES])
    points: Float64Array = np.exp(np.interp(1 / degrees, 1 / np.array(_TABLED_DEGREES), logarithms))
    return points
