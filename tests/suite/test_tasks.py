"""What the suite stores."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest

from benchmarks.suite import STORED, leaderboard_text, play
from conveyor_gym import SUITE, Estimate, evaluate, make_line
from conveyor_gym.agents import Near
from conveyor_gym.extras import has_extra
from tests.support import ROOT

#: They compute with fractions, and another CPU's rounding may break a tie the other way.
NETWORKS = "ppo", "ppo-raw", "learned", "guided"


def test_the_tasks_of_version_1_never_change():
    digest = hashlib.sha256()
    for name, task in SUITE.items():
        digest.update(repr((name, task.setting, task.lines.tolist(), task.best.tolist())).encode())
    assert digest.hexdigest()[:16] == "84b0df1f67957c5e"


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
        lines = range(25 * number, 25 * number + (4 if agent in NETWORKS else 1))
        played = play(task.name, agent, lines)
        assert bool(played) == (agent in stored)
        for name, costs in played.items():
            assert np.sum(costs != stored[name][lines]) <= (agent in NETWORKS), name


def test_evaluate_plays_the_same_lines_from_the_seed():
    task = SUITE["estimated"]
    results = evaluate({"near": Near()}, 200, task.seed, **task.setting)
    assert results.optimum.tolist() == task.best.tolist()
    assert results.gap("near") == Estimate.of(task.gaps("near"))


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

        counts, runs = task.setting["counts"], task.setting.get("run_length", 1)
        for seed in TEST_SEED, VALIDATION_SEED:
            dealt |= {tuple(make_line(counts, seed, n, run_length=runs)) for n in range(200)}
    assert {len(line) for line in dealt} == {task.lines.shape[1]}
    assert len(dealt) > 700
    assert not dealt & set(map(tuple, task.lines))


def test_the_leaderboard_of_the_docs_is_the_stored_one():
    assert leaderboard_text() in (ROOT / "docs/suite.md").read_text("utf-8")
