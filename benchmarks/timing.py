"""Timing and reporting that every benchmark shares."""

import time
from collections.abc import Callable
from typing import NamedTuple

from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.table import duration

ROUNDS = 7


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


def compare(what: str, ours: Job, baseline: Job, as_cost: bool = False) -> Row:
    """Alternates the two, so that a busy moment hits both. The ratio has its 95% interval."""
    ours.run()
    baseline.run()
    rounds = [(ours.seconds(), baseline.seconds()) for _ in range(ROUNDS)]
    ratio = Estimate.of([a / b if as_cost else b / a for a, b in rounds])
    mean_ours, mean_baseline = (sum(times) / ROUNDS for times in zip(*rounds, strict=True))
    digits = ".0f" if ratio.mean >= 100 else ".1f" if ratio.mean >= 10 else ".2f"
    verdict = f"{ratio:{digits}} times {'the time' if as_cost else 'as fast'}"
    return Row(what, duration(mean_ours), duration(mean_baseline), verdict)
