"""Agents that need no thought, and the one that needs no luck."""

from collections.abc import Sequence

import numpy as np

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.observations.view import View, require_moves
from conveyor_gym.problem.rules import Move
from conveyor_gym.solver.api import solve


class Random(Seeded):
    """Takes a random legal move."""

    def act(self, view: View) -> int:
        legal = len(require_moves(view))
        return self.key(view) % legal


class Greedy(Batched):
    """Takes the longest move, the leftmost on a tie."""

    def act(self, view: View) -> int:
        return int(np.argmax([move.length for move in require_moves(view)]))


class Oracle:
    """Sees the whole line and plays the optimum. No other agent is shown hidden boxes."""

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> list[Move]:
        return solve(line, accessible, fork)
