import itertools
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import chisquare

from conveyor_gym import View, evaluate, make_line, optimal_actions
from conveyor_gym.agents import LocOpt, Near, Stochastic, StocNear, StocOpt, make_agent
from conveyor_gym.agents.scenarios.samplers import Shuffled
from conveyor_gym.agents.stoc_opt import choose_version
from tests.helpers import effort, read_jsonl
from tests.reference import plain_moves_left

VERSIONS = [StocOpt, StocNear]
VIEW = View(make_line([6] * 5, 0), [74] * 5, accessible=10, fork=3)


def test_the_first_scenario_has_the_papers_counts(paper):
    view = View(paper["line"][:12] + paper["first_scenario"], [0, 0, 0], 9, 3)
    assert StocOpt().scores(view).tolist() == paper["stoc-opt"]["first_scenario_moves"]
    # The paper ends 10, 10. docs/agents.md explains.
    assert StocNear().scores(view).tolist() == [10, 10, 11, 9, 11, 11]


@pytest.mark.parametrize(("name", "tolerance"), [("stoc-near", 0.04), ("stoc-opt", 0.08)])
def test_mean_scores_match_table_1(paper, paper_view, name, tolerance):
    agent = make_agent(f"{name},scenarios=20000,length=10")
    printed = np.array(paper[name]["total_moves"]) / paper[name]["scenarios_in_one_second"]
    np.testing.assert_allclose(agent.scores(paper_view), printed, atol=tolerance, rtol=0)
    assert paper_view.moves[agent.act(paper_view)] == (5, 2)


def test_scores_approach_the_mean_over_every_order():
    view = View([1, 2, 3, 1, 2], [2, 2, 2], 4, 3)
    orders = sorted(set(itertools.permutations([1, 1, 2, 2, 3, 3])))
    exact = plain_moves_left(view.window, orders, 4, 3).mean(axis=1)
    np.testing.assert_allclose(StocOpt(50_000).scores(view), exact, atol=0.015)


@pytest.mark.kernels
def test_the_sampler_draws_each_order_equally_often():
    scenarios = Shuffled().draw(View([1], [2, 0, 1, 2], 1, 1), 9, key=0, first=0, count=9001)
    orders, counts = np.unique(scenarios, axis=0, return_counts=True)
    assert {*map(tuple, orders.tolist())} == set(itertools.permutations([1, 1, 3, 4, 4]))
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.kernels
@pytest.mark.parametrize("case", read_jsonl("scores.jsonl"), ids=lambda case: case["agent"])
def test_scores_for_a_seed_are_those_of_the_first_release(case):
    assert make_agent(case["agent"]).scores(View(**case["view"])).tolist() == case["scores"]


@pytest.mark.once
def test_gaps_on_the_benchmark_are_the_known_ones():
    rules = evaluate({"near": Near(), "loc-opt": LocOpt()}, episodes=effort(40, 100))
    assert rules.gap("near").mean == pytest.approx(7.1, abs=0.4)
    assert rules.gap("loc-opt").mean == pytest.approx(4.2, abs=0.4)
    assert evaluate({"it": StocOpt()}, episodes=effort(2, 6)).gap("it").mean <= 1.4


@pytest.mark.parametrize("version", VERSIONS)
def test_scores_depend_on_the_seed_and_the_view_alone(version, paper_view):
    agent = version(333, seed=1)
    first = agent.scores(VIEW).tolist()
    agent.scores(paper_view)
    assert agent.scores(VIEW).tolist() == first != version(333, seed=2).scores(VIEW).tolist()
    for threads in 2, 3, 8:
        assert version(333, seed=1, threads=threads).scores(VIEW).tolist() == first
    assert agent.last_scenarios == 333


def test_agents_on_two_threads_do_not_disturb_each_other(paper_view):
    jobs = [(StocOpt(200, threads=2), VIEW), (StocNear(200), VIEW), (StocOpt(500), paper_view)] * 15
    score = lambda job: job[0].scores(job[1]).tolist()  # noqa: E731
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(score, jobs)) == list(map(score, jobs))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_survive_a_fork():
    agent = StocOpt(200, threads=2)
    expected = agent.scores(VIEW)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(agent.scores, [VIEW]).get(60), expected)


@pytest.mark.parametrize("version", [*VERSIONS, Stochastic])
def test_forced_moves_and_the_endgame_draw_no_scenario(version, paper):
    agent, line = version(), paper["line"]
    assert agent.act(View([1, 2, 2, 1], [5, 5], 4, 2)) == 1
    assert agent.act(View([1, 2, 1], [5, 0], 3, 3)) == 1
    assert agent.act(View(line, [0, 0, 0], 9, 3)) in optimal_actions(line, 9, 3)
    assert agent.last_scenarios is None
    assert evaluate({"it": agent}, 5, counts=[9] * 4, visible=30).gap("it").mean == 0


@pytest.mark.parametrize("version", [*VERSIONS, Stochastic])
def test_with_no_finished_scenario_the_near_rule_decides(version):
    agent = version(seconds=1e-9)
    assert (agent.act(VIEW), agent.last_scenarios) == (Near().act(VIEW), 0)


def test_a_time_limit_scores_the_scenarios_that_it_finished():
    timed = StocOpt(seconds=effort(0.1, 0.5))
    scores = timed.scores(VIEW)
    np.testing.assert_array_equal(scores, StocOpt(timed.last_scenarios).scores(VIEW))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("hidden", "exact"), [(None, True), ([0, 0], False), ([3.5, 0], False)])
def test_missing_or_estimated_counts_give_no_shortcut(version, hidden, exact):
    agent = version(100)
    assert agent.act(View([1, 2, 1], hidden, 3, 3, exact=exact)) == 1
    assert agent.last_scenarios == 100


@pytest.mark.parametrize(
    ("at_length_10", "expected"),
    [
        (9, (StocNear, 40)),
        (10, (StocOpt, 10)),
        (179, (StocOpt, 10)),
        (180, (StocOpt, 20)),
        (360, (StocOpt, 40)),
        (10**6, (StocOpt, 80)),
    ],
)
def test_the_papers_policy_keeps_90_scenarios(at_length_10, expected):
    assert choose_version(lambda length: at_length_10 * 10 / length) == expected


def test_stochastic_finds_the_papers_best_move(paper_view):
    agent = Stochastic(seconds=0.5)
    assert agent.act(paper_view) == 3
    assert type(agent.chosen) is StocOpt


@pytest.mark.parametrize("version", [*VERSIONS, Stochastic])
def test_both_the_agents_seed_and_the_episodes_decide_the_scenarios(version):
    keys = []

    class Recording(Shuffled):
        def draw(self, view, length, key, first, count):
            keys.append(key)
            return super().draw(view, length, key, first, count)

    def last_key(seed, episode_seed):
        agent = version(seconds=1e-9, seed=seed, sampler=Recording())
        agent.reset(episode_seed)
        agent.scores(VIEW)
        return keys.pop()

    assert last_key(1, 4) == last_key(1, 4) not in (last_key(2, 4), last_key(1, 8))
