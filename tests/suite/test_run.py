"""`run_suite`, its results, and the command."""

import json

import numpy as np
import pytest

from conveyor_gym import SUITE, AgentError, InputError, SuiteResults, run_suite
from conveyor_gym.agents import Greedy, Near, Random, from_policy
from conveyor_gym.extras import has_extra

QUICK = ["estimated", "runs"]


@pytest.fixture(scope="module")
def results():
    return run_suite([Near(), Random(), Greedy()], QUICK)


def test_each_run_gets_the_gaps_of_its_stored_baseline(results):
    names = "near", "random", "greedy"
    for task in QUICK:
        assert results.gaps[task].tolist() == [SUITE[task].gaps(name).tolist() for name in names]
    means = [[SUITE[task].gaps(name).mean() for task in QUICK] for name in names]
    assert results.matrix() == pytest.approx(np.array(means))
    assert results.interquartile_mean().mean == pytest.approx(np.sort(means, None)[1:-1].mean())
    assert results.chance_of_beating("random").mean == pytest.approx(1 / 2)
    assert results.gap_difference("runs", "near").mean == pytest.approx(
        results.gap("runs").mean - means[0][1]
    )


def test_the_outputs_agree(results, tmp_path):
    document, text = json.loads(json.dumps(results.to_dict(), allow_nan=False)), str(results)
    assert document["matrix"] == results.matrix().tolist()
    assert f"{results.gap('runs')}" in text
    assert f"{SUITE['runs'].gaps('stoc-opt').mean():.2f}" in text
    assert f"{document['interquartile_mean']:.2f} (" in text
    if has_extra("pandas"):
        means = results.to_frame().pivot_table("gap", "run", "task")[QUICK]
        assert means.to_numpy() == pytest.approx(results.matrix())
    if has_extra("report"):
        results.save_profile(tmp_path / "profile.png")
        assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_workers_batches_and_agents_by_task_change_nothing():
    seen, first = [], from_policy(lambda _, masks: masks.argmax(1))
    alone = run_suite(lambda view: 0, QUICK)
    shared = run_suite(
        {task: [first] for task in QUICK}, workers=2, progress=lambda *done: seen.append(done)
    )
    assert shared.matrix().tolist() == alone.matrix().tolist()
    assert seen[-1] == (400, 400)


def test_tasks_that_an_agent_refuses_are_left_out_unless_they_are_named():
    def only_small(view):
        if view.accessible != 8:
            raise InputError("It is too wide.")
        return 0

    results = run_suite([only_small])
    assert (list(results.gaps), len(results.skipped)) == (["estimated"], len(SUITE) - 1)
    assert "dock is left out. run 0: It is too wide." in str(results)
    with pytest.raises(InputError, match="task dock cannot be played"):
        run_suite(Greedy(), ["estimated", "dock"])
    with pytest.raises(AgentError, match="In the task default"):
        run_suite(lambda view: 99)


def test_beating_the_best_known_gives_a_negative_gap_and_a_notice():
    costs = SUITE["dock"].best - (np.arange(200) < 3)
    results = SuiteResults({"dock": costs[None]}, {})
    assert results.gap("dock").mean < 0
    assert "beat the best known plan in 3 episodes" in str(results)


@pytest.mark.parametrize(
    ("agents", "tasks", "cause"),
    [
        ([], None, "at least one agent"),
        ("near", None, "make_agent"),
        (Near(), [], "at least one of default"),
        (Near(), ["bind"], "not 'bind'"),
        ({"bind": [Near()]}, None, "not 'bind'"),
        ({"blind": [Near()]}, ["wide"], "none for the task wide"),
        ({"blind": [Near()], "wide": [Near(), Near()]}, None, "as many agents"),
    ],
)
def test_bad_input_is_refused(agents, tasks, cause):
    with pytest.raises(InputError, match=cause):
        run_suite(agents, tasks)


def test_the_command_scores_agents_and_shows_the_leaderboard(cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "per_task.py").write_text("from conveyor_gym.agents import Near as estimated")
    near = SUITE["estimated"].gaps("near").mean()
    for agent in "near", "per_task:{task}":
        assert cli.json("suite", "--agent", agent, "--task", "estimated")["matrix"] == [[near]]
    assert cli.json("suite")["agents"]["near"]["tasks"]["estimated"]["gap"] == near
    assert f"{near:.2f}" in cli.output("suite")
    assert "--agent" in cli.error("suite", "--profile", tmp_path / "a.png")
    assert ".png" in cli.error("suite", "--agent", "near", "--profile", tmp_path / "a.pdf")


def test_a_task_that_the_same_agents_played_is_no_new_evidence(results):
    # Both tasks get the costs that make each run's gap 0%, 10% or 20%.
    costs = {task: np.outer([1, 1.1, 1.2], SUITE[task].best) for task in QUICK}
    both = SuiteResults(costs, {}, shares_runs=results.shares_runs)
    one = SuiteResults({"runs": costs["runs"]}, {})
    assert both.interquartile_mean() == pytest.approx(one.interquartile_mean())
