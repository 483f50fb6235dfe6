import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from distributed import LocalCluster

from conveyor_gym import evaluate
from conveyor_gym.agents import make_agent
from conveyor_gym.cli.main import main
from conveyor_gym.support.extras import has_extra
from conveyor_gym.support.files import folder_lock
from tests.evaluation.shortcuts import start_one_worker
from tests.evaluation.study import own_agents
from tests.helpers import COMMAND, DATA, ROOT, full_disk, hear_ctrl_c, posix_only

BATCHED = f"{own_agents.__name__}:Batched"
GATED = f"{own_agents.__name__}:gated"
AGENTS = ["near", "stoc-opt,scenarios=30,length=10", BATCHED, GATED]
GRID = [
    *("--accessible", "4,6", "--visible", "0,3", "--fork", "2,3"),
    *("--counts", "12,12,12", "--episodes", "3", "--seed", "3"),
]
STUDY = ["study", *GRID, *(part for agent in AGENTS for part in ("--agent", agent))]
RUNS = 4 * 8 * 3


def rows(folder):
    """Every column but the time."""
    return [row[:-1] for row in csv.reader((folder / "runs.csv").read_text().splitlines())]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def gate(tmp_path_factory, monkeypatch):
    """A folder that holds the agent `gated` in the second half of the grid, while it exists."""
    folder = tmp_path_factory.mktemp("gate")
    monkeypatch.setenv("GATE", str(folder))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def no_figures(monkeypatch):
    """Figures take longer than the runs, and test_report.py tests them."""
    if has_extra("report"):
        drawing = "conveyor_gym.evaluation.study.figures.draw_figures"
        monkeypatch.setattr(drawing, lambda folder, results: [])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pytest.raises(SystemExit) as stop:
        main([*STUDY, "--out", str(folder)])
    assert stop.value.code == 0
    return folder


@pytest.fixture
def folder(finished, tmp_path, no_figures):
    return shutil.copytree(finished, tmp_path / "copy")


def test_rows_are_the_episodes_of_evaluate(finished):
    header, *body = rows(finished)
    assert ",".join(header) == "agent,accessible,visible,fork,episode,moves,optimum,scenarios"
    assert len(body) == RUNS
    agents = {text: make_agent(text) for text in AGENTS}
    results = evaluate(agents, 3, seed=3, accessible=6, visible=0, fork=3, counts=[12] * 3)
    for text, scenarios in zip(AGENTS, ["", "30.0", "", ""], strict=True):
        pairs = zip(results.moves[text], results.optimum, strict=True)
        expected = [[str(moves), str(best), scenarios] for moves, best in pairs]
        assert [row[5:] for row in body if row[:4] == [text, "6", "0", "3"]] == expected


def test_a_policy_plays_a_cell_in_one_batch_and_a_deleted_row_comes_back_the_same(
    cli, finished, folder
):
    lines = (folder / "runs.csv").read_text().splitlines(keepends=True)
    kept = [line for line in lines if not line.startswith(f"{BATCHED},6,0,3,1,")]
    assert len(kept) == len(lines) - 1
    (folder / "runs.csv").write_text("".join(kept))
    own_agents.batch_sizes.clear()
    cli.output("study", "--out", folder)
    assert own_agents.batch_sizes[0] == 3
    assert rows(folder) == rows(finished)
    assert set(kept) < set((folder / "runs.csv").read_text().splitlines(keepends=True))


def test_a_dry_run_times_a_policy_in_a_batch(cli, tmp_path):
    own_agents.batch_sizes.clear()
    estimate = cli.json("study", "--agent", BATCHED, "--out", tmp_path, "--dry-run")
    assert max(own_agents.batch_sizes) == estimate["runs"] == 20


@pytest.mark.once
def test_other_processes_give_the_same_rows(cli, finished, tmp_path, no_figures, monkeypatch):
    start_one_worker(monkeypatch)
    cli.output(*STUDY, "--out", tmp_path, "--workers", 2)
    assert rows(tmp_path) == rows(finished)


