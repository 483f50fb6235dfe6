"""The agents in examples/ are as good as their files say."""

import runpy

import pytest

from tests.helpers import ROOT, effort


@pytest.fixture
def gaps_of(monkeypatch, capsys):
    """Runs an example in this process, and reads each agent's gap from the table that it prints."""

    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        rows = [line.split() for line in lines if line.endswith(("ns", "µs", " ms"))]
        return {agent: float(gap) for agent, _moves, gap, *_ in rows}

    return run


@pytest.mark.once
def test_the_search_example_beats_the_rule_that_it_rolls_out(gaps_of):
    gaps = gaps_of("rollout_search.py", effort("3", "6"))
    assert gaps["rollouts"] < gaps["near"]


@pytest.mark.once
def test_the_custom_agent_example_beats_greedy(gaps_of):
    gaps = gaps_of("custom_agent.py")
    assert gaps["near"] < gaps["joiner"] < gaps["greedy"]
