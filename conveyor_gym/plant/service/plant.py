"""All the belts of one database, and the names that lead to each."""

import threading
import time
from typing import NoReturn

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.service.agents import OfferedAgents
from conveyor_gym.plant.service.changes import (
    BringBack,
    Change,
    Configure,
    Create,
    Rename,
    too_many_belts,
)
from conveyor_gym.plant.service.database import Database
from conveyor_gym.plant.service.history import History, latest_versions, stored_names
from conveyor_gym.plant.service.messages import (
    MAX_BELTS,
    USUAL_SETTINGS,
    Settings,
    fold_belt_name,
    no_belt,
)
from conveyor_gym.plant.service.snapshot import Snapshot
from conveyor_gym.plant.service.station import Answer, Clock, Station


def _system_time() -> float:
    return time.time()


class _Directory:
    """The belts by their present and former names. It may be read while one thread changes it."""

    def __init__(self) -> None:
        self._by_folded_name: dict[str, dict[str, Station]] = {}  # Then by the exact name.

    def find(self, name: str) -> Station | None:
        """Finds the belt that has or had this name.

        A file of format 1 can have belts whose names differ only in case or spacing. So the exact
        name counts first, then a present name in another spelling, and then a former one.
        """
        spellings = self._by_folded_name.get(fold_belt_name(name), {})
        if name in spellings:
            return spellings[name]
        candidates = [*self.now_called(name), *spellings.values()]
        if not candidates:
            return None
        return candidates[0]

    def now_called(self, name: str) -> list[Station]:
        """Lists the belts whose present name this is, in any spelling."""
        spellings = self._by_folded_name.get(fold_belt_name(name), {})
        return [station for exact, station in spellings.items() if station.name == exact]

    def add(self, name: str, station: Station) -> None:
        """Lets a stored name lead to its belt."""
        folded = fold_belt_name(name)
        self._by_folded_name[folded] = self._by_folded_name.get(folded, {}) | {name: station}

    def claim_name(self, station: Station) -> None:
        """Lets a belt's new name lead to it, and in no spelling to a belt that had it before."""
        folded = fold_belt_name(station.name)
        spellings = self._by_folded_name.get(folded, {})
        own = {exact: station for exact, owner in spellings.items() if owner is station}
        self._by_folded_name[folded] = own | {station.name: station}


