"""A box's place in the line of all the boxes that a belt has had.

A place is text, and places sort in the order of the line. A box that has left keeps its place for
good, so there must always be room for another place between two.

A place is a row of numbers, closed by a "~", which sorts after any digit. An arrival gets one new
number. A box that is put in front of another gets that box's numbers, and a new one after them.
So 7, 9 and 8 stand in this order as "7~", "8.9~" and "8~".
"""

import bisect
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

_Value = TypeVar("_Value", str, float)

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
                places.append(f"{kept.removesuffix(_END)}.{self._new_place()}")
            places.append(kept)
        while len(places) < len(old_places):
            places.append(self._new_place())
        return places

    def _new_place(self) -> Place:
        self.last_number += 1
        return place_of_arrival(self.last_number)


def _longest_in_order(places: Sequence[Place | None]) -> list[tuple[int, Place]]:
    """Finds a longest rising subsequence of the places, each with its position."""
    known = [(position, place) for position, place in enumerate(places) if place is not None]
    return [known[index] for index in longest_rising([place for _, place in known])]


def longest_rising(values: Sequence[_Value]) -> list[int]:
    """Finds the positions of a longest subsequence that never falls, by patience sorting.

    Those are the values that can stay where they are when a sequence must be put in order.
    """
    if all(map(operator.le, values, values[1:])):  # They nearly always are in order.
        return list(range(len(values)))
    lowest_ends: list[_Value] = []  # For each length, the lowest value that ends a subsequence.
    lengths = []  # For each value, the length of the longest subsequence that it ends.
    for value in values:
        shorter = bisect.bisect_right(lowest_ends, value)
        if shorter == len(lowest_ends):
            lowest_ends.append(value)
        else:
            lowest_ends[shorter] = value
        lengths.append(shorter + 1)

    backward = []
    wanted_length = len(lowest_ends)
    for position in reversed(range(len(values))):
        if lengths[position] == wanted_length:
            backward.append(position)
            wanted_length -= 1
    return backward[::-1]
