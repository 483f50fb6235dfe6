"""`run_suite`, its results, and the command."""

import json

import numpy as np
import pytest
from scipy import stats

from conveyor_gym import SUITE, AgentError, InputError, SuiteResults, run_suite
from conveyor_gym.agents import Greedy, Near, Random, from_policy
from conveyor_gym.support.extras import has_extra
from tests.evaluation.shortcuts import shorten_the_suite, start_one_worker
from tests.helpers import effort

QUICK = ["estimated", "runs"]
NAMES = ["near", "random", "greedy"]


@pytest.fixture(scope="module")
def results():
    """Three runs, with the costs that are stored for their agents."""
    costs = {task: np.array([SUITE[task].baselines[name] for name in NAMES]) for task in QUICK}
    return SuiteResults(costs, {}, shares_runs=True)


@pytest.fixture(scope="module")
def played():
    agents = [Near(), Random(), Greedy()]
    return run_suite(effort(agents[:1], agents), QUICK)


@pytest.mark.once
def test_each_run_gets_the_gaps_of_its_stored_baseline(played):
    # test_comparison.py plays several runs, also in `make test`.
    names = effort(NAMES[:1], NAMES)
    for task in QUICK:
        assert played.gaps[task].tolist() == [SUITE[task].gaps(name).tolist() for name in names]


def test_the_figures_are_those_of_the_runs_mean_gaps(results):
    means = [[SUITE[task].gaps(name).mean() for task in QUICK] for name in NAMES]
    assert results.matrix() == pytest.approx(np.array(means))
    assert results.interquartile_mean().mean == pytest.approx(np.sort(means, None)[1:-1].mean())
    assert results.chance_of_beating("random").mean == pytest.approx(1 / 2)
    assert results.gap_difference("runs", "near").mean == pytest.approx(
        results.gap("runs").mean - means[0][1]
    )


def test_the_outputs_agree(results, tmp_path):
    document = json.loads(json.dumps(results.to_dict(), allow_nan=False))
    text = str(results)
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


def test_workers_batches_and_agents_by_task_change_nothing(monkeypatch):
    start_one_worker(monkeypatch)
    seen = []
    first = from_policy(lambda _, masks: masks.argmax(1))
    shared = run_suite(
        {task: [first] for task in QUICK}, workers=2, progress=lambda *done: seen.append(done)
    )
    for task in QUICK:
        assert shared.costs[task].tolist() == [SUITE[task].baselines["front"].tolist()]
    assert seen[-1] == (400, 400)


def test_tasks_that_an_agent_refuses_are_left_out_unless_they_are_named(monkeypatch):
    shorten_the_suite(monkeypatch)

    def only_small(view):
        if (view.accessible, view.fork) != (8, 4):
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
        ({}, None, "at least one agent"),
        ({"blind": Near(), "mine": Near()}, None, "must be a task, not 'mine'"),
        ({"blind": Near(), "large_dock": Near()}, None, "Did you mean 'large-dock'"),
        ({"blind": {"mine": Near(), "theirs": Near()}}, None, "put their names outside"),
        ({"mine": {"seed 0": Near()}}, None, 'In the method "mine".*as a list'),
        ({0: Near(), 1: Near()}, None, "named by text"),
        ({"mine": {"blind": Near()}, "theirs": {"wide": Near()}}, None, "no task in common"),
    ],
)
def test_bad_input_is_refused(agents, tasks, cause):
    with pytest.raises(InputError, match=cause):
        run_suite(agents, tasks)


def test_the_command_scores_agents_and_shows_the_leaderboard(cli, tmp_path, monkeypatch):
    shorten_the_suite(monkeypatch)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "per_task.py").write_text("from conveyor_gym.agents import Near as estimated")
    near = SUITE["estimated"].gaps("near").mean()
    for agent in "near", "per_task:{task}":
        assert cli.json("suite", "--agent", agent, "--task", "estimated")["matrix"] == [[near]]
    assert cli.json("suite")["agents"]["near"]["tasks"]["estimated"]["gap"] == near
    assert f"{near:.2f}" in cli.output("suite")
    assert "--agent" in cli.error("suite", "--profile", tmp_path / "a.png")
    assert ".png" in cli.error("suite", "--agent", "near", "--profile", tmp_path / "a.pdf")


def stored(agent, tasks, copies=1, **about):
    costs = {task: np.tile(SUITE[task].baselines[agent], (copies, 1)) for task in tasks}
    return SuiteResults(costs, {}, **about)


def test_results_know_whether_the_same_agents_played_the_tasks(played, monkeypatch):
    shorten_the_suite(monkeypatch)
    assert played.shares_runs
    assert not run_suite({task: Near() for task in QUICK}).shares_runs


