"""A served belt at one version: what is stored of it, and what its clients are shown."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from conveyor_gym.floor.belt import Belt
from conveyor_gym.floor.boxes import Advice, Box
from conveyor_gym.service.agents import OfferedAgents
from conveyor_gym.service.messages import JsonObject, Settings
from conveyor_gym.service.places import Place, PlaceMaker


class StoredBelt(NamedTuple):
    """A snapshot as the database has it.

    Attributes:
        version: How many changes the belt has had.
        text: All but the boxes, as JSON.
        boxes: The boxes by their places, front first.
    """

    version: int
    text: str
    boxes: dict[Place, Box]

    def agent(self) -> str:
        """Reads the name of the belt's agent."""
        name: str = json.loads(self.text)["settings"]["agent"]
        return name


@dataclass
class Snapshot:
    """A `Belt`, and what the service adds to it.

    Attributes:
        agents: The server's own, which are not stored. The settings name one of them.
        places: The place in the record of each box on the belt, by its id.
        advice: As clients see it. It is stored, since an agent that draws would not repeat it.
    """

    agents: OfferedAgents
    settings: Settings
    belt: Belt
    version: int = 0
    places: dict[Hashable, Place] = field(default_factory=dict)
    place_maker: PlaceMaker = field(default_factory=PlaceMaker)
    advice: JsonObject | None = None

    @classmethod
    def load(cls, stored: StoredBelt, agents: OfferedAgents) -> Self:
        """Makes a belt that goes on from where the stored one was."""
        fields = json.loads(stored.text)
        settings = Settings(**fields["settings"])
        belt = agents.make_belt(settings)
        belt.set_state(fields["belt"] | {"boxes": list(stored.boxes.values())})
        return cls(
            agents=agents,
            settings=settings,
            belt=belt,
            version=stored.version,
            places={box.id: place for place, box in stored.boxes.items()},
            place_maker=PlaceMaker(fields["last_number"]),
            advice=fields["advice"],
        )

    def dump(self) -> StoredBelt:
        """Gives all that `load` needs."""
        belt_state = self.belt.get_state()
        boxes = belt_state.pop("boxes")
        fields = {
            "settings": self.settings.model_dump(),
            "belt": belt_state,
            "last_number": self.place_maker.last_number,
            "advice": self.advice,
        }
        placed = {self.places[box.id]: box for box in boxes}
        return StoredBelt(self.version, json.dumps(fields), placed)

    def place_boxes(self) -> None:
        """Gives a place to each box that has come or been moved, and forgets those that left."""
        ids = [box.id for box in self.belt.boxes]
        places = self.place_maker.arrange([self.places.get(id) for id in ids])
        self.places = dict(zip(ids, places, strict=True))

    def advise(self, now: float) -> None:
        """Asks the belt for its advice, and keeps the answer."""
        advice = self.belt.advice(now)
        if advice is None:
            self.advice = None
            return
        alternatives = [
            _show_move(other) | {"extra_moves": other.extra_moves} for other in advice.alternatives
        ]
        self.advice = _show_move(advice) | {"alternatives": alternatives}

    def state(self) -> JsonObject:
        """Gives the fields of a `messages.State`."""
        reason_to_wait = None
        if (waiting := self.belt.waiting()) is not None:
            reason_to_wait = waiting._asdict()
        lists = list_boxes(self.belt)
        return {
            "version": self.version,
            "moves": self.belt.moves,
            "boxes": lists["boxes"],
            "advice": self.advice,
            "waiting": reason_to_wait,
            "warnings": self.belt.warnings,
            "held": self.belt.held,
            "held_boxes": lists["held_boxes"],
            "settings": self.settings.model_dump(),
        }


def list_boxes(belt: Belt) -> JsonObject:
    """Gives those fields of a `messages.State` that grow with the belt."""
    return {
        "boxes": [{"id": box.id, "destination": box.destination} for box in belt.boxes],
        "held_boxes": belt.held_boxes,
    }


def _show_move(move: Advice) -> JsonObject:
    return {
        "boxes": list(move.boxes),
        "position": move.position,
        "length": move.length,
        "destination": move.destination,
    }
