"""A study never mixes the rows of two policies that had one file name."""

import shutil

import pytest

from conveyor_gym.support.extras import has_extra
from tests.helpers import DATA, ROOT


@pytest.mark.parametrize("agent", ["run/policy.npz", "run", "ppo-raw,policy=run"])
def test_a_study_goes_on_only_with_the_policy_that_it_began_with(cli, agent, tmp_path, monkeypatch):
    if has_extra("report"):  # Figures take longer than the runs, and test_report.py tests them.
        drawing = "conveyor_gym.evaluation.study.figures.draw_figures"
        monkeypatch.setattr(drawing, lambda folder, results: [])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").mkdir()
    shutil.copy(DATA / "training-v3/raw.npz", "run/policy.npz")
    command = "study", "--out", "study", "--agent", agent, "--counts", "6,6", "--episodes", 2
    cli.output(*command)
    runs = tmp_path / "study/runs.csv"
    cut_short = "".join(runs.read_text().splitlines(keepends=True)[:-1])
    runs.write_text(cut_short)

    shutil.copy(ROOT / "agents/policies/shipped/ppo-raw-any.npz", "run/policy.npz")
    for resuming in command, command[:3]:
        assert "policy.npz has changed" in cli.error(*resuming)
    assert runs.read_text() == cut_short
    cli.output(*command[:3], "--report-only")

    shutil.copy(DATA / "training-v3/raw.npz", "run/policy.npz")
    cli.output(*command[:3])
    assert len(runs.read_text().splitlines()) == 3
