"""What `solve` prints, on a terminal and elsewhere."""

import json
import re
import sys

import pytest

from tests.evaluation.shortcuts import solve_docks_roughly

#: Each box needs a move of its own. On a dock it also needs a step that sends it to a spur.
BOXES = 60
PROBLEMS = [([], BOXES), (["--spurs", "2"], 2 * BOXES)]


def write_log(folder, boxes):
    log = folder / "shift.csv"
    log.write_text("\n".join(["destination", *(f"Town {number}" for number in range(boxes))]))
    return log


def count_rows(text):
    return len(re.findall(r"(?m)^ *\d+[ ,].*Town", text))


@pytest.fixture
def terminal(monkeypatch):
    """Gives a function that makes the captured standard output pass for a terminal."""
    return lambda: monkeypatch.setattr(sys.stdout, "isatty", lambda: True)


@pytest.mark.parametrize(("sizes", "rows"), PROBLEMS)
def test_a_terminal_gets_the_start_of_a_long_plan_and_the_answer(
    cli, tmp_path, terminal, sizes, rows, monkeypatch
):
    solve_docks_roughly(monkeypatch)
    log = write_log(tmp_path, BOXES)
    piped = cli.output("solve", log, *sizes)
    terminal()
    shown = cli.output("solve", log, *sizes)
    assert count_rows(piped) == rows
    assert count_rows(shown) == 10
    assert f"and {rows - 10} more" in shown
    assert "--out" in shown
    assert shown.partition("\n\n")[2] == piped.partition("\n\n")[2] != ""


@pytest.mark.parametrize("sizes", [[], ["--spurs", "2"]])
def test_a_terminal_gets_all_of_a_short_plan(cli, tmp_path, terminal, sizes):
    log = write_log(tmp_path, 20)
    piped = cli.output("solve", log, *sizes)
    terminal()
    assert cli.output("solve", log, *sizes) == piped


@pytest.mark.parametrize(("sizes", "rows"), PROBLEMS)
def test_files_and_formats_stay_whole_on_a_terminal(
    cli, tmp_path, terminal, sizes, rows, monkeypatch
):
    solve_docks_roughly(monkeypatch)
    log = write_log(tmp_path, BOXES)
    terminal()
    assert count_rows(cli.output("solve", log, *sizes, "--csv")) == rows
    assert json.dumps(cli.json("solve", log, *sizes)).count("Town") == rows
    cli.output("solve", log, *sizes, "--out", tmp_path / "plan.txt")
    assert count_rows((tmp_path / "plan.txt").read_text()) == rows


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ("", "--accessible 10 (assumed), --fork 3 (assumed)"),
        ("--fork 3 --json", "--accessible 10 (assumed), --fork 3"),
        ("--accessible 4 --fork 2 --csv", "--accessible 4, --fork 2"),
        (
            "--spurs 3",
            "--accessible 5 (assumed), --fork 3 (assumed), --spurs 3, --forklifts 2 (assumed)",
        ),
    ],
)
def test_solve_says_once_which_sizes_it_assumed(cli, tmp_path, options, sizes):
    _, printed, said = cli.run("solve", write_log(tmp_path, 3), *options.split())
    assert (printed + said).count(f"Sizes: {sizes}.\n") == 1
