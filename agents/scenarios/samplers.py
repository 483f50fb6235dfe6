"""Samplers draw scenarios: guesses at the next hidden boxes."""

import math
from collections.abc import Hashable, Iterable
from statistics import NormalDist
from typing import Protocol

import numpy as np

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import check_labels
from conveyor_gym.core.limits import MAX_BOXES, check_number
from conveyor_gym.core.lines import check_run_length, draw_runs, mean_run_length, stay_chance
from conveyor_gym.support.compiled.arrays import Bytes, Counts
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.random import below, draw
from conveyor_gym.support.compiled.simd import LANES, load, splat, store, where

# Stands in for an endless supply of each color when the counts are unknown.
_PLENTY = 4000


class Sampler(Protocol):
    """What draws scenarios. Any object with this method will do.

    One with memory also has `observe(view)`. Its agent calls that with each view that it is shown,
    at least once, whether or not the view needs scenarios.
    """

    def draw(self, view: View, length: int, key: int, first: int, count: int) -> Bytes:
        """Draws guesses at the next hidden boxes.

        A row must depend only on the view, the length, the key and its own number.

        Args:
            view: What is known.
            length: The most boxes in a scenario.
            key: The seed of this decision.
            first: The number of the first scenario to draw.
            count: How many to draw.

        Returns:
            A row of colors for each scenario.
        """
        ...


class Shuffled:
    """The paper's sampler: every order of the hidden boxes is as likely as any other.

    Without counts, the colors in the window are equally likely.

    Args:
        count_spread: The standard deviation, in boxes, of the error in an estimated count. A low
            estimate is then raised to the true count's mean, given that it is not negative.
    """

    def __init__(self, count_spread: float = 0) -> None:
        self.count_spread = check_number("count_spread", count_spread, 0, MAX_BOXES)

    def draw(self, view: View, length: int, key: int, first: int, count: int) -> Bytes:
        """Draws from the hidden counts without replacement. The arguments are as in `Sampler`."""
        counts = self._supply(view)
        scenarios = np.empty((count, min(length, sum(counts))), np.uint8)
        self._fill(view, counts, key, first, scenarios)
        return scenarios

    def _fill(self, view: View, counts: list[int], key: int, first: int, scenarios: Bytes) -> None:
        scratch = np.empty((len(counts) + 1, LANES), np.int32)
        _draw_shuffled(np.array(counts, np.int32), key, first, scratch, scenarios)

    def _supply(self, view: View) -> list[int]:
        """The boxes of each color that scenarios are drawn from."""
        if view.hidden is None:
            return [
                _PLENTY * (color in (view.window or [1]))
                for color in range(1, max(view.window, default=1) + 1)
            ]
        counts = list(view.hidden)
        spread = self.count_spread
        if spread and any(counts) and not view.exact:
            error = NormalDist(0, spread)
            counts = [round(n + spread**2 * error.pdf(n) / error.cdf(n)) for n in counts]
        scale = math.ceil(sum(counts) / MAX_BOXES)
        return [count // scale for count in counts] if scale > 1 else counts


class Runs(Shuffled):
    """Boxes come in production runs, and the window's last run may go on.

    Args:
        run_length: The mean length of a run, as in the environment.
        count_spread: As in `Shuffled`.
    """

    def __init__(self, run_length: float, count_spread: float = 0) -> None:
        super().__init__(count_spread)
        self.run_length = check_run_length(run_length)

    @classmethod
    def fit(cls, line: Iterable[Hashable]) -> "Runs":
        """The sampler for lines like a recorded one, as `read_line` returns it."""
        return cls(mean_run_length(check_labels("line", line)))

    def _fill(self, view: View, counts: list[int], key: int, first: int, scenarios: Bytes) -> None:
        # The window's own boxes steady the colors' shares where few boxes are hidden.
        totals = [count + view.window.count(color) for color, count in enumerate(counts, start=1)]
        supply = np.array([counts, counts], np.int32)
        stay = stay_chance(totals, self.run_length)
        _draw_runs(supply, (0, *view.window)[-1], stay, key, first, scenarios)


@kernel
def _draw_runs(
    supply: Counts, last: int, stay: int, key: int, first: int, scenarios: Bytes
) -> None:
    for index in range(len(scenarios)):
        for color in range(supply.shape[1]):
            supply[1, color] = supply[0, color]
        draw_runs(supply[1], last, stay, draw(key, first + index), scenarios[index])


@kernel
def _draw_shuffled(counts: Counts, key: int, first: int, scratch: Counts, scenarios: Bytes) -> None:
    """Draws without replacement, a scenario a lane, from running totals of the counts."""
    tickets = scratch[0]
    totals = scratch[1:]
    for start in range(0, len(scenarios), LANES):
        boxes = 0
        for color in range(len(counts)):
            boxes += counts[color]
            store(totals, color, boxes)
        for position in range(scenarios.shape[1]):
            position_key = draw(key, position)
            for lane in range(LANES):
                tickets[lane] = below(position_key, first + start + lane, boxes - position)
            ticket = load(tickets, 0)
            colors = splat(tickets, 1)
            for color in range(len(counts)):
                total = load(totals, color)
                colors = where(ticket >= total, colors + 1, colors)
                store(totals, color, where(ticket < total, total - 1, total))
            store(tickets, 0, colors)
            for lane in range(min(LANES, len(scenarios) - start)):
                scenarios[start + lane, position] = tickets[lane]
