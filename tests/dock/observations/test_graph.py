"""The graph of the shipped `ppo-raw` on docks: the plain one, with what the sizes add."""

import numpy as np
import pytest

from conveyor_gym import DockView, InputError
from conveyor_gym.dock.observations.graph import FACTS, DockGraphs, SizedDockGraphs

pytestmark = pytest.mark.kernels

# Its nodes are: spur, 1 1, 2, 1; spur, 2 2 2; spur; feeder, 1.
VIEW = DockView([[1, 1, 2, 1], [2, 2, 2], []], [1], [0, 3], [0, 1, 0], accessible=4, fork=2)
SIZES = [4, 1, 2, 3, 2]


def batch_of(view, sizes):
    parts = view.observation() | {"sizes": np.array(sizes)}
    return {key: part[None] for key, part in parts.items()}


@pytest.mark.parametrize(
    ("fact", "expected"),
    [
        ("idle forklifts", [0.5] * 9),
        ("forklifts a spur", [2 / 3] * 9),
        ("can join the round", [1, 1, 1, 1, 0, 0, 1, 0, 0]),
        ("little room", [1, 1, 1, 1, 0.5, 0.5, 0.2, 0, 0]),
        ("share of fork", [0, 1, 0.5, 0.5, 0, 1, 0, 0, 0]),
        ("fills fork", [0, 1, 0, 0, 0, 1, 0, 0, 0]),
        ("overfills fork", [0, 0, 0, 0, 0, 1, 0, 0, 0]),
        ("one short of fork", [0, 0, 1, 1, 0, 0, 0, 0, 0]),
        ("color's share of fork", [0, 1.5, 0.5, 1.5, 0, 1.5, 0, 0, 0]),
        ("color fills fork", [0, 1, 0, 1, 0, 1, 0, 0, 0]),
        ("few hidden of its color", [0, 1, 0.25, 1, 0, 0.25, 0, 0, 0]),
    ],
)
def test_the_facts_of_a_small_dock(fact, expected):
    graph = SizedDockGraphs(15).graph(batch_of(VIEW, SIZES))
    column = SizedDockGraphs.facts.index(fact)
    np.testing.assert_allclose(graph.facts[:, column], expected, rtol=1e-6)


def test_the_sizes_change_nothing_in_the_plain_graph():
    batch = batch_of(VIEW, SIZES)
    sized = SizedDockGraphs(15).graph(batch)
    plain = DockGraphs(15).graph(batch)
    np.testing.assert_equal(sized._replace(facts=sized.facts[:, : len(FACTS)]), plain)


@pytest.mark.parametrize(
    "sizes", [[5, 1, 2, 3, 2], [4, 1, 2, 4, 2], [4, 1, 0, 3, 2], [4, 1, 2, 3, 0], [4, 1, 2]]
)
def test_sizes_that_do_not_fit_the_observation_are_refused(sizes):
    with pytest.raises(InputError, match="sizes"):
        SizedDockGraphs(15).graph(batch_of(VIEW, sizes))
