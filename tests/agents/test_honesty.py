from itertools import cycle, product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym import View, make_line
from conveyor_gym.agents import make_agent
from tests.helpers import effort

HONEST = ["random", "greedy", "near", "loc-opt", "stoc-near,scenarios=20", "stoc-opt,scenarios=20"]
HONEST += ["front", "online-opt", "steady-state"]
TRAINED = ["ppo", "ppo-raw", "learned", "guided,scenarios=20"]
KINDS = ["dict", "features", "solver-features", "soft-features"]
# An agent is given the view, whatever the observation. So by default the kinds take turns.
PAIRS = effort(zip(HONEST + TRAINED, cycle(KINDS)), product(HONEST + TRAINED, KINDS))


@pytest.mark.parametrize(("name", "kind"), list(PAIRS))
def test_nothing_that_an_agent_sees_or_does_depends_on_the_hidden_order(name, kind):
    random, agent, twin = np.random.default_rng(0), make_agent(name), make_agent(name)
    sizes, known = ({}, 30) if name in TRAINED else ({"accessible": 5, "visible": 2}, 7)
    counts = [9] * 5 if name in TRAINED else [12] * 4
    env = gym.make("Conveyor-v0", counts=counts, **sizes, observation=kind, render_mode="ansi")
    line = make_line(counts, 0).tolist()
    while line:
        seen = []
        for player, tail in (
            (agent, line[known:]),
            (twin, random.permutation(line[known:]).tolist()),
        ):
            observation, info = env.reset(options={"line": line[:known] + tail})
            seen.append(
                (observation, info, env.action_masks(), env.render(), player.act(env.view()))
            )
        assert data_equivalence(*seen, exact=True)
        position, length = env.view().moves[seen[0][-1]]
        del line[position : position + length]


@pytest.mark.parametrize("name", HONEST + TRAINED)
def test_an_empty_window_or_a_raw_observation_has_no_action(name):
    with pytest.raises(ValueError, match="from_observation"):
        make_agent(name).act({"window": [1], "hidden": [0]})
    with pytest.raises(ValueError, match="window is empty"):
        make_agent(name).act(View([], [0], 3, 3))
