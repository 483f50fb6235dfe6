"""Default observations as graphs of blocks, for a network that learns from them as they are.

A node has a few facts, and links of several kinds to other nodes. Colors are only compared, so
renaming them changes nothing. A graph holds no search and no solver's work.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags, Integers, Singles
from conveyor_gym.support.compiled.jit import hot_kernel, inline

#: A batch of default observations, as arrays of any number type.
Observations = Mapping[str, Any]
#: How many boxes beyond reach become nodes. Those behind count as hidden.
SIGHT = 10
#: A node's first facts tell its block's size: 1, 2, and so on, to this or more.
SIZES = 6
#: The kind of the link that each node has to itself, and the node of an action that is not there.
SELF, NO_NODE = 0, -1
#: Of a network's two outputs for a node. The value's is small, since all nodes add to it.
LOGIT_SCALE, VALUE_SCALE = 3.0, 0.25


class Nodes(NamedTuple):
    """What a problem's kernel writes. The nodes of all observations lie end to end."""

    facts: Singles
    rows: Integers  #: The observation of each node.
    actions: Integers  #: For each observation and action, the node that scores it, or NO_NODE.
    links: Integers  #: A node, a kind, and the node that it leads to. The way back is implied.


class Graph(NamedTuple):
    """The neighbors of node n by kind k are list number `n * kinds + k`, for `embedding_bag`."""

    facts: Singles
    rows: Integers
    actions: Integers
    neighbors: Integers
    offsets: Integers  #: Where each list starts in `neighbors`.
    lists_back: Integers  #: For each entry of `neighbors`, the list that leads back from it.


class BlockGraphs(ABC):
    """How one problem's observations are read by the raw policy."""

    #: The keys that its observations have.
    keys: ClassVar[frozenset[str]]
    #: The names of a node's facts.
    facts: ClassVar[tuple[str, ...]]
    #: For each kind of link, the kind of the same link seen from its other end.
    reverse: ClassVar[tuple[int, ...]]

    def __init__(self, actions: int, sight: int = SIGHT) -> None:
        self.actions, self.sight = actions, sight

    @abstractmethod
    def graph(self, observations: Observations) -> Graph: ...

    @abstractmethod
    def boxes_moved(self, observations: Observations, actions: Integers, starts: Flags) -> Integers:
        """Counts the boxes that each step took off the line.

        Arrays have a step and then a row as axes. `starts` marks the first step of each episode.
        """

    def setting_keys(self, observations: Observations) -> list[Any]:
        """For the first observations of episodes: equal where a box should cost about the same."""
        counts = np.asarray(observations["hidden"], np.float64)
        shares = counts / counts.sum(1, keepdims=True).clip(min=1)
        chance_of_a_match = (shares**2).sum(1).clip(min=1e-3)
        return list(np.round(3 * np.log(chance_of_a_match)).tolist())

    @classmethod
    def weight_shapes(cls, width: int, layers: int) -> dict[str, tuple[int, ...]]:
        """Those of a network over these graphs. The torch module and its NumPy twin share them."""
        return {
            "embed": (len(cls.facts), width),
            "hear": (layers, len(cls.reverse) * width, 2 * width),
            "bias": (layers, 1, 2 * width),
            "update": (layers, 2 * width, width),
            "head": (width, 2),
        }

    def new_nodes(self, count: int, nodes_each: int, links_each: int) -> Nodes:
        """Room for `count` observations, with at most so many nodes and links each."""
        return Nodes(
            facts=np.empty((count * nodes_each, len(self.facts)), np.float32),
            rows=np.empty(count * nodes_each, np.int64),
            actions=np.full((count, self.actions), NO_NODE, np.int64),
            links=np.empty((count * links_each, 3), np.int64),
        )

    def join(self, nodes: Nodes, count: int, links: int) -> Graph:
        """The graph of the first `count` nodes and the first so many links."""
        offsets = np.zeros(count * len(self.reverse) + 1, np.int64)
        neighbors, lists_back = np.empty((2, count + 2 * links), np.int64)
        _list_neighbors(
            nodes.links[:links], np.array(self.reverse, np.int64), offsets, neighbors, lists_back
        )
        known = nodes.facts[:count], nodes.rows[:count], nodes.actions
        return Graph(*known, neighbors, offsets[:-1], lists_back)


def whole_numbers(observations: Observations, key: str, most: int, dtype: type) -> Any:
    """A part of the observations, checked for the kernels."""
    values = np.asarray(observations[key])
    if values.ndim != 2 or (values.size and not 0 <= values.min() <= values.max() <= most):
        raise InputError(
            f'"{key}" must have a row of numbers from 0 to {most:,} for each observation. '
            "This network reads a batch of default observations, with nothing normalized."
        )
    return np.ascontiguousarray(values, dtype)


@inline
def add_node(nodes: Nodes, node: int, row: int, size: int) -> None:
    """Starts a node for a block of this size, or of none. Its other facts are 0."""
    nodes.rows[node], facts = row, nodes.facts[node]
    for fact in range(len(facts)):
        facts[fact] = 0
    if size:
        facts[min(size, SIZES) - 1] = 1


@inline
def add_link(nodes: Nodes, links: int, node: int, kind: int, other: int) -> int:
    """Adds to so many `links`, and returns their new number."""
    nodes.links[links, 0], nodes.links[links, 1], nodes.links[links, 2] = node, kind, other
    return links + 1


@hot_kernel
def _list_neighbors(
    links: Integers, reverse: Integers, offsets: Integers, neighbors: Integers, lists_back: Integers
) -> None:
    """A counting sort of both ends of each link. Lists fill from their ends, down to `offsets`."""
    kinds, lists = len(reverse), len(offsets) - 1
    for own in range(SELF, lists, kinds):
        offsets[own] = 1
    for link in range(len(links)):
        node, kind, other = links[link, 0], links[link, 1], links[link, 2]
        offsets[node * kinds + kind] += 1
        offsets[other * kinds + reverse[kind]] += 1
    for number in range(lists):
        offsets[number + 1] += offsets[number]

    for own in range(SELF, lists, kinds):
        offsets[own] -= 1
        neighbors[offsets[own]], lists_back[offsets[own]] = own // kinds, own
    for link in range(len(links)):
        node, kind, other = links[link, 0], links[link, 1], links[link, 2]
        there, back = node * kinds + kind, other * kinds + reverse[kind]
        offsets[there] -= 1
        neighbors[offsets[there]], lists_back[offsets[there]] = other, back
        offsets[back] -= 1
        neighbors[offsets[back]], lists_back[offsets[back]] = node, there
