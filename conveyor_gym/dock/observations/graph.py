"""A dock's default observation as a graph.

A *lane* is a spur or the feeder. Each has a node of its own, which on a spur scores the send. A
spur then has a node for each block, and the feeder one for each box. Stored policies read the
graphs, so their values must not change.
"""

from collections.abc import Hashable

import numpy as np

from conveyor_gym.core.graphs import (
    NO_NODE,
    SELF,
    SIZES,
    BlockGraphs,
    Graph,
    Nodes,
    Observations,
    add_link,
    add_node,
    whole_numbers,
)
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.dock.rules import SEND, number_inline
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# The kinds of link, after SELF. The last two are their own reverse, and the others are followed
# by theirs.
NEXT = 1
TWIN = 3  #: To the next node of the same color in the same lane.
LANE = 5  #: To the node of the lane itself.
FEEDER = 7  #: From a block to a box of its color on the feeder.
MATCH = 9  #: To a block of the same color on another spur.
OTHER_LANE = 10

#: The names of a node's facts.
FACTS = (
    *(f"size {size}" for size in range(1, SIZES + 1)),
    "is a lane",
    "on the feeder",
    "load",
    "full",
    "room for one",
    "served",
    "all served",
    "few hidden",
    # These are 0 for a lane's own node.
    "front closeness",
    "last of its lane",
    "color of the next box",
    "color of the one after",
    "hidden share",
)
_IS_LANE = FACTS.index("is a lane")
_ON_FEEDER = FACTS.index("on the feeder")
_LOAD = FACTS.index("load")
_FULL = FACTS.index("full")
_ROOM_FOR_ONE = FACTS.index("room for one")
_SERVED = FACTS.index("served")
_ALL_SERVED = FACTS.index("all served")
_FEW_HIDDEN = FACTS.index("few hidden")
_FRONT_CLOSENESS = FACTS.index("front closeness")
_LAST_OF_LANE = FACTS.index("last of its lane")
_COLOR_OF_NEXT_BOX = FACTS.index("color of the next box")
_COLOR_OF_ONE_AFTER = FACTS.index("color of the one after")
_HIDDEN_SHARE = FACTS.index("hidden share")

# What `SizedDockGraphs` adds.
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
_SIZED_FACTS = (*FACTS, *_DOCK_FACTS, *_SPUR_FACTS)
_CAN_JOIN_ROUND = _SIZED_FACTS.index("can join the round")
_LITTLE_ROOM = _SIZED_FACTS.index("little room")
_SHARE_OF_FORK = _SIZED_FACTS.index("share of fork")
_FILLS_FORK = _SIZED_FACTS.index("fills fork")
_OVERFILLS_FORK = _SIZED_FACTS.index("overfills fork")
_ONE_SHORT_OF_FORK = _SIZED_FACTS.index("one short of fork")
_COLOR_SHARE_OF_FORK = _SIZED_FACTS.index("color's share of fork")
_COLOR_FILLS_FORK = _SIZED_FACTS.index("color fills fork")
_FEW_HIDDEN_OF_COLOR = _SIZED_FACTS.index("few hidden of its color")

# The columns of "sizes".
_ACCESSIBLE = DockSetting.sizes.index("accessible")
_FORK = DockSetting.sizes.index("fork")
_SPURS = DockSetting.sizes.index("spurs")
_FORKLIFTS = DockSetting.sizes.index("forklifts")

# The columns of a batch's extents.
_EXTENT_SPURS = 0
_EXTENT_PLACES = 1

# The rows of the kernel's scratch memory.
_STARTS = 0  # The edges of a lane's blocks.
_NODE_COLORS = 1  # For each node of a dock, its color. A lane's own node has 0.
_NODE_LANES = 2  # For each node of a dock, its lane.
_SCRATCH_ROWS = 3


