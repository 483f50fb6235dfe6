"""Default observations as graphs of blocks, for a network that learns from them as they are.

A node has a few facts, and links of several kinds to other nodes. Colors are only compared, so
renaming them changes nothing. A graph holds no search and no solver's work.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float32Array, Int64Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline

#: A batch of default observations, as arrays of any number type.
Observations = Mapping[str, Any]
#: How many boxes beyond reach become nodes. Those behind count as hidden.
SIGHT = 10
#: A node's first facts tell its block's size: 1, 2, and so on, to this or more.
SIZES = 6
#: The kind of the link that each node has to itself.
SELF = 0
#: The node of an action that is not there.
NO_NODE = -1
#: The scales of a network's two outputs for a node. The value's is small: all nodes add to it.
LOGIT_SCALE = 3.0
VALUE_SCALE = 0.25
# The columns of `Nodes.links`.
_FROM, _KIND, _TO = range(3)

# The raw policy's defaults are here, away from torch, so that the commands can list them.
# `train` uses these for the graph network. A stored run resumes only with the values that it had.
RAW_WIDTH = 16
RAW_LAYERS = 8
#: The learning rate at the start of a run. It falls from there.
RAW_LEARNING_RATE = 4e-3
#: The arguments of MaskablePPO, for about 256 conveyors.
RAW_OPTIONS: dict[str, Any] = {
    "n_steps": 16,  # Of each conveyor, between updates. One environment alone needs 4096.
    "batch_size": 256,  # The steps in one gradient step.
    "n_epochs": 1,  # New steps cost less than a second pass over old ones.
    "gamma": 1.0,  # A move costs the same at any time.
    "gae_lambda": 0.7,  # A move's effect shows within a few steps, and later ones are mostly luck.
    "ent_coef": 0.07,  # Many moves are nearly as good as the best, and all must still be tried.
}

# These are `PPO_OPTIONS`. They are tuned for the nested network, and suit a dock as well.
POLICY_LEARNING_RATE = 8e-3
POLICY_OPTIONS: dict[str, Any] = RAW_OPTIONS | {
    "gae_lambda": 0.8,
    "ent_coef": 0.03,
    # The value and the logits share their scores. With more, the policy's part drowns in noise.
    "vf_coef": 1.0,
}


class Nodes(NamedTuple):
    """What a problem's kernel writes. The nodes of all observations lie end to end."""

    facts: Float32Array
    rows: Int64Array  #: The observation of each node.
    actions: Int64Array  #: For each observation and action, the node that scores it, or NO_NODE.
    links: Int64Array  #: A node, a kind, and the node that it leads to. The way back is implied.


class Graph(NamedTuple):
    """The neighbors of node n by kind k are list number `n * kinds + k`, for `embedding_bag`."""

    facts: Float32Array
    rows: Int64Array
    actions: Int64Array
    neighbors: Int64Array
    offsets: Int64Array  #: Where each list starts in `neighbors`.
    lists_back: Int64Array  #: For each entry of `neighbors`, the list that leads back from it.


