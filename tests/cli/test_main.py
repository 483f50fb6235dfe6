import inspect
import os
import sys
import types

import pytest
import typer

from conveyor_gym.cli.main import app, main


def test_wildcards_stay_as_typed_on_windows(tmp_path, monkeypatch, capsys):
    (tmp_path / "log").write_text("A\n???\nB\nA\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["conveyor-gym", "solve", "log", "--ignore", "???"])
    windows = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(inspect.getmodule(typer.main.get_command(app).main), "os", windows)
    with pytest.raises(SystemExit):
        main()
    assert "for 3 boxes" in capsys.readouterr().out
