"""A box's place in the line of all the boxes that a belt has had.

A place is text, and places sort in the order of the line. A box that has left keeps its place for
good, so there must always be room for another place between two.

A place is a row of numbers, closed by a mark that sorts after any digit. An arrival gets one new
number. A box that is put in front of another gets that box's numbers, and a new one after them.
So 7, 9 and 8 stand in this order as "7~", "8.9~" and "8~".
"""

from collections.abc import Sequence
from dataclasses import dataclass

from conveyor_gym.plant.service.rising import longest_rising

Place = str

_END = "~"


def place_of_arrival(number: int) -> Place:
    """Writes the place that has only this number, with zeros in front so that it sorts as text."""
    return f"{number:010}{_END}"


@dataclass
class PlaceMaker:
    """Gives out the places of one belt.

    Attributes:
        last_number: No place has a higher number.
    """

    last_number: int = 0

    def arrange(self, old_places: Sequence[Place | None]) -> list[Place]:
        """Places the boxes that stand on a belt, so that as many as possible keep their places.

        Any other box goes directly in front of the next box that keeps its place. It so comes
        behind the boxes that have left from that gap, and never between the boxes of a past move.

        Args:
            old_places: For each box, front first, the place that it had. A new box has `None`.
        """
        places: list[Place] = []
        for position, kept in _longest_in_order(old_places):
            while len(places) < position:
                places.append(f"{kept.removesuffix(_END)}.{self._next()}")
            places.append(kept)
        while len(places) < len(old_places):
            places.append(self._next())
        return places

    def _next(self) -> Place:
        self.last_number += 1
        return place_of_arrival(self.last_number)


def _longest_in_order(places: Sequence[Place | None]) -> list[tuple[int, Place]]:
    """Finds a longest rising subsequence of the places, each with its position."""
    known = [(position, place) for position, place in enumerate(places) if place is not None]
    return [known[index] for index in longest_rising([place for _, place in known])]
