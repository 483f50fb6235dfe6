import csv
import runpy

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from conveyor_gym import ConveyorEnv, ConveyorVectorEnv, InputError, evaluate, make_line, optimum
from conveyor_gym.agents import Greedy, Near, Oracle, StocOpt, from_policy
from tests.evaluation.shortcuts import start_one_worker
from tests.helpers import ROOT, effort
from tests.reference import block_moves, near_playout, without

EXAMPLE = ROOT / "examples/priced_moves.py"
LINES = [[1, 2, 1, 3, 2, 1], [], [2], make_line([9, 9, 9, 9], 0).tolist()]
SMALL = {"counts": [8] * 5, "accessible": 6, "visible": 2}


@pytest.mark.parametrize("workers", [1, 2])
def test_given_lines_of_any_lengths_are_played(workers, monkeypatch):
    start_one_worker(monkeypatch)
    results = evaluate(
        {"near": Near(), "best": Oracle()}, lines=LINES, accessible=4, visible=40, workers=workers
    )
    assert results.moves["near"].tolist() == [near_playout(line, 4, 3) for line in LINES]
    assert results.moves["best"].tolist() == [optimum(line, 4, 3) for line in LINES]
    assert results.gap("best").mean == 0
    assert "4 given lines of 0 to 36 boxes" in str(results)


def test_given_lines_are_played_as_seeded_ones_are():
    agents, sizes = {"it": StocOpt(20)}, {"accessible": 6, "visible": 2, "count_error": 0.3}
    lines = np.array([make_line([8] * 5, 7, episode) for episode in range(6)])
    given, seeded = (
        evaluate(agents, seed=7, lines=lines, **sizes),
        evaluate(agents, 6, 7, counts=[8] * 5, **sizes),
    )
    np.testing.assert_equal((given.moves, given.optimum), (seeded.moves, seeded.optimum))


def test_a_name_is_the_same_color_in_every_line():
    seen = []
    evaluate({"spy": lambda view: seen.append(view) or 0}, lines=[["Paris"], ["Paris", "Lyon"]])
    assert [(view.window, view.hidden) for view in seen[:2]] == [((2,), (0, 0)), ((2, 1), (0, 0))]


def test_counts_declare_colors_that_the_lines_lack():
    seen = []
    evaluate({"spy": lambda view: seen.append(view) or 0}, lines=[[1]], counts=[9] * 3)
    assert seen[0].hidden == (0, 0, 0)


class Deaf(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)


def test_a_variants_closure_and_mask_are_those_of_the_episode():
    class LastOnly(gym.Wrapper):
        def reset(self, **options):
            return self._mask(*self.env.reset(**options))

        def step(self, action):
            return self._mask(*self.env.step(action))

        def _mask(self, *results):
            mask = results[-1]["action_mask"]
            mask[: mask.sum() - 1] = 0
            return results

    def make():
        base = ConveyorEnv()
        return LastOnly(gym.wrappers.TransformReward(base, lambda _: -sum(base.view().window)))

    first_legal = from_policy(lambda _, masks: masks.argmax(axis=1))
    for env in make(), make:
        costs = evaluate({"it": first_legal}, lines=[[1, 2, 3]], env=env).costs
        assert costs["it"].tolist() == [(1 + 2) + 1]


class Stale(gym.Wrapper):
    """Shows the first observation throughout."""

    def reset(self, **options):
        self.first, info = self.env.reset(**options)
        return self.first, info

    def step(self, action):
        return self.first, *self.env.step(action)[1:]


class Halved(ConveyorEnv):
    def reset(self, **options):
        observation, info = super().reset(**options)
        return observation / 2, info


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.NormalizeObservation(ConveyorEnv(observation="features")),
        lambda: gym.wrappers.FlattenObservation(ConveyorEnv()),
        lambda: Stale(ConveyorEnv(observation="features")),
        lambda: Halved(observation="features"),
        lambda: ConveyorEnv(observation="solver-features"),
    ],
)
def test_a_policy_is_warned_of_a_variants_own_observations(make):
    first_legal = from_policy(lambda _, masks: masks.argmax(axis=1))
    with pytest.warns(UserWarning, match='"it" is shown the observation "features"') as caught:
        results = evaluate({"it": first_legal, "near": Near()}, lines=[[1, 2, 1]], env=make)
    assert [warning.filename for warning in caught] == [__file__]
    assert results.moves["it"].tolist() == [3]


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize("observation", ["dict", "features"])
def test_a_policy_is_not_warned_of_the_default_observation_or_its_own(env_id, observation, recwarn):
    env = gym.make(env_id, observation=observation, counts=[20] * 2, count_error=0.3)
    evaluate({"it": from_policy(lambda _, masks: masks.argmax(axis=1))}, 1, env=env)
    assert list(recwarn) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lines": []}, "one or more lines"),
        ({"lines": ["Lyon", "Paris"]}, "one or more lines"),
        ({"lines": [1, 2]}, r"lines\[0\] must be a sequence"),
        ({"lines": [[1], [1, 0]]}, r"lines\[1\]\[1\] .* not 0"),
        ({"lines": [[1]], "episodes": 2}, "episodes .* from 1 to 1"),
        ({"lines": [[1]], "run_length": 2}, "cannot go with lines"),
        ({"lines": [[2]], "counts": [1]}, "2 colors, and counts has only 1"),
        ({"lines": [[1]], "env": Deaf(ConveyorEnv())}, "does not play the line"),
        ({"env": "Conveyor-v0"}, "env must be a Gymnasium environment"),
        ({"env": gym.make("CartPole-v1")}, r"with view\(\)"),
        ({"env": ConveyorEnv(), "fork": 2}, "cannot take fork"),
        ({"env": gym.make("Conveyor-v0", max_episode_steps=5)}, "was truncated"),
    ],
)
def test_bad_lines_and_variants_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate({"near": Near()}, **arguments)


