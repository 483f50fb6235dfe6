"""Statistics of a matrix of runs by tasks, after Agarwal and others (NeurIPS 2021).

Their library, rliable, would bring pandas, SciPy and seaborn into the base install.
"""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.evaluation.statistics import Estimate, t_quantile

RESAMPLES = 10_000

#: From matrices of runs by tasks, on the last two axes, to a number for each.
Statistic = Callable[[Floats], Floats]


def interquartile_mean(matrices: Floats) -> Floats:
    """The mean of all entries but the lowest and the highest quarter."""
    entries = np.sort(matrices.reshape(*matrices.shape[:-2], -1))
    cut = entries.shape[-1] // 4
    means: Floats = entries[..., cut : entries.shape[-1] - cut].mean(-1)
    return means


def chance_below(differences: Floats) -> Floats:
    """The share of the differences that are below 0. A tie counts half."""
    chances: Floats = ((1 - np.sign(np.round(differences, 9))) / 2).mean((-2, -1))
    return chances


def bootstrap(statistic: Statistic, gaps: Sequence[Floats], shares_runs: bool = False) -> Estimate:
    """The statistic of the runs' mean gaps, and its 95% interval. Each task has runs by lines.

    Each task's runs are resampled apart from those of the others. But if the same agents played
    every task (`shares_runs`), a run is drawn with all its tasks, since a good seed tends to be
    good on all. If there is only one run, its lines are resampled.
    """
    random, runs = np.random.default_rng(0), len(gaps[0])
    matrix = np.transpose([task.mean(1) for task in gaps])
    independent_tasks = len(gaps)
    if runs == 1:
        columns = [random.choice(task[0], (RESAMPLES, 1, task.size)).mean(-1) for task in gaps]
    elif shares_runs:
        drawn = random.integers(runs, size=(RESAMPLES, runs))
        columns = [means[drawn] for means in matrix.T]
        independent_tasks = 1
    else:
        columns = [random.choice(means, (RESAMPLES, runs)) for means in matrix.T]
    value = float(statistic(matrix))
    ends = np.percentile(statistic(np.stack(columns, axis=-1)), [2.5, 97.5])
    return Estimate(value, *(value + widening(runs, independent_tasks) * (ends - value)).tolist())


def widening(runs: int, tasks: int) -> float:
    """With few runs the bootstrap is too sure. This undoes that, as Student's t does for a mean."""
    if runs == 1:
        return 1.0
    degrees = (runs - 1) * max(tasks // 2, 1)  # Only the middle half of the tasks counts.
    return math.sqrt(runs / (runs - 1)) * t_quantile(degrees) / NormalDist().inv_cdf(0.975)
