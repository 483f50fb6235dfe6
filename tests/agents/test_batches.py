import itertools
import threading

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import AgentError, InputError, Observation, View, evaluate, make_line
from conveyor_gym.agents import Greedy, ScenarioAgent, Seeded, StocOpt, from_policy, make_agent
from conveyor_gym.agents.registry import AGENTS
from tests.evaluation.shortcuts import start_one_worker

SMALL = {"counts": [8] * 4, "accessible": 6, "visible": 2}
OPTIONS = {"stochastic": ",seconds=1e-9", "stoc-opt": ",scenarios=70,threads=2"}


@pytest.mark.parametrize("name", sorted(AGENTS.keys() - {"oracle", "beam"}))
def test_act_batch_is_act_for_each_view_and_0_for_a_finished_conveyor(name):
    agent, trained = make_agent(name + OPTIONS.get(name, "")), name in ("ppo", "learned", "guided")
    sizes = {"counts": [7] * 5} if trained else {"counts": [5] * 3, "accessible": 4, "visible": 1}
    envs, finished = gym.make_vec("Conveyor-v0", 5, **sizes), 0
    envs.reset(seed=0)
    for _ in range(25):
        views = envs.views()
        actions = agent.act_batch(views, threads=3)
        assert actions.tolist() == [agent.act(view) if view.window else 0 for view in views]
        finished += sum(not view.window for view in views)
        envs.step(actions)
    assert finished


def check_scores_batch(agent, envs, steps):
    """Plays the batch, and holds each table to the masks and to `scores`."""
    envs.reset(seed=0)
    finished = 0
    for _ in range(steps):
        views = envs.views()
        masks = envs.action_masks()
        table = agent.scores_batch(views, threads=3)
        assert table.shape == masks.shape
        for view, mask, row in zip(views, masks, table, strict=True):
            if view.legal_actions:
                assert row[mask].tolist() == list(agent.scores(view))
                assert np.isposinf(row[~mask]).all()
            else:
                assert np.isposinf(row).all()
                finished += 1
        envs.step(table.argmin(axis=1))
    assert finished


@pytest.mark.parametrize(
    "name",
    [
        "guided,scenarios=32",
        "learned",
        "online-opt",
        "ppo",
        "ppo-raw",
        "steady-state",
        "stoc-near,scenarios=32",
        "stoc-opt,scenarios=32",
        "stochastic,seconds=1e-9",
    ],
)
def test_scores_batch_has_the_scores_where_the_masks_are_true(name):
    envs = gym.make_vec("Conveyor-v0", 3, counts=[3] * 3, accessible=4, visible=1)
    check_scores_batch(make_agent(name), envs, steps=10)


@pytest.mark.parametrize("name", ["beam", "guided", "learned", "ppo", "stoc-opt"])
def test_scores_batch_lines_up_with_the_masks_of_docks(name):
    envs = gym.make_vec("ConveyorDock-v0", 2, counts=[2] * 5)
    check_scores_batch(make_agent(name), envs, steps=21)


def test_scores_batch_has_the_width_of_a_mix_whichever_settings_are_in_the_batch():
    settings = [{"accessible": 2}, {"accessible": 3}, {"accessible": 7}]
    envs = gym.make_vec("ConveyorMix-v0", 2, settings=settings, counts=[2] * 3, visible=1)
    check_scores_batch(StocOpt(8), envs, steps=20)
    narrow = View([1, 2, 1], [1, 1, 1], accessible=2, fork=3)
    envs.reset(options={"view": narrow})
    assert StocOpt(8).scores_batch(envs.views()).shape == (2, 7)


@pytest.mark.parametrize("base", [StocOpt, Greedy, Seeded])
def test_scores_batch_gives_a_subclasss_own_scores(base):
    class Positions(base):
        def scores(self, view):
            return [move.position for move in view.moves]

    views = [View([1, 1, 2], [5, 5], 3, 3), View([1, 2], [0, 0], 2, 3)]
    assert Positions().scores_batch(views).tolist() == [[0, 2, np.inf], [0, 1, np.inf]]
    assert Positions().scores_batch([]).shape == (0, 0)


def test_scores_batch_refuses_an_agent_without_a_score_for_each_action():
    class One(Greedy):
        def scores(self, view):
            return [0.0]

    views = [View([1, 2], [5, 5], 2, 3)]
    with pytest.raises(InputError, match="Greedy has no scores"):
        Greedy().scores_batch(views)
    with pytest.raises(InputError, match="each of the 2 legal actions, not 1"):
        One().scores_batch(views)


