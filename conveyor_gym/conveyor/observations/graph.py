"""A conveyor's default observation as a graph, with a node for each run of one color.

A block's *twin* is the next block of its color. The two can leave together once all between them
is gone. Two such pairs *cross* if each has one block between the other's, and then at most one
of them can join. So there are links along the line, to twins, and between pairs that cross.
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
from conveyor_gym.core.limits import MAX_ACCESSIBLE, MAX_BOXES
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# The kinds of link, after SELF. Each is followed by its reverse.
NEXT, TWIN, CROSSING = 1, 3, 5
#: A pair is linked to those that cross it and start within so many blocks.
_MOST_CROSSED = 11

FACTS = (
    *(f"size {size}" for size in range(1, SIZES + 1)),
    "within reach",
    "position",
    "end beyond reach",
    "cut by the end of reach",
    "front closeness",
    "back closeness",
    "first of its color",
    "last boxes of its color",
    "hidden share",
    "few hidden of its color",
    "few hidden",
    "hidden twin closeness",
    "has twin",
    "twin closeness",
    "twin distance",
    "twin within reach",
    *(f"size with twin {size}" for size in range(2, 6)),
    # These are 0 unless the observation has "sizes".
    "small fork",
    "share of fork",
    "fills fork",
    "fills fork with twin",
    "overfills fork with twin",
    "remainder of its color",
)
_OWN, _TWIN, _FORK = SIZES, FACTS.index("has twin"), FACTS.index("small fork")


class ConveyorGraphs(BlockGraphs):
    keys = frozenset({"window", "hidden"})
    facts = FACTS
    reverse = SELF, NEXT + 1, NEXT, TWIN + 1, TWIN, CROSSING + 1, CROSSING

    def graph(self, observations: Observations) -> Graph:
        hidden = whole_numbers(observations, "hidden", MAX_BOXES, np.int64)
        windows = whole_numbers(observations, "window", hidden.shape[1], np.uint8)
        most = min(windows.shape[1], self.actions + self.sight)
        nodes = self.new_nodes(len(windows), most, most * (2 + _MOST_CROSSED))
        scratch = np.zeros((5, max(most, hidden.shape[1]) + 2), np.int64)
        reaches, forks = self._sizes(observations)
        if not len(windows) == len(hidden) == len(forks):
            raise InputError("The parts of a batch of observations must have as many rows.")
        return self.join(
            nodes, *_write_nodes(windows, hidden, reaches, forks, self.sight, scratch, nodes)
        )

    def _sizes(self, observations: Observations) -> tuple[Integers, Integers]:
        """Each row's accessible, and its fork, or 0 where that is not shown."""
        if "sizes" not in observations:
            count = len(observations["window"])
            return np.full(count, self.actions, np.int64), np.zeros(count, np.int64)
        sizes = whole_numbers(observations, "sizes", MAX_BOXES + MAX_ACCESSIBLE, np.int64)
        return sizes[:, 0].clip(1, self.actions), sizes[:, 2].copy()

    def boxes_moved(self, observations: Observations, actions: Integers, starts: Flags) -> Integers:
        steps = {key: np.concatenate(part) for key, part in observations.items()}
        reaches, forks = (each.reshape(actions.shape) for each in self._sizes(steps))
        within_reach = np.arange(self.actions) < reaches[..., None]
        front = np.where(within_reach, observations["window"][..., : self.actions], 0)
        blocks = (np.diff(front, prepend=0) != 0).cumsum(-1) - 1
        is_chosen = (blocks == actions[..., None]) & (front > 0)
        block_sizes = is_chosen.sum(-1)
        if not forks.any():  # The fork is not shown, but no step takes more boxes than it holds.
            colors = (front * is_chosen).max(-1)
            taken = np.minimum(_fall_of_color(observations, colors), block_sizes[:-1])
            forks = taken.max(initial=1, where=~starts[1:])
        moved: Integers = np.minimum(block_sizes, forks)
        return moved

    def setting_keys(self, observations: Observations) -> list[Any]:
        totals = np.array(observations["hidden"], np.int64)
        rows, places = np.nonzero(observations["window"])
        np.add.at(totals, (rows, observations["window"][rows, places].astype(np.int64) - 1), 1)
        sizes = observations.get("sizes", totals[:, :0]).tolist()
        return list(zip(super().setting_keys({"hidden": totals}), map(tuple, sizes), strict=True))


