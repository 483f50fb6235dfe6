"""What the suite stores."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest

from benchmarks.suite import STORED, leaderboard_text, play
from conveyor_gym import SUITE, Estimate, SuiteTask, evaluate
from conveyor_gym.agents import Near
from conveyor_gym.support.extras import has_extra
from tests.evaluation.shortcuts import shorten_the_suite
from tests.helpers import ROOT, effort

#: They compute with fractions, and another CPU's rounding may break a tie the other way.
NETWORKS = "ppo", "ppo-raw", "learned", "guided"
#: The tasks on which `make test` plays a slow agent again. `make test-all` takes every task.
SAMPLED_TASKS = {
    "stoc-near": ["runs", "estimated", "dock"],
    "stoc-opt": ["default", "estimated", "cycles", "dock"],
    "guided": ["blind", "estimated", "cycles", "large-dock"],
    "oracle": [name for name in SUITE if name != "dock"],
}


@pytest.mark.parametrize(
    ("names", "checksum"),
    [
        ([name for name in SUITE if name != "cycles"], "84b0df1f67957c5e"),
        (["cycles"], "f02b8ba48ab11b2c"),
    ],
)
def test_the_tasks_of_a_version_never_change(names, checksum):
    digest = hashlib.sha256()
    for name in names:
        task = SUITE[name]
        digest.update(repr((name, task.setting, task.lines.tolist(), task.best.tolist())).encode())
    assert digest.hexdigest()[:16] == checksum


@pytest.mark.parametrize(("name", "margin"), [("runs", 5), ("estimated", 1), ("cycles", 10)])
def test_the_reference_is_told_how_the_lines_are_made(name, margin):
    task = SUITE[name]
    assert Estimate.of(task.gaps("stoc-opt-untold") - task.gaps("stoc-opt")).low > margin
    assert task.gaps("stoc-opt").mean() < task.gaps("near").mean()


def test_on_cycles_no_agent_without_memory_is_within_five_points_of_the_reference():
    task = SUITE["cycles"]
    for name in task.baselines.keys() - {"stoc-opt", "oracle"}:
        assert Estimate.of(task.gaps(name) - task.gaps("stoc-opt")).low > 5, name


def test_the_raw_policy_is_stored_for_every_task():
    assert all("ppo-raw" in task.baselines for task in SUITE.values())


@pytest.mark.parametrize("name", SUITE)
def test_a_task_has_200_lines_of_its_setting_and_costs_that_cannot_be_changed(name):
    task = SUITE[name]
    assert len({line.tobytes() for line in task.lines}) == 200
    assert {tuple(np.bincount(line)[1:]) for line in task.lines} == {tuple(task.setting["counts"])}
    assert (task.lower_bound <= task.best).all()
    for costs in task.baselines.values():
        assert (task.best <= costs).all()
        with pytest.raises(ValueError, match="read-only"):
            costs[0] = 0
    task.setting["counts"].clear()
    assert task.setting["counts"]


@pytest.mark.once
@pytest.mark.parametrize("number", range(len(SUITE)), ids=SUITE)
def test_a_sample_of_the_stored_costs_is_played_again(number):
    task = [*SUITE.values()][number]
    stored = task.baselines | {"lower_bound": task.lower_bound}
    for agent in STORED:
        if task.name not in effort(SAMPLED_TASKS.get(agent, SUITE), SUITE):
            continue
        first = 22 * number
        lines = range(first, first + (effort(1, 4) if agent in NETWORKS else 1))
        played = play(task.name, agent, lines)
        assert bool(played) == (agent in stored), f"Run python -m benchmarks.suite {agent}"
        if agent in NETWORKS and played and played[agent][0] != stored[agent][first]:
            # One line in four may differ, so the next three must agree.
            lines = range(first, first + 4)
            played = play(task.name, agent, lines)
        for name, costs in played.items():
            assert np.sum(costs != stored[name][lines]) <= (agent in NETWORKS), name


@pytest.mark.parametrize("name", ["estimated", "cycles"])
@pytest.mark.once
def test_evaluate_plays_the_same_lines_from_the_seed(name):
    task = SUITE[name]
    lines = effort(20, 200)
    results = evaluate({"near": Near()}, lines, task.seed, **task.setting)
    assert results.optimum.tolist() == task.best[:lines].tolist()
    assert results.gap("near") == Estimate.of(task.gaps("near")[:lines])


@pytest.mark.parametrize("name", SUITE)
def test_no_test_line_is_dealt_by_a_reset_or_in_training(name):
    task, dealt = SUITE[name], set()
    # Training deals its lines by resets too. The task's own seed is the likeliest to collide.
    for seed in task.seed, 0:
        env = gym.make(task.env_id, **task.setting).unwrapped
        for number in range(400):
            env.reset(seed=None if 0 < number < 200 else seed + number % 200)
            dealt.add(tuple(env._line()))
    if has_extra("train"):
        from conveyor_gym.train.validation import TEST_SEED, VALIDATION_SEED

        for seed in TEST_SEED, VALIDATION_SEED:
            dealt |= {tuple(env.setting.evaluation_line(seed, n)) for n in range(200)}
    assert {len(line) for line in dealt} == {task.lines.shape[1]}
    assert len(dealt) > 700
    assert not dealt & set(map(tuple, task.lines))


def test_the_leaderboard_of_the_docs_is_the_stored_one():
    assert leaderboard_text() in (ROOT / "docs/benchmark.md").read_text("utf-8")


@pytest.mark.once
def test_the_command_plays_stoc_opt_as_each_tasks_reference(cli, monkeypatch):
    shorten_the_suite(monkeypatch)

    # The sample above holds the real reference to its stored costs. A quick agent stands in here.
    monkeypatch.setattr(SuiteTask, "reference", lambda task: Near())
    result = cli.json("suite", "--agent", "stoc-opt", "--task", "estimated")
    assert result["tasks"]["estimated"]["costs"] == [SUITE["estimated"].baselines["near"].tolist()]


def test_the_seeds_of_the_protocol_train_on_different_lines():
    task, conveyors, lines = SUITE["cycles"], 256, set()
    for run in range(5):
        envs = gym.make_vec(task.env_id, conveyors, **task.setting | {"visible": 400})
        for seed in run * conveyors, None, None:
            lines |= set(map(bytes, envs.reset(seed=seed)[0]["window"]))
    assert len(lines) == 5 * 3 * conveyors