@posix_only
@pytest.mark.parametrize(
    ("stop", "workers"),
    [("SIGKILL", 2), ("SIGINT", 2), pytest.param("SIGINT", 1, marks=pytest.mark.thorough)],
)
def test_a_stopped_study_goes_on_and_keeps_its_finished_runs(
    cli, finished, tmp_path, gate, no_figures, stop, workers
):
    command = [COMMAND, *STUDY, "--out", tmp_path, "--workers", str(workers)]
    pipes = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": hear_ctrl_c}
    with subprocess.Popen(command, **pipes) as process:
        wait_until(lambda: any(gate.iterdir()) and len(rows(tmp_path)) > 30)
        process.send_signal(getattr(signal, stop))
        # This returns only once the workers, which share the pipe, have gone too.
        assert "Traceback" not in process.communicate(timeout=120)[1]
    before = set((tmp_path / "runs.csv").read_text().splitlines())
    assert len(before) < RUNS
    shutil.rmtree(gate)
    cli.output(*STUDY, "--out", tmp_path)
    assert rows(tmp_path) == rows(finished)
    assert before < set((tmp_path / "runs.csv").read_text().splitlines())


@pytest.mark.once
def test_a_full_disk_stops_the_study_and_loses_nothing(cli, finished, tmp_path, no_figures):
    with full_disk(3000):
        status, _, errors = cli.run(*STUDY, "--out", tmp_path)
    assert (status, errors) == (2, f"Error: {tmp_path}/runs.csv: File too large.\n")
    before = (tmp_path / "runs.csv").read_text().split("\n")[:-1]
    cli.output("study", "--out", tmp_path)
    assert rows(tmp_path) == rows(finished)
    assert (tmp_path / "runs.csv").read_text().split("\n")[: len(before)] == before


@pytest.mark.parametrize("cut", [1, 2, 12, 20])
def test_a_row_cut_short_anywhere_is_run_again(cli, finished, folder, cut):
    whole = (folder / "runs.csv").read_bytes()
    (folder / "runs.csv").write_bytes(b"\xef\xbb\xbf" + whole[:-cut].replace(b"\n", b"\r\n"))
    assert cli.json("study", "--out", folder, "--dry-run")["runs"] == (cut > 1)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(finished, tmp_path, gate):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        command = [COMMAND, *STUDY, "--out", tmp_path, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command) as process:
            try:
                wait_until(lambda: any(gate.iterdir()))
                worker_in_a_run = int(next(gate.iterdir()).name)
                psutil.Process(worker_in_a_run).kill()
                assert len(rows(tmp_path)) < RUNS
            finally:
                gate.rename(f"{gate}-open")
        assert process.returncode == 0
    assert rows(tmp_path) == rows(finished)


@pytest.mark.once
def test_runs_saved_again_by_a_spreadsheet_are_the_same_runs(cli, folder):
    command, path = ("study", "--out", folder), folder / "runs.csv"
    expected, table = (
        cli.json(*command, "--report-only"),
        list(csv.reader(path.read_text().splitlines())),
    )
    table = [[cell.title() for cell in table[0]], *table[1:]]
    text = "".join(";".join(reversed(row)) + "\r\n" for row in table)
    text = re.sub(r"(?<=\d)\.", ",", text)
    path.write_bytes(text.encode("utf-16"))
    assert cli.json(*command) == expected
    path.write_text(mine := path.read_text().replace("decision\n", "decision,my notes\n"))
    assert cli.json(*command, "--report-only") == expected
    assert ('"my_notes"' in cli.error(*command), path.read_text()) == (True, mine)


def study_with(flag, value):
    arguments = list(STUDY)
    arguments[arguments.index(flag) + 1] = value
    return arguments


