"""Saving results, and reading them back."""

import json

import numpy as np
import pytest

from conveyor_gym import SUITE, InputError, SuiteComparison, SuiteResults
from conveyor_gym.evaluation.suite.tasks import VERSION
from tests.helpers import DATA

#: Version 1 has `near` and `random` as two runs on `estimated` and `runs`.
VERSION_1 = DATA / "suite-v1.json"
#: Version 2 compares `near` as "rule" with two seeds of `random` as "chance", on `estimated`.
VERSION_2 = DATA / "suite-v2.json"


@pytest.fixture
def results():
    costs = {}
    for task in ("wide", "blind"):
        costs[task] = np.array([SUITE[task].baselines[name] for name in ("learned", "ppo")], float)
    return SuiteResults(costs, {"dock": "It is a dock."}, False, track="open", steps=12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_result_gives_the_same_figures_in_any_encoding(results, encoding, tmp_path):
    path = tmp_path / "mine.json"
    results.save(path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    loaded = SuiteResults.load(path)
    assert loaded.to_dict() == results.to_dict()
    assert str(loaded) == str(results)


def test_a_saved_comparison_gives_the_same_figures(results, tmp_path):
    one_run = SuiteResults({"wide": results.costs["wide"][:1]}, {}, shares_runs=True)
    comparison = SuiteComparison({"mine": results, "theirs": one_run})
    comparison.save(tmp_path / "both.json")
    assert SuiteComparison.load(tmp_path / "both.json").to_dict() == comparison.to_dict()


def test_a_result_of_version_1_opens():
    results = SuiteResults.load(VERSION_1)
    assert results.matrix() == pytest.approx(np.array(json.loads(VERSION_1.read_text())["matrix"]))
    assert results.costs["runs"][0].tolist() == SUITE["runs"].baselines["near"].tolist()
    assert (results.track, results.steps, results.shares_runs) == (None, None, True)


def test_a_comparison_of_version_2_opens():
    comparison = SuiteComparison.load(VERSION_2)
    about = {name: (each.runs, each.track, each.steps) for name, each in comparison.items()}
    assert about == {"rule": (1, "raw", 0), "chance": (2, "raw", None)}
    near = SUITE["estimated"].baselines["near"]
    assert comparison["rule"].costs["estimated"].tolist() == [near.tolist()]


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (["version"], VERSION + 1, "Upgrade conveyor-gym"),
        (["version"], "1", '"version" must be a whole number'),
        (["tasks"], {}, "no tasks"),
        (["tasks"], [1], '"tasks" must be an object'),
        (["tasks", "mine"], {}, "not 'mine'"),
        (["tasks", "runs"], None, '"runs" must be an object'),
        (["tasks", "runs", "best", 7], 1, "played on other lines"),
        (["tasks", "runs", "costs"], [], "200 numbers"),
        (["tasks", "runs", "costs", 0], [100] * 199, "200 numbers"),
        (["tasks", "runs", "costs", 0, 7], "100", "200 numbers"),
        (["tasks", "runs", "costs", 0, 7], float("nan"), "200 numbers"),
        (["tasks", "runs", "costs", 0, 7], 1e300, "200 numbers"),
        (["tasks", "runs", "costs", 1, 7], 3, "On line 7 of runs, run 1 cost 3"),
        (["tasks", "runs", "costs", 0, 7], 999, 'but its "gap"'),
        (["skipped"], None, '"skipped" must be an object'),
        (["shares_runs"], "yes", "shares_runs must be"),
        (["track"], "closed", "track must be"),
        (["steps"], 1.5, "steps must be"),
    ],
)
def test_a_damaged_result_is_refused(place, value, cause, tmp_path):
    document = json.loads(VERSION_1.read_text())
    parent = document
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"bad\.json cannot be loaded.*{cause}"):
        SuiteResults.load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "content",
    [b"", b'{"version": 1, "tas', b"\x89PNG\xff", b"[" * 100_000, b"[]", b'{"version": 1}'],
    ids=["empty", "cut short", "binary", "deep", "list", "foreign"],
)
def test_a_file_that_is_no_result_is_refused(content, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.json .*is not (JSON|a result)"):
        SuiteResults.load(tmp_path / "bad.json")


def test_a_missing_file_or_one_of_the_other_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        SuiteResults.load(tmp_path / "none.json")
    with pytest.raises(InputError, match="Read it with SuiteComparison"):
        SuiteResults.load(VERSION_2)
    with pytest.raises(InputError, match="Read it with SuiteResults"):
        SuiteComparison.load(VERSION_1)


def test_the_command_shows_and_compares_saved_results(cli, tmp_path):
    printed = cli.output("suite", "--agent", "front", "--task", "estimated", "--json")
    path = tmp_path / "mine.json"
    path.write_text(printed)
    assert cli.json("suite", "--load", path) == json.loads(printed)
    merged = cli.json("suite", "--load", path, "--load", VERSION_1, "--load", VERSION_2)
    assert list(merged["methods"]) == ["mine", "suite-v1", "rule", "chance"]
    assert merged["tasks"] == ["estimated"]
    assert "given twice" in cli.error("suite", "--load", path, "--load", path)
