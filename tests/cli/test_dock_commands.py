import csv
import io
import json
import shutil

import pytest

from conveyor_gym import evaluate, solve_dock
from conveyor_gym.agents import Near
from conveyor_gym.support.extras import has_extra
from tests.helpers import DATA

NAMES = ["Lyon", "Paris", "Lyon", "=Lille", "Paris", "Lyon", "=Lille", "Paris"]
SMALL = "--counts", "5,4,4", "--accessible", 3


@pytest.fixture
def log(tmp_path):
    (tmp_path / "shift.txt").write_text("\n".join(NAMES))
    return tmp_path / "shift.txt"


def table(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_evaluate_gives_rounds_moves_and_shares_that_the_trace_bears_out(cli, tmp_path):
    trace = tmp_path / "trace.csv"
    results = cli.json("evaluate", "--spurs", 3, *SMALL, "--episodes", 1, "--trace", trace)
    assert (results["unit"], results["setting"]["forklifts"]) == ("rounds", 2)
    assert results["optimum"] == results["agents"]["oracle"]["rounds"]
    for name, summary in results["agents"].items():
        takes = [row["spur"] for row in table(trace) if row["agent"] == name and row["length"]]
        assert summary["moves"] == [len(takes)]
        for spur in "123":
            assert summary[f"served_{spur}"] == [takes.count(spur) / summary["rounds"][0]]


def test_what_is_not_proven_is_only_the_best_known():
    results = evaluate({"near": Near()}, 1, spurs=2, counts=[40] * 5)
    assert results.optimum is None
    assert results.lower_bound[0] < results.best_known[0] < results.costs["near"][0]
    assert results.gap("near").mean == pytest.approx(
        100 * (results.costs["near"][0] / results.best_known[0] - 1)
    )
    assert "Gaps are to the best known" in str(results)
    assert "optimum" not in str(results)
    if has_extra("pandas"):
        assert {"rounds", "served_2", "best_known"} < set(results.to_frame())


def test_solve_prints_a_plan_in_the_logs_names(cli, log, tmp_path):
    plan, spurs = cli.json("solve", log, "--spurs", 2, "--accessible", 2), {1: [], 2: []}
    assert (plan["rounds"], plan["optimal"]) == (solve_dock(NAMES, 2, 2).rounds, True)
    assert [step["destination"] for step in plan["steps"] if step["action"] == "send"] == NAMES
    for step in plan["steps"]:
        boxes = spurs[step["spur"]]
        if step["action"] == "send":
            boxes.append(step["destination"])
        for _ in range(step["length"] * (step["action"] == "take")):
            assert boxes.pop(step["position"] - 1) == step["destination"]
    assert spurs == {1: [], 2: []}
    assert "The optimum is" in cli.output("solve", log, "--forklifts", 1)
    cli.output("solve", log, "--spurs", 2, "--out", tmp_path / "plan.csv")
    assert "=Lille" not in [row["destination"] for row in table(tmp_path / "plan.csv")]


@pytest.mark.parametrize("agent", ["stoc-opt", "beam", "learned", "guided"])
def test_advice_on_a_dock(cli, agent):
    dock = "advise", "--spurs", 2, "--accessible", 3, "--agent", agent, "--window", "Nice,Nice,Lyon"
    spurs = "--on-spur", "Lyon,lyon,Lyon", "--on-spur", "Paris,Lille,Paris"
    advice = cli.json(*dock, *spurs, "--served", 2)
    take = {"action": "take", "spur": 1, "position": 1, "length": 3, "destination": "Lyon"}
    assert advice["move"] == take
    assert [other["extra_rounds"] > 0 for other in advice["alternatives"]] == [True] * 3
    assert "Send the box for Nice to spur 2." in cli.output(
        *dock, "--on-spur", "", "--on-spur", "Nice"
    )
    assert "each of the 2 spurs" in cli.error(*dock, *spurs[:2])
    assert "served spur" in cli.error(*dock, *spurs, "--served", 3)


def test_a_stream_of_requests_for_a_dock(cli, monkeypatch):
    requests = [{"id": 1, "window": [], "spurs": [["a"], []]}, {"window": []}, {"window": 3}]
    lines = "\n".join(map(json.dumps, requests))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
    answers = cli.output("advise", "--spurs", 2, "--stream")
    take, nothing, error = map(json.loads, answers.splitlines())
    assert (take["id"], take["move"]["destination"], nothing["move"]) == (1, "a", None)
    assert "window" in error["error"]


def test_spurs_without_a_dock_are_refused(cli):
    assert "--spurs" in cli.error("advise", "--window", "a,b", "--on-spur", "a")
    assert "from 1 to spurs" in cli.error("evaluate", "--forklifts", 3)


def test_a_study_says_what_another_spur_or_forklift_saves(cli, tmp_path):
    grid = "--spurs", "1,2,3", "--forklifts", "1,2", "--episodes", 3, "--agent", "oracle"
    summary = cli.json("study", "--out", tmp_path, *grid, *SMALL)
    rounds = {(row["spurs"], row["forklifts"]): row["rounds"] for row in summary["cells"]}
    assert list(rounds) == [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2)]
    assert {row["gap"] for row in summary["cells"]} == {0}
    report = (tmp_path / "report.md").read_text("utf-8")
    assert f"| spurs 1 to 3 | {rounds[1, 1] - rounds[3, 1]:.2f} ±" in report
    saved = (rounds[2, 1] - rounds[2, 2] + rounds[3, 1] - rounds[3, 2]) / 2
    assert f"| forklifts 1 to 2 | {saved:.2f} ±" in report
    assert "paper" not in report
    assert "optimum" not in report
    assert [row["served_3"] == "" for row in table(tmp_path / "runs.csv")] == [True] * 9 + [
        False
    ] * 6
    assert "spurs and forklifts" in cli.error("study", "--out", tmp_path, *grid[4:], *SMALL)
    assert "from 1 to spurs" in cli.error("study", "--out", tmp_path / "x", "--forklifts", 3)
    assert cli.json("study", "--out", tmp_path / "x", *grid, *SMALL, "--dry-run")["runs"] == 15


