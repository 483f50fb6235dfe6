"""All the belts of one database."""

import functools
import threading
from typing import Any

from conveyor_gym.agents.conveyor.advice import sample_requests
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.floor.belt import Belt
from conveyor_gym.service.database import Database
from conveyor_gym.service.messages import MAX_BELTS, Settings
from conveyor_gym.service.snapshot import Snapshot
from conveyor_gym.service.station import ConflictError, Station


class NoBeltError(InputError):
    """No belt has that name."""


class Plant:
    def __init__(self, database: Database) -> None:
        self.database, self._turn = database, threading.Lock()
        self.stations: dict[str, Station] = {}
        warm_up(Settings(accessible=10, fork=3).model_dump())
        latest = "SELECT belt, snapshot, max(version) FROM states GROUP BY belt"
        for name, stored, _ in database.read(latest):
            snapshot = Snapshot.loads(stored)
            warm_up(snapshot.settings)
            self.stations[name] = Station(name, database, snapshot)

    def station(self, name: str) -> Station:
        if (station := self.stations.get(name)) is None:
            raise NoBeltError(f"There is no belt {brief(name)}. A PUT of its settings creates it.")
        return station

    def configure(self, name: str, settings: dict[str, Any], key: str | None = None) -> bytes:
        """Creates the belt, or changes its settings."""
        warm_up(settings)
        with self._turn:
            station = self.stations.get(name)
            if station is None and len(self.stations) >= MAX_BELTS:
                raise ConflictError(f"A server has at most {MAX_BELTS:,} belts.")
            station = station or Station(name, self.database, Snapshot(settings, Belt(**settings)))
            state = station.change("settings", settings, key)
            self.stations[name] = station
        return state

    def check_health(self) -> None:
        """Raises an error unless the database answers and advice can be given."""
        self.database.read("SELECT 1 FROM states LIMIT 1")
        belt = Belt()
        belt.correct(enumerate("ABA"))
        belt.advice()


def warm_up(settings: dict[str, Any]) -> None:
    """Loads or compiles the agent's kernels, so that no driver has to wait for that."""
    _advise_samples(*(settings[name] for name in ("accessible", "fork", "visible", "agent")))


@functools.lru_cache(MAX_BELTS)
def _advise_samples(accessible: int, fork: int, visible: int, agent: str) -> None:
    for request in sample_requests(ConveyorSetting.of(accessible=accessible, fork=fork)):
        belt = Belt(accessible, fork, visible=visible, agent=agent)
        belt.correct(enumerate(request["window"]))
        belt.expect(request["hidden"])
        belt.advice()
