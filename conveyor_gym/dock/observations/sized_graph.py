"""A dock's graph that also has the dock's sizes, so that one network can learn many docks."""

import numpy as np

from conveyor_gym.core.graphs import NO_NODE, Graph, Observations, whole_numbers
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.dock.observations.graph import FACTS, DockGraphs, count_boxes
from conveyor_gym.dock.rules import SEND, number_inline
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel

#: All nodes of a dock have these alike.
_DOCK_FACTS = (
    "small fork",
    "few places",
    "few spurs",
    "few forklifts",
    "forklifts a spur",
    "idle forklifts",
)
_SPUR_FACTS = (
    "can join the round",
    "little room",
    # These are 0 for a spur's own node.
    "share of fork",
    "fills fork",
    "overfills fork",
    "one short of fork",
    "color's share of fork",
    "color fills fork",
    "few hidden of its color",
)
_FIRST_SPUR_FACT = len(FACTS) + len(_DOCK_FACTS)
(
    _CAN_JOIN,
    _LITTLE_ROOM,
    _SHARE,
    _FILLS,
    _OVERFILLS,
    _ONE_SHORT,
    _COLOR_SHARE,
    _COLOR_FILLS,
    _FEW_HIDDEN,
) = range(_FIRST_SPUR_FACT, _FIRST_SPUR_FACT + len(_SPUR_FACTS))

# The columns of "sizes".
_ACCESSIBLE = DockSetting.sizes.index("accessible")
_FORK = DockSetting.sizes.index("fork")
_SPURS = DockSetting.sizes.index("spurs")
_FORKLIFTS = DockSetting.sizes.index("forklifts")


class SizedDockGraphs(DockGraphs):
    """Reads default observations that also have "sizes", in the order of `DockSetting.sizes`.

    The rows of a batch may be docks of different sizes, padded with zeros to the largest.
    """

    keys = DockGraphs.keys | {"sizes"}
    facts = (*FACTS, *_DOCK_FACTS, *_SPUR_FACTS)

    def graph(self, observations: Observations) -> Graph:
        graph = super().graph(observations)  # It also checks the observations.
        sizes = np.ascontiguousarray(observations["sizes"], np.int64)
        served = np.ascontiguousarray(observations["served"], np.int64)
        places = np.ascontiguousarray(observations["spurs"], np.uint8).reshape(*served.shape, -1)
        hidden = np.ascontiguousarray(observations["hidden"], np.int64)

        forklifts = sizes[:, _FORKLIFTS]
        busy = served.sum(axis=1)
        idle = np.where(busy > 0, forklifts - busy, 0)
        dock_facts = [
            2 / sizes[:, _FORK],
            3 / sizes[:, _ACCESSIBLE],
            1 / sizes[:, _SPURS],
            1 / forklifts,
            forklifts / sizes[:, _SPURS],
            idle / forklifts,
        ]
        graph.facts[:, len(FACTS) : _FIRST_SPUR_FACT] = np.stack(dock_facts, axis=1)[graph.rows]

        starts = np.zeros(places.shape[2] + 1, np.int64)
        _write_spur_facts(places, hidden, served, sizes, idle, starts, graph.actions, graph.facts)
        return graph

    def extents(self, observations: Observations) -> Integers:
        padded = super().extents(observations)
        sizes = whole_numbers(observations, "sizes", MAX_BOXES, np.int64)
        if sizes.shape != (len(padded), len(DockSetting.sizes)):
            raise InputError(f'Each row of "sizes" must have {", ".join(DockSetting.sizes)}.')
        extents: Integers = np.ascontiguousarray(sizes[:, [_SPURS, _ACCESSIBLE]])
        has_zero = not sizes[:, [_ACCESSIBLE, _FORK, _SPURS, _FORKLIFTS]].all()
        if has_zero or (extents > padded).any():
            raise InputError('"sizes" are not those of a dock that fits these observations.')
        return extents


@hot_kernel
def _write_spur_facts(
    places: Bytes,
    hidden: Integers,
    served: Integers,
    sizes: Integers,
    idle: Integers,
    starts: Integers,
    action_nodes: Integers,
    facts: Singles,
) -> None:
    """Adds `_SPUR_FACTS` to the nodes of each spur and of its blocks."""
    padded_places = places.shape[2]
    for row in range(len(places)):
        fork = sizes[row, _FORK]
        for spur in range(sizes[row, _SPURS]):
            boxes = places[row, spur]
            load = count_boxes(boxes)
            blocks = find_blocks(boxes, 0, load, starts)
            room = max(sizes[row, _ACCESSIBLE] - load, 0)

            send = number_inline(spur, SEND, padded_places)
            own_node = action_nodes[row, send]
            if own_node == NO_NODE:
                # A full spur has no send, but its node still comes just before its first block's.
                own_node = action_nodes[row, send + 1] - 1
            for node in range(own_node, own_node + 1 + blocks):
                facts[node, _CAN_JOIN] = (idle[row] > 0) & (served[row, spur] == 0)
                facts[node, _LITTLE_ROOM] = 1 / (1 + room)

            for block in range(blocks):
                color = np.int64(boxes[starts[block]])
                size = starts[block + 1] - starts[block]
                same_color = 0
                for place in range(load):
                    same_color += boxes[place] == color
                own = facts[own_node + 1 + block]
                own[_SHARE] = min(size, fork) / fork
                own[_FILLS] = size >= fork
                own[_OVERFILLS] = size > fork
                own[_ONE_SHORT] = size == fork - 1
                own[_COLOR_SHARE] = min(same_color, 2 * fork) / fork
                own[_COLOR_FILLS] = same_color >= fork
                own[_FEW_HIDDEN] = 1 / (1 + hidden[row, color - 1])
