"""What the service's tests share. A module adds its own boxes by overriding `http`."""

import pytest

from tests.plant.service.servers import Clock, local_client


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def db(tmp_path):
    """The path of a database in a folder of its own."""
    folder = tmp_path / "state"
    folder.mkdir()
    return folder / "plant.db"


@pytest.fixture
def http(db, clock):
    """A client of a service in this process, which has no belt yet and goes by `clock`."""
    with local_client(db, clock=clock) as client:
        yield client
