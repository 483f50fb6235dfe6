"""The table of a conveyor's built-in observations, and the default one, `Colors`."""

from collections.abc import Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from conveyor_gym.conveyor.observations.features import Features
from conveyor_gym.conveyor.observations.solver_features import SoftFeatures, SolverFeatures
from conveyor_gym.core.observations import Kind, Windows, pad_columns
from conveyor_gym.core.rows import ACCESSIBLE, FORK, HEAD, WINDOW, fetch_ahead
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel
from conveyor_gym.support.compiled.simd import SHORT, load_short, short_numbers, store, where

#: A batch of default observations: arrays by name, each with a row for each observation.
ColorBatch = dict[str, NDArray[np.integer]]

# The columns of an observation's "sizes".
SIZES_ACCESSIBLE = Setting.sizes.index("accessible")
SIZES_VISIBLE = Setting.sizes.index("visible")
SIZES_FORK = Setting.sizes.index("fork")


class Colors(Kind):
    """Shows the "window" of known colors, the "hidden" counts, and in a mix the "sizes"."""

    needs_counts = True

    def space(self, setting: Setting) -> spaces.Dict:
        """Builds the space of one conveyor's observations."""
        colors = len(setting.counts)
        space = spaces.Dict(
            window=spaces.MultiDiscrete([colors + 1] * setting.window),
            hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
        )
        if setting.shows_sizes:
            largest = max(setting.window, setting.fork)
            space["sizes"] = spaces.Box(0, largest, (len(Setting.sizes),), np.int32)
        return space

    def observe(self, windows: Windows) -> ColorBatch:
        """Copies what is known of each conveyor into a new batch."""
        count = len(windows.lines)
        boxes = np.empty(count * windows.size + SHORT, np.int64)
        _write_boxes(windows.lines, windows.spans, windows.size, boxes)
        batch: ColorBatch = {
            "window": boxes[:-SHORT].reshape(count, -1),
            "hidden": windows.hidden.copy(),
        }
        if windows.shows_sizes:
            sizes = np.empty((count, len(Setting.sizes)), np.int32)
            _write_sizes(windows.spans, sizes)
            batch["sizes"] = sizes
        return batch

    def pad(self, batch: ColorBatch, sizes: Mapping[str, int], setting: Setting) -> ColorBatch:
        """Pads the observations of a conveyor with these `sizes` to the space of `setting`."""
        padded: ColorBatch = {
            "window": pad_columns(batch["window"], setting.window, "accessible + visible"),
            "hidden": pad_columns(batch["hidden"], len(setting.counts), "colors"),
        }
        if setting.shows_sizes:
            row = np.array([sizes[name] for name in setting.sizes], np.int32)
            padded["sizes"] = np.tile(row, (len(batch["window"]), 1))
        return padded


#: The values of an environment's `observation` argument.
OBSERVATIONS: dict[str, Kind] = {
    "dict": Colors(),
    "features": Features(),
    "solver-features": SolverFeatures(),
    "soft-features": SoftFeatures(),
}


@hot_kernel
def _write_boxes(lines: UInt8Array, spans: Int64Array, size: int, boxes: Int64Array) -> None:
    """Writes the windows end to end, in whole vectors. The next row overwrites any surplus."""
    for row in range(len(lines)):
        fetch_ahead(lines, spans, row)
        head = spans[row, HEAD]
        window = spans[row, WINDOW]
        for first in range(0, size, SHORT):
            colors = load_short(lines, (row, head + first))
            in_sight = short_numbers() < min(max(window - first, 0), SHORT)
            store(boxes, row * size + first, where(in_sight, colors, 0))


@hot_kernel
def _write_sizes(spans: Int64Array, sizes: Int32Array) -> None:
    for row in range(len(spans)):
        sizes[row, SIZES_ACCESSIBLE] = spans[row, ACCESSIBLE]
        sizes[row, SIZES_VISIBLE] = spans[row, WINDOW] - spans[row, ACCESSIBLE]
        sizes[row, SIZES_FORK] = spans[row, FORK]
