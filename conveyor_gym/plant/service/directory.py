"""Which belt a name leads to."""

from conveyor_gym.plant.service.names import fold_belt_name
from conveyor_gym.plant.service.station import Station


class Directory:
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
        return next(iter([*self.now_called(name), *spellings.values()]), None)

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
