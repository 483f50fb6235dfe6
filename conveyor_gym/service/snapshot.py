"""A served belt at one version: what is stored of it, and what its clients are shown."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Self

from conveyor_gym.floor.belt import Belt
from conveyor_gym.floor.boxes import Advice, Box
from conveyor_gym.service.agents import OfferedAgents


@dataclass
class Snapshot:
    #: The server's own, which are not stored. The settings name one of them.
    agents: OfferedAgents
    settings: dict[str, Any]
    belt: Belt
    version: int = 0
    #: Each box on the belt by its id, with its number in the order of arrival.
    numbers: dict[Hashable, int] = field(default_factory=dict)
    arrivals: int = 0
    #: As clients see it. It is stored, since an agent that draws scenarios would not repeat it.
    advice: dict[str, Any] | None = None

    @classmethod
    def loads(cls, text: str, agents: OfferedAgents) -> Self:
        stored = json.loads(text)
        belt = agents.make_belt(stored["settings"])
        belt.set_state(stored["belt"])
        return cls(agents, **stored | {"belt": belt})

    def dumps(self) -> str:
        stored = vars(self) | {"belt": self.belt.get_state()}
        del stored["agents"]
        return json.dumps(stored)

    def configure(self, settings: dict[str, Any]) -> None:
        belt = self.agents.make_belt(settings)
        belt.set_state(self.belt.get_state())
        self.settings, self.belt = settings, belt

    def number_boxes(self, before: list[Box]) -> list[tuple[int, Box]]:
        """Numbers those that are new since `before`, and returns those that have left."""
        old, self.numbers = self.numbers, {}
        for box in self.belt.boxes:
            self.arrivals += box.id not in old
            self.numbers[box.id] = old.get(box.id, self.arrivals)
        return [(old[box.id], box) for box in before if box.id not in self.numbers]

    def advise(self, now: float) -> None:
        self.advice = None
        if advice := self.belt.advice(now):
            others = [
                _move(each) | {"extra_moves": each.extra_moves} for each in advice.alternatives
            ]
            self.advice = _move(advice) | {"alternatives": others}

    def state(self) -> bytes:
        """The JSON of a `messages.State`."""
        waiting = self.belt.waiting()
        state = {
            "version": self.version,
            "moves": self.belt.moves,
            "boxes": [{"id": box.id, "destination": box.destination} for box in self.belt.boxes],
            "advice": self.advice,
            "waiting": waiting._asdict() if waiting else None,
            "warnings": self.belt.warnings,
            "held": self.belt.held,
            "held_boxes": self.belt.held_boxes,
            "settings": self.settings,
        }
        return json.dumps(state).encode()


def _move(advice: Advice) -> dict[str, Any]:
    return {name: getattr(advice, name) for name in ("boxes", "position", "length", "destination")}
