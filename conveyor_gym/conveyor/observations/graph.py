"""A conveyor's default observation as a graph, with a node for each run of one color.

A block's *twin* is the next block of its color. The two can leave together once all between them
is gone. Two such pairs *cross* if each has one block between the other's, and then at most one
of them can join. So there are links along the line, to twins, and between pairs that cross.
"""

from collections.abc import Hashable

import numpy as np

from conveyor_gym.conveyor.observations.kinds import SIZES_ACCESSIBLE, SIZES_FORK
from conveyor_gym.conveyor.observations.solver_features import SOFT_COLUMNS, write_soft_columns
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
from conveyor_gym.core.limits import MAX_ACCESSIBLE, MAX_BOXES
from conveyor_gym.core.observations import Windows
from conveyor_gym.core.rows import END
from conveyor_gym.core.rules import find_blocks
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# The kinds of link, after SELF. Each is followed by its reverse.
NEXT = 1
TWIN = 3
CROSSING = 5

#: A pair is linked to those that cross it and start within so many blocks.
_MOST_CROSSED = 11
#: A block and its twin with more boxes than this count as having so many.
_MOST_WITH_TWIN = 5
#: The soft value looks at so many boxes beyond reach. Those behind count as hidden.
_SOFT_SIGHT = 30

#: The names of a node's facts. Stored policies read them, so their values must not change.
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
    *(f"size with twin {size}" for size in range(2, _MOST_WITH_TWIN + 1)),
    # These are 0 unless the observation has "sizes".
    "small fork",
    "share of fork",
    "fills fork",
    "fills fork with twin",
    "overfills fork with twin",
    "remainder of its color",
)
_WITHIN_REACH = FACTS.index("within reach")
_POSITION = FACTS.index("position")
_END_BEYOND_REACH = FACTS.index("end beyond reach")
_CUT_BY_END_OF_REACH = FACTS.index("cut by the end of reach")
_FRONT_CLOSENESS = FACTS.index("front closeness")
_BACK_CLOSENESS = FACTS.index("back closeness")
_FIRST_OF_COLOR = FACTS.index("first of its color")
_LAST_BOXES_OF_COLOR = FACTS.index("last boxes of its color")
_HIDDEN_SHARE = FACTS.index("hidden share")
_FEW_HIDDEN_OF_COLOR = FACTS.index("few hidden of its color")
_FEW_HIDDEN = FACTS.index("few hidden")
_HIDDEN_TWIN_CLOSENESS = FACTS.index("hidden twin closeness")
_HAS_TWIN = FACTS.index("has twin")
_TWIN_CLOSENESS = FACTS.index("twin closeness")
_TWIN_DISTANCE = FACTS.index("twin distance")
_TWIN_WITHIN_REACH = FACTS.index("twin within reach")
_SIZE_WITH_TWIN_2 = FACTS.index("size with twin 2")
_SMALL_FORK = FACTS.index("small fork")
_SHARE_OF_FORK = FACTS.index("share of fork")
_FILLS_FORK = FACTS.index("fills fork")
_FILLS_FORK_WITH_TWIN = FACTS.index("fills fork with twin")
_OVERFILLS_FORK_WITH_TWIN = FACTS.index("overfills fork with twin")
_REMAINDER_OF_COLOR = FACTS.index("remainder of its color")

# The rows of the kernel's scratch memory.
_STARTS = 0  # The edges of the blocks.
_TWINS = 1  # For each block, its twin.
_FIRST_BLOCKS = 2  # For each color, its first block.
_COMING = 3  # For each color, its boxes that are hidden or out of sight.
_LEFT = 4  # For each color, all its boxes.
_SCRATCH_ROWS = 5


