"""Comparing methods, in Python and with the command."""

import numpy as np
import pytest
from scipy import stats

from conveyor_gym import SUITE, AgentError, InputError, SuiteComparison, SuiteResults, run_suite
from conveyor_gym.agents import Front, Greedy, Near, Random
from conveyor_gym.support.extras import has_extra
from tests.evaluation.shortcuts import shorten_the_suite

TASK = SUITE["estimated"]
ONE_TASK = ["--task", "estimated"]


def stored(agent, tasks):
    return SuiteResults({task: SUITE[task].baselines[agent][None] for task in tasks}, {})


@pytest.fixture(scope="module")
def comparison():
    methods = {"mine": Near(), "theirs": {"estimated": Front()}, "weak": [Random(), Greedy()]}
    return run_suite(methods, ["estimated"], track="raw", steps={"weak": 1000})


@pytest.mark.once
def test_methods_are_kept_apart(comparison):
    expected = {"mine": ["near"], "theirs": ["front"], "weak": ["random", "greedy"]}
    assert list(comparison) == list(expected)
    for name, agents in expected.items():
        costs = [TASK.baselines[agent].tolist() for agent in agents]
        assert comparison[name].costs["estimated"].tolist() == costs
    assert [each.track for each in comparison.values()] == ["raw"] * 3
    assert [each.steps for each in comparison.values()] == [None, None, 1000]


def test_methods_are_paired_on_the_lines(comparison):
    paired = stats.ttest_rel(TASK.gaps("near"), TASK.gaps("front")).confidence_interval()
    difference = comparison.gap_difference("estimated", "mine", "theirs")
    assert difference.interval == pytest.approx(paired, abs=1e-5)
    pair = comparison.to_dict()["pairs"][0]
    assert (pair["method"], pair["baseline"], pair["chance_of_beating"]) == ("mine", "theirs", 1)
    assert pair["tasks"]["estimated"]["gap_difference_ci"] == difference.interval
    assert comparison.chance_of_beating("theirs", "mine").mean == 0
    # Front is worse than Random, and better than Greedy.
    assert comparison.chance_of_beating("theirs", "weak").mean == 0.5


def test_the_table_names_the_winner_whichever_method_comes_first(comparison):
    text = str(SuiteComparison({name: comparison[name] for name in ("theirs", "mine")}))
    (row,) = [line for line in text.splitlines() if line.startswith("  estimated")]
    assert f"{TASK.gaps('near').mean():.2f}" in row
    assert f"{TASK.gaps('front').mean():.2f}" in row
    assert row.endswith("mine wins")
    assert "Chance that theirs beats mine on a task: 0%" in text


def test_only_the_tasks_that_all_played_are_compared():
    mine = stored("near", ["blind", "runs"])
    theirs = stored("front", ["runs", "wide"])
    comparison = SuiteComparison({"mine": mine, "theirs": theirs})
    assert comparison.tasks == ["runs"]
    gap = SUITE["runs"].gaps("near").mean()
    assert comparison.interquartile_mean("mine").mean == pytest.approx(gap)
    assert mine.chance_of_beating(theirs).mean == 1
    assert "mine: It also played blind" in str(comparison)
    with pytest.raises(InputError, match="not 'blind'"):
        comparison.gap_difference("blind", "mine", "theirs")
    with pytest.raises(InputError, match="method must be one of 'mine', 'theirs'"):
        comparison.chance_of_beating("mine", "near")


def test_an_error_names_the_method():
    with pytest.raises(AgentError, match="run 1 of 'theirs'"):
        run_suite({"mine": Near(), "theirs": [Near(), lambda view: 99]}, ["estimated"])
    with pytest.raises(InputError, match=r"A method in steps .* not 'mien'"):
        run_suite({"mine": Near(), "theirs": Front()}, steps={"mien": 1})
    with pytest.raises(InputError, match='"mine" must be a SuiteResults'):
        SuiteComparison({"mine": Near()})


@pytest.mark.once
def test_variants_named_after_one_task_are_methods(monkeypatch):
    shorten_the_suite(monkeypatch)
    comparison = run_suite({"blind-a": Near(), "blind-b": Front()}, ["estimated"])
    assert list(comparison) == ["blind-a", "blind-b"]


def test_names_stay_text_in_every_output(tmp_path):
    names = ["[bold]a[/b] :smile:", r"_$\nosuch$", "\x1b[2Jline\nbreak", "near", *"vwxyz"]
    comparison = SuiteComparison(dict.fromkeys(names, stored("near", ["runs"])))
    text = str(comparison)
    assert "Chance that [bold]a[/b] :smile: beats _$\\nosuch$ on" in text
    assert r"\x1b[2Jline\nbreak" in text
    assert "\x1b" not in text
    comparison.save(tmp_path / "names.json")
    assert list(SuiteComparison.load(tmp_path / "names.json")) == names
    if has_extra("pandas"):
        means = comparison.to_frame().groupby("method", sort=False)["gap"].mean()
        assert list(means.index) == names
        assert np.allclose(means, SUITE["runs"].gaps("near").mean())
    if has_extra("report"):
        comparison.save_profile(tmp_path / "profile.png")
        assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_compares_named_methods(cli, monkeypatch):
    shorten_the_suite(monkeypatch)
    flags = "--method a=random --method b=near --method a=random,seed=1 --track raw --track b=open"
    methods = cli.json("suite", *flags.split(), "--steps", "a=5", *ONE_TASK)["methods"]
    about = {name: (each["runs"], each["track"], each["steps"]) for name, each in methods.items()}
    assert about == {"a": (2, "raw", 5), "b": (1, "open", None)}
    assert methods["b"]["tasks"]["estimated"]["costs"] == [TASK.baselines["near"].tolist()]


@pytest.mark.once
def test_the_command_compares_different_built_in_agents_and_pools_the_seeds_of_one(
    cli, monkeypatch
):
    shorten_the_suite(monkeypatch)
    assert "near wins" in cli.output("suite", "--agent", "front", "--agent", "near", *ONE_TASK)
    seeds = cli.json("suite", "--agent", "random", "--agent", "random,seed=1", *ONE_TASK)
    assert seeds["runs"] == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method near", "as in mine=runs/seed-0"),
        ("--method random,seed=1", "as in mine=runs/seed-0"),
        ("--method a=near --method a=near", "given twice"),
        ("--method a=near --agent front", "either --agent or --method"),
        ("--agent near --agent front --agent my:Agent", "--method NAME=AGENT"),
        ("--method a=near --track b=raw", 'the method "b"'),
        ("--agent near --track raw --track open", "two values"),
        ("--agent near --track closed", "not 'closed'"),
        ("--agent near --steps 1e6", "whole number"),
        ("--track raw", "none is given"),
        ("--load a.json --agent near", "takes no --agent"),
    ],
)
def test_the_command_refuses_what_is_in_doubt(cli, flags, cause):
    assert cause in cli.error("suite", *flags.split())
