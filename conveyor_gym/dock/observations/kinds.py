"""A dock's built-in observations: its colors as they are, and features of each action.

Stored policies read them, so their values must not change.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from conveyor_gym.conveyor.observations.kinds import ColorBatch, Colors
from conveyor_gym.core.observations import ActionRows, Kind, Windows, pad_columns
from conveyor_gym.core.rows import END, HEAD
from conveyor_gym.core.rules import fills_fork, move_length
from conveyor_gym.core.setting import check_room
from conveyor_gym.dock.rules import (
    FRONT,
    SEND,
    SERVED,
    SIZE,
    Layout,
    byte,
    idle_forklifts,
    joins_round,
    mask_docks,
    number_inline,
    spur_blocks,
)
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.value_inputs import ENDS_ANOTHER_SPUR, NOWHERE, find_elsewhere
from conveyor_gym.support.compiled.arrays import (
    BoolArray,
    Float32Array,
    Int8Array,
    Int64Array,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline

#: The features look at so many boxes of the feeder.
_AHEAD = 5

#: The columns of an action's row, each from 0 to 1. Its color is that of the box that it sends or
#: of the block that it takes, and its block is the one that it makes or takes.
FEATURES = (
    "legal",
    "sends",
    "free",  # A take that joins the open round.
    "idle",  # The share of the forklifts that may still join it.
    "load",  # The block, as a share of the fork.
    "fills",  # Whether it fills the fork.
    "last",  # Whether the block is the last of its spur.
    "held",  # The other boxes of the color on this spur, as a share of the fork.
    "near",  # 1 over the number of blocks between it and the nearest of those.
    "joins",  # The block that a take makes of its two neighbors, as a share of the fork.
    "elsewhere",  # Whether another spur holds the color.
    "ends elsewhere",  # Whether one ends with it.
    "room",  # The share of the spur that is free.
    "full",
    "blocks",  # As a share of the spur's places.
    "last load",  # The spur's last block, as a share of the fork.
    *(f"color at {ahead}" for ahead in range(_AHEAD)),  # Whether that box of the feeder has it.
    *(f"end at {ahead}" for ahead in range(_AHEAD)),  # The same for the spur's end, less the block.
)
_LEGAL = FEATURES.index("legal")
_SENDS = FEATURES.index("sends")
_FREE = FEATURES.index("free")
_IDLE = FEATURES.index("idle")
_LOAD = FEATURES.index("load")
_FILLS = FEATURES.index("fills")
_LAST = FEATURES.index("last")
_HELD = FEATURES.index("held")
_NEAR = FEATURES.index("near")
_JOINS = FEATURES.index("joins")
_ELSEWHERE = FEATURES.index("elsewhere")
_ENDS_ELSEWHERE = FEATURES.index("ends elsewhere")
_ROOM = FEATURES.index("room")
_FULL = FEATURES.index("full")
_BLOCKS = FEATURES.index("blocks")
_LAST_LOAD = FEATURES.index("last load")
_COLOR_AT = FEATURES.index("color at 0")
_END_AT = FEATURES.index("end at 0")


class DockWindows(NamedTuple):
    """What is known of many docks."""

    layout: Layout
    docks: UInt8Array
    feeders: Windows

    def spurs(self) -> UInt8Array:
        """Gives the docks as an array of [dock, spur, byte]."""
        count = len(self.feeders.spans)
        return self.docks[: count * self.layout.span].reshape(count, self.layout.spurs, -1)

    def waiting(self) -> BoolArray:
        """Tells, for each dock, whether its feeder still has a box."""
        return self.feeders.spans[:, HEAD] < self.feeders.spans[:, END]


class DockColors(Kind):
    """The default observation: the known colors and the hidden counts, as they are.

    SB3 takes neither a table nor an empty space. So `spurs` is flat, spur after spur, and a feeder
    that is out of sight has one place, which is always 0.
    """

    needs_counts = True

    def space(self, setting: DockSetting) -> spaces.Dict:
        """Builds the space of one dock's observations."""
        colors = len(setting.counts)
        return spaces.Dict(
            spurs=spaces.MultiDiscrete([colors + 1] * setting.spurs * setting.accessible),
            feeder=spaces.MultiDiscrete([colors + 1] * max(setting.visible, 1)),
            hidden=spaces.Box(0, setting.boxes, (colors,), np.int32),
            served=spaces.MultiBinary(setting.spurs),
        )

    def observe(self, windows: DockWindows) -> ColorBatch:
        """Copies what is known of each dock into a new batch."""
        layout = windows.layout
        count = len(windows.feeders.spans)
        places = np.empty((count, layout.spurs * layout.accessible), np.int64)
        served = np.empty((count, layout.spurs), np.int8)
        _write_places(layout, windows.docks, places, served)
        feeders = Colors().observe(windows.feeders)
        if windows.feeders.size:
            feeder = feeders["window"]
        else:
            feeder = np.zeros((count, 1), np.int64)
        return {"spurs": places, "feeder": feeder, "hidden": feeders["hidden"], "served": served}

    def pad(self, batch: ColorBatch, sizes: Mapping[str, int], setting: DockSetting) -> ColorBatch:
        """Pads the observations of a dock with these `sizes` to the space of `setting`."""
        count = len(batch["spurs"])
        spurs = sizes["spurs"]
        accessible = sizes["accessible"]
        places = np.zeros((count, setting.spurs, setting.accessible), np.int64)
        places[:, :spurs, :accessible] = batch["spurs"].reshape(count, spurs, accessible)
        check_room("visible", sizes["visible"], setting.visible)
        return {
            "spurs": places.reshape(count, -1),
            "feeder": pad_columns(batch["feeder"], max(setting.visible, 1), "visible"),
            "hidden": pad_columns(batch["hidden"], len(setting.counts), "colors"),
            "served": pad_columns(batch["served"], setting.spurs, "spurs"),
        }