class BlockGraphs(ABC):
    """How one problem's observations are read by the raw policy."""

    #: The keys that its observations have.
    keys: ClassVar[frozenset[str]]
    #: The names of a node's facts.
    facts: ClassVar[tuple[str, ...]]
    #: For each kind of link, the kind of the same link seen from its other end.
    reverse: ClassVar[tuple[int, ...]]

    def __init__(self, actions: int, sight: int = SIGHT) -> None:
        self.actions = actions
        self.sight = sight

    @abstractmethod
    def graph(self, observations: Observations) -> Graph:
        """Builds one graph that holds the nodes of all the observations."""

    @abstractmethod
    def boxes_moved(
        self, observations: Observations, actions: Int64Array, starts: BoolArray
    ) -> Int64Array:
        """Counts the boxes that each step took off the line.

        Arrays have a step and then a row as axes. `starts` marks the first step of each episode.
        """

    def setting_keys(self, observations: Observations) -> list[Any]:
        """Gives each first observation of an episode a key, equal where boxes cost about alike."""
        counts = np.asarray(observations["hidden"], np.float64)
        shares = counts / counts.sum(1, keepdims=True).clip(min=1)
        chance_of_a_match = (shares**2).sum(1).clip(min=1e-3)
        return list(np.round(3 * np.log(chance_of_a_match)).tolist())

    @classmethod
    def weight_shapes(cls, width: int, layers: int) -> dict[str, tuple[int, ...]]:
        """Lists the shapes of a network's weights. The torch module and its NumPy twin use them."""
        return {
            "embed": (len(cls.facts), width),
            "hear": (layers, len(cls.reverse) * width, 2 * width),
            "bias": (layers, 1, 2 * width),
            "update": (layers, 2 * width, width),
            "head": (width, 2),
        }

    def new_nodes(self, count: int, nodes_each: int, links_each: int) -> Nodes:
        """Makes room for `count` observations, with at most so many nodes and links each."""
        return Nodes(
            facts=np.empty((count * nodes_each, len(self.facts)), np.float32),
            rows=np.empty(count * nodes_each, np.int64),
            actions=np.full((count, self.actions), NO_NODE, np.int64),
            links=np.empty((count * links_each, 3), np.int64),
        )

    def join(self, nodes: Nodes, count: int, links: int) -> Graph:
        """Builds the graph of the first `count` nodes and the first so many links."""
        offsets = np.zeros(count * len(self.reverse) + 1, np.int64)
        neighbors, lists_back = np.empty((2, count + 2 * links), np.int64)
        _list_neighbors(
            nodes.links[:links], np.array(self.reverse, np.int64), offsets, neighbors, lists_back
        )
        return Graph(
            facts=nodes.facts[:count],
            rows=nodes.rows[:count],
            actions=nodes.actions,
            neighbors=neighbors,
            offsets=offsets[:-1],
            lists_back=lists_back,
        )


def whole_numbers(observations: Observations, key: str, most: int, dtype: type) -> NDArray[Any]:
    """Takes one key of the observations as an array of `dtype`, checked for the kernels."""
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
    nodes.rows[node] = row
    facts = nodes.facts[node]
    for fact in range(len(facts)):
        facts[fact] = 0
    if size:
        facts[min(size, SIZES) - 1] = 1


@inline
def add_link(nodes: Nodes, links: int, node: int, kind: int, other: int) -> int:
    """Adds a link after the first so many `links`, and returns their new number."""
    nodes.links[links, _FROM] = node
    nodes.links[links, _KIND] = kind
    nodes.links[links, _TO] = other
    return links + 1


@hot_kernel
def _list_neighbors(
    links: Int64Array,
    reverse: Int64Array,
    offsets: Int64Array,
    neighbors: Int64Array,
    lists_back: Int64Array,
) -> None:
    """Lists each node's neighbors by kind, with a counting sort of both ends of each link."""
    kinds = len(reverse)
    lists = len(offsets) - 1
    for own in range(SELF, lists, kinds):
        offsets[own] = 1
    for link in range(len(links)):
        node = links[link, _FROM]
        kind = links[link, _KIND]
        other = links[link, _TO]
        offsets[node * kinds + kind] += 1
        offsets[other * kinds + reverse[kind]] += 1
    for number in range(lists):
        offsets[number + 1] += offsets[number]

    # Each offset is now its list's end. The list fills from there, down to its start.
    for own in range(SELF, lists, kinds):
        offsets[own] -= 1
        neighbors[offsets[own]] = own // kinds
        lists_back[offsets[own]] = own
    for link in range(len(links)):
        node = links[link, _FROM]
        kind = links[link, _KIND]
        other = links[link, _TO]
        there = node * kinds + kind
        back = other * kinds + reverse[kind]
        offsets[there] -= 1
        neighbors[offsets[there]] = other
        lists_back[offsets[there]] = back
        offsets[back] -= 1
        neighbors[offsets[back]] = node
        lists_back[offsets[back]] = there
