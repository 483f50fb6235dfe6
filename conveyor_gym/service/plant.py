"""All the belts of one database."""

import json
import threading
import time
from collections.abc import Callable
from typing import Any

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.floor.belt import Belt
from conveyor_gym.service.agents import OfferedAgents
from conveyor_gym.service.database import Database
from conveyor_gym.service.messages import MAX_BELTS, Settings
from conveyor_gym.service.snapshot import Snapshot
from conveyor_gym.service.station import ConflictError, Station


class NoBeltError(InputError):
    """No belt has that name."""


class Plant:
    def __init__(
        self,
        database: Database,
        agents: OfferedAgents | None = None,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self._clock = clock or (lambda: time.time())
        self.database, self._turn = database, threading.Lock()
        self.agents = agents or OfferedAgents()
        self.stations: dict[str, Station] = {}
        self.agents.warm_up(Settings(accessible=10, fork=3).model_dump())
        latest = "SELECT belt, snapshot, max(version) FROM states GROUP BY belt"
        for name, stored, _ in database.read(latest):
            agent = json.loads(stored)["settings"]["agent"]
            if agent not in self.agents.names:
                raise InputError(
                    f"The belt {brief(name)} is advised by the policy {brief(agent)}. "
                    f"Offer it again with --policy {agent}=FILE."
                )
            snapshot = Snapshot.loads(stored, self.agents)
            self.agents.warm_up(snapshot.settings)
            self.stations[name] = Station(name, database, snapshot, self._clock)

    def station(self, name: str) -> Station:
        if (station := self.stations.get(name)) is None:
            raise NoBeltError(f"There is no belt {brief(name)}. A PUT of its settings creates it.")
        return station

    def configure(self, name: str, settings: dict[str, Any], key: str | None = None) -> bytes:
        """Creates the belt, or changes its settings."""
        self.agents.warm_up(settings)
        with self._turn:
            station = self.stations.get(name)
            if station is None and len(self.stations) >= MAX_BELTS:
                raise ConflictError(f"A server has at most {MAX_BELTS:,} belts.")
            if station is None:
                snapshot = Snapshot(self.agents, settings, self.agents.make_belt(settings))
                station = Station(name, self.database, snapshot, self._clock)
            state = station.change("settings", settings, key)
            self.stations[name] = station
        return state

    def check_health(self) -> None:
        """Raises an error unless the database answers and advice can be given."""
        self.database.read("SELECT 1 FROM states LIMIT 1")
        belt = Belt()
        belt.correct(enumerate("ABA"))
        belt.advice(wait=False)
