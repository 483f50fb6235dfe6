"""The default observation of a dock: the known colors and the hidden counts, as they are."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from conveyor_gym.conveyor.observations.colors import Colors
from conveyor_gym.core.observations import Kind, Windows, pad_columns
from conveyor_gym.core.setting import check_room
from conveyor_gym.dock.rules import FRONT, SERVED, Layout, byte
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel, inline


class DockWindows(NamedTuple):
    """What is known of many docks."""

    layout: Layout
    docks: Bytes
    feeders: Windows

    def spurs(self) -> Bytes:
        """The docks as [dock, spur, byte]."""
        count = len(self.feeders.spans)
        return self.docks[: count * self.layout.span].reshape(count, self.layout.spurs, -1)

    def waiting(self) -> Flags:
        return self.feeders.spans[:, 0] < self.feeders.spans[:, 1]


class DockColors(Kind):
    """The colors as they are.

    SB3 takes neither a table nor an empty space. So `spurs` is flat, spur after spur, and a feeder
    that is out of sight has one place, which is always 0.
    """

    needs_counts = True

    def space(self, setting: DockSetting) -> spaces.Space[Any]:
        colors = len(setting.counts)
        return spaces.Dict(
            spurs=spaces.MultiDiscrete([colors + 1] * setting.spurs * setting.accessible),
            feeder=spaces.MultiDiscrete([colors + 1] * max(setting.visible, 1)),
            hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
            served=spaces.MultiBinary(setting.spurs),
        )

    def observe(self, windows: DockWindows) -> Any:
        layout, count = windows.layout, len(windows.feeders.spans)
        feeders = Colors().observe(windows.feeders)
        places = np.empty((count, layout.spurs * layout.accessible), np.int64)
        served = np.empty((count, layout.spurs), np.int8)
        _write_places(layout, windows.docks, places, served)
        return {
            "spurs": places,
            "feeder": feeders["window"] if windows.feeders.size else np.zeros((count, 1), np.int64),
            "hidden": feeders["hidden"],
            "served": served,
        }

    def pad(self, batch: Any, sizes: Mapping[str, int], setting: DockSetting) -> Any:
        count, spurs, accessible = len(batch["spurs"]), sizes["spurs"], sizes["accessible"]
        places = np.zeros((count, setting.spurs, setting.accessible), np.int64)
        places[:, :spurs, :accessible] = batch["spurs"].reshape(count, spurs, accessible)
        check_room("visible", sizes["visible"], setting.visible)
        return {
            "spurs": places.reshape(count, -1),
            "feeder": pad_columns(batch["feeder"], max(setting.visible, 1), "visible"),
            "hidden": pad_columns(batch["hidden"], len(setting.counts), "colors"),
            "served": pad_columns(batch["served"], setting.spurs, "spurs"),
        }


@hot_kernel
def _write_places(layout: Layout, docks: Bytes, places: Integers, served: Masks) -> None:
    for row in range(len(places)):
        show_spurs(layout, docks, row * layout.span, places[row], served[row])


@inline
def show_spurs(layout: Layout, docks: Bytes, at: int, places: Integers, served: Masks) -> None:
    for spur in range(layout.spurs):
        spur_at, first = at + spur * layout.stride, spur * layout.accessible
        served[spur] = byte(docks, spur_at + SERVED)
        for position in range(layout.accessible):
            places[np.uint64(first + position)] = byte(docks, spur_at + FRONT + position)
