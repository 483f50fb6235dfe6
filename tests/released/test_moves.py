"""A seed gives the lines and the moves that it gave in f41f34b, which wrote `moves.jsonl`."""

import gymnasium as gym
import pytest

from conveyor_gym.agents import make_agent
from tests.helpers import read_jsonl


def play(env_id, options, agent, seed):
    """The first observation's numbers, and the agent's actions."""
    env, player, actions, ended = gym.make(env_id, **options), make_agent(agent), [], False
    first = {key: values.tolist() for key, values in env.reset(seed=seed)[0].items()}
    getattr(player, "reset", lambda _: None)(seed)
    while not ended:
        actions.append(player.act(env.view()))
        ended = env.step(actions[-1])[2]
    return {"first": first, "actions": actions}


@pytest.mark.parametrize(
    "case",
    read_jsonl("released/moves.jsonl"),
    ids=lambda case: "{env_id}-{agent}".format(**case[0]),
)
def test_an_agent_makes_its_released_moves(case):
    game, outcome = case
    assert play(**game) == outcome
