"""The graphs of blocks that the raw policy reads, on small cases that are worked out by hand."""

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import DockView
from conveyor_gym.conveyor.observations import graph as conveyor
from conveyor_gym.core.graphs import NO_NODE
from conveyor_gym.dock.observations import graph as dock
from conveyor_gym.problems import graphs_for
from tests.contract.forms import each_id, legal

pytestmark = pytest.mark.kernels


def links(graph, kinds):
    """Each (node, kind, neighbor)."""
    lists = np.split(graph.neighbors, graph.offsets[1:])
    return [(*divmod(number, kinds), other) for number, each in enumerate(lists) for other in each]


def of_kind(graphs, graph, kind):
    return sorted(
        (one, other) for one, own, other in links(graph, len(graphs.reverse)) if own == kind
    )


def test_a_conveyors_blocks_are_linked_to_their_twins_and_to_the_pairs_that_cross():
    graphs = conveyor.ConveyorGraphs(actions=4, sight=3)
    graph = graphs.graph({"window": [[1, 2, 2, 3, 1, 2, 2, 3]], "hidden": [[0, 0, 1]]})
    facts = dict(zip(graphs.facts, graph.facts.T.tolist(), strict=True))
    assert graph.actions.tolist() == [[0, 1, 2, NO_NODE]]
    assert facts["size 2"] == [0, 1, 0, 0, 1]
    assert facts["size with twin 4"] == [0, 1, 0, 0, 0]
    assert facts["hidden share"] == [0, 0, 1, 0, 0]  # The last box is out of sight.
    assert of_kind(graphs, graph, conveyor.TWIN) == [(0, 3), (1, 4)]
    assert of_kind(graphs, graph, conveyor.CROSSING) == [(0, 1), (0, 2), (1, 2), (1, 3)]


def test_a_docks_blocks_are_linked_by_color_across_its_lanes():
    view, graphs = DockView([[1, 2, 1], [2, 2]], [1], [0, 0], accessible=3), dock.DockGraphs(8)
    graph = graphs.graph({key: part[None] for key, part in view.observation().items()})
    # The nodes are: spur, 1, 2, 1; spur, 2 2; feeder, 1.
    assert graph.actions.tolist() == [[NO_NODE, 1, 2, 3, 4, 5, NO_NODE, NO_NODE]]
    assert of_kind(graphs, graph, dock.TWIN) == [(1, 3)]
    assert of_kind(graphs, graph, dock.MATCH) == [(2, 5), (5, 2)]
    assert of_kind(graphs, graph, dock.FEEDER) == [(1, 7), (3, 7)]


@each_id
@pytest.mark.parametrize("counts", [[40], [30, 30], [2] * 30])
def test_every_legal_action_has_a_node_and_every_link_a_way_back(env_id, counts):
    envs, random = gym.make_vec(env_id, 4, counts=counts), np.random.default_rng(0)
    graphs = graphs_for(envs.single_observation_space, envs.single_action_space)
    observations, kinds = envs.reset(seed=0)[0], len(graphs.reverse)
    for _ in range(70):
        graph = graphs.graph(observations)
        for nodes, view in zip(graph.actions, envs.views(), strict=True):
            assert (nodes[list(view.legal_actions)] != NO_NODE).all()
        found = links(graph, kinds) if len(graph.facts) else []
        assert set(found) == {(other, graphs.reverse[kind], one) for one, kind, other in found}
        assert graph.lists_back.tolist() == [b * kinds + graphs.reverse[k] for _, k, b in found]
        assert all(graph.rows[one] == graph.rows[other] for one, _, other in found)
        observations = envs.step(legal(random, envs.action_masks()))[0]
