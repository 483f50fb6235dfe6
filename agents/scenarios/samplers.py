"""Samplers draw scenarios, which are guesses at the next hidden boxes.

There is one for each way in which lines come about: `Shuffled`, `Runs` and `Cycles`.
"""

import math
from collections.abc import Hashable, Iterable, Sized
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import check_labels
from conveyor_gym.core.limits import MAX_BOXES, check_integer, check_number
from conveyor_gym.core.lines import (
    CERTAIN,
    STRAY_SHARE,
    check_run_length,
    color_of_ticket,
    draw_runs,
    mean_run_length,
    stay_chance,
)
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int32Array, UInt8Array
from conveyor_gym.support.compiled.jit import kernel
from conveyor_gym.support.compiled.random import below, draw
from conveyor_gym.support.compiled.simd import LANES, load, splat, store, where

#: This count stands in for an endless supply of a color when the counts are unknown.
_PLENTY = 4000
_STRAY_CHANCE = round(CERTAIN * STRAY_SHARE)


class Sampler(Protocol):
    """What draws scenarios. Any object with this method will do.

    One with memory also has `observe(view)`. Its agent calls that with each view that it is shown,
    at least once, whether or not the view needs scenarios.
    """

    def draw(self, view: View, length: int, key: int, first: int, count: int) -> UInt8Array:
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


def check_can_follow(sampler: Sampler, views: Sized) -> None:
    """Refuses a batch of views if the sampler remembers one line."""
    if has_memory(sampler) and len(views) > 1:
        raise InputError(
            f"{type(sampler).__name__} remembers one line, so it cannot follow a batch. "
            "Give each conveyor an agent with a sampler of its own."
        )


def has_memory(sampler: Sampler) -> bool:
    """Tells whether a sampler remembers the views that it is shown."""
    return hasattr(sampler, "observe")


def show_view(sampler: Sampler, view: View) -> None:
    """Shows a view to a sampler that has memory. Any other sampler is left alone."""
    if hasattr(sampler, "observe"):
        sampler.observe(view)


