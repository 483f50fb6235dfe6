"""Timing and reporting that every benchmark shares."""

import math
import time
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from conveyor_gym import Estimate
from conveyor_gym.evaluation.printing import duration

ROUNDS = 11
#: A workload is repeated for at least this long in each round.
LEAST_SECONDS = 0.05


class Row(NamedTuple):
    """One row of a printed table: what was measured, the two figures, and how they compare."""

    what: str
    ours: str
    baseline: str = ""
    ratio: str = ""


class Workload(NamedTuple):
    """A piece of work, and how many units (steps, solves, scenarios) one call of it does."""

    run: Callable[[], object]
    units: int = 1

    def seconds(self) -> float:
        """Measures the time of one unit."""
        calls = 0
        start = time.perf_counter()
        while calls == 0 or time.perf_counter() - start < LEAST_SECONDS:
            self.run()
            calls += 1
        return (time.perf_counter() - start) / (calls * self.units)


def compare(
    what: str, ours: Workload, baseline: Workload, *, as_cost: bool = False, rounds: int = ROUNDS
) -> Row:
    """Times two workloads in alternation, so that a busy moment hits both.

    Args:
        what: The label of the row.
        ours: The workload of interest.
        baseline: The workload that it is compared with.
        as_cost: Whether to say how many times as long ours takes, and not how many times as fast.
        rounds: How often each is timed, after one call that compiles and warms up.
    """
    ours.run()
    baseline.run()
    our_times = []
    baseline_times = []
    for _ in range(rounds):
        our_times.append(ours.seconds())
        baseline_times.append(baseline.seconds())

    pairs = zip(our_times, baseline_times, strict=True)
    if as_cost:
        ratios = [our_time / baseline_time for our_time, baseline_time in pairs]
    else:
        ratios = [baseline_time / our_time for our_time, baseline_time in pairs]
    return Row(
        what=what,
        ours=duration(fmean(our_times)),
        baseline=duration(fmean(baseline_times)),
        ratio=describe_ratios(ratios, as_cost=as_cost),
    )


def describe_ratios(ratios: list[float], *, as_cost: bool) -> str:
    """Words the geometric mean, its 95% interval on a log scale, and the worst ratio."""
    logarithm = Estimate.of([math.log(ratio) for ratio in ratios])
    mean = _three_digits(math.exp(logarithm.mean))
    low = _three_digits(math.exp(logarithm.low))
    high = _three_digits(math.exp(logarithm.high))
    if as_cost:
        return f"{mean}× the time ({low} to {high}; worst {_three_digits(max(ratios))})"
    return f"{mean}× as fast ({low} to {high}; worst {_three_digits(min(ratios))})"


def _three_digits(ratio: float) -> str:
    if ratio >= 99.95:
        return f"{ratio:,.0f}"
    return f"{ratio:#.3g}"


def print_row(*cells: str) -> None:
    """Prints a row of a Markdown table at once, since the next one may take minutes."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(first: str, *others: str) -> None:
    """Starts a Markdown table that has a column of labels and then columns of figures."""
    print_row(first, *others)
    print_row("---", *["---:"] * len(others))
