import copy

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import View, evaluate, make_line
from conveyor_gym.agents import Runs, Shuffled, StocOpt, make_agent
from conveyor_gym.agents.registry import AGENTS
from conveyor_gym.core.lines import mean_run_length
from tests.helpers import effort


@pytest.mark.kernels
@pytest.mark.parametrize("run_length", [1.5, 3, 8])
@pytest.mark.parametrize("counts", [[800] * 5, [3000, 700, 0, 300]])
def test_lines_keep_their_counts_and_have_the_run_length_asked_for(run_length, counts):
    env = gym.make("Conveyor-v0", counts=counts, visible=3990, run_length=run_length)
    lines = [env.reset(seed=0)[0]["window"], make_line(counts, 0, run_length=run_length)]
    shuffled = mean_run_length(make_line(counts, 0))
    for line in lines:
        assert np.bincount(line)[1:].tolist() == counts
        assert mean_run_length(line) == pytest.approx(max(run_length, shuffled), rel=0.12)


def test_count_errors_have_the_size_asked_for_and_leave_the_lines_alone():
    noisy, exact = (gym.make_vec("Conveyor-v0", 500, count_error=error) for error in (0.1, 0))
    shown, true = (envs.reset(seed=0)[0] for envs in (noisy, exact))
    assert shown in noisy.observation_space
    np.testing.assert_array_equal(shown["window"], true["window"])
    errors = shown["hidden"] - true["hidden"]
    assert (errors.mean(), errors.std()) == pytest.approx((0, 8), abs=0.5)


def test_estimates_never_make_a_move_certain():
    env, wrongly_zero = gym.make("ConveyorSmall-v0", count_error=0.5, observation="features"), 0
    for seed in range(30):
        observation, _ = env.reset(seed=seed)
        while (view := env.view()).window:
            lengths = np.array([move.length for move in view.moves])
            assert not view.exact
            assert observation.reshape(9, -1)[: len(lengths), 2].tolist() == (lengths == 3).tolist()
            assert (view.forced_action() is None) == (lengths.max() < 3)
            wrongly_zero += len(view.window) == 12 and not any(view.hidden)
            observation = env.step(0)[0]
    assert wrongly_zero


@pytest.mark.parametrize("name", sorted(AGENTS.keys() - {"beam"}))  # That is for docks.
@pytest.mark.parametrize("count_error", [0.1, 1])
def test_no_agent_fails_on_an_untidy_line(name, count_error):
    agent = make_agent("stochastic,seconds=0.002" if name == "stochastic" else name)
    sizes = {"accessible": 3, "visible": 1} if name in ("online-opt", "steady-state") else {}
    counts = [3] * 5 if sizes else [12] * 5
    results = evaluate(
        {name: agent}, effort(2, 4), counts=counts, run_length=2, count_error=count_error, **sizes
    )
    assert (results.moves[name] >= results.optimum).all()
    assert not results.online_oracle_is_exact


def test_resampling_keeps_the_runs():
    env = gym.make("Conveyor-v0", counts=[400] * 5, accessible=1, visible=0, fork=1, run_length=5)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    twin.resample_hidden(1)
    true, drawn = ([each.step(0)[0]["window"][0] for _ in range(1999)] for each in (env, twin))
    assert (sorted(drawn), mean_run_length(drawn)) == (sorted(true), pytest.approx(5, rel=0.15))
    assert drawn != true


@pytest.mark.kernels
def test_the_runs_sampler_continues_the_windows_last_run():
    view, sampler = View([1, 2], [500] * 5, 2, 3), Runs.fit(make_line([800] * 5, 0, run_length=4))
    scenarios = sampler.draw(view, 40, key=0, first=0, count=2000)
    assert (scenarios[:, 0] == 2).mean() == pytest.approx(1 - 1 / 4, abs=0.04)
    np.testing.assert_array_equal(sampler.draw(view, 40, 0, 1990, 10), scenarios[1990:])


def test_a_spread_lets_a_color_come_whose_estimate_is_zero():
    draws = [
        Shuffled(spread).draw(View([1], [0, 50], 1, 1, False), 99, 0, 0, 1) for spread in (0, 10)
    ]
    assert [(each == 1).sum() for each in draws] == [0, round(10 * np.sqrt(2 / np.pi))]


def test_a_sampler_is_a_part(tmp_path):
    class Always:
        def __init__(self, color):
            self.color = color

        def draw(self, view, length, key, first, count):
            return [[self.color]] * count

    view = View([1, 2], [5, 5], 2, 2)
    assert [StocOpt(9, sampler=Always(color)).scores(view).tolist() for color in (1, 2)] == [
        [2, 1],
        [1, 2],
    ]
    with pytest.raises(ValueError, match="colors from 1 to 255"):
        StocOpt(sampler=Always(0)).scores(view)
    (tmp_path / "log.txt").write_text("a a a b b a")
    assert make_agent(f"stoc-opt,log={tmp_path / 'log.txt'}").sampler.run_length == 2
    assert make_agent("guided,run_length=3,count_spread=8").sampler.count_spread == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"run_length": 0.5}, "run_length must be a number from 1"),
        ({"count_error": 10}, "count_error must be a number from 0 to 1, not 10"),
        ({"run_length": 2, "line": [1]}, "run_length is for random lines"),
    ],
)
def test_bad_untidiness_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("Conveyor-v0", **arguments)