class Shuffled:
    """The paper's sampler: every order of the hidden boxes is as likely as any other.

    Without counts, the colors in the window are equally likely.

    Args:
        count_spread: The standard deviation, in boxes, of the error in an estimated count. A low
            estimate is then raised to the true count's mean, given that it is not negative.
    """

    def __init__(self, count_spread: float = 0) -> None:
        self.count_spread = check_number("count_spread", count_spread, 0, MAX_BOXES)

    def draw(self, view: View, length: int, key: int, first: int, count: int) -> UInt8Array:
        """Draws from the hidden counts without replacement. The arguments are as in `Sampler`."""
        counts = self._supply(view)
        scenarios = np.empty((count, min(length, sum(counts))), np.uint8)
        self._fill(view, counts, key, first, scenarios)
        return scenarios

    def _fill(
        self, view: View, counts: list[int], key: int, first: int, scenarios: UInt8Array
    ) -> None:
        """Writes a scenario into each row. A subclass puts the boxes in another order."""
        scratch = np.empty((len(counts) + 1, LANES), np.int32)
        _draw_shuffled(np.array(counts, np.int32), key, first, scratch, scenarios)

    def _supply(self, view: View) -> list[int]:
        """Counts the boxes of each color that scenarios are drawn from."""
        if view.hidden is None:
            colors = set(view.window) or {1}
            counts = [0] * max(colors)
            for color in colors:
                counts[color - 1] = _PLENTY
            return counts

        counts = list(view.hidden)
        spread = self.count_spread
        if spread and any(counts) and not view.exact:
            # This is the mean of a normal distribution that is cut off at 0.
            error = NormalDist(0, spread)
            counts = [round(n + spread**2 * error.pdf(n) / error.cdf(n)) for n in counts]
        if sum(counts) > MAX_BOXES:
            scale = math.ceil(sum(counts) / MAX_BOXES)
            counts = [count // scale for count in counts]
        return counts


@kernel
def _draw_shuffled(
    counts: Int32Array, key: int, first: int, scratch: Int32Array, scenarios: UInt8Array
) -> None:
    """Draws without replacement, with a scenario in each lane of a SIMD vector.

    The boxes that are left are numbered color by color, and a *ticket* is a random one of those
    numbers. Its color is found from the running totals of the counts.
    """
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
        """Makes the sampler for lines like a recorded one, as `read_line` returns it."""
        return cls(mean_run_length(check_labels("line", line)))

    def _fill(
        self, view: View, counts: list[int], key: int, first: int, scenarios: UInt8Array
    ) -> None:
        # The window's own boxes steady the colors' shares where few boxes are hidden.
        totals = [count + view.window.count(color) for color, count in enumerate(counts, start=1)]
        stay = stay_chance(totals, self.run_length)
        last_color = 0
        if view.window:
            last_color = view.window[-1]
        left = np.empty(len(counts), np.int32)
        _draw_runs(np.array(counts, np.int32), last_color, stay, key, first, left, scenarios)


@kernel
def _draw_runs(
    counts: Int32Array,
    last_color: int,
    stay: int,
    key: int,
    first: int,
    left: Int32Array,
    scenarios: UInt8Array,
) -> None:
    """Draws each scenario as the environment draws a line of runs. `left` is scratch memory."""
    for index in range(len(scenarios)):
        for color in range(len(counts)):
            left[color] = counts[color]
        draw_runs(left, last_color, stay, draw(key, first + index), scenarios[index])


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
        seen = tuple(view.window)
        if memory is not None:
            arrivals = _find_arrivals(memory.view, view)
            if arrivals is not None:
                seen = memory.seen + arrivals
        self._memory = _Memory(view, seen)

    def _fill(
        self, view: View, counts: list[int], key: int, first: int, scenarios: UInt8Array
    ) -> None:
        memory = self._memory
        has_nothing_to_forecast = view.hidden is None or not scenarios.size
        if memory is None or memory.view.hidden != view.hidden or has_nothing_to_forecast:
            super()._fill(view, counts, key, first, scenarios)
            return
        places = min(self.cycle_length, scenarios.shape[1])
        chances = self._forecast(memory.seen, counts, places)
        left = np.empty(len(counts), np.int32)
        _draw_cycles(chances, np.array(counts, np.int32), key, first, left, scenarios)

    def _forecast(self, seen: tuple[int, ...], hidden: list[int], places: int) -> Int32Array:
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
        chances: Int32Array = np.diff((cumulative * CERTAIN).round(), prepend=0).astype(np.int32)
        return chances


def _find_arrivals(before: View, after: View) -> tuple[int, ...] | None:
    """Finds the boxes that came into sight between two views, or `None` if they do not connect."""
    if before.hidden is None or after.hidden is None or len(before.hidden) != len(after.hidden):
        return None
    if before == after:
        return ()
    revealed = np.subtract(before.hidden, after.hidden)
    if not revealed.any():
        return None
    arrivals = tuple(after.window[len(after.window) - revealed.sum() :])
    arrived_counts = [arrivals.count(color) for color in range(1, len(revealed) + 1)]
    if arrived_counts != revealed.tolist():
        return None
    return arrivals


@kernel
def _draw_cycles(
    chances: Int32Array,
    hidden: Int32Array,
    key: int,
    first: int,
    left: Int32Array,
    scenarios: UInt8Array,
) -> None:
    """Draws scenarios from the `hidden` boxes. `left` is scratch memory.

    `chances` has a row for each place of the pattern. Each position has three draws of its own: for
    the pattern's color, for whether the box is a stray, and for the stray's color.
    """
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


def matching_sampler(setting: Setting) -> Sampler:
    """Makes the sampler that knows how a setting's lines and count errors come about."""
    spread = setting.count_error * setting.boxes / len(setting.counts)
    if setting.cycle_length:
        return Cycles(setting.cycle_length, spread)
    if setting.run_length != 1:
        return Runs(setting.run_length, spread)
    return Shuffled(spread)
