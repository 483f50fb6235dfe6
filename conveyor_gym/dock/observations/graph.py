"""A dock's default observation as a graph.

A *lane* is a spur or the feeder. Each has a node of its own, which on a spur scores the send. A
spur then has a node for each block, and the feeder one for each box.
"""

from typing import Any

import numpy as np

from conveyor_gym.core.graphs import (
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
from conveyor_gym.dock.rules import SEND, number_inline, split_action
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# The kinds of link, after SELF. The last two are their own reverse, and the others are followed
# by theirs. A TWIN is the next node of a color in its lane, and a MATCH is one on another spur.
NEXT, TWIN, LANE, FEEDER, MATCH, OTHER_LANE = 1, 3, 5, 7, 9, 10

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
_LANE, _BLOCK = SIZES, FACTS.index("front closeness")


class DockGraphs(BlockGraphs):
    keys = frozenset({"spurs", "feeder", "hidden", "served"})
    facts = FACTS
    reverse = SELF, 2, 1, 4, 3, 6, 5, 8, 7, MATCH, OTHER_LANE

    def graph(self, observations: Observations) -> Graph:
        hidden = whole_numbers(observations, "hidden", MAX_BOXES, np.int64)
        places, feeders = (
            whole_numbers(observations, key, hidden.shape[1], np.uint8)
            for key in ("spurs", "feeder")
        )
        served = whole_numbers(observations, "served", 1, np.int64)
        count, spurs = served.shape
        if (
            not len(places) == len(feeders) == len(hidden) == count
            or places.shape[1] + spurs != self.actions
        ):
            raise InputError("These observations do not have the shapes of this network's dock.")
        feeders = np.ascontiguousarray(feeders[:, : max(self.sight, 1)])
        most = self.actions + 1 + feeders.shape[1]
        nodes = self.new_nodes(count, most, most * (most + 5) // 2)
        scratch = np.zeros((3, most + 1), np.int64)
        places = places.reshape(count, spurs, -1)
        extents = self.extents(observations)
        written = _write_nodes(places, feeders, hidden, served, extents, scratch, nodes)
        return self.join(nodes, *written)

    def extents(self, observations: Observations) -> Integers:
        """Gives each row's number of spurs and places on a spur. Any others are padding."""
        count, spurs = np.shape(observations["served"])
        accessible = self.actions // spurs - 1
        return np.full((count, 2), (spurs, accessible), np.int64)

    def setting_keys(self, observations: Observations) -> list[Any]:
        """Tells docks apart by their colors, and by their "sizes" where a batch has several."""
        keys = super().setting_keys(observations)
        if "sizes" not in observations:
            return keys
        sizes = np.asarray(observations["sizes"]).tolist()
        return [(*own, key) for own, key in zip(sizes, keys, strict=True)]

    def boxes_moved(self, observations: Observations, actions: Integers, starts: Flags) -> Integers:
        accessible = observations["spurs"].shape[-1] // observations["served"].shape[-1]
        _, blocks = split_action(actions, accessible)  # type: ignore[arg-type]
        return np.asarray(blocks == SEND, np.int64)


@hot_kernel
def _write_nodes(
    places: Bytes,
    feeders: Bytes,
    hidden: Integers,
    served: Integers,
    extents: Integers,
    scratch: Integers,
    nodes: Nodes,
) -> tuple[int, int]:
    """Returns the numbers of nodes and of links."""
    starts, colors, lanes = scratch[0], scratch[1], scratch[2]
    padded_places = places.shape[2]
    node = links = 0
    for row in range(len(places)):
        spurs = extents[row, 0]
        accessible = extents[row, 1]
        first, feeder, all_hidden, all_served = node, feeders[row], 0, 0
        for count in hidden[row]:
            all_hidden += count
        for flag in served[row]:
            all_served += flag

        for lane in range(spurs + 1):
            is_spur, own = lane < spurs, node
            boxes = places[row, lane] if is_spur else feeder
            load = blocks = count_boxes(boxes)
            if is_spur:
                blocks = find_blocks(boxes, 0, load, starts)
            for block in range(SEND, blocks):
                color = size = 0
                if block != SEND:
                    color = np.int64(boxes[starts[block] if is_spur else block])  # type: ignore[assignment]
                    size = starts[block + 1] - starts[block] if is_spur else 1
                colors[node - first], lanes[node - first] = color, lane
                add_node(nodes, node, row, size)
                facts = nodes.facts[node]
                facts[_LANE], facts[_LANE + 1] = block == SEND, not is_spur
                if is_spur:
                    facts[_LANE + 2] = load / accessible
                    facts[_LANE + 3] = load == accessible
                    facts[_LANE + 4] = load == accessible - 1
                    facts[_LANE + 5] = served[row, lane]
                    if color or load < accessible:
                        nodes.actions[row, number_inline(lane, block, padded_places)] = node
                facts[_LANE + 6], facts[_LANE + 7] = all_served, 10 / (10 + all_hidden)
                if color:
                    facts[_BLOCK] = 1 / (1 + block)
                    facts[_BLOCK + 1] = block == blocks - 1
                    facts[_BLOCK + 2] = color == feeder[0]
                    facts[_BLOCK + 3] = len(feeder) > 1 and color == feeder[1]
                    facts[_BLOCK + 4] = hidden[row, color - 1] / max(all_hidden, 1)
                    links = add_link(nodes, links, node, LANE, own)
                if block > 0:
                    links = add_link(nodes, links, node - 1, NEXT, node)
                node += 1
        links = _link_colors(nodes, links, first, colors[: node - first], lanes, spurs)
    return node, links


@inline
def count_boxes(boxes: Bytes) -> int:
    """Counts the boxes of a lane, whose empty places are 0."""
    count = 0
    while count < len(boxes) and boxes[count]:
        count += 1
    return count


@inline
def _link_colors(
    nodes: Nodes, links: int, first: int, colors: Integers, lanes: Integers, spurs: int
) -> int:
    """Links the nodes of one dock that have one color. The lanes' own have the color 0."""
    for one in range(len(colors)):
        has_twin = False
        for other in range(one + 1, len(colors)):
            if colors[other] != colors[one] or (has_twin and lanes[other] == lanes[one]):
                continue
            if lanes[other] == lanes[one]:
                kind, has_twin = TWIN, True
            elif not colors[one]:
                kind = OTHER_LANE
            else:
                kind = FEEDER if lanes[other] == spurs else MATCH
            links = add_link(nodes, links, first + one, kind, first + other)
    return links
