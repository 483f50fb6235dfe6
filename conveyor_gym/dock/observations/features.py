"""The "features" observation of a dock. It compares colors, and never shows one."""

from typing import Any

import numpy as np

from conveyor_gym.core.observations import ActionRows, Windows
from conveyor_gym.core.rules import fills_fork, move_length
from conveyor_gym.dock import rules
from conveyor_gym.dock.observations.colors import DockWindows
from conveyor_gym.dock.solver.value_inputs import find_elsewhere
from conveyor_gym.support.compiled.arrays import Bytes, Integers, Masks, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline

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
_COLOR_AT, _END_AT = FEATURES.index("color at 0"), FEATURES.index("end at 0")


class DockFeatures(ActionRows):
    columns = FEATURES

    def observe(self, windows: DockWindows) -> Any:
        masks = rules.mask_docks(windows.layout, windows.docks, windows.waiting())
        rows = np.zeros((*masks.shape, len(FEATURES)), np.float32)
        starts = np.empty(windows.layout.accessible + 1, np.int64)
        _write_features(windows.layout, windows.docks, windows.feeders, masks, starts, rows)
        return rows.reshape(len(rows), -1)


@hot_kernel
def _write_features(
    layout: rules.Layout,
    docks: Bytes,
    feeders: Windows,
    masks: Masks,
    starts: Integers,
    rows: Singles,
) -> None:
    """`rows` is zero at first, and stays so for masked actions."""
    for dock in range(len(rows)):
        head = feeders.spans[dock, 0]
        feeder = feeders.lines[dock][head : head + min(feeders.size, _AHEAD)]
        for spur in range(layout.spurs):
            at = dock * layout.span
            blocks = rules.spur_blocks(docks, at + spur * layout.stride, starts)
            for block in range(rules.SEND, blocks):
                action = rules.number_inline(spur, block, layout.accessible)
                if masks[dock, action]:
                    edges = starts[: blocks + 1]
                    _write_row(layout, docks, at, spur, block, edges, feeder, rows[dock, action])


@inline
def _write_row(
    layout: rules.Layout,
    docks: Bytes,
    at: int,
    spur: int,
    block: int,
    edges: Integers,
    feeder: Bytes,
    row: Singles,
) -> None:
    spur_at = at + spur * layout.stride
    blocks = len(edges) - 1
    fork = layout.fork
    sends = block == rules.SEND
    front = spur_at + rules.FRONT
    boxes = docks[front : front + rules.byte(docks, spur_at + rules.SIZE)]
    if sends:
        color = feeder[0] if len(feeder) else 0
        block = blocks - (blocks > 0 and boxes[-1] == color)
    else:
        color = boxes[edges[block]]
    size = sends + (edges[block + 1] - edges[block] if block < blocks else 0)
    held = near = joined = 0.0
    for other in range(blocks):
        if other != block and boxes[edges[other]] == color:
            held += edges[other + 1] - edges[other]
            near = max(near, 1 / (abs(other - block) - 1))
    if 0 < block < blocks - 1 and boxes[edges[block - 1]] == boxes[edges[block + 1]]:
        joined = edges[block + 2] - edges[block - 1] - size
    elsewhere = find_elsewhere(layout, docks, at, spur, color)
    values = (
        1.0,
        1.0 * sends,
        1.0 * (not sends and rules.joins_round(layout, docks, at, spur_at)),
        rules.idle_forklifts(layout, docks, at) / layout.forklifts,
        move_length(size, fork) / fork,
        1.0 * fills_fork(move_length(size, fork), fork),
        1.0 * (block >= blocks - 1),
        min(held / fork, 1.0),
        near,
        min(joined / fork, 1.0),
        1.0 * (elsewhere > 0),
        1.0 * (elsewhere == 2),
        1 - len(boxes) / layout.accessible,
        1.0 * (len(boxes) == layout.accessible),
        blocks / layout.accessible,
        move_length(len(boxes) - edges[max(blocks - 1, 0)], fork) / fork,
    )
    for column in range(len(values)):
        row[column] = values[column]
    before = edges[block] if block >= blocks - 1 else len(boxes)
    for ahead in range(len(feeder)):
        row[_COLOR_AT + ahead] = color != 0 and feeder[ahead] == color
        row[_END_AT + ahead] = before > 0 and feeder[ahead] == boxes[before - 1]
