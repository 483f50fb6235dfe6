import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym import DockView, InputError, View, evaluate, make_line
from conveyor_gym.agents import Beam, Guided, Near, Runs, StocOpt, from_policy, make_agent
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem
from tests.dock_reference import Dock, fewest_rounds, random_sizes
from tests.helpers import effort, random_line

ANYWHERE = ["random", "near", "beam", "stoc-opt,scenarios=3", "learned", "guided", "ppo-raw"]
VIEW = DockView([[1, 2, 1, 3, 3], [2, 2, 4]], [2, 1, 5], [9] * 5)


def rounds(name, lines, **setting):
    player, problem = Player(name, make_agent(name)), make_problem(**setting)
    return np.array([Episode(problem, 0, number).play(player).cost for number in range(lines)])


@pytest.mark.parametrize("name", [*ANYWHERE, "ppo"])
def test_nothing_that_an_agent_sees_or_does_depends_on_the_hidden_order(name):
    random, line = np.random.default_rng(0), make_line([5] * 5, 0).tolist()
    env, twin = (gym.make("ConveyorDock-v0", counts=[5] * 5, render_mode="ansi") for _ in "ab")
    agent, actions, ended = make_agent(name), [], False
    ours = env.reset(options={"line": line})
    while not ended:
        known = 5 + sum(action % 6 == 0 for action in actions)
        other = line[:known] + random.permutation(line[known:]).tolist()
        theirs = [twin.reset(options={"line": other}), *map(twin.step, actions)][-1]
        assert data_equivalence((ours, env.render()), (theirs, twin.render()), exact=True)
        actions.append(agent.act(env.view()))
        assert make_agent(name).act(twin.view()) == actions[-1]
        ended = (ours := env.step(actions[-1]))[2]


@pytest.mark.kernels
@pytest.mark.parametrize("name", ANYWHERE)
def test_agents_finish_any_dock_and_score_each_legal_action(name):
    random, agent = np.random.default_rng(0), make_agent(name)
    for trial in effort([*range(6), *range(18, 24)], range(24)):
        sizes = random_sizes(random, *((8, 12) if trial % 6 == 0 else (3, 5)))
        sizes |= {"visible": [0, 1, 4, 30][trial % 4], "count_error": trial % 3 * 0.4}
        env = gym.make("ConveyorDock-v0", line=random_line(random, 24, 1 + trial), **sizes)
        ended = not env.reset(seed=0)
        while not ended:
            view = env.view()
            if hasattr(agent, "scores") and random.random() < 0.2:
                assert np.isfinite(agent.scores(view)).sum() == len(view.legal_actions)
            *_, ended, _, info = env.step(agent.act(view))
            assert not info["invalid_action"]


def test_with_all_in_sight_the_beams_scores_are_the_fewest_rounds():
    random = np.random.default_rng(0)
    for _ in range(20):
        line = random_line(random, 8, 3).tolist()
        spurs, feeder = (tuple(line[:3]), tuple(line[3:4])), tuple(line[4 : random.integers(4, 9)])
        steps = Dock(feeder, spurs, frozenset(), 3, 3, 2).steps()
        scores = Beam(500).scores(DockView(spurs, feeder, [0] * 3, accessible=3))
        assert scores.tolist() == [cost + fewest_rounds(after) for cost, after in steps.values()]


@pytest.mark.parametrize(
    ("spurs", "served", "action"),
    [
        ([[1, 2], [1]], None, 3 + 1),  # The spur that ends with the color.
        ([[3], [1, 2]], None, 3 + 1),  # The one that holds it.
        ([[3, 2], [2]], None, 3 + 1),  # The one with the fewest blocks.
        ([[1, 3, 1], [2]], None, 2),  # Room is made by the near rule.
        ([[1, 3, 1], [2, 2, 2]], [True, False], 3 + 2),  # The take that is free.
    ],
)
def test_the_near_rule(spurs, served, action):
    assert Near().act(DockView(spurs, [1], None, served, accessible=3)) == action


@pytest.mark.once
def test_the_agents_come_in_their_order():
    names = "random", "near", "ppo", "beam", "guided", "oracle"
    lines = effort(1, 3)
    means = [rounds(name, lines, spurs=2).mean() for name in names]
    assert means == sorted(means, reverse=True)
    assert rounds("learned", 3, spurs=2).mean() < 84
    assert rounds("ppo-raw", 3, spurs=2).mean() < 84


def test_ppo_raw_beats_near_without_the_counts():
    agent = make_agent("ppo-raw")

    def without_counts(view):
        return agent.act(DockView(view.spurs, view.feeder, None, view.served, visible=5))

    problem = make_problem(spurs=2, counts=[30] * 5)
    player = Player("ppo-raw", without_counts)
    costs = [Episode(problem, 0, number).play(player).cost for number in range(2)]
    assert sum(costs) < rounds("near", 2, spurs=2, counts=[30] * 5).sum()