def test_a_subclass_of_scenario_agent_acts_and_scores_on_several_threads():
    meeting = threading.Barrier(2, timeout=60)

    class Longest(ScenarioAgent):
        def moves_left(self, view, scenarios):
            meeting.wait()  # One thread alone would never get past this.
            return np.array([[-move.length] * len(scenarios) for move in view.moves])

    views = [View(window, [5, 5], 4, 3) for window in ([1, 2, 2, 1], [1, 2, 1, 1])]
    assert Longest(8).act_batch(views, threads=2).tolist() == [1, 2]
    assert Longest(8).scores_batch(views, threads=2).argmin(axis=1).tolist() == [1, 2]


def test_a_subclass_that_returns_the_wrong_thing_is_told_so():
    class Halves(ScenarioAgent):
        def moves_left(self, view, scenarios):
            return np.full((len(view.moves), len(scenarios)), 0.5)

    with pytest.raises(InputError, match=r"whole numbers of shape \(2, 8\), not float64"):
        Halves(8).act(View([1, 2], [5, 5], 2, 3))
    Halves.handicaps = lambda self, view: None
    with pytest.raises(InputError, match="a number for each move, not None"):
        Halves(8).act(View([1, 2], [5, 5], 2, 3))


@pytest.mark.once
def test_a_subclass_of_seeded_plays_alike_on_any_number_of_workers(monkeypatch):
    start_one_worker(monkeypatch)

    class Dice(Seeded):
        def act(self, view):
            return int(np.random.default_rng(self.key(view)).integers(len(view.moves)))

    alone, shared = (evaluate({"a": Dice(), "b": Dice(1)}, 6, workers=n, **SMALL) for n in (1, 2))
    np.testing.assert_equal(alone.moves, shared.moves)
    assert alone.moves["a"].tolist() != alone.moves["b"].tolist()


def longest(observations, masks):
    return observations.reshape(*masks.shape, -1)[..., 1].argmax(axis=1)


def test_a_policy_plays_all_its_episodes_as_one_batch(tmp_path):
    sizes = []

    def counted(observations, masks):
        sizes.append(len(masks))
        return longest(observations, masks)

    results = evaluate(
        {"it": from_policy(counted), "greedy": Greedy()}, 9, trace=tmp_path / "t", **SMALL
    )
    moves = results.moves["greedy"]
    np.testing.assert_array_equal(results.moves["it"], moves)
    assert sizes == [(moves > step).sum() for step in range(moves.max())]
    rows = [row.split(",", 1) for row in (tmp_path / "t").read_text().splitlines()]
    assert [rest for name, rest in rows if name == "it"] == [
        rest for name, rest in rows if name == "greedy"
    ]


HIDDEN = Observation(gym.spaces.Box(0, 99, (4,), np.int64), lambda view: view.hidden)
LINES = [make_line([n] * 4, 0).tolist() for n in (3, 9, 0, 5)]


SHUFFLED = SMALL | {"episodes": 5}
GIVEN = {"lines": LINES, "visible": 0}


@pytest.mark.once
@pytest.mark.parametrize(
    ("observation", "where"),
    [
        *itertools.product(["dict", "solver-features", HIDDEN], [SHUFFLED, GIVEN]),
        (HIDDEN, GIVEN | {"workers": 2}),
    ],
)
def test_a_batch_gives_the_moves_of_one_act_at_a_time(observation, where):
    def policy(observations, masks):
        numbers = observations["hidden"] if observation == "dict" else observations
        return (numbers.astype(float).sum(axis=1) * 97).astype(int) % masks.sum(axis=1)

    agent = from_policy(policy, observation)
    results = evaluate({"batch": agent, "single": agent.act}, count_error=0.3, **where)
    np.testing.assert_array_equal(results.moves["batch"], results.moves["single"])


def test_a_policy_is_warned_of_a_wrapper_that_it_will_not_be_shown_through():
    env = gym.make("Conveyor-v0", observation="features")
    wrapped = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(env))
    with pytest.warns(UserWarning, match="not through NormalizeObservation"):
        from_policy(lambda observations, masks: masks.argmax(axis=1), env=wrapped)


def test_a_policy_acts_on_a_list_of_views():
    views = [View(window, [5, 5], 4, 3) for window in ([1, 2, 2, 1], [], [1, 2, 1, 1])]
    assert from_policy(longest).act_batch(views).tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("policy", "error", "message"),
    [
        (
            lambda _, masks: [0, 5],
            AgentError,
            "step 1 of episode 1, .* masked action 5; legal are 0 to 1",
        ),
        (lambda _, masks: [0, -1], AgentError, "masked action -1"),
        (lambda _, masks: masks.astype(float), InputError, "2 whole numbers, one for each row"),
        (lambda _, masks: 1 / 0, AgentError, "ZeroDivisionError"),
    ],
)
def test_a_faulty_policy_is_named(policy, error, message):
    with pytest.raises(error, match=message) as caught:
        evaluate({"mine": from_policy(policy)}, lines=[[1, 2], [2, 1]])
    assert "mine" in str(caught.value)