class ConveyorGraphs(BlockGraphs):
    """Reads a conveyor's default observations, with or without the "sizes" of a mix."""

    keys = frozenset({"window", "hidden"})
    facts = FACTS
    reverse = SELF, NEXT + 1, NEXT, TWIN + 1, TWIN, CROSSING + 1, CROSSING

    def graph(self, observations: Observations) -> Graph:
        """Checks a batch of observations, and builds one graph of all their blocks."""
        hidden = whole_numbers(observations, "hidden", MAX_BOXES, np.int64)
        colors = hidden.shape[1]
        windows = whole_numbers(observations, "window", colors, np.uint8)
        reaches, forks = self._sizes(observations)
        if not len(windows) == len(hidden) == len(forks):
            raise InputError("The parts of a batch of observations must have as many rows.")

        most_blocks = min(windows.shape[1], self.actions + self.sight)
        nodes = self.new_nodes(len(windows), most_blocks, most_blocks * (2 + _MOST_CROSSED))
        scratch = np.zeros((_SCRATCH_ROWS, max(most_blocks, colors) + 2), np.int64)
        count, links = _write_nodes(windows, hidden, reaches, forks, self.sight, scratch, nodes)
        return self.join(nodes, count, links)

    def boxes_moved(
        self, observations: Observations, actions: Int64Array, starts: BoolArray
    ) -> Int64Array:
        """Counts the boxes that each step took. Arrays have a step and then a row as axes."""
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
        moved: Int64Array = np.minimum(block_sizes, forks)
        return moved

    def setting_keys(self, observations: Observations) -> list[Hashable]:
        """Tells lines apart by the counts of all their boxes, and by any "sizes"."""
        totals = np.array(observations["hidden"], np.int64)
        rows, places = np.nonzero(observations["window"])
        colors = observations["window"][rows, places].astype(np.int64)
        np.add.at(totals, (rows, colors - 1), 1)
        keys = super().setting_keys({"hidden": totals})
        if "sizes" not in observations:
            return [(key, ()) for key in keys]
        sizes = observations["sizes"].tolist()
        return [(key, tuple(own)) for key, own in zip(keys, sizes, strict=True)]

    def _sizes(self, observations: Observations) -> tuple[Int64Array, Int64Array]:
        """Reads each row's `accessible`, and its fork, which is 0 where it is not shown."""
        if "sizes" not in observations:
            count = len(observations["window"])
            return np.full(count, self.actions, np.int64), np.zeros(count, np.int64)
        sizes = whole_numbers(observations, "sizes", MAX_BOXES + MAX_ACCESSIBLE, np.int64)
        return sizes[:, SIZES_ACCESSIBLE].clip(1, self.actions), sizes[:, SIZES_FORK].copy()


class SoftGraphs(ConveyorGraphs):
    """Adds the soft value's judgment of each move. The observations must have "sizes".

    The soft value is less reliable where few boxes are seen, so a last fact says how few.
    """

    facts = (*FACTS, *SOFT_COLUMNS, "few visible")

    def graph(self, observations: Observations) -> Graph:
        """Builds the plain graph, and fills in the soft value's facts."""
        graph = super().graph(observations)  # It also checks the observations.
        windows = np.ascontiguousarray(observations["window"], np.uint8)
        hidden = np.ascontiguousarray(observations["hidden"], np.int32)
        spans = np.zeros((len(windows), END + 1), np.int64)
        spans[:, END] = np.count_nonzero(windows, axis=1)
        reaches, forks = self._sizes(observations)

        judged = np.zeros((len(windows), self.actions, len(SOFT_COLUMNS)), np.float32)
        for reach, fork in set(zip(reaches.tolist(), forks.tolist(), strict=True)):
            rows = np.flatnonzero((reaches == reach) & (forks == fork))
            alike = Windows(
                lines=windows[rows],
                spans=spans[rows],
                hidden=hidden[rows],
                exact=True,
                accessible=reach,
                size=windows.shape[1],
                most=reach + _SOFT_SIGHT,
                fork=fork,
            )
            own = judged[rows]
            write_soft_columns(alike, own)
            judged[rows] = own

        few_visible = self.facts.index("few visible")
        is_move = graph.actions != NO_NODE
        visible = (spans[:, END] - reaches).clip(min=0)
        graph.facts[graph.actions[is_move], len(FACTS) : few_visible] = judged[is_move]
        graph.facts[:, few_visible] = 4 / (4 + visible[graph.rows])
        return graph


def _fall_of_color(observations: Observations, colors: Int64Array) -> Int64Array:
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
    fall: Int64Array = in_sight + np.where(may_hide, revealed, 0)
    return fall


