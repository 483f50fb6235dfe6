"""A no-read never shares a move, wherever names become a line."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym import (
    Belt,
    LogWarning,
    TooLargeError,
    evaluate,
    optimum,
    read_line,
    solve,
    solve_dock,
)
from conveyor_gym.agents import Greedy
from conveyor_gym.cli.log_options import LogOptions
from conveyor_gym.core.names import is_no_read
from tests.evaluation.shortcuts import solve_docks_roughly
from tests.reference import search_every_move

NO_READS = [
    *["NOREAD", "No Read", "no_read", "<NoRead>", "NOREAD_7", "NoRead01", "?", "???"],
    *["NO SCAN", "misread", "READ ERROR", "unreadable", "unknown", "Non lu", "nicht gelesen"],
]
DESTINATIONS = [
    *["Reading", "Bad Reading", "Bad Lutterberg", "Nocera", "No-read chute", "Notre-Dame"],
    *["Nolu", "No 7", "Error", "N/A", "#N/A", "null", "-", "0", "Lyon?"],
]
#: The two boxes for Lyon leave together, and each of the four others alone.
LINE = ["Lyon", "NOREAD", "NOREAD", "NOREAD", "Lyon", "Paris"]


def write_log(folder, boxes):
    log = folder / "shift.csv"
    log.write_text("\n".join(["destination", *boxes]))
    return log


@pytest.mark.parametrize("name", NO_READS + DESTINATIONS)
def test_the_solver_and_the_belt_agree_on_what_a_no_read_is(name):
    belt = Belt(agent="front")
    belt.scan(name)
    belt.scan(name)
    together = 1 if name in NO_READS else 2
    assert is_no_read(name) == (name in NO_READS)
    assert belt.advice(wait=False).length == together
    assert solve([name, name], 10, 3)[0].length == together


@given(st.lists(st.sampled_from(["Lyon", "Paris", "NOREAD", "?"]), max_size=8))
def test_the_optimum_is_that_of_a_line_whose_no_reads_all_differ(line):
    distinct = [name if name in ("Lyon", "Paris") else at for at, name in enumerate(line)]
    assert optimum(line, 4, 3) == search_every_move(distinct, 4, 3)


@pytest.mark.parametrize("container", [np.array, lambda line: np.array(line, "S"), iter])
def test_no_reads_are_found_in_any_container(container):
    assert optimum(container(LINE), 10, 3) == 5


def test_more_no_reads_than_a_byte_has_colors_are_solved(monkeypatch):
    solve_docks_roughly(monkeypatch)
    assert optimum(["NOREAD"] * 300 + ["Lyon"] * 3, 10, 3) == 301
    assert solve_dock(["NOREAD"] * 300, spurs=2, forklifts=1).rounds == 300


def test_a_plan_lifts_each_no_read_alone_and_shows_its_name(cli, tmp_path):
    plan = cli.json("solve", write_log(tmp_path, LINE))
    moves = sorted((move["destination"], move["length"]) for move in plan["moves"])
    assert moves == [("Lyon", 2), *[("NOREAD", 1)] * 3, ("Paris", 1)]
    assert plan["front"] == 6


@pytest.mark.parametrize("spurs", [1, 2])
def test_a_docks_plan_takes_each_no_read_alone(cli, tmp_path, spurs):
    plan = cli.json("solve", write_log(tmp_path, LINE), "--spurs", spurs, "--forklifts", 1)
    takes = [step for step in plan["steps"] if step["action"] == "take"]
    assert [take["length"] for take in takes if take["destination"] == "NOREAD"] == [1, 1, 1]
    assert plan["rounds"] == 5


def test_advice_on_a_dock_takes_one_no_read(cli):
    spurs = "--on-spur", "NOREAD,NOREAD,NOREAD", "--on-spur", "NOREAD,NOREAD"
    advice = cli.json("advise", "--spurs", 2, *spurs, "--window", "Lyon")
    takes = [s for s in (advice["move"], *advice["alternatives"]) if s["action"] == "take"]
    assert {(take["destination"], take["length"]) for take in takes} == {("NOREAD", 1)}


def test_evaluate_plays_no_reads_alone_and_traces_their_name(cli, tmp_path):
    trace = tmp_path / "trace.csv"
    cli.output("evaluate", "--line", write_log(tmp_path, LINE), "--agent", "near", "--trace", trace)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert rows[0]["window"] == " ".join(LINE)
    assert len(rows) == 5


def test_evaluate_takes_lines_with_any_number_of_no_reads():
    results = evaluate({"greedy": Greedy()}, lines=[LINE, ["NOREAD"] * 300])
    assert results.optimum.tolist() == [5, 300]
    assert results.moves["greedy"][1] == 300


def test_a_study_plays_no_reads_alone(cli, tmp_path):
    log = write_log(tmp_path, ["NOREAD"] * 6)
    cli.run("study", "--line", log, "--out", tmp_path / "study", "--agent", "near")
    (run,) = csv.DictReader((tmp_path / "study/runs.csv").read_text().splitlines())
    assert run["moves"] == "6"


def test_the_lines_of_a_pool_share_the_colors_of_their_no_reads():
    env = gym.make("Conveyor-v0", lines=[["NOREAD"] * 3] * 200)
    env.reset(seed=0)
    assert list(env.unwrapped.view().window) == [1, 2, 3]


def test_too_many_no_reads_for_an_environment_are_refused_as_such(cli, tmp_path):
    line = ["Lyon"] + ["NOREAD"] * 255
    with pytest.raises(TooLargeError, match=r"1 name and 255 no-reads.*256 colors"):
        gym.make("Conveyor-v0", lines=[line])
    error = cli.error("study", "--line", write_log(tmp_path, line), "--out", tmp_path / "study")
    assert "255 no-reads" in error
    assert "--ignore" in error


def test_lines_like_a_log_are_fitted_without_its_no_reads(tmp_path):
    log = LogOptions(str(write_log(tmp_path, LINE)))
    assert log.add_line({}, with_no_reads=False) == {"line": [1, 1, 2]}


def test_the_summary_counts_no_reads_apart_from_destinations(cli, tmp_path):
    _, _, said = cli.run("solve", write_log(tmp_path, LINE))
    assert "Read 6 boxes for 2 destinations (Lyon, Paris)" in said
    assert "3 no-reads" in said


@pytest.mark.parametrize(
    "scans",
    [
        "S1,Lyon S2,Nice S1,NOREAD",
        "S1,NOREAD S2,Nice S1,Lyon",
        "S1,NOREAD S1,??? S2,Nice S1,Lyon S1,Metz S1,NOREAD",
    ],
)
def test_a_box_that_was_read_once_keeps_its_destination_and_first_place(tmp_path, scans):
    log = tmp_path / "scans.csv"
    log.write_text("\n".join(["serial,destination", *scans.split()]))
    assert read_line(log, unique="serial") == ["Lyon", "Nice"]


def test_a_box_that_was_never_read_stays_a_no_read(tmp_path):
    log = tmp_path / "scans.csv"
    log.write_text("serial,destination\nS1,NOREAD\nS2,Nice\nS1,NOREAD\nS3,Metz")
    with pytest.warns(LogWarning, match="no-read"):
        assert read_line(log, unique="serial") == ["NOREAD", "Nice", "Metz"]
