"""Timing and reporting that every benchmark shares."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from conveyor_gym.evaluation.printing import duration
from conveyor_gym.evaluation.statistics import Estimate

ROUNDS = 11


class Row(NamedTuple):
    what: str
    ours: str
    baseline: str = ""
    ratio: str = ""


class Job(NamedTuple):
    """A piece of work, and how many units (steps, solves, scenarios) one call of it does."""

    run: Callable[[], object]
    units: int = 1

    def seconds(self) -> float:
        """The time of a unit, over calls that last a twentieth of a second or more."""
        calls, start = 0, time.perf_counter()
        while not calls or time.perf_counter() - start < 0.05:
            self.run()
            calls += 1
        return (time.perf_counter() - start) / (calls * self.units)


def compare(what: str, ours: Job, baseline: Job, as_cost: bool = False, count: int = ROUNDS) -> Row:
    """Alternates the two, so that a busy moment hits both."""
    ours.run()
    baseline.run()
    rounds = [(ours.seconds(), baseline.seconds()) for _ in range(count)]
    mean_ours, mean_baseline = (sum(times) / count for times in zip(*rounds, strict=True))
    ratio = describe_ratios([a / b if as_cost else b / a for a, b in rounds], as_cost)
    return Row(what, duration(mean_ours), duration(mean_baseline), ratio)


def describe_ratios(ratios: list[float], as_cost: bool) -> str:
    """The geometric mean, its 95% interval, which is taken on a log scale, and the worst round."""
    mean, low, high = (_digits(math.exp(end)) for end in Estimate.of(list(map(math.log, ratios))))
    unit, worst = ("the time", max(ratios)) if as_cost else ("as fast", min(ratios))
    return f"{mean}× {unit} ({low} to {high}; worst {_digits(worst)})"


def _digits(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 99.95 else f"{ratio:#.3g}"