@hot_kernel
def _write_nodes(
    windows: UInt8Array,
    hidden: Int64Array,
    reaches: Int64Array,
    forks: Int64Array,
    sight: int,
    scratch: Int64Array,
    nodes: Nodes,
) -> tuple[int, int]:
    """Writes a node for each block in sight, and returns the numbers of nodes and of links."""
    starts = scratch[_STARTS]
    twins = scratch[_TWINS]
    first_blocks = scratch[_FIRST_BLOCKS]
    coming = scratch[_COMING]
    left = scratch[_LEFT]
    first_node = 0
    links = 0
    for row in range(len(windows)):
        window = windows[row]
        reach = reaches[row]
        fork = forks[row]
        seen, all_coming = _count_boxes(window, hidden[row], reach + sight, coming, left)
        blocks = find_blocks(window, 0, seen, starts)

        # In place of a block's number, `blocks` stands for none. That block is empty.
        starts[blocks + 1] = seen
        first_blocks[:] = blocks
        for block in range(blocks - 1, -1, -1):
            color = window[starts[block]]
            twins[block] = first_blocks[color]
            first_blocks[color] = block

        for block in range(blocks):
            node = first_node + block
            start = starts[block]
            end = starts[block + 1]
            size = end - start
            color = window[start]
            twin = twins[block]
            has_twin = twin < blocks
            has_hidden_twin = not has_twin and coming[color] > 0
            with_twin = size + starts[twin + 1] - starts[twin]

            add_node(nodes, node, row, size)
            facts = nodes.facts[node]
            _describe_place(start, end, reach, facts)
            facts[_FRONT_CLOSENESS] = 1 / (1 + block)
            facts[_BACK_CLOSENESS] = 1 / (blocks - block)
            facts[_FIRST_OF_COLOR] = first_blocks[color] == block
            facts[_LAST_BOXES_OF_COLOR] = left[color] == size
            facts[_HIDDEN_SHARE] = coming[color] / max(all_coming, 1)
            facts[_FEW_HIDDEN_OF_COLOR] = 1 / (1 + coming[color])
            facts[_FEW_HIDDEN] = 10 / (10 + all_coming)
            facts[_HIDDEN_TWIN_CLOSENESS] = has_hidden_twin / (blocks - block)
            if fork:
                facts[_SMALL_FORK] = 2 / fork
                facts[_SHARE_OF_FORK] = min(size / fork, 2)
                facts[_FILLS_FORK] = size >= fork
                facts[_FILLS_FORK_WITH_TWIN] = has_twin and with_twin == fork
                facts[_OVERFILLS_FORK_WITH_TWIN] = has_twin and with_twin > fork
                facts[_REMAINDER_OF_COLOR] = left[color] % fork / fork / (1 + coming[color] / 4)
            if has_twin:
                facts[_HAS_TWIN] = 1
                facts[_TWIN_CLOSENESS] = 1 / (twin - block - 1)
                facts[_TWIN_DISTANCE] = min((starts[twin] - end) / reach, 2)
                facts[_TWIN_WITHIN_REACH] = starts[twin] < reach
                facts[_SIZE_WITH_TWIN_2 + min(with_twin, _MOST_WITH_TWIN) - 2] = 1
            if start < reach:
                nodes.actions[row, block] = node
            links = _link_block(nodes, links, first_node, block, twins[:blocks])
        first_node += blocks
    return first_node, links


@inline
def _describe_place(start: int, end: int, reach: int, facts: Float32Array) -> None:
    """Writes where the boxes `start:end` stand, measured against the accessible area."""
    facts[_WITHIN_REACH] = start < reach
    facts[_POSITION] = min(start / reach, 3)
    facts[_END_BEYOND_REACH] = min(max((end - reach) / 4, -1), 1)
    facts[_CUT_BY_END_OF_REACH] = start < reach < end


@inline
def _link_block(nodes: Nodes, links: int, first_node: int, block: int, twins: Int64Array) -> int:
    """Adds a block's links to later blocks, and returns the new number of links."""
    node = first_node + block
    twin = twins[block]
    if block + 1 < len(twins):
        links = add_link(nodes, links, node, NEXT, node + 1)
    if twin < len(twins):
        links = add_link(nodes, links, node, TWIN, first_node + twin)
        for between in range(block + 1, min(twin, block + 1 + _MOST_CROSSED)):
            if twins[between] > twin:  # Its twin may be hidden.
                links = add_link(nodes, links, node, CROSSING, first_node + between)
    return links


@inline
def _count_boxes(
    window: UInt8Array, hidden: Int64Array, most_seen: int, coming: Int64Array, left: Int64Array
) -> tuple[int, int]:
    """Counts each color's boxes that are `coming` behind those seen, and all that are `left`.

    Returns the number of boxes that are seen, and the number that are coming.
    """
    seen = 0
    all_coming = 0
    for index in range(len(hidden)):
        coming[index + 1] = hidden[index]
        left[index + 1] = hidden[index]
        all_coming += hidden[index]
    for position in range(len(window)):
        color = window[position]
        if not color:
            break
        left[color] += 1
        if position < most_seen:
            seen += 1
        else:
            coming[color] += 1
            all_coming += 1
    return seen, all_coming
