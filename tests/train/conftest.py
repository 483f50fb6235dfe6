import pytest


@pytest.fixture
def short_curve(monkeypatch):
    """Gives a run's curve two points, since drawing it ten times outlasts a tiny run."""
    monkeypatch.setattr("conveyor_gym.train.run.CURVE_POINTS", 2)
