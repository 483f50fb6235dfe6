"""Draws new hidden boxes, which owe nothing to the true ones beyond what an agent is shown."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from conveyor_gym.core.lines import draw_runs
from conveyor_gym.core.rows import (
    COLORS,
    END,
    EXACT,
    HEAD,
    SETTING,
    STAY_CHANCE,
    WINDOW,
    Rows,
    Supply,
    most_left,
    shown_counts,
)
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.random import derive_key, shuffle


def resample(
    rows: Rows, supply: Supply, setting: Setting, seeds: Mapping[int, int | None], longest: int
) -> None:
    """Draws new hidden boxes on each row that has an entry in `seeds`.

    No line gets more than `longest` boxes, those that are gone included.
    """
    keys = _derive_keys(seeds)
    chosen = np.array(list(seeds), np.int64)

    # A window with room shows that nothing is hidden.
    state = rows.state[chosen]
    may_hide = state[:, END] - state[:, HEAD] >= np.maximum(state[:, WINDOW], 1)
    chosen = chosen[may_hide]
    keys = keys[may_hide]
    state = state[may_hide]

    shown = shown_counts(rows, chosen, setting.boxes)
    counts = shown.copy()
    for number in np.flatnonzero(state[:, EXACT] == 0):
        choice = setting.choices[state[number, SETTING]]
        colors = state[number, COLORS]
        estimates = shown[number, :colors].tolist()
        # A view does not tell how many boxes are gone. They count only once resampling has drawn
        # a line out beyond any true one, so that a line which is resampled at every step ends.
        unused = longest - int(state[number, HEAD])
        room = min(most_left(setting), unused) - choice.window
        counts[number, :colors] = _guess_counts(estimates, choice, int(keys[number]), room)
    rows.hidden[chosen] = counts
    rows.errors[chosen] = shown - counts
    _deal_hidden(rows, supply, chosen, keys, counts)


def _derive_keys(seeds: Mapping[int, int | None]) -> Int64Array:
    """Makes a key of each row's seed. A row without a seed gets a random key."""
    entropy = 0
    if None in seeds.values():
        # Copies of an environment share their generators, so this must come from outside.
        entropy = int(np.random.default_rng().integers(2**63))
    keys = []
    for row, seed in seeds.items():
        if seed is None:
            keys.append(derive_key("resample", entropy, row))
        else:
            keys.append(derive_key("resample", seed))
    return np.array(keys, np.int64)


def _guess_counts(shown: Sequence[int], setting: Setting, key: int, most: int) -> list[int]:
    """Draws true counts: each is its estimate plus a normal error, and none is negative."""
    counts = []
    for color, estimate in enumerate(shown):
        total = estimate
        if color < len(setting.counts):
            total = setting.counts[color]
        distribution = NormalDist(estimate, setting.count_error * max(total, 1))
        not_negative = 1 - distribution.cdf(-0.5)
        uniform = (derive_key("count", key, color) % 2**40 + 0.5) / 2**40
        counts.append(round(distribution.inv_cdf(1 - uniform * not_negative)))
    boxes = sum(counts)
    if boxes > most:
        counts = [count * most // boxes for count in counts]
    if not (setting.window or any(counts)):  # With no window, the mask shows that a box waits.
        counts[derive_key("color", key) % len(counts)] = 1
    return counts


@hot_kernel
def _deal_hidden(
    rows: Rows, supply: Supply, chosen: Int64Array, keys: Int64Array, counts: Int32Array
) -> None:
    """Puts boxes of these counts behind the window of each chosen row. It uses up `counts`."""
    for number, row in enumerate(chosen):
        line = rows.lines[row]
        state = rows.state[row]
        left = counts[number]
        first = state[HEAD] + state[WINDOW]
        end = first
        for count in left:
            end += count
        state[END] = end
        line[end:] = 0

        stay = supply.sources[state[SETTING], STAY_CHANCE]
        if stay:
            last_seen = 0
            if state[WINDOW]:
                last_seen = line[first - 1]
            draw_runs(left, last_seen, stay, keys[number], line[first:end])
        else:
            _sort_boxes(left, line[first:end])
            shuffle(line[first:end], keys[number])


@inline
def _sort_boxes(counts: Int32Array, line: UInt8Array) -> None:
    """Fills the line with the boxes of these counts, color after color."""
    position = 0
    for color in range(len(counts)):
        for _ in range(counts[color]):
            line[position] = color + 1
            position += 1
