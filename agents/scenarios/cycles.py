"""A sampler with memory, for lines that repeat a pattern."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.scenarios.samplers import Shuffled
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.lines import CERTAIN, STRAY_SHARE, color_of_ticket
from conveyor_gym.support.compiled.arrays import Bytes, Counts
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.random import below, draw

_STRAY_CHANCE = round(CERTAIN * STRAY_SHARE)


class _Memory(NamedTuple):
    """The last view, and all boxes that have come into sight up to it, in the line's order."""

    view: View
    seen: tuple[int, ...]


class Cycles(Shuffled):
    """Lines repeat a hidden pattern. This sampler remembers past boxes, and forecasts from them.

    Each scenario draws a pattern from the Bayesian posterior of each of its places, and follows it
    but for a few strays. The hidden counts tell how many boxes came into sight since the last view,
    so its agent must be shown each view of an episode in turn. Where that trail breaks, as at a new
    episode, the memory starts again. Without counts, or on a dock whose feeder is not visible, it
    has nothing to go by.

    Args:
        cycle_length: The length of the pattern, as in the environment.
        count_spread: As in `Shuffled`.

    Example:
        >>> from conveyor_gym import evaluate
        >>> from conveyor_gym.agents import Cycles, StocOpt
        >>> agents = {"plain": StocOpt(64), "told": StocOpt(64, sampler=Cycles(20))}
        >>> results = evaluate(agents, 3, visible=0, cycle_length=20)
        >>> results.gap("told").mean < results.gap("plain").mean
        True
    """

    def __init__(self, cycle_length: int, count_spread: float = 0) -> None:
        super().__init__(count_spread)
        self.cycle_length = check_integer("cycle_length", cycle_length, 1, MAX_BOXES)
        self._memory: _Memory | None = None

    def observe(self, view: View) -> None:
        """Remembers the boxes that came into sight since the last view."""
        memory = self._memory
        arrivals = None if memory is None else _find_arrivals(memory.view, view)
        if memory is None or arrivals is None:
            self._memory = _Memory(view, tuple(view.window))
        else:
            self._memory = _Memory(view, memory.seen + arrivals)

    def _fill(self, view: View, counts: list[int], key: int, first: int, scenarios: Bytes) -> None:
        memory = self._memory
        has_nothing_to_forecast = view.hidden is None or not scenarios.size
        if memory is None or memory.view.hidden != view.hidden or has_nothing_to_forecast:
            super()._fill(view, counts, key, first, scenarios)
            return
        places = min(self.cycle_length, scenarios.shape[1])
        _draw_cycles(
            self._forecast(memory.seen, counts, places),
            np.array(counts, np.int32),
            key,
            first,
            np.empty(len(counts), np.int32),
            scenarios,
        )

    def _forecast(self, seen: tuple[int, ...], hidden: list[int], places: int) -> Counts:
        """Computes each color's chance, out of CERTAIN, at the next `places` of the pattern."""
        colors = np.array(seen, np.int64) - 1
        totals = np.bincount(colors, minlength=len(hidden)) + hidden
        shares = np.maximum(totals / totals.sum(), 1 / CERTAIN)

        # Place 0 is that of the first hidden box.
        place_of_box = np.arange(-len(seen), 0) % self.cycle_length
        is_needed = place_of_box < places
        sightings = np.zeros((places, len(hidden)))
        np.add.at(sightings, (place_of_box[is_needed], colors[is_needed]), 1)

        # A box has the pattern's color, or else it is a stray of any color.
        likelihood_ratios = 1 + (1 - STRAY_SHARE) / (STRAY_SHARE * shares)
        log_posterior = np.log(shares) + sightings * np.log(likelihood_ratios)
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        cumulative = (posterior / posterior.sum(axis=1, keepdims=True)).cumsum(axis=1)
        chances: Counts = np.diff((cumulative * CERTAIN).round(), prepend=0).astype(np.int32)
        return chances


def _find_arrivals(before: View, after: View) -> tuple[int, ...] | None:
    """Finds the boxes that came into sight between two views, or `None` if they do not connect."""
    if before.hidden is None or after.hidden is None or len(before.hidden) != len(after.hidden):
        return None
    revealed = np.subtract(before.hidden, after.hidden)
    if not revealed.any():
        return () if before == after else None
    arrivals = tuple(after.window[len(after.window) - revealed.sum() :])
    connects = revealed.tolist() == [arrivals.count(color + 1) for color in range(len(revealed))]
    return arrivals if connects else None


@kernel
def _draw_cycles(
    chances: Counts, hidden: Counts, key: int, first: int, left: Counts, scenarios: Bytes
) -> None:
    """Draws scenarios from the `hidden` boxes. `chances` has a row a place of the pattern."""
    boxes = 0
    for count in hidden:
        boxes += count
    for index in range(len(scenarios)):
        scenario_key = draw(key, first + index)
        for color in range(len(hidden)):
            left[color] = hidden[color]
        for position in range(scenarios.shape[1]):
            # Every visit of a place repeats one draw, so a scenario has one pattern.
            place = position % len(chances)
            color = color_of_ticket(chances[place], below(scenario_key, 3 * place, CERTAIN))
            is_stray = below(scenario_key, 3 * position + 1, CERTAIN) < _STRAY_CHANCE
            if is_stray or left[color - 1] == 0:
                ticket = below(scenario_key, 3 * position + 2, boxes - position)
                color = color_of_ticket(left, ticket)
            scenarios[index, position] = color
            left[color - 1] -= 1
