"""Samplers draw scenarios: guesses at the next hidden boxes."""

from typing import Protocol

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Counts
from conveyor_gym.compiled.jit import kernel
from conveyor_gym.compiled.random import below, draw
from conveyor_gym.compiled.simd import LANES, load, splat, store, where
from conveyor_gym.problem.view import View

# Stands in for an endless supply of each color when the counts are unknown.
_PLENTY = 4000


class Sampler(Protocol):
    def draw(self, view: View, length: int, key: int, first: int, count: int) -> Bytes:
        """Scenarios `first:first + count` of a key, a row each, of at most `length` colors.

        A row must depend only on the view, the length, the key and its own number.
        """
        ...


class Shuffled:
    """The paper's sampler: every order of the hidden boxes is as likely as any other.

    Without counts, the colors in the window are equally likely.
    """

    def draw(self, view: View, length: int, key: int, first: int, count: int) -> Bytes:
        counts = supply(view)
        scenarios = np.empty((count, min(length, sum(counts))), np.uint8)
        scratch = np.empty((len(counts) + 1, LANES), np.int32)
        _draw_shuffled(np.array(counts, np.int32), key, first, scratch, scenarios)
        return scenarios


def supply(view: View) -> tuple[int, ...]:
    """The boxes of each color that scenarios are drawn from."""
    if view.hidden is not None:
        return view.hidden
    return tuple(_PLENTY * (color in view.window) for color in range(1, max(view.window) + 1))


@kernel
def _draw_shuffled(counts: Counts, key: int, first: int, scratch: Counts, scenarios: Bytes) -> None:
    """Draws without replacement, a scenario a lane, from running totals of the counts."""
    tickets, totals = scratch[0], scratch[1:]
    for start in range(0, len(scenarios), LANES):
        boxes = 0
        for color in range(len(counts)):
            boxes += counts[color]
            store(totals, color, boxes)
        for position in range(scenarios.shape[1]):
            position_key = draw(key, position)
            for lane in range(LANES):
                tickets[lane] = below(position_key, first + start + lane, boxes - position)
            ticket, colors = load(tickets, 0), splat(tickets, 1)
            for color in range(len(counts)):
                total = load(totals, color)
                colors = where(ticket >= total, colors + 1, colors)
                store(totals, color, where(ticket < total, total - 1, total))
            store(tickets, 0, colors)
            for lane in range(min(LANES, len(scenarios) - start)):
                scenarios[start + lane, position] = tickets[lane]