class Plant:
    """Loads the belts of a database, creates new ones, and finds each by its names.

    Args:
        database: Where the belts are stored.
        agents: The agents that a belt may choose from. By default, the built-in ones.
        clock: Tells every belt the time. By default, the system's.
    """

    def __init__(
        self, database: Database, agents: OfferedAgents | None = None, clock: Clock | None = None
    ) -> None:
        self.database = database
        self.agents = agents or OfferedAgents()
        self._stations: dict[str, Station] = {}  # By their keys.
        self._directory = _Directory()
        self._clock = clock or _system_time
        # Whoever gives a belt a name or adds to the belts in use holds this.
        self._lock = threading.Lock()
        self.agents.warm_up(USUAL_SETTINGS)
        for belt, version in latest_versions(database).items():
            self._stations[belt] = self._load(History(database, belt), version)
        for name, belt in stored_names(database).items():
            self._directory.add(name, self._stations[belt])

    def stations(self, put_away: bool = False) -> list[Station]:
        """Lists the belts that are in use, or those that are put away."""
        stations = list(self._stations.values())  # Another thread may add one meanwhile.
        return [station for station in stations if station.is_put_away == put_away]

    def has_belt(self, name: str) -> bool:
        """Tells whether a name leads to a belt."""
        return self._directory.find(name) is not None

    def station(self, name: str) -> Station:
        """Finds the belt that a name leads to."""
        station = self._directory.find(name)
        if station is None:
            raise no_belt(name)
        return station

    def configure(self, name: str, settings: Settings, key: str | None = None) -> bytes:
        """Creates a belt or replaces its settings, and gives its new state."""
        self._warm_up(settings)
        return self.change(name, Configure(settings), key)

    def create(self, name: str, settings: Settings, key: str | None = None) -> bytes:
        """Creates a belt, unless one is called so now. A belt that had the name loses it."""
        self._warm_up(settings)
        change = Create(settings)
        with self._lock:
            station = self._directory.find(name)
            owners = self._directory.now_called(name)
            # The first request may have made a belt that was renamed since.
            if station is not None:
                first_answer = Answer(station.history, change, key).repeat()
                if first_answer is not None:
                    return first_answer
            if owners:
                return owners[0].change(change, key)
            return self._create(name, change, key)

    def rename(self, name: str, new_name: str, key: str | None = None) -> bytes:
        """Renames a belt, unless another is called so now. The old name still leads to it."""
        with self._lock:
            station = self._directory.find(name)
            others = [each for each in self._directory.now_called(new_name) if each is not station]
            is_unchanged = station is not None and station.name == new_name
            change = Rename(new_name, is_taken=bool(others) and not is_unchanged)
            return self._change_or_create(name, change, key)

    def bring_back(self, name: str, key: str | None = None) -> bytes:
        """Puts a belt in use again, and gives its new state."""
        with self._lock:
            change = BringBack(belts_in_use=len(self.stations()), most_belts=MAX_BELTS)
            return self._change_or_create(name, change, key)

    def change(self, name: str, change: Change, key: str | None = None) -> bytes:
        """Changes a belt and gives its new state. A repeat of the `key` gets its first answer."""
        station = self._directory.find(name)
        if station is None:
            with self._lock:
                return self._change_or_create(name, change, key)
        return station.change(change, key)

    def check_health(self) -> None:
        """Raises an error unless the database answers and advice can be given."""
        self.database.read("SELECT 1 FROM states LIMIT 1")
        belt = Belt()
        belt.correct(enumerate("ABA"))
        belt.advice(wait=False)

    def _warm_up(self, settings: Settings) -> None:
        """Readies the agent of some settings. An unknown agent is left for the change to refuse."""
        if settings.agent in self.agents.names:
            self.agents.warm_up(settings)

    def _load(self, history: History, version: int) -> Station:
        """Loads a stored belt. Refuses one whose policy this server does not offer."""
        stored = history.load(version)
        assert stored is not None
        agent = stored.agent()
        if agent not in self.agents.names:
            raise InputError(
                f"The belt {brief(stored.name())} is advised by the policy {brief(agent)}. "
                f"Offer it again with --policy {agent}=FILE."
            )
        snapshot = Snapshot.load(stored, self.agents)
        self.agents.warm_up(snapshot.settings)
        return Station(history, snapshot, self._clock, on_named=self._register)

    def _register(self, station: Station) -> None:
        """Lets the name that a belt has just been given lead to it."""
        self._stations[station.history.belt] = station
        self._directory.claim_name(station)

    def _change_or_create(self, name: str, change: Change, key: str | None) -> bytes:
        """Makes a change for a caller who holds the lock."""
        station = self._directory.find(name)
        if station is None:
            return self._create(name, change, key)
        return station.change(change, key)

    def _create(self, name: str, change: Change, key: str | None) -> bytes:
        """Answers a change to a belt that does not exist. Only its settings create a belt."""

        def refuse() -> NoReturn:
            if isinstance(change, Configure):
                raise too_many_belts(MAX_BELTS)
            raise no_belt(name)

        history = History(self.database, self._unused_belt_key(name))
        has_room = len(self.stations()) < MAX_BELTS
        if not (isinstance(change, Configure) and has_room):
            return Answer(history, change, key).give_once(refuse)
        belt = self.agents.make_belt(USUAL_SETTINGS)
        empty = Snapshot(agents=self.agents, name=name, settings=USUAL_SETTINGS, belt=belt)
        station = Station(history, empty, self._clock, on_named=self._register)
        return station.change(change, key)

    def _unused_belt_key(self, name: str) -> str:
        """Makes a new belt's key from its name, so that it finds the refusals stored before it."""
        folded = fold_belt_name(name)
        belt = folded
        copies = 1
        while belt in self._stations:
            copies += 1
            belt = f"{folded}/{copies}"  # No name has a slash.
        return belt
