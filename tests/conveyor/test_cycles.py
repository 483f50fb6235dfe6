"""Lines that repeat a pattern, and the sampler that remembers them."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym import InputError, View, evaluate, make_line
from conveyor_gym.agents import Cycles, Near, Shuffled, Stochastic, StocOpt, make_agent

SETTING = {"accessible": 3, "visible": 0, "fork": 3, "counts": [24] * 4, "cycle_length": 12}


def pattern_of(line, length):
    """The most frequent color at each place."""
    return tuple(np.bincount(line[place::length]).argmax() for place in range(length))


def share_of_strays(line, length):
    return np.mean(line != np.resize(pattern_of(line, length), len(line)))


@given(
    counts=st.lists(st.integers(0, 30), min_size=1, max_size=6),
    length=st.integers(1, 200),
    seed=st.integers(0, 1000),
)
def test_a_line_in_cycles_keeps_any_counts(counts, length, seed):
    line = make_line(counts, seed, cycle_length=length)
    assert np.bincount(line, minlength=len(counts) + 1).tolist() == [0, *counts]


def test_each_line_has_a_pattern_of_its_own_and_one_stray_in_twenty():
    lines = [make_line([96, 48, 48, 192], 0, number, cycle_length=16) for number in range(200)]
    patterns = [pattern_of(line, 16) for line in lines]
    assert len(set(patterns)) == 200
    assert {tuple(np.bincount(pattern)[1:]) for pattern in patterns} == {(4, 2, 2, 8)}

    # A box that lands on a place of its own color does not show.
    chance_of_another_color = 1 - (1 / 16 + 1 / 64 + 1 / 64 + 1 / 4)
    strays = np.mean([share_of_strays(line, 16) for line in lines])
    assert strays == pytest.approx(0.05 * chance_of_another_color, rel=0.1)


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorDock-v0", "ConveyorMix-v0"])
def test_every_environment_deals_cycles_alone_and_in_a_batch(env_id):
    options = {"visible": 400, "counts": [96] * 4, "cycle_length": 12}
    key = "feeder" if "Dock" in env_id else "window"
    batch = gym.make_vec(env_id, 3, **options).reset(seed=5)[0][key]
    for row, boxes in enumerate(batch):
        alone = gym.make(env_id, **options).reset(seed=5 + row)[0][key]
        assert alone.tolist() == boxes.tolist()
        assert share_of_strays(boxes[:384], 12) < 0.1 < share_of_strays(boxes[:384], 11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle_length": -1}, "cycle_length must be"),
        ({"cycle_length": 2.5}, "cycle_length must be"),
        ({"cycle_length": 4, "run_length": 2}, "either run_length or cycle_length"),
        ({"cycle_length": 4, "line": [1]}, "cycle_length is for random lines"),
        ({"cycle_length": 4, "lines": [[1]]}, "cycle_length (is for random|makes) lines"),
    ],
)
def test_a_bad_cycle_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make("Conveyor-v0", **options)
    with pytest.raises(InputError, match=message):
        evaluate({"near": Near()}, **options)


def watch(sampler, line, moves):
    """Shows the sampler some moves on a line. Returns the last view, and the hidden boxes."""
    env = gym.make("Conveyor-v0", line=line, accessible=3, visible=0).unwrapped
    env.reset()
    for _ in range(moves):
        sampler.observe(env.view())
        env.step(Near().act(env.view()))
    view = env.view()
    sampler.observe(view)
    return view, np.array(line[len(line) - sum(view.hidden) :])


def test_the_forecast_follows_the_pattern_that_has_gone_by_and_not_a_stray():
    line = [1, 2, 2, 3, 1, 4, 3, 4] * 20
    line[9], line[150] = line[150], line[9]
    sampler = Cycles(8)
    view, hidden = watch(sampler, line, moves=25)
    scenarios = sampler.draw(view, 20, key=1, first=0, count=500)
    assert (scenarios == hidden[:20]).mean(axis=0).min() > 0.9
    assert sampler.draw(view, 20, key=1, first=7, count=2).tolist() == scenarios[7:9].tolist()


def test_scenarios_use_up_just_the_hidden_boxes():
    sampler = Cycles(8)
    view, hidden = watch(sampler, make_line([20] * 4, 3, cycle_length=8).tolist(), moves=25)
    for scenario in sampler.draw(view, 100, key=1, first=0, count=50):
        assert sorted(scenario) == sorted(hidden)


def test_a_view_that_it_has_not_followed_gets_a_shuffle():
    sampler = Cycles(8)
    watch(sampler, [1, 2, 2, 3, 1, 4, 3, 4] * 20, moves=25)
    for hidden in [9, 9, 9, 9], None:
        other = View([1, 2, 3], hidden, accessible=3, fork=3)
        assert (sampler.draw(other, 9, 1, 0, 9) == Shuffled().draw(other, 9, 1, 0, 9)).all()


def test_no_memory_passes_from_one_episode_to_the_next():
    used = Cycles(12)
    watch(used, make_line(SETTING["counts"], 9, cycle_length=12).tolist(), moves=20)
    agents = {
        "used": StocOpt(32, sampler=used),
        "new": make_agent("stoc-opt,scenarios=32,cycle_length=12"),
    }
    results = evaluate(agents, 4, **SETTING)
    assert results.moves["used"].tolist() == results.moves["new"].tolist()


def test_memory_saves_moves_on_cycles():
    agents = {"stoc-opt": StocOpt(64), "told": StocOpt(64, sampler=Cycles(12))}
    results = evaluate(agents, 20, **SETTING)
    assert results.gap("told").high < results.gap("stoc-opt").low


def test_on_a_dock_it_watches_the_feeder():
    line = [1, 2, 2, 3, 1, 4, 3, 4] * 10
    agent = StocOpt(1, sampler=Cycles(8))
    env = gym.make("ConveyorDock-v0", line=line, accessible=2, visible=1).unwrapped
    env.reset()
    while sum(env.view().hidden) > 40:
        env.step(agent.act(env.view()))
    view = env.view()
    agent.act(view)
    scenarios = agent.sampler.draw(View(view.feeder, view.hidden, 2, 3), 8, 1, 0, 300)
    assert (scenarios == line[40:48]).mean() > 0.9


@pytest.mark.parametrize("agent", [StocOpt, Stochastic])
def test_a_batch_is_refused_since_one_memory_cannot_follow_it(agent):
    envs = gym.make_vec("Conveyor-v0", 2, **SETTING).unwrapped
    envs.reset(seed=0)
    with pytest.raises(InputError, match="remembers one line"):
        agent(sampler=Cycles(12)).act_batch(envs.views())
