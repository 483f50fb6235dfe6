"""A dock whose boxes have any labels, for plans and for lines of more than 255 destinations."""

from collections.abc import Hashable

import numpy as np

from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.dock import rules


class LabeledDock:
    """The rules' own dock counts the rounds. It gets a spur's colors just before a take there."""

    def __init__(self, layout: rules.Layout) -> None:
        self._layout, self._dock = layout, rules.empty_docks(layout, 1)
        self._starts = np.empty(layout.accessible + 1, np.int64)
        self.spurs: list[list[Hashable]] = [[] for _ in range(layout.spurs)]
        self.rounds = 0

    @property
    def served(self) -> list[bool]:
        return list(map(bool, self._dock[rules.SERVED : self._layout.span : self._layout.stride]))

    def moves(self, spur: int) -> tuple[Move, ...]:
        return list_moves(to_colors(self.spurs[spur]), self._layout.accessible, self._layout.fork)

    def take(self, spur: int, block: int) -> Move:
        layout, boxes, at = self._layout, self.spurs[spur], spur * self._layout.stride
        colors = to_colors(boxes)
        self._dock[at + rules.SIZE] = len(boxes)
        self._dock[at + rules.FRONT :][: len(boxes)] = colors
        move = list_moves(colors, layout.accessible, layout.fork)[block]
        action = rules.action_number(spur, block, layout.accessible)
        self.rounds += rules.apply_action(layout, self._dock, action, 0, self._starts)[0]
        del boxes[move.position : move.position + move.length]
        return move