@pytest.mark.once
@pytest.mark.parametrize("name", ["learned", "guided", "ppo-raw"])
@pytest.mark.parametrize(
    "setting",
    [
        {"spurs": 1, "counts": [30] * 4},
        {"spurs": 3, "forklifts": 1, "counts": [60, 30, 20, 10, 9, 8, 7, 6]},
        {"spurs": 4, "forklifts": 3, "accessible": 4, "counts": [12] * 12},
    ],
)
def test_a_shipped_policy_beats_near_on_other_docks(name, setting):
    lines = effort(1, 3)
    assert rounds(name, lines, **setting).sum() < rounds("near", lines, **setting).sum()


@pytest.mark.parametrize(
    "name", ["greedy", "loc-opt", "stoc-near", "stochastic", "online-opt", "steady-state"]
)
def test_an_agent_that_has_no_meaning_says_so(name):
    with pytest.raises(InputError, match=f"{name}: .* no meaning on a dock"):
        evaluate({name: make_agent(name)}, 1, spurs=2, counts=[3, 3])


@pytest.mark.parametrize("base", [StocOpt, Guided])
@pytest.mark.parametrize("method", ["handicaps", "moves_left"])
def test_a_subclass_is_refused_where_its_own_scoring_would_not_count(base, method):
    own = type("Own", (base,), {method: lambda self, *given: getattr(base, method)(self, *given)})
    for view in VIEW, DockView([[1], [2]], [], None):
        for ask in own().act, own().scores:
            with pytest.raises(InputError, match=f"Own.{method} .* no meaning on a dock"):
                ask(view)
    assert type("Renamed", (base,), {})().act(VIEW) == base().act(VIEW)


def test_the_beam_is_refused_on_one_conveyor_and_ppo_on_another_dock():
    with pytest.raises(InputError, match="no meaning on one conveyor"):
        Beam().act(View([1, 2], None, 2, 2))
    with pytest.raises(InputError, match=r"train ppo .* --spurs 3 --forklifts 2"):
        make_agent("ppo").act(DockView([[1], [], []], [1], None))


def test_stoc_opt_keeps_to_its_budget_on_any_number_of_threads():
    usual, many, shared = StocOpt(), StocOpt(40, 40), StocOpt(40, 40, threads=3)
    np.testing.assert_array_equal(usual.scores(VIEW), StocOpt(16, 5).scores(VIEW))
    np.testing.assert_array_equal(many.scores(VIEW), shared.scores(VIEW))
    assert (usual.last_scenarios, shared.last_scenarios) == (16, 40)
    assert many.scores(VIEW).min() > usual.scores(VIEW).max() + 3


def test_batches_of_views_and_of_observations_play_as_single_ones():
    policy = from_policy(
        lambda rows, masks: (rows.reshape(*masks.shape, -1)[..., 4] + masks).argmax(1)
    )
    agents = {"batch": policy, "single": lambda view: policy.act(view)}
    line = [1, 2, 1, 3] * effort(2, 3)
    results = evaluate(agents, lines=[line, [], [2, 2, 1]], spurs=2)
    assert results.costs["batch"].tolist() == results.costs["single"].tolist()
    assert results.optimum.tolist() == [
        fewest_rounds(Dock.start(line, 2, 5, 3, 2)),
        0,
        1,
    ]
    finished = DockView([[], []], [], [0])
    assert Near().act_batch([VIEW, finished]).tolist() == [Near().act(VIEW), 0]


def test_stoc_opt_solves_one_scenario_where_its_search_ends_before_the_hidden_boxes():
    agent, counts = StocOpt(), []
    for visible in 24, 25:
        agent.scores(DockView(VIEW.spurs, make_line([5] * 5, 0)[:visible], [9] * 5))
        counts.append(agent.last_scenarios)
    assert counts == [16, 1]


@pytest.mark.parametrize(
    "option", [{"scenarios": 9}, {"length": 9}, {"weight": 0}, {"seconds": 1}, {"sampler": Runs(2)}]
)
def test_guided_warns_of_an_option_that_has_no_effect(option):
    with pytest.warns(UserWarning, match="only its policy has an effect"):
        assert Guided(**option).act(VIEW) == Guided().act(VIEW)


def test_stoc_opt_with_no_time_still_scores_by_its_first_scenario():
    hurried = StocOpt(seconds=1e-9)
    np.testing.assert_array_equal(hurried.scores(VIEW), StocOpt(1).scores(VIEW))
    assert hurried.last_scenarios == 1


def test_a_budget_that_is_set_later_counts():
    agent = StocOpt()
    agent.scenarios, agent.length = 3, 2
    np.testing.assert_array_equal(agent.scores(VIEW), StocOpt(3, 2).scores(VIEW))


@pytest.mark.parametrize(
    ("name", "on_conveyor", "on_dock"),
    [
        ("stoc-opt", (1000, None, 40), (16, None, 5)),
        ("stoc-opt,scenarios=1000,length=40", (1000, None, 40), (1000, None, 40)),
        ("stoc-opt,seconds=2", (None, 2, 40), (None, 2, 5)),
        ("guided", (1000, None, 40), (None, None, None)),
    ],
)
def test_an_option_that_is_left_out_has_the_default_of_the_problem(name, on_conveyor, on_dock):
    agent = make_agent(name)
    assert agent.options_for(View) == on_conveyor
    assert agent.options_for(DockView) == on_dock