def test_five_equal_runs_have_the_intervals_of_one():
    one = stored("near", ["estimated"])
    five = stored("near", ["estimated"], copies=5)
    task = SUITE["estimated"]
    paired = stats.ttest_rel(task.gaps("near"), task.gaps("stoc-opt")).confidence_interval()
    for each in (one, five):
        interval = each.to_dict()["tasks"]["estimated"]["gap_difference_ci"]
        assert interval == pytest.approx(paired, abs=1e-5)
        assert "covers only the luck of the lines" in str(each)
    assert five.interquartile_mean() == pytest.approx(one.interquartile_mean())


def test_only_results_with_copies_or_one_run_carry_a_notice(results):
    assert results.to_dict()["notices"] == []
    costs = {"runs": results.costs["runs"][[0, 0, 1]]}
    assert "On runs, some runs are copies" in str(SuiteResults(costs, {}))


def test_copies_of_an_agent_that_ties_with_the_reference_are_not_sure_to_beat_it():
    copies = stored("learned", ["default"], copies=5)
    assert copies.chance_of_beating().interval == [0, 1]
    assert "too close to call on default" in str(copies)


def test_a_method_ties_with_its_own_costs(results):
    assert results.gap_difference("runs", results) == (0, 0, 0)
    assert results.chance_of_beating(results) == (0.5, 0.5, 0.5)
    copies = stored("stoc-opt", QUICK, copies=3)
    assert copies.gap_difference("runs") == (0, 0, 0)
    assert copies.chance_of_beating() == (0.5, 0.5, 0.5)


def test_the_table_says_in_words_where_a_method_wins_and_loses():
    costs = {"blind": SUITE["blind"].best[None], "wide": 2 * SUITE["wide"].best[None]}
    assert "Against stoc-opt: wins on blind; loses on wide." in str(SuiteResults(costs, {}))


def test_a_score_is_the_harmonic_mean_of_the_best_cost_over_the_agents(results):
    expected = [stats.hmean(SUITE[task].best / results.costs[task], axis=1) for task in QUICK]
    assert results.scores() == pytest.approx(np.transpose(expected))
    assert results.scores("near").tolist() == results.scores()[:1].tolist()
    assert results.scores("oracle").tolist() == [[1, 1]]


def test_higher_scores_win_as_often_as_the_chance_of_beating_says(results):
    test = stats.mannwhitneyu(results.scores(), results.scores("greedy"), method="asymptotic")
    assert test.statistic.mean() / 3 == pytest.approx(5 / 6)
    assert results.chance_of_beating("greedy").mean == pytest.approx(5 / 6)


def test_a_baseline_that_did_not_play_a_task_is_refused(results):
    with pytest.raises(InputError, match="On estimated, baseline must be one of"):
        results.scores("beam")
    with pytest.raises(InputError, match="did not play runs"):
        results.gap_difference("runs", stored("near", ["blind"]))
    with pytest.raises(InputError, match="none of those tasks"):
        results.chance_of_beating(stored("near", ["blind"]))
    with pytest.raises(InputError, match="or a SuiteResults"):
        results.chance_of_beating(Near())


def test_the_track_and_the_steps_are_recorded(cli, monkeypatch):
    shorten_the_suite(monkeypatch)
    results = run_suite(Near(), ["estimated"], track="raw", steps=np.int64(2_000_000))
    assert str(results).splitlines()[0].endswith("; raw track; 2,000,000 training steps")
    flags = "--agent near --task estimated --track raw --steps 2000000"
    document = cli.json("suite", *flags.split())
    assert (document["track"], document["steps"]) == ("raw", 2_000_000)
    assert document == json.loads(json.dumps(results.to_dict()))


@pytest.mark.parametrize("about", [{"track": "Raw"}, {"steps": -1}, {"steps": {"mine": 1}}])
def test_a_bad_track_or_steps_is_refused_before_any_play(about):
    with pytest.raises(InputError, match=f"{next(iter(about))} must be"):
        run_suite(lambda view: 99, **about)


def test_the_same_agents_on_two_tasks_are_no_surer_than_on_one():
    # Both tasks get the costs that make each run's gap 0%, 10% or 20%.
    costs = {task: np.outer([1, 1.1, 1.2], SUITE[task].best) for task in QUICK}
    both = SuiteResults(costs, {}, shares_runs=True).interquartile_mean()
    apart = SuiteResults(costs, {}, shares_runs=False).interquartile_mean()
    assert both.high - both.mean >= stats.t.ppf(0.975, 2) * stats.sem([0, 10, 20])
    assert apart.high < both.high
