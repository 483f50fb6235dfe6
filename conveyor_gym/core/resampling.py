"""New hidden boxes for a belt, which owe nothing to the true ones beyond what is shown."""

from statistics import NormalDist

import numpy as np

from conveyor_gym.compiled.arrays import Counts, Integers
from conveyor_gym.compiled.random import derive_key, shuffle
from conveyor_gym.core.belts import END, HEAD, Belts, shown_counts
from conveyor_gym.core.lines import draw_runs, sorted_line


def resample(belts: Belts, belt: int, key: int, longest: int) -> None:
    """The line gets no more than `longest` boxes, those that are gone included."""
    line, (head, end) = belts.lines[belt], belts.state[belt, [HEAD, END]].tolist()
    first = head + belts.window
    if end < first or head == end:  # A window with room shows that nothing is hidden.
        return
    counts = shown = shown_counts(belts, belt)
    if belts.count_error:
        in_window = np.bincount(line[head:first], minlength=len(shown) + 1)[1:]
        counts = _guess_counts(shown, in_window, head, belts.count_error, key)
        if (boxes := int(counts.sum())) > longest - first:
            counts[:] = counts.astype(np.int64) * (longest - first) // boxes
        if not (belts.window or counts.any()):  # With no window, the mask shows that a box waits.
            counts[derive_key("color", key) % len(counts)] = 1
    hidden = sorted_line(counts.tolist())
    if belts.stay and len(hidden):
        last = int(line[first - 1]) if belts.window else 0
        draw_runs(counts.copy(), last, belts.stay, key, hidden)
    else:
        shuffle(hidden, key)

    end = belts.state[belt, END] = first + len(hidden)
    line[first:end], line[end:] = hidden, 0
    belts.hidden[belt], belts.errors[belt] = counts, shown - counts


def _guess_counts(shown: Counts, in_window: Integers, gone: int, error: float, key: int) -> Counts:
    """Each count is its estimate plus a normal error, given that it is not negative."""
    left = shown + in_window
    totals = left * (1 + gone / max(left.sum(), 1))  # The error is a share of these.
    counts = np.zeros_like(shown)
    for color, (estimate, total) in enumerate(zip(shown.tolist(), totals.tolist(), strict=True)):
        count = NormalDist(estimate, error * max(total, 1))
        uniform = (derive_key("count", key, color) % 2**40 + 0.5) / 2**40
        counts[color] = round(count.inv_cdf(1 - uniform * (1 - count.cdf(-0.5))))
    return counts