class DockGraphs(BlockGraphs):
    """Reads a dock's default observations."""

    keys = frozenset({"spurs", "feeder", "hidden", "served"})
    facts = FACTS
    reverse = (
        SELF,
        *(NEXT + 1, NEXT),
        *(TWIN + 1, TWIN),
        *(LANE + 1, LANE),
        *(FEEDER + 1, FEEDER),
        MATCH,
        OTHER_LANE,
    )

    def graph(self, observations: Observations) -> Graph:
        """Checks a batch of observations, and builds one graph of all their lanes and blocks."""
        hidden = whole_numbers(observations, "hidden", MAX_BOXES, np.int64)
        colors = hidden.shape[1]
        places = whole_numbers(observations, "spurs", colors, np.uint8)
        feeders = whole_numbers(observations, "feeder", colors, np.uint8)
        served = whole_numbers(observations, "served", 1, np.int64)
        count, spurs = served.shape
        rows_agree = len(places) == len(feeders) == len(hidden) == count
        if not rows_agree or places.shape[1] + spurs != self.actions:
            raise InputError("These observations do not have the shapes of this network's dock.")

        places = places.reshape(count, spurs, -1)
        feeders = np.ascontiguousarray(feeders[:, : max(self.sight, 1)])
        extents = self.extents(observations)
        most_nodes = self.actions + 1 + feeders.shape[1]
        nodes = self.new_nodes(count, most_nodes, most_nodes * (most_nodes + 5) // 2)
        scratch = np.zeros((_SCRATCH_ROWS, most_nodes + 1), np.int64)
        used, links = _write_nodes(places, feeders, hidden, served, extents, scratch, nodes)
        return self.join(nodes, used, links)

    def extents(self, observations: Observations) -> Int64Array:
        """Gives each row's number of spurs and places on a spur. Any others are padding."""
        count, spurs = np.shape(observations["served"])
        accessible = self.actions // spurs - 1
        return np.full((count, 2), (spurs, accessible), np.int64)

    def setting_keys(self, observations: Observations) -> list[Hashable]:
        """Tells docks apart by their colors, and by their "sizes" where a batch has several."""
        keys = super().setting_keys(observations)
        if "sizes" not in observations:
            return keys
        sizes = np.asarray(observations["sizes"]).tolist()
        return [(*own, key) for own, key in zip(sizes, keys, strict=True)]

    def boxes_moved(
        self, observations: Observations, actions: Int64Array, starts: BoolArray
    ) -> Int64Array:
        """Counts the boxes that each step took off the feeder: 1 for a send, and 0 for a take."""
        accessible = observations["spurs"].shape[-1] // observations["served"].shape[-1]
        is_send = actions % (1 + accessible) == 0  # A spur's first action is its send.
        return np.asarray(is_send, np.int64)


class SizedDockGraphs(DockGraphs):
    """Adds the dock's sizes to the graph, so that one network can learn many docks.

    The observations must also have "sizes", in the order of `DockSetting.sizes`. The rows of a
    batch may be docks of different sizes, padded with zeros to the largest.
    """

    keys = DockGraphs.keys | {"sizes"}
    facts = _SIZED_FACTS

    def graph(self, observations: Observations) -> Graph:
        """Builds the plain graph, and fills in the facts that depend on the sizes."""
        graph = super().graph(observations)  # It also checks the observations.
        sizes = np.ascontiguousarray(observations["sizes"], np.int64)
        served = np.ascontiguousarray(observations["served"], np.int64)
        places = np.ascontiguousarray(observations["spurs"], np.uint8).reshape(*served.shape, -1)
        hidden = np.ascontiguousarray(observations["hidden"], np.int64)

        forklifts = sizes[:, _FORKLIFTS]
        busy = served.sum(axis=1)
        idle = np.where(busy > 0, forklifts - busy, 0)
        dock_facts = {
            "small fork": 2 / sizes[:, _FORK],
            "few places": 3 / sizes[:, _ACCESSIBLE],
            "few spurs": 1 / sizes[:, _SPURS],
            "few forklifts": 1 / forklifts,
            "forklifts a spur": forklifts / sizes[:, _SPURS],
            "idle forklifts": idle / forklifts,
        }
        by_dock = np.stack([dock_facts[name] for name in _DOCK_FACTS], axis=1)
        graph.facts[:, len(FACTS) : len(FACTS) + len(_DOCK_FACTS)] = by_dock[graph.rows]

        starts = np.zeros(places.shape[2] + 1, np.int64)
        _write_spur_facts(places, hidden, served, sizes, idle, starts, graph.actions, graph.facts)
        return graph

    def extents(self, observations: Observations) -> Int64Array:
        """Checks the "sizes", and gives each row's number of spurs and places on a spur."""
        padded = super().extents(observations)
        sizes = whole_numbers(observations, "sizes", MAX_BOXES, np.int64)
        if sizes.shape != (len(padded), len(DockSetting.sizes)):
            raise InputError(f'Each row of "sizes" must have {", ".join(DockSetting.sizes)}.')
        extents: Int64Array = np.ascontiguousarray(sizes[:, [_SPURS, _ACCESSIBLE]])
        has_zero = not sizes[:, [_ACCESSIBLE, _FORK, _SPURS, _FORKLIFTS]].all()
        if has_zero or (extents > padded).any():
            raise InputError('"sizes" are not those of a dock that fits these observations.')
        return extents


@hot_kernel
def _write_nodes(
    places: UInt8Array,
    feeders: UInt8Array,
    hidden: Int64Array,
    served: Int64Array,
    extents: Int64Array,
    scratch: Int64Array,
    nodes: Nodes,
) -> tuple[int, int]:
    """Writes the nodes of each dock, lane by lane, and returns the numbers of nodes and links."""
    starts = scratch[_STARTS]
    node_colors = scratch[_NODE_COLORS]
    node_lanes = scratch[_NODE_LANES]
    padded_places = places.shape[2]
    node = 0
    links = 0
    for row in range(len(places)):
        spurs = extents[row, _EXTENT_SPURS]
        accessible = extents[row, _EXTENT_PLACES]
        feeder = feeders[row]
        all_hidden = _add_up(hidden[row])
        all_served = _add_up(served[row])
        first_node = node
        for lane in range(spurs + 1):
            is_spur = lane < spurs
            boxes = places[row, lane] if is_spur else feeder
            load = _count_boxes(boxes)
            blocks = _cut_lane(boxes, load, is_spur, starts)
            lane_node = node
            # The lane's own node comes first, and has the number SEND in place of a block's.
            for block in range(SEND, blocks):
                is_block = block != SEND
                color = 0
                size = 0
                if is_block:
                    color = boxes[starts[block]]
                    size = starts[block + 1] - starts[block]
                node_colors[node - first_node] = color
                node_lanes[node - first_node] = lane

                add_node(nodes, node, row, size)
                facts = nodes.facts[node]
                facts[_IS_LANE] = not is_block
                facts[_ON_FEEDER] = not is_spur
                facts[_ALL_SERVED] = all_served
                facts[_FEW_HIDDEN] = 10 / (10 + all_hidden)
                if is_spur:
                    facts[_LOAD] = load / accessible
                    facts[_FULL] = load == accessible
                    facts[_ROOM_FOR_ONE] = load == accessible - 1
                    facts[_SERVED] = served[row, lane]
                    if is_block or load < accessible:
                        nodes.actions[row, number_inline(lane, block, padded_places)] = node
                if is_block:
                    facts[_FRONT_CLOSENESS] = 1 / (1 + block)
                    facts[_LAST_OF_LANE] = block == blocks - 1
                    facts[_COLOR_OF_NEXT_BOX] = color == feeder[0]
                    facts[_COLOR_OF_ONE_AFTER] = len(feeder) > 1 and color == feeder[1]
                    facts[_HIDDEN_SHARE] = hidden[row, color - 1] / max(all_hidden, 1)
                    links = add_link(nodes, links, node, LANE, lane_node)
                if block > 0:
                    links = add_link(nodes, links, node - 1, NEXT, node)
                node += 1
        colors = node_colors[: node - first_node]
        links = _link_colors(nodes, links, first_node, colors, node_lanes, spurs)
    return node, links


@inline
def _add_up(numbers: Int64Array) -> int:
    total = 0
    for number in numbers:
        total += number
    return total


@inline
def _count_boxes(boxes: UInt8Array) -> int:
    """Counts the boxes of a lane, whose empty places are 0."""
    count = 0
    while count < len(boxes) and boxes[count]:
        count += 1
    return count


@inline
def _cut_lane(boxes: UInt8Array, load: int, is_spur: bool, starts: Int64Array) -> int:
    """Writes the edges of a lane's blocks, and counts them. On the feeder, each box is a block."""
    if is_spur:
        return find_blocks(boxes, 0, load, starts)
    for position in range(load + 1):
        starts[position] = position
    return load


@inline
def _link_colors(
    nodes: Nodes,
    links: int,
    first_node: int,
    colors: Int64Array,
    lanes: Int64Array,
    feeder_lane: int,
) -> int:
    """Links the nodes of one dock that have one color, and returns the new number of links."""
    for one in range(len(colors)):
        has_twin = False
        for other in range(one + 1, len(colors)):
            if colors[other] != colors[one]:
                continue
            if lanes[other] == lanes[one]:
                if has_twin:
                    continue
                kind = TWIN
                has_twin = True
            elif colors[one] == 0:
                kind = OTHER_LANE
            elif lanes[other] == feeder_lane:
                kind = FEEDER
            else:
                kind = MATCH
            links = add_link(nodes, links, first_node + one, kind, first_node + other)
    return links


@hot_kernel
def _write_spur_facts(
    places: UInt8Array,
    hidden: Int64Array,
    served: Int64Array,
    sizes: Int64Array,
    idle: Int64Array,
    starts: Int64Array,
    action_nodes: Int64Array,
    facts: Float32Array,
) -> None:
    """Adds `_SPUR_FACTS` to the nodes of each spur and of its blocks."""
    padded_places = places.shape[2]
    for row in range(len(places)):
        fork = sizes[row, _FORK]
        for spur in range(sizes[row, _SPURS]):
            boxes = places[row, spur]
            load = _count_boxes(boxes)
            blocks = find_blocks(boxes, 0, load, starts)
            room = max(sizes[row, _ACCESSIBLE] - load, 0)

            send = number_inline(spur, SEND, padded_places)
            own_node = action_nodes[row, send]
            if own_node == NO_NODE:
                # A full spur has no send, but its node still comes just before its first block's.
                own_node = action_nodes[row, send + 1] - 1
            for node in range(own_node, own_node + 1 + blocks):
                facts[node, _CAN_JOIN_ROUND] = (idle[row] > 0) & (served[row, spur] == 0)
                facts[node, _LITTLE_ROOM] = 1 / (1 + room)

            for block in range(blocks):
                color = np.int64(boxes[starts[block]])
                size = starts[block + 1] - starts[block]
                same_color = 0
                for place in range(load):
                    same_color += boxes[place] == color
                own = facts[own_node + 1 + block]
                own[_SHARE_OF_FORK] = min(size, fork) / fork
                own[_FILLS_FORK] = size >= fork
                own[_OVERFILLS_FORK] = size > fork
                own[_ONE_SHORT_OF_FORK] = size == fork - 1
                own[_COLOR_SHARE_OF_FORK] = min(same_color, 2 * fork) / fork
                own[_COLOR_FILLS_FORK] = same_color >= fork
                own[_FEW_HIDDEN_OF_COLOR] = 1 / (1 + hidden[row, color - 1])
