"""Takes on a dock whose boxes have any labels, and the fewest takes for given sends.

Once the sends are fixed, each spur is one conveyor, which the exact solver can plan.
"""

from collections import deque
from collections.abc import Hashable

import numpy as np

from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.rules import Move, list_moves
from conveyor_gym.dock.rules import (
    FRONT,
    SEND,
    SERVED,
    SIZE,
    Layout,
    action_number,
    apply_action,
    empty_docks,
)
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array


class LabeledDock:
    """A dock whose boxes have any labels, for plans and for lines of more than 255 destinations.

    A dock of the rules counts the rounds. It gets a spur's colors just before a take there.

    Attributes:
        spurs: The labels on each spur, front first. To send a box, append its label.
        rounds: The rounds that the takes have opened so far.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._dock = empty_docks(layout, 1)
        self._starts = np.empty(layout.accessible + 1, np.int64)
        self.spurs: list[list[Hashable]] = [[] for _ in range(layout.spurs)]
        self.rounds = 0

    @property
    def served(self) -> list[bool]:
        """For each spur, whether it was served in the open round."""
        flags = self._dock[SERVED : self._layout.span : self._layout.stride]
        return [bool(flag) for flag in flags]

    def moves(self, spur: int) -> tuple[Move, ...]:
        """Lists the move of each block on a spur."""
        return list_moves(to_colors(self.spurs[spur]), self._layout.accessible, self._layout.fork)

    def take(self, spur: int, block: int) -> Move:
        """Takes a block from a spur, and returns the move that did it."""
        layout = self._layout
        boxes = self.spurs[spur]
        colors = to_colors(boxes)
        spur_at = spur * layout.stride
        self._dock[spur_at + SIZE] = len(boxes)
        self._dock[spur_at + FRONT : spur_at + FRONT + len(boxes)] = colors

        move = list_moves(colors, layout.accessible, layout.fork)[block]
        action = action_number(spur, block, layout.accessible)
        opened, _ = apply_action(layout, self._dock, action, 0, self._starts)
        self.rounds += opened
        del boxes[move.position : move.position + move.length]
        return move


def plan_takes(
    layout: Layout, line: UInt8Array, sends: Int64Array, memory_limit: float
) -> tuple[list[int], int, int]:
    """Plans the fewest takes, if box i is sent to the spur `sends[i]`.

    With one forklift, no plan with these sends is better. With more, some may stand idle.

    Returns:
        The plan's actions, its rounds, and a lower bound on the takes of any plan with these sends.
    """
    plans = [
        solve(line[sends == spur], layout.accessible, layout.fork, memory_limit=memory_limit)
        for spur in range(layout.spurs)
    ]
    moves = [deque(plan) for plan in plans]
    colors = line.tolist()
    spur_of_box = sends.tolist()
    dock = LabeledDock(layout)
    actions = []
    box = 0
    while any(moves):
        blocking_spur = None
        while box < len(colors):
            spur = spur_of_box[box]
            if len(dock.spurs[spur]) == layout.accessible:
                blocking_spur = spur
                break
            dock.spurs[spur].append(colors[box])
            actions.append(action_number(spur, SEND, layout.accessible))
            box += 1
        for spur in _spurs_to_serve(dock, moves, blocking_spur)[: layout.forklifts]:
            block = dock.moves(spur).index(moves[spur].popleft())
            dock.take(spur, block)
            actions.append(action_number(spur, block, layout.accessible))
    return actions, dock.rounds, sum(plan.lower_bound for plan in plans)


def _spurs_to_serve(
    dock: LabeledDock, moves: list[deque[Move]], blocking_spur: int | None
) -> list[int]:
    """Lists the spurs that hold all the boxes of their next move, the most urgent first.

    That is the spur that holds up the feeder, and then those with the most takes left.
    """
    ready = []
    for spur, left in enumerate(moves):
        if left and left[0].position + left[0].length <= len(dock.spurs[spur]):
            ready.append(spur)
    return sorted(ready, key=lambda spur: (spur != blocking_spur, -len(moves[spur])))
