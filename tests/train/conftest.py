import pytest

from tests.helpers import effort


@pytest.fixture(autouse=True)
def _draw_curves_only_where_they_are_checked(request, monkeypatch):
    """Drawing its curve outlasts a tiny run. `make test-all` draws them all."""
    is_checked = "drawn_curve" in request.fixturenames
    if not effort(is_checked, True):
        monkeypatch.setattr("conveyor_gym.train.run.draw_curve", lambda *_: None)


@pytest.fixture
def drawn_curve():
    """Has a run draw its curve."""


@pytest.fixture
def short_curve(monkeypatch):
    """Gives a run's curve two points, since validating ten times outlasts a tiny run."""
    monkeypatch.setattr("conveyor_gym.train.run.CURVE_POINTS", 2)
