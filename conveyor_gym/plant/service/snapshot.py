"""A served belt at one version: what is stored of it, and what its clients are shown."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.belt.boxes import Advice, Box
from conveyor_gym.plant.service.agents import OfferedAgents
from conveyor_gym.plant.service.destinations import Marks, assign_marks, show_marks
from conveyor_gym.plant.service.messages import Settings
from conveyor_gym.plant.service.places import Place, PlaceMaker
from conveyor_gym.support.files import JsonObject


class BoxRow(NamedTuple):
    """A box, with its place in the record and the number that names it for good."""

    place: Place
    number: int
    box: Box


class LastTake(NamedTuple):
    """What is needed to take a take back. It names boxes by their numbers.

    Attributes:
        version: The version that the take gave the belt.
        rows: The boxes that it took, front first.
        advised: The boxes that were advised before it.
        passes: The boxes that had been passed over before it, and how often.
    """

    version: int
    rows: list[BoxRow]
    advised: list[int]
    passes: list[tuple[int, int]]


class Undoable(NamedTuple):
    """A change that an undo can take back.

    Attributes:
        version: The version that the change gave the belt.
        kind: The kind of the change.
        agent: The belt's agent before it, which a later server may not offer.
        returning_boxes: How many more boxes the belt had before it.
    """

    version: int
    kind: str
    agent: str
    returning_boxes: int


class StoredBelt(NamedTuple):
    """A snapshot as the database has it.

    Attributes:
        version: How many changes the belt has had.
        text: All that has no rows of its own, as JSON.
        boxes: The boxes by their places, front first.
        numbers: The number of each box, by its id.
        marks: The marks that the belt remembers.
        last_taken: The boxes of the take that can be taken back.
    """

    version: int
    text: str
    boxes: dict[Place, Box]
    numbers: dict[Hashable, int]
    marks: Marks
    last_taken: list[BoxRow]

    def name(self) -> str:
        """Reads the belt's name."""
        name: str = json.loads(self.text)["name"]
        return name

    def agent(self) -> str:
        """Reads the name of the belt's agent."""
        name: str = json.loads(self.text)["settings"]["agent"]
        return name


