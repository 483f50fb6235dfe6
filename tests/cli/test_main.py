import inspect
import os
import sys
import types

import pytest

from conveyor_gym.cli.main import main, parser
from tests.helpers import ROOT


def test_wildcards_stay_as_typed_on_windows(tmp_path, monkeypatch, capsys):
    (tmp_path / "log").write_text("A\n???\nB\nA\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["conveyor-gym", "solve", "log", "--ignore", "???"])
    windows = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(inspect.getmodule(parser.main), "os", windows)
    with pytest.raises(SystemExit):
        main()
    assert "for 3 boxes" in capsys.readouterr().out


def test_a_missing_argument_is_one_line(cli):
    assert "Missing argument" in cli.error("solve")


@pytest.mark.parametrize("command", ["solve", "replay --move-seconds 60 --agent front"])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(
    cli, tmp_path, monkeypatch, command
):
    name, *options = command.split()
    monkeypatch.setattr(f"conveyor_gym.cli.{name}.progress_bar", pytest.fail)
    (tmp_path / "out.csv").mkdir()
    log = ROOT / "examples/made-up-shift.csv"
    assert "out.csv" in cli.error(name, log, *options, "--out", tmp_path / "out.csv")