def test_a_frame_has_a_row_for_each_agent_and_episode():
    results = evaluate({"near": Near(), "first": lambda view: 0}, lines=LINES)
    frame = results.to_frame()
    assert frame["agent"].tolist() == ["near"] * 4 + ["first"] * 4
    assert frame[["episode", "boxes"]].to_numpy().tolist() == [[0, 6], [1, 0], [2, 1], [3, 36]] * 2
    assert frame.iloc[4][["moves", "cost", "optimum", "gap"]].tolist() == [6, 6, 4, 50]
    assert frame.groupby("agent")["gap"].mean()["near"] == pytest.approx(results.gap("near").mean)


@pytest.mark.parametrize("made", [True, False])
def test_a_variant_is_compared_by_its_own_costs(made, tmp_path, monkeypatch):
    start_one_worker(monkeypatch)
    example = runpy.run_path(EXAMPLE)

    def make(**setting):
        return example["Priced"](gym.make("Conveyor-v0", **setting))

    def cost_of(line, action):
        if not line:
            return 0
        move = block_moves(line, 6, 3)[action]
        return example["PRICES"][line[move[0]]] + cost_of(without(line, *move), action)

    agents = {"first": lambda view: 0, "last": lambda view: len(view.moves) - 1}
    where = {"env": make(**SMALL), "workers": 2} if made else {"env": make, **SMALL}
    results = evaluate(agents, 8, trace=tmp_path / "trace.csv", **where)
    lines = [make_line([8] * 5, 0, episode).tolist() for episode in range(8)]
    first, last = ([cost_of(line, action) for line in lines] for action in (0, -1))
    np.testing.assert_equal(results.costs, {"first": first, "last": last})
    paired = stats.ttest_rel(last, first).confidence_interval()
    assert results.difference("last").interval == pytest.approx(paired)
    assert results.optimum is None
    assert results.to_frame()["gap"].isna().all()
    assert "a variant has no exact solver" in str(results)
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert len(rows) == sum(map(sum, results.moves.values()))


def test_a_variant_needs_nothing_of_our_environment():
    class Stack(gym.Env):
        """Boxes are taken from either end, and cost their color."""

        action_space = gym.spaces.Discrete(2)

        def reset(self, *, seed=None, options=None):
            self.line = options["line"]
            return 0, {}

        def step(self, action):
            return 0, -self.line.pop(-action) * len(self.line), not self.line, False, {}

        def view(self):
            return self.line[0], self.line[-1]

    agents = {"front": lambda ends: 0, "lighter": lambda ends: int(ends[1] < ends[0])}
    results = evaluate(agents, lines=[[3, 2, 1]], env=Stack())
    np.testing.assert_equal(results.costs, {"front": [3 * 2 + 2], "lighter": [1 * 2 + 2]})


@pytest.mark.once
def test_the_variant_example_finds_that_prices_matter(capsys, monkeypatch):
    def evaluate_briefly(agents, episodes, **options):
        return evaluate(agents, effort(6, episodes), **options)

    monkeypatch.setattr("conveyor_gym.evaluate", evaluate_briefly)
    runpy.run_path(EXAMPLE, run_name="__main__")
    (row,) = [row for row in capsys.readouterr().out.splitlines() if "thrifty" in row]
    difference, margin = map(float, row.split()[2:5:2])
    assert difference + margin < 0


@pytest.mark.parametrize("taker", [evaluate, ConveyorEnv, ConveyorVectorEnv])
def test_an_unknown_option_is_refused_by_name(taker):
    with pytest.raises(TypeError, match="forks"):
        taker(*[{"it": Greedy()}] * (taker is evaluate), forks=2)