class DockFeatures(ActionRows):
    """A row of `FEATURES` for each action. They compare colors, and never show one."""

    columns = FEATURES

    def observe(self, windows: DockWindows) -> Float32Array:
        """Computes the features of each dock, as one flat row for each."""
        masks = mask_docks(windows.layout, windows.docks, windows.waiting())
        rows = np.zeros((*masks.shape, len(FEATURES)), np.float32)
        starts = np.empty(windows.layout.accessible + 1, np.int64)
        _write_features(windows.layout, windows.docks, windows.feeders, masks, starts, rows)
        return rows.reshape(len(rows), -1)


#: The values of an environment's `observation` argument.
OBSERVATIONS: dict[str, Kind] = {"dict": DockColors(), "features": DockFeatures()}


@hot_kernel
def _write_places(layout: Layout, docks: UInt8Array, places: Int64Array, served: Int8Array) -> None:
    for row in range(len(places)):
        show_spurs(layout, docks, row * layout.span, places[row], served[row])


@inline
def show_spurs(
    layout: Layout, docks: UInt8Array, at: int, places: Int64Array, served: Int8Array
) -> None:
    """Writes the "spurs" and "served" of one dock's default observation."""
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        first = spur * layout.accessible
        served[spur] = byte(docks, spur_at + SERVED)
        for position in range(layout.accessible):
            places[np.uint64(first + position)] = byte(docks, spur_at + FRONT + position)


@hot_kernel
def _write_features(
    layout: Layout,
    docks: UInt8Array,
    feeders: Windows,
    masks: Int8Array,
    starts: Int64Array,
    rows: Float32Array,
) -> None:
    """Writes the rows of the legal actions. All `rows` are zeros at first."""
    for dock in range(len(rows)):
        at = dock * layout.span
        head = feeders.spans[dock, HEAD]
        feeder = feeders.lines[dock][head : head + min(feeders.size, _AHEAD)]
        for spur in range(layout.spurs):
            blocks = spur_blocks(docks, at + spur * layout.stride, starts)
            edges = starts[: blocks + 1]
            for block in range(SEND, blocks):
                action = number_inline(spur, block, layout.accessible)
                if masks[dock, action]:
                    _write_row(layout, docks, at, spur, block, edges, feeder, rows[dock, action])


@inline
def _write_row(
    layout: Layout,
    docks: UInt8Array,
    at: int,
    spur: int,
    block: int,
    edges: Int64Array,
    feeder: UInt8Array,
    row: Float32Array,
) -> None:
    """Writes the features of one action: taking this block of the spur, or a SEND."""
    spur_at = at + spur * layout.stride
    boxes = docks[spur_at + FRONT : spur_at + FRONT + byte(docks, spur_at + SIZE)]
    blocks = len(edges) - 1
    fork = layout.fork

    # The action's color, and the number and size of the block that it makes or takes.
    sends = block == SEND
    color = 0  # A box that is not seen.
    size = 0
    if sends:
        if len(feeder):
            color = feeder[0]
        joins_last_block = blocks > 0 and boxes[-1] == color
        block = blocks - joins_last_block
        size = 1
    else:
        color = boxes[edges[block]]
    if block < blocks:
        size += edges[block + 1] - edges[block]
    is_last = block >= blocks - 1

    held = 0
    nearness = 0.0
    for other in range(blocks):
        if other != block and boxes[edges[other]] == color:
            held += edges[other + 1] - edges[other]
            nearness = max(nearness, 1 / (abs(other - block) - 1))
    joined = 0
    if 0 < block < blocks - 1 and boxes[edges[block - 1]] == boxes[edges[block + 1]]:
        joined = edges[block + 2] - edges[block - 1] - size
    elsewhere = find_elsewhere(layout, docks, at, spur, color)
    last_size = len(boxes) - edges[max(blocks - 1, 0)]

    row[_LEGAL] = 1
    row[_SENDS] = sends
    row[_FREE] = not sends and joins_round(layout, docks, at, spur_at)
    row[_IDLE] = idle_forklifts(layout, docks, at) / layout.forklifts
    row[_LOAD] = move_length(size, fork) / fork
    row[_FILLS] = fills_fork(move_length(size, fork), fork)
    row[_LAST] = is_last
    row[_HELD] = min(held / fork, 1.0)
    row[_NEAR] = nearness
    row[_JOINS] = min(joined / fork, 1.0)
    row[_ELSEWHERE] = elsewhere != NOWHERE
    row[_ENDS_ELSEWHERE] = elsewhere == ENDS_ANOTHER_SPUR
    row[_ROOM] = 1 - len(boxes) / layout.accessible
    row[_FULL] = len(boxes) == layout.accessible
    row[_BLOCKS] = blocks / layout.accessible
    row[_LAST_LOAD] = move_length(last_size, fork) / fork

    end_without_block = len(boxes)
    if is_last:
        end_without_block = edges[block]
    for ahead in range(len(feeder)):
        coming = feeder[ahead]
        row[_COLOR_AT + ahead] = color != 0 and coming == color
        row[_END_AT + ahead] = end_without_block > 0 and coming == boxes[end_without_block - 1]
