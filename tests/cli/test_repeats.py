"""A flag that is given twice uses both values, or is refused."""

import json

import pytest

from conveyor_gym.cli.main import parser

COMMANDS = parser.commands
#: What a command needs before it looks at its other options.
REQUIRED = {
    "collect": ["--dataset", "1"],
    "convert": ["model.zip"],
    "record": ["--out", "1"],
    "replay": ["log.csv"],
    "solve": ["log.csv"],
    "study": ["--out", "1"],
    "train": ["ppo"],
}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_that_takes_one_value_refuses_a_second(cli, name, monkeypatch):
    monkeypatch.setattr(COMMANDS[name], "callback", None)
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    flags = [each.opts[0] for each in options if not each.multiple and not each.is_flag]
    assert flags
    for flag in flags:
        error = cli.error(name, *REQUIRED.get(name, []), flag, "1", f"{flag}=2")
        assert error == f'Error: {flag} takes one value, but is given "1" and "2". Give it once.'


def test_a_second_column_to_sort_by_is_refused(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("day,slot,destination\n2,1,B\n1,1,A\n2,2,B\n1,2,A\n")
    assert '"day" and "slot"' in cli.error("solve", log, "--sort-by", "day", "--sort-by", "slot")


def test_the_same_value_may_be_given_twice(cli):
    results = cli.json("evaluate", "--agent", "near", "--counts", "3,3", "--fork", 2, "--fork", 2)
    assert results["setting"]["fork"] == 2


def test_a_value_that_looks_like_a_flag_is_no_second_flag(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("destination\nA\n--fork\nA\n")
    assert "for 2 boxes" in cli.output("solve", log, "--ignore", "--fork", "--fork", 2)


def test_a_study_plays_the_sizes_of_every_flag(cli, tmp_path):
    sizes = "--accessible 3 --accessible 4,5 --spurs 1 --spurs 2 --forklifts 1 --forklifts 1"
    cli.output(
        "study",
        *sizes.split(),
        *["--agent", "near", "--counts", "3,3", "--episodes", "1"],
        "--out",
        tmp_path,
    )
    plan = json.loads((tmp_path / "study.json").read_text())["plan"]
    assert plan["accessible"] == [3, 4, 5]
    assert plan["more"]["spurs"] == [1, 2]


def test_a_study_has_the_time_limits_of_every_flag(cli, tmp_path):
    study = "study --preset paper --accessible 3 --visible 0 --fork 2 --counts 2,2 --dry-run"
    once = cli.json(*study.split(), "--out", tmp_path, "--seconds", 1)
    twice = cli.json(*study.split(), "--out", tmp_path, "--seconds", 1, "--seconds", 2)
    together = cli.json(*study.split(), "--out", tmp_path, "--seconds", "1,2")
    assert once["runs"] < twice["runs"] == together["runs"]


def test_advice_knows_the_served_spurs_of_every_flag(cli):
    advise = "advise --spurs 3 --forklifts 3 --on-spur A --on-spur B --on-spur C --window A"
    twice = cli.json(*advise.split(), "--agent", "beam", "--served", 1, "--served", 2)
    assert twice == cli.json(*advise.split(), "--agent", "beam", "--served", "1,2")
    assert twice != cli.json(*advise.split(), "--agent", "beam", "--served", 2)
