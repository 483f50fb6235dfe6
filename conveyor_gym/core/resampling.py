"""New hidden boxes for belts, which owe nothing to the true ones beyond what is shown."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from conveyor_gym.core.belts import Belts, most_left, shown_counts
from conveyor_gym.core.lines import draw_runs
from conveyor_gym.core.observations import COLORS, END, EXACT, HEAD, SETTING, WINDOW
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.supply import STAY, Supply
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import derive_key, shuffle


def resample(
    belts: Belts, supply: Supply, setting: Setting, seeds: Mapping[int, int | None], longest: int
) -> None:
    """Resamples each belt that has an entry in `seeds`.

    No line gets more than `longest` boxes, those that are gone included.
    """
    # Copies share their generators, so a seed that is not given must come from outside.
    fresh = np.random.default_rng().integers(2**63) if None in seeds.values() else 0
    parts = [(int(fresh), row) if seed is None else (seed,) for row, seed in seeds.items()]
    keys = np.array([derive_key("resample", *each) for each in parts], np.int64)
    rows = np.array(list(seeds), np.int64)

    # A window with room shows that nothing is hidden.
    state = belts.state[rows]
    may_hide = state[:, END] - state[:, HEAD] >= np.maximum(state[:, WINDOW], 1)
    rows, keys, state = rows[may_hide], keys[may_hide], state[may_hide]
    shown = shown_counts(belts, rows, setting.boxes)
    counts = shown.copy()
    for row in np.flatnonzero(state[:, EXACT] == 0):
        own, colors = setting.choices[state[row, SETTING]], state[row, COLORS]
        estimates = shown[row, :colors].tolist()
        # A view does not tell how many boxes are gone. They count only once resampling has drawn
        # a line out beyond any true one, so that a line which is resampled at every step ends.
        unused = longest - int(state[row, HEAD])
        room = min(most_left(setting), unused) - own.window
        counts[row, :colors] = _guess_counts(estimates, own, int(keys[row]), room)
    belts.hidden[rows], belts.errors[rows] = counts, shown - counts
    _deal_hidden(belts, supply, rows, keys, counts)


def _guess_counts(shown: Sequence[int], setting: Setting, key: int, most: int) -> list[int]:
    """Each count is its estimate plus a normal error, given that it is not negative."""
    counts = []
    for color, estimate in enumerate(shown):
        total = setting.counts[color] if color < len(setting.counts) else estimate
        count = NormalDist(estimate, setting.count_error * max(total, 1))
        uniform = (derive_key("count", key, color) % 2**40 + 0.5) / 2**40
        counts.append(round(count.inv_cdf(1 - uniform * (1 - count.cdf(-0.5)))))
    if (boxes := sum(counts)) > most:
        counts = [count * most // boxes for count in counts]
    if not (setting.window or any(counts)):  # With no window, the mask shows that a box waits.
        counts[derive_key("color", key) % len(counts)] = 1
    return counts


@hot_kernel
def _deal_hidden(
    belts: Belts, supply: Supply, rows: Integers, keys: Integers, counts: Counts
) -> None:
    """Puts boxes of these counts behind the window of each of the rows. It uses up `counts`."""
    for number, belt in enumerate(rows):
        line, state, left = belts.lines[belt], belts.state[belt], counts[number]
        first = end = state[HEAD] + state[WINDOW]
        for count in left:
            end += count
        state[END], line[end:] = end, 0

        stay = supply.lines[state[SETTING], STAY]
        if stay:
            last = np.int64(line[first - 1]) if state[WINDOW] else 0
            draw_runs(left, last, stay, keys[number], line[first:end])  # type: ignore[arg-type]
        else:
            _sort_boxes(left, line[first:end])
            shuffle(line[first:end], keys[number])


@inline
def _sort_boxes(counts: Counts, line: Bytes) -> None:
    position = 0
    for color in range(len(counts)):
        for _ in range(counts[color]):
            line[position] = color + 1
            position += 1
