import sys
import threading

import numpy as np
import pytest
from scipy import stats

from conveyor_gym import AgentError, AgentFactory, Estimate, evaluate, make_line, optimum
from conveyor_gym.agents import Greedy, Near, Oracle, Random, StocOpt
from conveyor_gym.evaluation.statistics import t_quantile
from tests.evaluation.shortcuts import start_one_worker
from tests.reference import near_playout

SMALL = {"counts": (12, 12, 12), "accessible": 6, "visible": 2, "episodes": 8}


@pytest.mark.parametrize("degrees", [1, 2, 3, 9, 57, 58, 59, 399, 10**6])
def test_quantiles_match_scipy(degrees):
    assert t_quantile(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-6)


def test_agents_play_the_documented_lines():
    results = evaluate({"near": Near(), "oracle": Oracle}, seed=4, **{**SMALL, "visible": 40})
    lines = [make_line((12, 12, 12), 4, episode).tolist() for episode in range(8)]
    assert results.optimum.tolist() == [optimum(line, 6, 3) for line in lines]
    assert results.moves["oracle"].tolist() == results.optimum.tolist()
    assert results.moves["near"].tolist() == [near_playout(line, 6, 3) for line in lines]


def test_gaps_and_differences_have_students_intervals():
    results = evaluate({"near": Near(), "first": lambda view: 0}, **SMALL)
    first, near = results.moves["first"], results.moves["near"]
    gaps = 100 * (first / results.optimum - 1)
    assert results.gap("first") == pytest.approx(
        (gaps.mean(), *stats.ttest_1samp(gaps, 0).confidence_interval())
    )
    paired = stats.ttest_rel(first, near).confidence_interval()
    assert results.to_dict()["agents"]["first"]["difference_ci"] == pytest.approx(paired)
    assert f"{results.gap('first')}" in str(results)
    with pytest.raises(ValueError, match="one of 'near', 'first', not 'frist'"):
        results.gap("frist")


def test_one_value_has_no_interval():
    assert (f"{Estimate.of([3])}", Estimate.of([3]).interval) == ("3.00", None)


def test_results_depend_neither_on_workers_nor_on_company():
    agents = {"random": Random(), "stoc-opt": StocOpt(20), "last": lambda view: len(view.moves) - 1}
    together = evaluate(agents, workers=2, **SMALL)
    assert together.reference == "stoc-opt"
    for name, agent in agents.items():
        alone = evaluate({"renamed": agent}, **SMALL)
        np.testing.assert_array_equal(alone.moves["renamed"], together.moves[name])


def test_an_agent_that_cannot_be_pickled_needs_a_factory(monkeypatch):
    start_one_worker(monkeypatch)

    class Locked(Greedy):
        def __init__(self):
            self.lock = threading.Lock()

    with pytest.raises(ValueError, match="AgentFactory"):
        evaluate({"locked": Locked()}, workers=2, **SMALL)
    results = evaluate({"locked": AgentFactory(Locked), "greedy": Greedy()}, workers=2, **SMALL)
    assert results.difference("greedy") == (0, 0, 0)


def test_an_agents_seed_differs_by_episode_and_does_not_give_away_the_line():
    class Spy(Greedy):
        seeds = []  # noqa: RUF012
        reset = seeds.append

    evaluate({"spy": Spy()}, **SMALL)
    assert len(set(Spy.seeds)) == 8
    guesses = {tuple(make_line((12,) * 3, seed, i)) for seed in Spy.seeds for i in range(8)}
    assert not guesses & {tuple(make_line((12,) * 3, 0, i)) for i in range(8)}


class ShortPlan:
    def plan(self, line, accessible, fork):
        return [[0, 1]]


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (lambda view: 0 if len(view.window) > 2 else 2, "step 3 .* returned the masked action 2"),
        (lambda view: -1, "step 1 .* masked action -1"),
        (lambda view: 0.0, "returned 0.0"),
        (lambda view: np.zeros(2, int), "returned array"),
        (lambda view: np.array(0.7), r"returned array\(0.7"),
        (lambda view: sys.exit(0), "raised SystemExit"),
        (lambda view: 1 / 0, "raised ZeroDivisionError"),
        (ShortPlan(), "step 2 .* planned None"),
    ],
)
def test_a_faulty_agent_is_named_with_its_step(agent, message):
    with pytest.raises(AgentError, match=message) as caught:
        evaluate({"mine": agent}, episodes=1, line=[1, 2, 1, 2])
    assert '"mine"' in str(caught.value)


@pytest.mark.parametrize("line", [[1, 2, 1, 2], list(range(1, 1002))], ids=["few", "many colors"])
def test_the_error_of_an_agent_for_one_conveyor_says_that_it_plays_a_dock(line):
    agents = {"mine": lambda view: view.window[0]}
    with pytest.raises(AgentError, match=r"AttributeError.* on a dock, whose view is a DockView"):
        evaluate(agents, lines=[line], spurs=2)
    with pytest.raises(AgentError, match=r"division by zero'\)\.$"):
        evaluate({"mine": lambda view: 1 / 0}, lines=[line])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": {}}, "at least one entry"),
        ({"agents": {"a": "near"}}, r"make_agent\('near'\)"),
        ({"episodes": 0}, "episodes .* not 0"),
        ({"workers": 1.5}, "workers .* not 1.5"),
        ({"reference": "far"}, "one of 'near', not 'far'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"agents": {"near": Near()}, **arguments})


def test_lines_too_long_for_a_whole_table_have_gaps():
    results = evaluate({"greedy": Greedy()}, episodes=1, counts=[30_000], accessible=32, fork=32)
    summary = results.to_dict()["agents"]["greedy"]
    assert (results.optimum.tolist(), summary["moves"], summary["gap"]) == ([938], [938], 0)
