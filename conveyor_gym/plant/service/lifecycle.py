"""The changes that create a belt, rename it, put it away and bring it back.

What they need to know of the other belts, the `Plant` tells them.
"""

from dataclasses import dataclass

from conveyor_gym.core.limits import brief
from conveyor_gym.plant.service.changes import Change, Configure, Work
from conveyor_gym.plant.service.refusals import ConflictError, NameTakenError


class Create(Configure):
    """Gives a new belt its settings, and refuses a belt that exists."""

    needs_belt_in_use = False

    def body(self) -> object:
        return {"only_new": super().body()}

    def apply(self, work: Work) -> None:
        if work.snapshot.version > 0:
            raise _name_taken(work.snapshot.name)
        super().apply(work)


@dataclass
class Rename(Change):
    """Gives the belt another name."""

    kind = "name"
    name: str
    is_taken: bool

    def body(self) -> object:
        return self.name

    def apply(self, work: Work) -> None:
        if self.is_taken:
            raise _name_taken(self.name)
        work.snapshot.name = self.name


class PutAway(Change):
    """Takes the belt out of use, and keeps all that it has."""

    kind = "put-away"
    needs_belt_in_use = False

    def apply(self, work: Work) -> None:
        work.snapshot.is_put_away = True


@dataclass
class BringBack(Change):
    """Puts the belt in use again, if the server has room for it."""

    kind = "bring-back"
    needs_belt_in_use = False
    belts_in_use: int
    most_belts: int

    def apply(self, work: Work) -> None:
        if work.snapshot.is_put_away and self.belts_in_use >= self.most_belts:
            raise too_many_belts(self.most_belts)
        work.snapshot.is_put_away = False


def too_many_belts(most: int) -> ConflictError:
    """Makes the refusal of one more belt in use."""
    return ConflictError(f"A server has at most {most:,} belts in use. Put one away first.")


def _name_taken(name: str) -> NameTakenError:
    return NameTakenError(f"There is already a belt {brief(name)}. Choose another name.")
