import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym import View
from conveyor_gym.agents import make_agent

HONEST = ["random", "greedy", "near", "loc-opt", "stoc-near,scenarios=20", "stoc-opt,scenarios=20"]
HONEST += ["online-opt", "steady-state"]


@pytest.mark.parametrize("kind", ["dict", "features", "solver-features"])
@pytest.mark.parametrize("name", HONEST)
def test_nothing_that_an_agent_sees_or_does_depends_on_the_hidden_order(name, kind):
    random, agent, twin = np.random.default_rng(0), make_agent(name), make_agent(name)
    env = gym.make(
        "Conveyor-v0",
        counts=[12] * 4,
        accessible=5,
        visible=2,
        observation=kind,
        render_mode="ansi",
    )
    line = random.permutation(np.repeat([1, 2, 3, 4], 12)).tolist()
    while line:
        seen = []
        for player, tail in (agent, line[7:]), (twin, random.permutation(line[7:]).tolist()):
            observation, info = env.reset(options={"line": line[:7] + tail})
            seen.append(
                (observation, info, env.action_masks(), env.render(), player.act(env.view()))
            )
        assert data_equivalence(*seen, exact=True)
        position, length = env.view().moves[seen[0][-1]]
        del line[position : position + length]


@pytest.mark.parametrize("name", HONEST)
def test_an_empty_window_has_no_action(name):
    with pytest.raises(ValueError, match="window is empty"):
        make_agent(name).act(View([], [0], 3, 3))
