"""The default observation: the known colors and the hidden counts, as they are."""

from typing import Any

import numpy as np
from gymnasium import spaces

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.compiled.jit import hot_kernel
from conveyor_gym.compiled.simd import LANES, load, store
from conveyor_gym.core.observations import Kind, Windows
from conveyor_gym.core.setting import Setting


class Colors(Kind):
    needs_counts = True

    def space(self, setting: Setting) -> spaces.Space[Any]:
        colors = len(setting.counts)
        return spaces.Dict(
            window=spaces.MultiDiscrete([colors + 1] * setting.window),
            hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
        )

    def observe(self, windows: Windows) -> Any:
        size = len(windows.lines) * windows.size
        boxes = np.empty(size + LANES, np.int64)
        _write_boxes(windows, boxes)
        return {
            "window": boxes[:size].reshape(len(windows.lines), -1),
            "hidden": windows.hidden.copy(),
        }


@hot_kernel
def _write_boxes(windows: Windows, boxes: Integers) -> None:
    """It writes whole vectors. Each row's surplus is overwritten by the next row."""
    for row in range(len(windows.lines)):
        for first in range(0, windows.size, LANES):
            colors = load(windows.lines, (row, windows.spans[row, 0] + first))
            store(boxes, row * windows.size + first, colors)
