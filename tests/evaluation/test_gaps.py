"""A gap depends only on the line and the agent."""

import pytest

from conveyor_gym import AgentError, evaluate
from conveyor_gym.agents import Guided, Near
from conveyor_gym.core.problem import Best
from conveyor_gym.dock.problem import Dock

DOCK = {"spurs": 2, "counts": [20] * 5}
STUDY = "study", "--spurs", 2, "--counts", "20,20,20,20,20", "--episodes", 2, "--agent", "near"


def weaken_the_oracle(monkeypatch, best):
    """No agent is known to beat the real one."""
    monkeypatch.setattr(Dock, "best", lambda *_: best)


def test_an_agent_that_beats_the_best_known_changes_no_other_gap(monkeypatch):
    weaken_the_oracle(monkeypatch, Best(24, 0))
    alone = evaluate({"near": Near()}, 3, **DOCK)
    beside = evaluate({"near": Near(), "guided": Guided()}, 3, **DOCK)
    assert alone.gap("near") == beside.gap("near")
    assert beside.gap("guided").mean < 0
    assert "guided beat the best known plan in 3 episodes" in str(beside)


def test_a_study_gives_the_negative_gap_and_the_notice_too(cli, monkeypatch, tmp_path):
    weaken_the_oracle(monkeypatch, Best(100, 0))
    summary = cli.json(*STUDY, "--out", tmp_path)
    assert summary["cells"][0]["gap"] == pytest.approx(summary["cells"][0]["rounds"] - 100)
    assert summary["notices"][0] in (tmp_path / "report.md").read_text()


def test_beating_a_proven_bound_is_an_error(cli, monkeypatch, tmp_path):
    weaken_the_oracle(monkeypatch, Best(100, 100))
    with pytest.raises(AgentError, match="no plan costs less than 100"):
        evaluate({"near": Near()}, 1, **DOCK)
    assert "no plan costs less than 100" in cli.error(*STUDY, "--out", tmp_path)