def test_a_stored_study_of_version_2_goes_on(cli, tmp_path):
    folder = shutil.copytree(DATA / "study-v2", tmp_path / "old")
    before = table(folder / "runs.csv")
    assert cli.json("study", "--out", folder)["runs"] == len(before) + 2
    assert table(folder / "runs.csv")[:-2] == before


@pytest.mark.skipif(not has_extra("render"), reason="needs the extra render")
@pytest.mark.parametrize("suffix", ["gif", "png"])
def test_record_draws_each_step_of_a_recorded_line(cli, log, tmp_path, suffix):
    from PIL import Image

    out = tmp_path / f"dock.{suffix}"
    near = cli.json("record", "--spurs", 2, "--line", log, "--agent", "near", "--out", out)
    near = near["agents"]["near"]
    assert near["lost"] is None
    assert near["rounds"] < near["moves"]
    with Image.open(out) as picture:
        assert picture.n_frames == (len(NAMES) + near["moves"] + 1 if suffix == "gif" else 1)


def test_a_study_records_the_scenarios_that_are_drawn_on_a_dock(cli, tmp_path):
    agents = "--agent stoc-opt --agent stoc-opt,scenarios=4 --agent guided"
    cli.output("study", "--out", tmp_path, "--spurs", 2, *SMALL, "--episodes", 1, *agents.split())
    entries = json.loads((tmp_path / "study.json").read_text())["plan"]["entries"]
    drawn = [(entry["scenarios"], entry["length"]) for entry in entries]
    assert drawn == [(16, 5), (4, 5), (None, None)]


@pytest.mark.parametrize("agent", ["stochastic", "stoc-near,seconds=600"])
def test_a_study_refuses_an_unfit_agent_with_a_time_limit_before_it_starts(cli, tmp_path, agent):
    study = "study", "--out", tmp_path / "study", "--spurs", 2, *SMALL
    assert "dock" in cli.error(*study, "--agent", "near", "--agent", agent)
    assert not (tmp_path / "study").exists()
