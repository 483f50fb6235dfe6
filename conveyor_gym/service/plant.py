"""All the belts of one database."""

import threading
import time
from typing import NoReturn

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.floor.belt import Belt
from conveyor_gym.service.agents import OfferedAgents
from conveyor_gym.service.answers import Answer
from conveyor_gym.service.changes import Change, Configure
from conveyor_gym.service.database import Database
from conveyor_gym.service.history import History, latest_versions
from conveyor_gym.service.messages import MAX_BELTS, Settings
from conveyor_gym.service.refusals import ConflictError, no_belt
from conveyor_gym.service.snapshot import Snapshot
from conveyor_gym.service.station import Clock, Station

#: A new belt has these until its first change, which gives it its own.
_USUAL_SETTINGS = Settings(accessible=10, fork=3)


def _system_time() -> float:
    return time.time()


class Plant:
    """Loads the belts of a database, and creates new ones.

    Args:
        database: Where the belts are stored.
        agents: Those that a belt may choose from. By default, the built-in ones.
        clock: Tells every belt the time. By default, the system's.

    Attributes:
        stations: The belts by their names.
    """

    def __init__(
        self, database: Database, agents: OfferedAgents | None = None, clock: Clock | None = None
    ) -> None:
        self.database = database
        self.agents = agents or OfferedAgents()
        self.stations: dict[str, Station] = {}
        self._clock = clock or _system_time
        self._creation_lock = threading.Lock()
        self.agents.warm_up(_USUAL_SETTINGS)
        for name, version in latest_versions(database).items():
            self.stations[name] = self._load(History(database, name), version)

    def station(self, name: str) -> Station:
        """Finds the belt that has this name."""
        if name not in self.stations:
            raise no_belt(name)
        return self.stations[name]

    def configure(self, name: str, settings: Settings, key: str | None = None) -> bytes:
        """Creates a belt or replaces its settings, and gives its new state."""
        if settings.agent in self.agents.names:
            self.agents.warm_up(settings)
        return self.change(name, Configure(settings), key)

    def change(self, name: str, change: Change, key: str | None = None) -> bytes:
        """Changes a belt and gives its new state. A repeat of the `key` gets its first answer."""
        if name not in self.stations:
            with self._creation_lock:
                if name not in self.stations:
                    return self._create(History(self.database, name), change, key)
        return self.stations[name].change(change, key)

    def check_health(self) -> None:
        """Raises an error unless the database answers and advice can be given."""
        self.database.read("SELECT 1 FROM states LIMIT 1")
        belt = Belt()
        belt.correct(enumerate("ABA"))
        belt.advice(wait=False)

    def _load(self, history: History, version: int) -> Station:
        stored = history.load(version)
        assert stored is not None
        agent = stored.agent()
        if agent not in self.agents.names:
            raise InputError(
                f"The belt {brief(history.belt)} is advised by the policy {brief(agent)}. "
                f"Offer it again with --policy {agent}=FILE."
            )
        snapshot = Snapshot.load(stored, self.agents)
        self.agents.warm_up(snapshot.settings)
        return Station(history, snapshot, self._clock)

    def _create(self, history: History, change: Change, key: str | None) -> bytes:
        """Answers a change to a belt that does not exist. Only its settings create a belt."""

        def refuse() -> NoReturn:
            if isinstance(change, Configure):
                raise ConflictError(f"A server has at most {MAX_BELTS:,} belts.")
            raise no_belt(history.belt)

        has_room = len(self.stations) < MAX_BELTS
        if not (isinstance(change, Configure) and has_room):
            return Answer(history, change, key).give_once(refuse)
        empty = Snapshot(self.agents, _USUAL_SETTINGS, self.agents.make_belt(_USUAL_SETTINGS))
        station = Station(history, empty, self._clock)
        state = station.change(change, key)
        self.stations[history.belt] = station
        return state