def _fall_of_color(observations: Observations, colors: Integers) -> Integers:
    """Counts how many fewer boxes of each step's color the next observation has.

    Within an episode, that is what the step took if the counts are exact, and else no more.
    """
    windows = observations["window"]
    hidden = observations["hidden"].astype(np.int64)
    color = colors[:-1, :, None].astype(np.int64)
    in_sight = (windows[:-1] == color).sum(-1) - (windows[1:] == color).sum(-1)
    revealed = np.take_along_axis(hidden[:-1] - hidden[1:], color - 1, axis=-1)[..., 0]
    # Estimates of the counts fall to 0 all at once, when the line's end comes into sight.
    may_hide = windows[1:, :, -1] > 0
    fall: Integers = in_sight + np.where(may_hide, revealed, 0)
    return fall


@hot_kernel
def _write_nodes(
    windows: Bytes,
    hidden: Integers,
    reaches: Integers,
    forks: Integers,
    sight: int,
    scratch: Integers,
    nodes: Nodes,
) -> tuple[int, int]:
    """Returns the numbers of nodes and of links."""
    starts, twins, latest, coming, left = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    first = links = 0
    for row in range(len(windows)):
        window, reach = windows[row], reaches[row]
        seen, all_coming = _count_boxes(window, hidden[row], reach + sight, coming, left)
        blocks = find_blocks(window, 0, seen, starts)
        # In place of a block's number, `blocks` stands for none. That block is empty.
        starts[blocks + 1], latest[:] = seen, blocks
        for block in range(blocks - 1, -1, -1):
            color = window[starts[block]]
            twins[block], latest[color] = latest[color], block

        for block in range(blocks):
            node, twin, start, end = first + block, twins[block], starts[block], starts[block + 1]
            color, size, facts = window[start], end - start, nodes.facts[node]
            add_node(nodes, node, row, size)
            facts[_OWN] = start < reach
            facts[_OWN + 1] = min(start / reach, 3)
            facts[_OWN + 2] = min(max((end - reach) / 4, -1), 1)
            facts[_OWN + 3] = start < reach < end
            facts[_OWN + 4] = 1 / (1 + block)
            facts[_OWN + 5] = 1 / (blocks - block)
            facts[_OWN + 6] = latest[color] == block
            facts[_OWN + 7] = left[color] == size
            facts[_OWN + 8] = coming[color] / max(all_coming, 1)
            facts[_OWN + 9] = 1 / (1 + coming[color])
            facts[_OWN + 10] = 10 / (10 + all_coming)
            facts[_OWN + 11] = (twin == blocks and coming[color] > 0) / (blocks - block)
            with_twin, fork = size + starts[twin + 1] - starts[twin], forks[row]
            if fork:
                facts[_FORK] = 2 / fork
                facts[_FORK + 1] = min(size / fork, 2)
                facts[_FORK + 2] = size >= fork
                facts[_FORK + 3] = twin < blocks and with_twin == fork
                facts[_FORK + 4] = twin < blocks and with_twin > fork
                facts[_FORK + 5] = left[color] % fork / fork / (1 + coming[color] / 4)
            if start < reach:
                nodes.actions[row, block] = node
            if block + 1 < blocks:
                links = add_link(nodes, links, node, NEXT, node + 1)
            if twin == blocks:
                continue

            facts[_TWIN] = 1
            facts[_TWIN + 1] = 1 / (twin - block - 1)
            facts[_TWIN + 2] = min((starts[twin] - end) / reach, 2)
            facts[_TWIN + 3] = starts[twin] < reach
            facts[_TWIN + 2 + min(with_twin, 5)] = 1
            links = add_link(nodes, links, node, TWIN, first + twin)
            for between in range(block + 1, min(twin, block + 1 + _MOST_CROSSED)):
                if twins[between] > twin:  # Its twin may be hidden.
                    links = add_link(nodes, links, node, CROSSING, first + between)
        first += blocks
    return first, links


@inline
def _count_boxes(
    window: Bytes, hidden: Integers, most: int, coming: Integers, left: Integers
) -> tuple[int, int]:
    """By color: the boxes behind the first `most`, and all. Returns the number of each side."""
    seen = all_coming = 0
    for color in range(len(hidden)):
        coming[color + 1] = left[color + 1] = hidden[color]
        all_coming += hidden[color]
    for position in range(len(window)):
        color, is_seen = window[position], position < most
        if not color:
            break
        left[color] += 1
        coming[color] += not is_seen
        seen, all_coming = seen + is_seen, all_coming + (not is_seen)
    return seen, all_coming
