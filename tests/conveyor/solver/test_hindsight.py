import csv
import json

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import TooLargeError, View, make_line, optimal_actions, optimum
from conveyor_gym.agents import StocOpt
from tests.helpers import random_line
from tests.reference import without

SMALL = "--counts", "6,6,6", "--accessible", 4, "--visible", 1, "--episodes", 12


@pytest.mark.kernels
@pytest.mark.parametrize(("accessible", "fork"), [(1, 2), (4, 2), (10, 3), (9, 6), (70, 3)])
def test_each_steps_answers_equal_a_fresh_solve_and_regrets_add_up(accessible, fork):
    sizes = {"accessible": accessible, "fork": fork}
    random = np.random.default_rng(0)
    env = gym.make("Conveyor-v0", counts=[40] * 4, oracle=True, reward="regret", **sizes)
    for boxes in 160, 1, 64, 30, 129:
        line = tuple(random_line(random, boxes, 4).tolist())
        _, info = env.reset(options={"line": line})
        best = optimum(line, **sizes)
        rewards = []
        assert (info["optimum"], info["regret"]) == (best, 0)
        while line:
            optimal = optimal_actions(line, **sizes)
            moves = env.view().moves
            assert np.flatnonzero(info["optimal_actions"]).tolist() == optimal
            action = random.integers(min(len(moves) + 1, accessible))
            line = without(line, *moves[action]) if action < len(moves) else line
            _, reward, _, _, info = env.step(action)
            assert -reward == info["regret"] == (action not in optimal)
            assert info["optimum"] == optimum(line, **sizes)
            rewards.append(reward)
        assert sum(rewards) == best - len(rewards)


def test_the_regret_reward_alone_keeps_the_oracle_out_of_the_info():
    env = gym.make("Conveyor-v0", reward="regret")
    assert list(env.reset()[1]) == list(env.step(0)[-1]) == ["action_mask", "invalid_action"]


def test_the_oracle_follows_resampled_boxes():
    env = gym.make("Conveyor-v0", counts=[15] * 4, visible=0, oracle=True)
    env.reset(seed=0)
    env.step(2)
    env.resample_hidden(5)
    steps = 0
    info = env.step(0)[-1]
    promised = info["optimum"]
    while env.view().window:
        steps = steps + 1
        info = env.step(info["optimal_actions"].argmax())[-1]
        assert info["regret"] == 0
    assert steps == promised


def test_a_batch_too_large_for_the_oracle_is_told_the_size_that_fits():
    with pytest.raises(TooLargeError, match=r"num_envs=(\d+) or fewer") as caught:
        gym.make_vec("Conveyor-v0", 10**6, oracle=True, memory_limit=2**25)
    fitting = int(str(caught.value).partition("num_envs=")[2].split()[0])
    gym.make_vec("Conveyor-v0", fitting, reward="regret", memory_limit=2**25).reset()
    with pytest.raises(TooLargeError):
        gym.make_vec("Conveyor-v0", fitting + 1, reward="regret", memory_limit=2**25)


@pytest.mark.parametrize(
    ("oracle", "word"), [("online-opt", "No honest"), ("steady-state", "estimate")]
)
def test_an_online_oracle_splits_each_gap(cli, oracle, word):
    command = "evaluate", "--agent", "greedy", "--agent", oracle, *SMALL
    agents = cli.json(*command)["agents"]
    assert agents["greedy"]["information_gap"] == agents[oracle]["gap"] > 0
    assert agents["greedy"]["avoidable_gap"] == pytest.approx(
        agents["greedy"]["gap"] - agents[oracle]["gap"]
    )
    assert word in cli.output(*command)


def test_the_trace_replays_and_its_regrets_add_up(cli, tmp_path):
    command = "evaluate", "--agent", "near", "--agent", "stoc-opt", *SMALL
    printed = cli.json(*command, "--trace", tmp_path / "trace.csv")
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    for agent, summary in cli.json(*command)["agents"].items():
        for episode, moves in enumerate(summary["moves"]):
            own = [row for row in rows if (row["agent"], row["episode"]) == (agent, str(episode))]
            assert sum(int(row["regret"]) for row in own) == moves - printed["optimum"][episode]
            line = make_line([6] * 3, 0, episode).tolist()
            for row in own:
                assert row["window"] == " ".join(map(str, line[:5]))
                line = without(line, int(row["position"]) - 1, int(row["length"]))
            assert (len(own), line) == (moves, ())
    first = next(row for row in rows if row["agent"] == "stoc-opt")
    view = View(map(int, first["window"].split()), map(int, first["hidden"].split()), 4, 3)
    np.testing.assert_allclose(json.loads(first["scores"]), StocOpt().scores(view), atol=0.15)


def test_a_failed_evaluation_leaves_the_old_trace(cli, tmp_path):
    (tmp_path / "trace.csv").write_text("old")
    assert "too many states" in cli.error(
        "evaluate", "--agent", "online-opt", "--trace", tmp_path / "trace.csv"
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    assert "nowhere" in cli.error("evaluate", "--trace", tmp_path / "nowhere/trace.csv")
