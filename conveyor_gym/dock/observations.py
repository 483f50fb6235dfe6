"""The built-in observations of a dock."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from conveyor_gym.compiled.arrays import Bytes, Flags, Integers, Masks
from conveyor_gym.compiled.jit import hot_kernel, inline
from conveyor_gym.dock.features import FEATURES, write_features
from conveyor_gym.dock.rules import FRONT, SERVED, Layout, byte, mask_docks
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.observations.colors import Colors
from conveyor_gym.observations.kind import Windows, pick


class Sights(NamedTuple):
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


class Places:
    """The colors as they are. `spurs` is flat, spur after spur, since SB3 takes no table."""

    pick = staticmethod(pick)

    def space(self, setting: DockSetting) -> spaces.Space[Any]:
        colors = len(setting.counts)
        return spaces.Dict(
            spurs=spaces.MultiDiscrete([colors + 1] * setting.spurs * setting.accessible),
            feeder=spaces.MultiDiscrete([colors + 1] * setting.visible),
            hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
            served=spaces.MultiBinary(setting.spurs),
        )

    def observe(self, sights: Sights) -> Any:
        layout, count = sights.layout, len(sights.feeders.spans)
        feeders = Colors().observe(sights.feeders)
        places = np.empty((count, layout.spurs * layout.accessible), np.int64)
        served = np.empty((count, layout.spurs), np.int8)
        _write_places(layout, sights.docks, places, served)
        return {
            "spurs": places,
            "feeder": feeders["window"],
            "hidden": feeders["hidden"],
            "served": served,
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


class Features:
    """A row of FEATURES for each action, end to end."""

    pick = staticmethod(pick)

    def space(self, setting: DockSetting) -> spaces.Space[Any]:
        return spaces.Box(0, 1, (setting.actions * len(FEATURES),), np.float32)

    def observe(self, sights: Sights) -> Any:
        masks = mask_docks(sights.layout, sights.docks, sights.waiting())
        rows = np.zeros((*masks.shape, len(FEATURES)), np.float32)
        starts = np.empty(sights.layout.accessible + 1, np.int64)
        write_features(sights.layout, sights.docks, sights.feeders, masks, starts, rows)
        return rows.reshape(len(rows), -1)


OBSERVATIONS: dict[str, Places | Features] = {"dict": Places(), "features": Features()}
