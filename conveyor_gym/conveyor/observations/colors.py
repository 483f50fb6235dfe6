"""The default observation: the known colors and the hidden counts, as they are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from conveyor_gym.core.observations import (
    ACCESSIBLE,
    FORK,
    HEAD,
    WINDOW,
    Kind,
    Windows,
    fetch_ahead,
    pad_columns,
)
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import hot_kernel
from conveyor_gym.support.compiled.simd import SHORT, load_short, short_numbers, store, where


class Colors(Kind):
    needs_counts = True

    def space(self, setting: Setting) -> spaces.Space[Any]:
        colors = len(setting.counts)
        parts: dict[str, spaces.Space[Any]] = {
            "window": spaces.MultiDiscrete([colors + 1] * setting.window),
            "hidden": spaces.Box(0, setting.boxes, (colors,), np.int32),
        }
        if setting.is_mix:
            parts["sizes"] = spaces.Box(0, max(setting.window, setting.fork), (3,), np.int32)
        return spaces.Dict(**parts)  # type: ignore[arg-type]

    def observe(self, windows: Windows) -> Any:
        count = len(windows.lines)
        boxes = np.empty(count * windows.size + SHORT, np.int64)
        _write_boxes(windows.lines, windows.spans, windows.size, boxes)
        batch: Any = {"window": boxes[:-SHORT].reshape(count, -1), "hidden": windows.hidden.copy()}
        if windows.mixed:
            batch["sizes"] = np.empty((count, 3), np.int32)
            _write_sizes(windows.spans, batch["sizes"])
        return batch

    def pad(self, batch: Any, sizes: Mapping[str, int], setting: Setting) -> Any:
        padded = {
            "window": pad_columns(batch["window"], setting.window, "accessible + visible"),
            "hidden": pad_columns(batch["hidden"], len(setting.counts), "colors"),
        }
        if setting.is_mix:
            row = np.array([sizes[name] for name in setting.sizes], np.int32)
            padded["sizes"] = np.tile(row, (len(batch["window"]), 1))
        return padded


@hot_kernel
def _write_boxes(lines: Bytes, spans: Integers, size: int, boxes: Integers) -> None:
    """It writes whole vectors. Each row's surplus is overwritten by the next row."""
    for row in range(len(lines)):
        fetch_ahead(lines, spans, row)
        head, window = spans[row, HEAD], spans[row, WINDOW]
        for first in range(0, size, SHORT):
            colors = load_short(lines, (row, head + first))
            in_sight = short_numbers() < min(max(window - first, 0), SHORT)
            store(boxes, row * size + first, where(in_sight, colors, 0))


@hot_kernel
def _write_sizes(spans: Integers, sizes: Counts) -> None:
    for row in range(len(spans)):
        accessible, window, fork = spans[row, ACCESSIBLE], spans[row, WINDOW], spans[row, FORK]
        sizes[row, 0], sizes[row, 1], sizes[row, 2] = accessible, window - accessible, fork