@dataclass
class Snapshot:
    """A `Belt`, and what the service adds to it.

    Attributes:
        agents: The server's agents, which are not stored. The settings name one of them.
        name: The belt's present name.
        settings: The settings with which the belt was made.
        belt: The boxes, and the rules that choose the advice.
        version: How many changes the belt has had.
        is_put_away: Whether the belt is out of use.
        places: The place in the record of each box on the belt, by its id.
        place_maker: Gives out further places.
        numbers: The number of each box on the belt, by its id.
        last_box_number: No box has ever had a higher number.
        marks: The marks of the destinations that the belt remembers.
        advice: As clients see it. It is stored, since an agent that draws would not repeat it.
        last_take: The take that can be taken back.
        undoable: The latest change other than scans, if an undo can take it back.
    """

    agents: OfferedAgents
    name: str
    settings: Settings
    belt: Belt
    version: int = 0
    is_put_away: bool = False
    places: dict[Hashable, Place] = field(default_factory=dict)
    place_maker: PlaceMaker = field(default_factory=PlaceMaker)
    numbers: dict[Hashable, int] = field(default_factory=dict)
    last_box_number: int = 0
    marks: Marks = field(default_factory=dict)
    advice: JsonObject | None = None
    last_take: LastTake | None = None
    undoable: Undoable | None = None

    @classmethod
    def load(cls, stored: StoredBelt, agents: OfferedAgents) -> Self:
        """Makes a belt that goes on from where the stored one was."""
        fields = json.loads(stored.text)
        settings = Settings(**fields["settings"])
        belt = agents.make_belt(settings)
        belt.set_state(fields["belt"] | {"boxes": list(stored.boxes.values())})
        last_take = None
        if fields["last_take"] is not None:
            last_take = LastTake(rows=stored.last_taken, **fields["last_take"])
        undoable = None
        if fields["undoable"] is not None:
            undoable = Undoable(**fields["undoable"])
        return cls(
            agents=agents,
            name=fields["name"],
            settings=settings,
            belt=belt,
            version=stored.version,
            is_put_away=fields["put_away"],
            places={box.id: place for place, box in stored.boxes.items()},
            place_maker=PlaceMaker(fields["last_number"]),
            numbers=dict(stored.numbers),
            last_box_number=fields["last_box_number"],
            marks=stored.marks,
            advice=fields["advice"],
            last_take=last_take,
            undoable=undoable,
        )

    def dump(self) -> StoredBelt:
        """Gives the snapshot as the database stores it, which is all that `load` needs."""
        belt_state = dict(self.belt.get_state())
        del belt_state["boxes"]  # They have rows of their own.
        fields: JsonObject = {
            "name": self.name,
            "put_away": self.is_put_away,
            "settings": self.settings.model_dump(),
            "belt": belt_state,
            "last_number": self.place_maker.last_number,
            "last_box_number": self.last_box_number,
            "advice": self.advice,
            "last_take": None,
            "undoable": None,
        }
        last_taken = []
        if self.last_take is not None:
            fields["last_take"] = self.last_take._asdict()
            last_taken = fields["last_take"].pop("rows")
        if self.undoable is not None:
            fields["undoable"] = self.undoable._asdict()
        return StoredBelt(
            version=self.version,
            text=json.dumps(fields),
            boxes={self.places[box.id]: box for box in self.belt.boxes},
            numbers=dict(self.numbers),
            marks=self.marks,
            last_taken=last_taken,
        )

    def row_of(self, box: Box) -> BoxRow:
        """Gives a box that stands on the belt with its place and its number."""
        return BoxRow(self.places[box.id], self.numbers[box.id], box)

    def register_boxes(self) -> None:
        """Gives each box the place, number and mark that it lacks, and forgets those that left."""
        boxes = self.belt.boxes
        ids = [box.id for box in boxes]
        places = self.place_maker.arrange([self.places.get(id) for id in ids])
        self.places = dict(zip(ids, places, strict=True))
        for id in ids:
            if id not in self.numbers:
                self.last_box_number += 1
                self.numbers[id] = self.last_box_number
        self.numbers = {id: self.numbers[id] for id in ids}
        self.marks = assign_marks(self.marks, boxes)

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
        waiting = self.belt.waiting()
        if waiting is not None:
            reason_to_wait = waiting._asdict()
        last_take = None
        if self.last_take is not None:
            last_take = show_take(self.last_take.version, self.last_take.rows)
        undo = None
        if self.undoable is not None and self.undoable.agent in self.agents.names:
            undo = {"version": self.undoable.version, "change": self.undoable.kind}
        lists = list_boxes(self.belt, self.numbers, self.marks)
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
            "name": self.name,
            "put_away": self.is_put_away,
            "marks": lists["marks"],
            "last_take": last_take,
            "undo": undo,
        }


def list_boxes(belt: Belt, numbers: dict[Hashable, int], marks: Marks) -> JsonObject:
    """Gives those fields of a `messages.State` that grow with the belt."""
    boxes = belt.boxes
    return {
        "boxes": _show_boxes(boxes),
        "held_boxes": belt.held_boxes,
        "marks": show_marks(boxes, numbers, marks),
    }


def show_take(version: int, rows: list[BoxRow]) -> JsonObject:
    """Gives the fields of a `messages.LastTake`."""
    return {"version": version, "boxes": _show_boxes(row.box for row in rows)}


def _show_boxes(boxes: Iterable[Box]) -> list[JsonObject]:
    return [{"id": box.id, "destination": box.destination} for box in boxes]


def _show_move(move: Advice) -> JsonObject:
    """Gives the fields of a `messages.Move`."""
    return {
        "boxes": list(move.boxes),
        "position": move.position,
        "length": move.length,
        "destination": move.destination,
    }