def test_other_settings_and_a_second_study_are_refused(cli, folder):
    before = (folder / "runs.csv").read_bytes()
    assert "other seed" in cli.error(*study_with("--seed", 4), "--out", folder)
    assert "other episodes" in cli.error(*study_with("--episodes", 4), "--out", folder)
    assert "other fork and agents" in cli.error(*study_with("--fork", 2)[:-2], "--out", folder)
    with folder_lock(folder, "test"):
        assert "Another study is running" in cli.error(*STUDY, "--out", folder)
    (folder / "study.json").unlink()
    assert "no study.json" in cli.error(*STUDY, "--out", folder)
    assert (folder / "runs.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.json", '"version": 2', '"version": 3', "format version 3"),
        ("study.json", '"seed"', '"s"', "damaged"),
        ("runs.csv", "near,4,0,2,1,", "near,4,0,2,x,", "Row 3 of"),
        ("runs.csv", "near,4,0,2,1,", "near,5,0,2,1,", "Row 3 of"),
    ],
)
def test_a_damaged_folder_is_named_and_left_alone(cli, folder, name, old, new, message):
    (folder / name).write_text(damaged := (folder / name).read_text().replace(old, new))
    assert message in cli.error("study", "--out", folder)
    assert (folder / name).read_text() == damaged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--fork 2,2", "fork once each"),
        ("--accessible 10,0", "not 0"),
        ("--preset book", "one of 'paper'"),
        ("--seconds 1", "for the preset's agents"),
        ("--preset paper --seconds 0", "above 0"),
        ("--agent far", 'no agent "far"'),
        ("--agent near --agent ppo --spurs 2,3", "No policy is shipped"),
        ("--report-only", "holds no study"),
        ("--scheduler nonsense://127.0.0.1", "No Dask scheduler"),
    ],
)
def test_bad_input_makes_no_folder(cli, tmp_path, arguments, message):
    assert message in cli.error("study", "--out", tmp_path / "new", *arguments.split())
    assert not (tmp_path / "new").exists()


@pytest.mark.once
def test_a_dry_run_counts_time_limits_without_waiting_for_them(cli, tmp_path):
    command = "study", "--out", tmp_path / "new", "--preset", "paper", "--seconds", "1,10,60"
    estimate = cli.json(*command, "--dry-run")
    assert estimate["runs"] == 40 * (2 * 20 + 24 * 5)
    # The paper's 4,800 runs have about 100 unforced moves each, at 71 / 3 seconds on average.
    assert estimate["seconds"] == pytest.approx(4800 * 100 * 71 / 3, rel=0.5)
    assert not (tmp_path / "new").exists()


def test_a_folder_of_format_1_opens_whole(cli, tmp_path, no_figures):
    folder = shutil.copytree(DATA / "study-v1", tmp_path / "old")
    before = rows(folder)
    summary = cli.json("study", "--out", folder, "--report-only")
    assert summary["runs"] == len(before) - 1 == summary["planned"] - 2
    cli.output("study", "--out", folder)
    assert rows(folder)[:-2] == before
    assert json.loads((folder / "study.json").read_text())["package_version"] == "0.1.0"


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize(
    ("stand_in", "error"),
    [
        pytest.param("None", "cannot run the study", marks=pytest.mark.thorough),
        ("types.SimpleNamespace(__version__='0.0')", "0.0, not"),
    ],
)
def test_a_study_says_that_it_waits_and_refuses_a_worker_that_comes_unfit(
    tmp_path, stand_in, error
):
    command = [COMMAND, "study", "--agent", "near", "--episodes", "1", "--out", tmp_path]
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as cluster:
        command += ["--scheduler", cluster.scheduler_address]
        worker = [
            sys.executable,
            "-c",
            f"import sys, types; sys.modules['conveyor_gym'] = {stand_in}\n"
            "from distributed.cli.dask_worker import main; main()",
            *(cluster.scheduler_address, "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"),
            *("--dashboard-address", "127.0.0.1:0"),
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as study:
            assert any("no workers" in line for line in study.stderr)
            with subprocess.Popen(worker, stderr=subprocess.DEVNULL) as unfit:
                try:
                    assert error in study.communicate(timeout=120)[1]
                finally:
                    unfit.kill()
                    study.kill()
    assert study.returncode == 2


def test_a_report_on_one_line_leads_with_the_answer_and_has_no_intervals(cli, tmp_path):
    grid = "--accessible", "1,6", "--agent", "oracle", "--agent", "random", "--episodes", 3
    cli.output("study", "--line", DATA / "logs/numeric-docks.csv", *grid, "--out", tmp_path)
    report = (tmp_path / "report.md").read_text("utf-8")
    assert report.splitlines()[2:8] == [
        "## Moves in each setting",
        "",
        "| agent | accessible | moves | moves saved against the first |",
        "| --- | --- | --- | --- |",
        "| oracle | 1 | 6.0 |  |",
        "| oracle | 6 | 3.0 | 3.0 |",
    ]
    assert not [word for word in ("±", "interval", "whiskers", "curve") if word in report]
